"""How a revision begins, with no election: `read` floods out, `summary` climbs the tree, `revise` comes down.

These are control messages, not rounds, so each travels as soon as it can.
"""

from collections.abc import Sequence

from otnode.methods.admm.method import WarmStart
from otnode.methods.settings import Settings
from otnode.protocol.epochs.revision_data import NodeData, RevisionData
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.history import plan_label
from otnode.protocol.links.link import Link
from otnode.protocol.masks import Masks
from otnode.protocol.messages import (
    Bundles,
    EpochName,
    Read,
    Revise,
    RevisionConfig,
    RevisionMessage,
    Summary,
)


class RevisionStart:
    """One for a whole epoch, since a message may come before this node has begun its revision."""

    def __init__(self, epoch: EpochName, settings: Settings) -> None:
        self._epoch, self._settings = epoch, settings
        self.revision = 0
        self.reads: dict[str, Read] = {}
        """The latest from each neighbour."""
        self._offered: dict[str, Bundles] = {}
        self._heard: dict[str, Bundles] = {}
        self._summaries: dict[str, Summary] = {}
        self._answer: tuple[str, Revise] | None = None
        self._own: NodeData | None = None
        self._reading: RevisionData | None = None

    def hear(self, neighbour: str, message: RevisionMessage) -> None:
        if isinstance(message, Read):
            self.reads[neighbour] = message
            self._heard[neighbour] = message.bundles or self._heard.get(neighbour, Bundles())
        elif isinstance(message, Summary):
            self._summaries[neighbour] = message
        elif isinstance(message, Revise):
            self._answer = neighbour, message

    def forget(self, neighbour: str) -> None:
        for held in (self.reads, self._offered, self._heard):
            held.pop(neighbour, None)

    def revision_of(self, neighbour: str) -> int:
        return self.reads[neighbour].revision if neighbour in self.reads else 0

    def begin(self, own: NodeData, links: Sequence[Link], now: float, *, urgent: bool) -> None:
        self.revision = max(self.revision + 1, *(read.revision for read in self.reads.values()), 0)
        self._own, self._reading = own, None
        for link in links:
            offer = own.offers[link.id]
            news = None if self._offered.get(link.id) == offer else offer
            self._offered[link.id] = offer
            link.rounds.clear()
            link.send(Read(epoch=self._epoch, revision=self.revision, urgent=urgent, bundles=news), now)

    def reading(self, links: Sequence[Link]) -> RevisionData:
        """Once every neighbour has begun this revision."""
        assert self._own
        return RevisionData(self._own, {link.id: self._heard[link.id] for link in links})

    def masks(self, links: Sequence[Link]) -> Masks | None:
        """Under `private`, those of the revision in hand."""
        return Masks(links, plan_label(str(self._epoch), self.revision)) if self._settings.private else None

    def awaited(self, links: Sequence[Link], tree: Tree) -> list[Link]:
        if self._reading:
            return [link for link in links if link.id == tree.parent]
        return [link for link in links if not self._has_all_from(link.id, tree)]

    def advance(
        self, links: Sequence[Link], tree: Tree, warm: WarmStart | None, now: float, *, listed: bool
    ) -> tuple[RevisionData, RevisionConfig] | None:
        """The revision's data and config, once there are both."""
        by_id, config = {link.id: link for link in links}, None
        if self._reading is None:
            if self._own is None or self.awaited(links, tree):
                return None
            self._reading = self.reading(links)
            own = self._reading.summary(self._settings, warm, self.masks(links), listed=listed)
            subtree = own.merged(self._summaries.pop(child).data for child in tree.children)
            if tree.root:
                config = tree.root.revise(subtree.unmasked())
            elif tree.parent is not None:
                by_id[tree.parent].send(
                    Summary(epoch=self._epoch, revision=self.revision, data=subtree.data), now
                )
        elif self._answer and (self._answer[0], self._answer[1].revision) == (tree.parent, self.revision):
            config, self._answer = self._answer[1].config, None
        if config is None:
            return None
        for child in tree.children:
            part = tree.part_for(child, config)
            by_id[child].send(Revise(epoch=self._epoch, revision=self.revision, config=part), now)
        return self._reading, config

    def _has_all_from(self, neighbour: str, tree: Tree) -> bool:
        if self.revision_of(neighbour) != self.revision:
            return False
        summary = self._summaries.get(neighbour)
        return neighbour not in tree.children or (summary is not None and summary.revision == self.revision)
