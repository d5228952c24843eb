"""What only the root of an epoch does: assign supplies, begin each revision, and decide its checks."""

from dataclasses import replace

from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.balance import NO_SUPPLIES, SupplyTotals, balance
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.messages import Decision
from otnode.methods.settings import Settings
from otnode.protocol.data.reassignment import absent_records, reassign
from otnode.protocol.epochs.revision_data import SubtreeData
from otnode.protocol.messages import Census, EpochConfig, RevisionConfig


class Root:
    def __init__(self, census: Census, data: SubtreeData, settings: Settings) -> None:
        by_age = sorted(census.members, key=lambda member: (member.since, member.incarnation), reverse=True)
        seniors = {member.id: member for member in by_age}
        self._members = [seniors[node] for node in sorted(seniors)]
        self._absent = absent_records(self._members, census.records)
        self._settings, self._height, self._given_up = settings, census.height, 0
        self._loose = settings.barrier == "loose"
        shares = reassign(self._members, self._absent, settings.reassign)
        self._listed = [
            m.id for m in self._members if settings.integer or m.takes_from or shares[m.id].inherited
        ]
        first = self._begin(
            data, list(shares), NO_SUPPLIES, TreeShape.after_election(len(shares), census.height)
        )
        doubles = [member.incarnation for member in by_age if seniors[member.id] is not member]
        self.config = EpochConfig(first, census.features, self._absent, doubles)

    def revise(self, data: SubtreeData) -> RevisionConfig:
        """Only the listed nodes have sent their own supplies. The rest are in the totals."""
        supplies = data.data.listed
        self._members = [m._replace(supply=supplies[m.id]) if m.id in supplies else m for m in self._members]
        tree = TreeShape.after_reading(len(self._members), self._height)
        return self._begin(data, self._listed, data.totals, tree)

    def decide(self, check: Aggregate, elapsed_s: float, data_waiting: bool, number: int) -> Decision:
        """`number` is the root's own round."""
        coordinator, limit_s = self._coordinator, self._settings.timeout_s
        was_loose = coordinator.loose
        decision = coordinator.decide(check, bool(limit_s and elapsed_s > limit_s), data_waiting)
        if was_loose:
            # At the limit nobody goes on stepping, so no node may wait for a round to restart in.
            last = number >= coordinator.params.max_rounds
            decision = replace(decision, round=number, restart=None if last else decision.restart)
            self._loose = not coordinator.fell_back
        # A stuck solve gives way to new data, but waits twice as long each time until some plan is published.
        allowance = coordinator.stuck_rounds * 2**self._given_up
        if decision.termination or decision.publish or decision.revise:
            self._given_up = 0
        elif data_waiting and coordinator.idle_rounds > allowance:
            self._given_up += 1
            return replace(decision, revise=True)
        return decision

    def _begin(
        self, data: SubtreeData, known: list[str], others: SupplyTotals, tree: TreeShape
    ) -> RevisionConfig:
        shares = reassign(self._members, self._absent, self._settings.reassign)
        balanced = balance({node: shares[node].supply for node in known}, self._settings, others)
        self._coordinator = Coordinator(
            self._settings, balanced, data.survey, tree, data.data.arcs, self._loose
        )
        assignments = {node: shares[node]._replace(supply=balanced.assigned[node]) for node in self._listed}
        return RevisionConfig(self._coordinator.params, balanced.scale, assignments, data.data.topology)
