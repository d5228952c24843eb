"""All that the monitor knows. Reports go in, and time is an argument."""

from collections.abc import Mapping, Sequence

from otnode.daemon.requests import Report
from otnode.monitor.events import EventLog
from otnode.monitor.history import History
from otnode.monitor.layout import Layout
from otnode.monitor.outcome import Outcome, ShownPlan
from otnode.monitor.plans import Pace, PlanStore, Share
from otnode.monitor.presence import Presence, Reports
from otnode.monitor.timeline import Timeline
from otnode.protocol.history import epoch_of
from otnode.protocol.outbox import Drops
from otnode.result import Plan


class Observer:
    def __init__(self, period_names: Mapping[int, str] | None = None) -> None:
        self.period_names = period_names or {}
        self.plans = PlanStore()
        self.nodes = Reports(on_drop=self._forget)
        self.log = EventLog(self.period_names)
        self.history, self.timeline, self.layout = History(), Timeline(), Layout()
        self._pace = Pace()
        self._shown: ShownPlan | None = None
        self.reports, self.reviewed_at = 0, 0.0
        self.dropped = Drops()

    def take(self, report: Report, now: float) -> None:
        view, before = report.view, self.nodes.view(report.view.id)
        self.nodes.take(report, now)
        self.reports += 1
        if before and before.incarnation == view.incarnation:
            self.log.compare(before, view, now)
        else:
            self._forget(view.id)
        self.log.note_terms(view, now)
        self.history.take(view)
        if self.plans.take(view, now):
            self.review(now)

    def review(self, now: float) -> Outcome:
        """Work out how things stand, and bring the log and the timeline up to date with that."""
        presence, self.reviewed_at = self.nodes.presence(now), now
        earlier = self._shown.shares if self._shown else {}
        plan = self._shown = self._choose(presence, now)
        parts = plan.parts if plan else ()
        new = [part for part in parts if not any(earlier.get(share.plan.id) is share for share in part)]
        # Shares of different revisions are replaced one by one, and the first node's stands for all.
        if plan and plan.mixed:
            new = [part for part in parts if earlier.get(part[0].plan.id) is not part[0]]
        settled = self._is_settled(presence, plan)
        replaced = any(_is_for_new_data(part, earlier) for part in new)
        following = self._pace.update(list(presence.present), now, replaced=replaced, settled=settled)
        outcome = Outcome(presence, plan, settled, following, self.log.links.flapping(now))
        # The leave or join comes first in the log, however quick the plan that follows it.
        self.log.review(presence, set(self.nodes.latest), steady=settled or following)
        for part in new:
            settings = presence.present[part[0].plan.id].settings
            shown = plan if plan and len(parts) == 1 else ShownPlan([part], settings)
            self.log.planned(shown, now, whole=len(part) == len(presence.present))
        self.timeline.sample(outcome, now)
        return outcome

    def _forget(self, node: str) -> None:
        self.plans.forget(node)
        self.log.forget(node)

    def _choose(self, presence: Presence, now: float) -> ShownPlan | None:
        parts = [shares for part in presence.parts if (shares := self.plans.choose(part, now))]
        if not parts:
            return None
        if self._shown and self._shown.parts == parts:
            return self._shown
        return ShownPlan(parts, presence.present[parts[0][0].plan.id].settings)

    def _is_settled(self, presence: Presence, plan: ShownPlan | None) -> bool:
        return bool(plan and not plan.mixed) and all(
            view.current and plan and node in plan.shares and plan.shares[node] is self.plans.latest(node)
            for node, view in presence.present.items()
        )


def _is_for_new_data(part: Sequence[Share], earlier: Mapping[str, Share]) -> bool:
    """Whether this plan follows one for the same members and links, because someone's data changed."""
    pairs = [(earlier[share.plan.id].plan, share.plan) for share in part if share.plan.id in earlier]
    if any(old.members != new.members or _neighbours(old) != _neighbours(new) for old, new in pairs):
        return False
    # New data makes a revision of the same epoch, except in version 1.
    return any(epoch_of(old.epoch) == epoch_of(new.epoch) or old.supply != new.supply for old, new in pairs)


def _neighbours(plan: Plan) -> set[str]:
    return {end for arc in plan.flows for end in (arc.tail, arc.head)}
