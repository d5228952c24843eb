"""The start of an epoch: elect a root, count the members, and hand each its config.

The lowest id floods out with its distance, which gives a breadth-first tree of some height h. A node sends
its subtree's census to its parent once all its neighbours name the same root and its children have sent
theirs. Only the true root can hear from everyone. It does so in round 2h, and its config is everywhere
by round 3h.

Under the loose barrier the same messages go at once, not in rounds. Each node then takes as its parent the
neighbour from whom it first hears of the root, so the tree avoids slow links where it can.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from otnode.methods.settings import Settings
from otnode.protocol.data.reassignment import latest
from otnode.protocol.epochs.reading import SubtreeData
from otnode.protocol.epochs.root import Root
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.messages import Census, Claim, EpochConfig, Piggyback


class Election:
    def __init__(
        self, own: Census, data: SubtreeData, neighbours: Mapping[str, int], settings: Settings
    ) -> None:
        """`neighbours` has each one's incarnation. Knowing that from the handshake saves a round."""
        self._own, self._data, self._settings, me = own, data, settings, own.members[0]
        self._claims = {node: Claim(node, incarnation, 0, False) for node, incarnation in neighbours.items()}
        self._unheard = set(neighbours) if settings.barrier == "loose" else set()
        self._root, self._depth = (me.id, me.incarnation), 0
        self._parent: str | None = None
        self._subtrees: dict[str, Census] = {}
        self._echoed = False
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
            if piggyback.census and self._claims[node][:2] == self._root:
                self._subtrees[node] = piggyback.census
            if piggyback.config and node == self._parent and self._echoed:
                return self._adopt(piggyback.config, None)
        outgoing = self._follow_lowest()
        agreed = not self._unheard and all(claim[:2] == self._root for claim in self._claims.values())
        children = [node for node, claim in self._claims.items() if claim.via_you]
        if self._echoed or not agreed or any(child not in self._subtrees for child in children):
            return outgoing
        self._echoed, self._subtrees = True, {child: self._subtrees[child] for child in children}
        data = self._data.merged(subtree.data for subtree in self._subtrees.values())
        census = _merge(self._own, list(self._subtrees.values()), data)
        if self._parent is None:
            root = Root(census, data, self._settings)
            return self._adopt(root.config, root)
        outgoing[self._parent] = replace(outgoing.get(self._parent, Piggyback()), census=census)
        return outgoing

    def _follow_lowest(self) -> dict[str, Piggyback]:
        heard = self._claims.keys() - self._unheard
        if not heard:
            return {}
        via = min(heard, key=lambda node: (self._claims[node][:3], node))
        best = self._claims[via]
        if best[:2] >= self._root:
            return {}
        self._root, self._depth, self._parent = (best.root, best.incarnation), best.depth + 1, via
        self._subtrees, self._echoed = {}, False
        return {node: Piggyback(claim=Claim(*self._root, self._depth, node == via)) for node in self._claims}

    def _adopt(self, config: EpochConfig, root: Root | None) -> dict[str, Piggyback]:
        listed = config.first.assignments
        children = {
            child: frozenset(member.id for member in census.members if member.id in listed)
            for child, census in self._subtrees.items()
        }
        tree = Tree(self._parent, children, root)
        self.result, self._subtrees = (config, tree), {}
        return {c: Piggyback(config=replace(config, first=tree.part_for(c, config.first))) for c in children}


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
    )
