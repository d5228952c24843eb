"""The plans that nodes have reported lately, and which of them make one plan of the network.

Under a stream of changes the nodes report at different moments, so their latest plans differ by a revision or
more. Each node's last few are kept, and the newest that all have in common is the one to show.
"""

import math
import re
from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from otnode.daemon.reporter import interval_s
from otnode.protocol.views import NodeView
from otnode.result import Plan

KEPT_PLANS = 6
"""For each node: about two seconds' worth of reports, which is more than one node lags another."""
MISSED_REPORTS, LEAST_LAG_S = 3, 2.0
"""After this many report intervals, and this long, a plan that all have in common is not going to come."""
MIXED_S = 10.0
"""How long to keep to each node's own latest plan after that, so that the page does not switch to and fro."""
STREAM_PLANS = 3
"""With `track`, a single change makes two plans."""
REST_S = 3.0
"""A network that stays settled this long is no longer following a stream."""
LEAST_STALL_S, STALLED_GAPS = 5.0, 3
"""Nor is one whose next plan is this late, and this many times later than usual."""
SAME = 1e-6
"""Supplies that differ by a smaller share differ by round-off."""
_LABEL = re.compile(r"(?P<epoch>\d{1,19})/.*/\w+(?:\+(?P<revision>\d{1,19}))?~?", re.DOTALL)
"""A plan's `epoch`, such as 3/depot/9f2c+12. It gives the plan's counter when its node has moved on."""


@dataclass(frozen=True, eq=False)
class Share:
    """One node's plan, with what the node said about its supply at the time."""

    plan: Plan
    counter: int
    heard_at: float
    inherited: Mapping[str, float]
    scaled_by: float
    absent: tuple[str, ...]
    arrival: int = 0
    """Its place among all the shares heard. Counters cannot order plans, as they fall at a cold start."""

    @property
    def unscaled(self) -> float:
        """The node's supply with what it inherits, before the balance rule."""
        return math.fsum([self.plan.supply, *self.inherited.values()])

    @property
    def is_rebalanced(self) -> bool:
        plan = self.plan
        return abs(plan.assigned - self.unscaled) > SAME * max(abs(plan.supply), abs(plan.assigned))

    def age_s(self, now: float) -> float | None:
        return None if self.plan.age_s is None else self.plan.age_s + max(now - self.heard_at, 0.0)


class PlanStore:
    def __init__(self) -> None:
        self._recent: dict[str, dict[str, Share]] = {}
        """By node and then by epoch, oldest first."""
        self._holders: Counter[str] = Counter()
        self._common: dict[str, str] = {}
        """By node, the last epoch that its whole part was seen to have."""
        self._mixed_until: dict[str, float] = {}
        self._arrivals = count()

    def take(self, view: NodeView, now: float) -> bool:
        """Returns whether this was the last share that its plan lacked."""
        plan = view.plan
        # What a node loaded from disk is no plan of the network that it has yet to join.
        if plan is None or view.phase in ("starting", "left"):
            return False
        recent = self._recent.setdefault(view.id, {})
        known = recent.get(plan.epoch)
        if known and known.plan.status == plan.status:
            return False
        label = _LABEL.fullmatch(plan.epoch)
        counter = int(label["epoch"]) + int(label["revision"] or 0) if label else view.counter
        arrival = known.arrival if known else next(self._arrivals)
        recent[plan.epoch] = Share(plan, counter, now, view.inherited, view.scaled_by, view.absent, arrival)
        self._holders[plan.epoch] += known is None
        if len(recent) > KEPT_PLANS:
            self._drop(view.id, next(epoch for epoch in recent if epoch != self._common.get(view.id)))
        return self._holders[plan.epoch] == plan.members

    def forget(self, node: str) -> None:
        for epoch in list(self._recent.get(node, ())):
            self._drop(node, epoch)
        for table in (self._recent, self._common, self._mixed_until):
            table.pop(node, None)

    def latest(self, node: str) -> Share | None:
        return next(reversed(self._recent.get(node, {}).values()), None)

    def choose(self, part: Sequence[str], now: float) -> list[Share]:
        """The shares to show for a connected part. A node that has joined since the plan has none."""
        common = self._newest_in_common(part)
        latest = [share for node in part if (share := self.latest(node))]
        if latest == common or len(latest) < len(part) or len({share.plan.members for share in latest}) > 1:
            return common
        waited_since = max(s.heard_at for s in common) if common else self._first_heard(part)
        patience_s = max(MISSED_REPORTS * interval_s(len(part), solving=True), LEAST_LAG_S)
        if self._all_moved_on(part, common) and now - waited_since > patience_s:
            self._mixed_until[part[0]] = now + MIXED_S
        return latest if now < self._mixed_until.get(part[0], -math.inf) else common

    def _newest_in_common(self, part: Sequence[str]) -> list[Share]:
        by_epoch: dict[str, list[Share]] = {}
        for node in part:
            for epoch, share in self._recent.get(node, {}).items():
                by_epoch.setdefault(epoch, []).append(share)
        whole = [
            shares
            for epoch, shares in by_epoch.items()
            if len(shares) == len(part)
            or self._holders[epoch] >= shares[0].plan.members
            or self._common.get(shares[0].plan.id) == epoch
        ]
        # Each node's reports come in order, but one node's backlog may follow another's news.
        newest = max(whole, key=lambda shares: max(share.arrival for share in shares), default=[])
        self._common.update((share.plan.id, share.plan.epoch) for share in newest)
        return newest

    def _first_heard(self, part: Sequence[str]) -> float:
        return max(next(iter(self._recent[node].values())).heard_at for node in part)

    def _all_moved_on(self, part: Sequence[str], common: Sequence[Share]) -> bool:
        """Every node has reported two later plans, so it is not just that one is slow to report."""
        shown = {share.plan.id: share.arrival for share in common}
        return all(
            sum(share.arrival > shown.get(node, -1) for share in self._recent[node].values()) > 1
            for node in part
        )

    def _drop(self, node: str, epoch: str) -> None:
        del self._recent[node][epoch]
        self._holders[epoch] -= 1
        if not self._holders[epoch]:
            del self._holders[epoch]


class Pace:
    """Whether plans keep coming for the same nodes, without a rest."""

    def __init__(self) -> None:
        self._arrivals: deque[float] = deque(maxlen=STREAM_PLANS)
        self._settled_since = math.inf
        self._nodes: Collection[str] = ()

    def update(self, nodes: Collection[str], now: float, *, replaced: bool, settled: bool) -> bool:
        """`replaced` says that a plan has just taken the place of one for older data."""
        if nodes != self._nodes or now - self._settled_since > REST_S:
            self._arrivals.clear()
        self._nodes = nodes
        if replaced:
            self._arrivals.append(now)
        self._settled_since = math.inf if not settled else now if replaced else min(self._settled_since, now)
        if len(self._arrivals) < STREAM_PLANS:
            return False
        usual_s = max(later - earlier for earlier, later in pairwise(self._arrivals))
        return now - self._arrivals[-1] < max(STALLED_GAPS * usual_s, LEAST_STALL_S)
