"""All that the monitor knows. Reports go in, and time is an argument."""

from otnode.daemon.requests import Report
from otnode.monitor.events import EventLog
from otnode.monitor.history import History
from otnode.monitor.layout import Layout
from otnode.monitor.outcome import Outcome, ShownPlan
from otnode.monitor.plans import Pace, PlanStore, Share
from otnode.monitor.presence import Presence, Reports
from otnode.monitor.timeline import Timeline
from otnode.protocol.outbox import Drops


class Observer:
    def __init__(self) -> None:
        self.plans = PlanStore()
        self.nodes = Reports(on_drop=self.plans.forget)
        self.history, self.log, self.timeline, self.layout = History(), EventLog(), Timeline(), Layout()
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
            self.plans.forget(view.id)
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
        replaced = any(_same_members(earlier.get(part[0].plan.id), part[0]) for part in new)
        following = self._pace.update(list(presence.present), now, replaced=replaced, settled=settled)
        outcome = Outcome(presence, plan, settled, following)
        # The leave or join comes first in the log, however quick the plan that follows it.
        self.log.review(presence, set(self.nodes.latest), steady=settled or following)
        for part in new:
            settings = presence.present[part[0].plan.id].settings
            self.log.planned(plan if plan and len(parts) == 1 else ShownPlan([part], settings), now)
        self.timeline.sample(outcome, now)
        return outcome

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


def _same_members(before: Share | None, after: Share) -> bool:
    return before is not None and before.plan.members == after.plan.members
