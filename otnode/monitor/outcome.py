"""The network's status and its latest plan. The flows are always from plans, and never from a solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from otnode.formats import highlights
from otnode.formats.digits import Digits
from otnode.methods.answers import assemble, assemble_some
from otnode.methods.messages import Progress
from otnode.methods.settings import Settings
from otnode.monitor import dispatch
from otnode.monitor.plans import Share
from otnode.monitor.presence import Pair, Presence, natural
from otnode.result import Flow, Result


class ShownPlan:
    """The shares that were chosen for each connected part, as one result."""

    def __init__(self, parts: Sequence[Sequence[Share]], settings: Settings) -> None:
        self.parts, self._settings = parts, settings
        self.shares = {share.plan.id: share for part in parts for share in part}

    @property
    def mixed(self) -> bool:
        """Some nodes' shares are of another revision than their neighbours'."""
        return any(share.plan.epoch != part[0].plan.epoch for part in self.parts for share in part)

    @property
    def unseen(self) -> int:
        """How many members' shares the monitor lacks."""
        return sum(max(part[0].plan.members - len(part), 0) for part in self.parts)

    @property
    def withheld(self) -> bool:
        """Some members of a private network have chosen not to show their shares, which is no fault."""
        return self._settings.private and self.unseen > 0

    @cached_property
    def result(self) -> Result:
        plans = [self.shares[node].plan for node in sorted(self.shares, key=natural)]
        keys = {(flow.tail, flow.head, flow.index) for plan in plans for flow in plan.flows}
        order = sorted(keys, key=lambda key: (natural(key[0]), natural(key[1]), key[2]))
        if self.withheld:
            result = assemble_some(plans, self._settings, len(plans) + self.unseen, order)
        else:
            result = assemble(plans, self._settings, order)
        nodes = tuple(n.model_copy(update={"unmet": self.shares[n.id].plan.unmet}) for n in result.nodes)
        unmet = sum(map(dispatch.unmet_demand, plans))
        usable = all(plan.usable for plan in plans)
        return result.model_copy(update={"nodes": nodes, "unmet": unmet, "usable": usable})

    @cached_property
    def digits(self) -> Digits:
        return Digits(self.result)

    @cached_property
    def goes_short(self) -> dict[str, highlights.Shortfall]:
        """The worst first."""
        return {short.node: short for short in highlights.shortfalls(self.result, self.digits)}

    @cached_property
    def periods(self) -> range:
        """Separate parts may be at different periods, and the latest stands for all."""
        latest = max((share.plan for share in self.shares.values()), key=lambda plan: plan.start)
        return range(latest.start, latest.start + latest.periods)

    @cached_property
    def behind(self) -> dict[str, int]:
        """The nodes whose own `start` is lower than the plan's, and by how many periods."""
        plans = (self.shares[node].plan for node in sorted(self.shares, key=natural))
        return {plan.id: plan.late_by for plan in plans if plan.late_by}

    @cached_property
    def demand_cut(self) -> dict[str, Share]:
        """The sinks whose demand the balance rule has reduced, the worst first."""
        # A version 1 daemon does not say what it inherited, so with a node absent the cause is unknown.
        cut = [
            share
            for share in self.shares.values()
            if share.is_rebalanced and share.unscaled < share.plan.assigned <= 0
            if share.inherited
            or not share.absent
            or share.scaled_by != 1
            or self._settings.balance == "partial"
        ]
        cut.sort(key=lambda share: share.unscaled - share.plan.assigned)
        return {share.plan.id: share for share in cut} if self.result.usable else {}

    @cached_property
    def heirs(self) -> dict[str, dict[str, float]]:
        """For each absent node, the nodes that stand in for it and the supply that each has taken on."""
        heirs: dict[str, dict[str, float]] = {}
        for node in sorted(self.shares, key=natural):
            for giver, supply in self.shares[node].inherited.items():
                if supply and giver in self.shares[node].absent:
                    heirs.setdefault(giver, {})[node] = supply
        return heirs

    @cached_property
    def bottleneck(self) -> list[tuple[Flow, list[int]]]:
        """Each arc with the periods in which it is in the way, counting from the plan's first."""
        steps = highlights.bottleneck_periods(self.result, self.digits)
        keyed = ((arc, (arc.tail, arc.head, arc.index)) for arc in self.result.flows)
        return [(arc, steps[key]) for arc, key in keyed if key in steps]

    def age_s(self, now: float) -> float | None:
        """Of the oldest data in it."""
        ages = (share.age_s(now) for share in self.shares.values())
        return max((age for age in ages if age is not None), default=None)


@dataclass(frozen=True)
class Outcome:
    presence: Presence
    plan: ShownPlan | None
    settled: bool
    """Every node that reports has this plan, and knows of no change since."""
    following: bool
    """Changes and plans keep coming."""
    flapping: Sequence[Pair] = ()

    @property
    def status(self) -> str:
        if not self.presence.present:
            return "waiting"
        if self.plan is None or not (self.settled or self.following):
            return "solving"
        lacking = self.plan.unseen and not self.plan.withheld
        return "incomplete" if lacking or self.plan.mixed else self.plan.result.status

    @property
    def stale(self) -> bool:
        return not self.settled or self.status == "incomplete"

    @property
    def usable(self) -> bool:
        return self.plan is not None and self.plan.result.usable

    @property
    def rounds(self) -> int:
        """Of the solve under way, or else of the plan."""
        if self.plan and self.status != "solving":
            return self.plan.result.rounds
        return max((view.round for view in self.presence.present.values()), default=0)

    @property
    def progress(self) -> Progress | None:
        """The solve's last check in each part, taken together."""
        parts = ([self.presence.present[node] for node in part] for part in self.presence.parts)
        checks = [max(part, key=lambda view: (view.counter, view.round)).progress for part in parts]
        known = [check for check in checks if check]
        if not known or len(known) < len(checks):
            return None
        return Progress(
            max(c.imbalance for c in known), max(c.gap for c in known), sum(c.cost for c in known)
        )
