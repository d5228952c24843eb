"""The start of an epoch: elect a root, count the members, and hand each its config.

The best-ranked node floods out with its distance, which gives a breadth-first tree of some height h. A node
sends its subtree's census to its parent once all its neighbours name the same root and its children have
sent theirs. Only the true root can hear from everyone. It does so in round 2h, and its config is everywhere
by round 3h.

Under the loose barrier the same messages go at once, not in rounds. Each node then takes as its parent the
neighbour from whom it first hears of the root, so the tree avoids slow links where it can.

A check takes 2h rounds, so the root should be central. The last tree shows how far each node is from the
rest, at no cost. Without one, many links are the best sign that a node can see by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from otnode.methods.settings import Settings
from otnode.protocol.data.reassignment import latest
from otnode.protocol.epochs.blocking import needs_of, older_of, why_blocked
from otnode.protocol.epochs.gathering import together
from otnode.protocol.epochs.revision_data import SubtreeData
from otnode.protocol.epochs.root import Root
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.links.link import MAX_LINKS
from otnode.protocol.messages import Census, Claim, EpochConfig, Piggyback

UNPLACED = 2**32
"""Ranks below this are for nodes that have been in a tree."""


def rank_of(links: int, eccentricity: int | None) -> int:
    return min(eccentricity, UNPLACED - 1) if eccentricity else UNPLACED + MAX_LINKS - links


class Election:
    def __init__(
        self, own: Census, data: SubtreeData, rank: int, claims: Mapping[str, Claim], settings: Settings
    ) -> None:
        """`claims` has each neighbour's for itself. Knowing those from the opening saves a round."""
        self._own, self._data, self._settings, me = own, data, settings, own.members[0]
        self._claims = dict(claims)
        self._unheard = set(claims) if settings.barrier == "loose" else set()
        self._root, self._depth = (rank, me.id, me.incarnation), 0
        self._parent: str | None = None
        self._subtrees: dict[str, Census] = {}
        self._echoed = False
        self.blocked_by = ""
        """Why the census is kept back, if it is."""
        self.result: tuple[EpochConfig, Tree] | None = None

    def announce(self) -> dict[str, Piggyback]:
        """The first messages of an election without rounds."""
        return {node: Piggyback(claim=Claim(*self._root, 0, False)) for node in self._claims}

    def hear(self, piggybacks: Mapping[str, Piggyback]) -> dict[str, Piggyback]:
        """Take in one round's piggybacks, and return those for the next."""
        if self.result:
            return {}
        for node, piggyback in piggybacks.items():
            if piggyback.claim:
                self._claims[node] = piggyback.claim
                self._unheard.discard(node)
            if piggyback.census and self._claims[node][:3] == self._root:
                self._subtrees[node] = piggyback.census
            if piggyback.config and node == self._parent and self._echoed:
                return self._adopt(piggyback.config, None)
        outgoing = self._follow_best()
        agreed = not self._unheard and all(claim[:3] == self._root for claim in self._claims.values())
        children = [node for node, claim in self._claims.items() if claim.via_you]
        if self._echoed or not agreed or any(child not in self._subtrees for child in children):
            return outgoing
        self._echoed, self._subtrees = True, {child: self._subtrees[child] for child in children}
        self.blocked_by = why_blocked([self._own, *self._subtrees.values()])
        if self.blocked_by:
            return {}
        data = self._data.merged(subtree.data for subtree in self._subtrees.values())
        census = _merge(self._own, list(self._subtrees.values()), data)
        if self._parent is None:
            root = Root(census, data.unmasked(), self._settings)
            return self._adopt(root.config, root)
        outgoing[self._parent] = replace(outgoing.get(self._parent, Piggyback()), census=census)
        return outgoing

    def _follow_best(self) -> dict[str, Piggyback]:
        heard = self._claims.keys() - self._unheard
        if not heard:
            return {}
        via = min(heard, key=lambda node: (self._claims[node][:4], node))
        best = self._claims[via]
        if best[:3] >= self._root:
            return {}
        self._root, self._depth, self._parent = (best.rank, best.root, best.incarnation), best.depth + 1, via
        self._subtrees, self._echoed = {}, False
        return {node: Piggyback(claim=Claim(*self._root, self._depth, node == via)) for node in self._claims}

    def _adopt(self, config: EpochConfig, root: Root | None) -> dict[str, Piggyback]:
        listed = config.first.assignments
        children = {
            child: frozenset(member.id for member in census.members if member.id in listed)
            for child, census in self._subtrees.items()
        }
        below = {child: census.height + 1 for child, census in self._subtrees.items()}
        farthest, second, *_ = sorted([config.reach, *below.values(), 0], reverse=True)
        tree = Tree(self._parent, children, root, farthest)
        self.result, self._subtrees = (config, tree), {}
        reaches = {child: 1 + (second if hops == farthest else farthest) for child, hops in below.items()}
        return {
            child: Piggyback(config=replace(config, first=tree.part_for(child, config.first), reach=reach))
            for child, reach in reaches.items()
        }


def _merge(own: Census, subtrees: Sequence[Census], data: SubtreeData) -> Census:
    parts = [own, *subtrees]
    return Census(
        members=[member for part in parts for member in part.members],
        records=list(latest(record for part in parts for record in part.records).values()),
        data=data.data,
        height=min(
            max((subtree.height + 1 for subtree in subtrees), default=0), sum(len(p.members) for p in parts)
        ),
        features=[feature for feature in own.features if all(feature in part.features for part in parts)],
        needs=needs_of(parts),
        older=older_of(parts),
        gathered=own.gathered and together([part.gathered for part in parts if part.gathered]),
    )
