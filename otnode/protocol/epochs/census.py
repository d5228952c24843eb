"""The start of an epoch: elect a root, count the members, and hand each its assigned supply.

The lowest id floods out with its distance, which gives a breadth-first tree of some height h. A node sends
its subtree's census to its parent once all its neighbours name the same root and its children have sent
theirs. Only the true root can hear from everyone. It does so in round 2h, and its config is everywhere
by round 3h.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from otnode.methods.checks.balance import balance
from otnode.methods.checks.survey import Survey
from otnode.methods.coordinator import Coordinator
from otnode.methods.messages import Inconsistent
from otnode.methods.settings import Settings
from otnode.protocol.data.reassignment import absent_records, latest, reassign
from otnode.protocol.messages import Census, Claim, EpochConfig, Piggyback


class Election:
    def __init__(
        self, own: Census, survey: Survey, neighbours: Mapping[str, int], settings: Settings
    ) -> None:
        """`neighbours` has each one's incarnation. Knowing that from the handshake saves a round."""
        self._own, self._settings, me = own, settings, own.members[0]
        self._survey = survey
        self._claims = {node: Claim(node, incarnation, 0, False) for node, incarnation in neighbours.items()}
        self._root, self._depth = (me.id, me.incarnation), 0
        self.parent: str | None = None
        self._subtrees: dict[str, Census] = {}
        self._echoed = False
        self.config: EpochConfig | None = None
        self.coordinator: Coordinator | None = None

    @property
    def children(self) -> list[str]:
        return [node for node, claim in self._claims.items() if claim.via_you]

    def hear(self, piggybacks: Mapping[str, Piggyback]) -> dict[str, Piggyback]:
        """Take in one round's riders, and return those for the next."""
        if self.config:
            return {}
        for node, piggyback in piggybacks.items():
            if piggyback.claim:
                self._claims[node] = piggyback.claim
            if piggyback.census and self._claims[node][:2] == self._root:
                self._subtrees[node] = piggyback.census
            if piggyback.config and node == self.parent and self._echoed:
                return self._adopt(piggyback.config)
        outgoing = self._follow_lowest()
        agreed = all(claim[:2] == self._root for claim in self._claims.values())
        if self._echoed or not agreed or any(child not in self._subtrees for child in self.children):
            return outgoing
        self._echoed, census = (
            True,
            _merge(self._own, self._survey, [self._subtrees[child] for child in self.children]),
        )
        if self.parent is None:
            return self._adopt(self._conclude(census))
        outgoing[self.parent] = replace(outgoing.get(self.parent, Piggyback()), census=census)
        return outgoing

    def _follow_lowest(self) -> dict[str, Piggyback]:
        if not self._claims:
            return {}
        via = min(self._claims, key=lambda node: (self._claims[node][:3], node))
        best = self._claims[via]
        if best[:2] >= self._root:
            return {}
        self._root, self._depth, self.parent = (best.root, best.incarnation), best.depth + 1, via
        self._subtrees, self._echoed = {}, False
        return {node: Piggyback(claim=Claim(*self._root, self._depth, node == via)) for node in self._claims}

    def _conclude(self, census: Census) -> EpochConfig:
        by_age = sorted(census.members, key=lambda member: (member.since, member.incarnation), reverse=True)
        seniors = {member.id: member for member in by_age}
        members = [seniors[node] for node in sorted(seniors)]
        absent = absent_records(members, census.records)
        supplies = reassign(members, absent if self._settings.reassign == "neighbours" else [])
        balanced = balance(supplies, self._settings)
        survey = self._survey.merged(self._subtrees[child].survey for child in self.children)
        self.coordinator = Coordinator(self._settings, balanced, survey, census.height, census.arcs)
        doubles = [member.incarnation for member in by_age if seniors[member.id] is not member]
        return EpochConfig(self.coordinator.params, balanced.assigned, absent, doubles)

    def _adopt(self, config: EpochConfig) -> dict[str, Piggyback]:
        below = [self._own, *(self._subtrees[child] for child in self.children)]
        if any(member.id not in config.assigned for census in below for member in census.members):
            raise Inconsistent("the config leaves out a member")
        self.config, outgoing = config, {}
        for child in self.children:
            assigned = {member.id: config.assigned[member.id] for member in self._subtrees[child].members}
            outgoing[child] = Piggyback(config=replace(config, assigned=assigned))
        self._subtrees = {}
        return outgoing


def _merge(own: Census, survey: Survey, subtrees: Sequence[Census]) -> Census:
    parts = [own, *subtrees]
    return Census(
        members=[member for part in parts for member in part.members],
        records=list(latest(record for part in parts for record in part.records).values()),
        survey=survey.merged_numbers(subtree.survey for subtree in subtrees),
        height=max((subtree.height + 1 for subtree in subtrees), default=0),
        arcs=[arc for part in parts for arc in part.arcs],
    )
