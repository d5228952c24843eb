"""What only the root of an epoch does: assign supplies, begin each revision, and decide its checks."""

from collections.abc import Mapping
from dataclasses import replace

from otnode.fields import Numbers
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.balance import NO_SUPPLIES, SupplyTotals, balance
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.decisions import Continue, Decision, Finish, GiveWay
from otnode.methods.settings import Settings
from otnode.protocol.data.reassignment import absent_records, reassign
from otnode.protocol.epochs.revision_data import SubtreeData
from otnode.protocol.messages import Assignment, Census, EpochConfig, RevisionConfig

GLITCH = 100.0
"""Supplies or costs that move by this factor at once are more likely a fault than a reading."""


class Root:
    def __init__(self, census: Census, data: SubtreeData, settings: Settings) -> None:
        by_age = sorted(census.members, key=lambda member: (member.since, member.incarnation), reverse=True)
        seniors = {member.id: member for member in by_age}
        self._members = [seniors[node] for node in sorted(seniors)]
        self._absent = absent_records(self._members, census.records)
        self._settings, self._height, self._given_up = settings, census.height, 0
        self._loose = settings.barrier == "loose"
        self._planned_for: list[float] | None = None
        """The sizes of the last plan's data, until some revision has given way."""
        shares = reassign(self._members, self._absent, settings.reassign)
        known, others = ([], data.totals) if settings.private else (self._members, NO_SUPPLIES)
        lists_all = settings.integer or settings.method == "central"
        self._listed = [m.id for m in known if lists_all or m.takes_from or shares[m.id].inherited]
        self.gathered = census.gathered
        tree = self.shape(first=True)
        first = self._begin(data, [member.id for member in known], others, tree)
        doubles = [member.incarnation for member in by_age if seniors[member.id] is not member]
        self.config = EpochConfig(first, census.features, self._absent, doubles)

    def revise(self, data: SubtreeData) -> RevisionConfig:
        """Only the listed nodes have sent their own supplies. The rest are in the totals."""
        self._hear(data.data.listed)
        return self._begin(data, self._listed, data.totals, self.shape(first=False))

    def reassigned(self, supplies: Mapping[str, Numbers]) -> dict[str, Assignment]:
        """Every member's supply before the balance rule, now that some declare these."""
        self._hear(supplies)
        return reassign(self._members, self._absent, self._settings.reassign)

    def shape(self, *, first: bool) -> TreeShape:
        shape = TreeShape.after_election if first else TreeShape.after_reading
        return shape(len(self._members), self._height)

    def decide(self, check: Aggregate, elapsed_s: float, data_waiting: bool, number: int) -> Decision:
        """`number` is the root's own round."""
        coordinator, limit_s = self._coordinator, self._settings.timeout_s
        was_loose = coordinator.loose
        decision = coordinator.decide(check, bool(limit_s and elapsed_s > limit_s), data_waiting)
        if was_loose:
            decision, self._loose = replace(decision, round=number), not coordinator.fell_back
            # At the limit nobody goes on stepping, so no node may wait for a round to restart in.
            if isinstance(decision, Continue) and number >= coordinator.params.max_rounds:
                decision = replace(decision, restart=None)
        if isinstance(decision, Finish | GiveWay) or decision.publish:
            self._given_up, self._planned_for = 0, self._sizes
        elif data_waiting and self._is_glitch():
            # The new data may well put it right. This happens once between two plans, so none is starved.
            self._planned_for = None
            return decision.then(GiveWay)
        # A stuck solve gives way to new data, but waits twice as long each time until some plan is published.
        elif data_waiting and coordinator.idle_rounds > coordinator.stuck_rounds * 2**self._given_up:
            self._given_up += 1
            return decision.then(GiveWay)
        return decision

    def _hear(self, supplies: Mapping[str, Numbers]) -> None:
        self._members = [m._replace(supply=supplies[m.id]) if m.id in supplies else m for m in self._members]

    def _is_glitch(self) -> bool:
        sizes = zip(self._planned_for or (), self._sizes, strict=False)
        return any(max(then, now) > GLITCH * min(then, now) > 0 for then, now in sizes)

    def _begin(
        self, data: SubtreeData, known: list[str], others: SupplyTotals, tree: TreeShape
    ) -> RevisionConfig:
        shares = reassign(self._members, self._absent, self._settings.reassign)
        is_open = bool(data.model and data.model.open)
        supplies = {node: shares[node].supply for node in known}
        balanced = balance(supplies, self._settings, others, is_open=is_open)
        self._coordinator = Coordinator(
            self._settings, balanced, data.survey, tree, data.data.arcs, self._loose, data.model
        )
        declared = balanced.declared
        self._sizes = [declared.supply, declared.demand, data.survey.greatest_cost, data.survey.forced_flow]
        assignments = {node: shares[node]._replace(supply=balanced.assigned[node]) for node in self._listed}
        return RevisionConfig(self._coordinator.params, balanced.scale, assignments, data.data.topology)
