"""A node's arcs by neighbour: as its config declares them, as they have been edited, and as last heard."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence

from otnode.problem import Arc, ArcKey
from otnode.protocol.data import arcs
from otnode.protocol.data.arcs import ENDS
from otnode.protocol.data.changes import SetArc
from otnode.protocol.data.ledger import Ledger
from otnode.protocol.messages import Bundle, Bundles


class ArcStore:
    def __init__(self, node: str, configured: Sequence[Arc], start: int, run: int) -> None:
        """`run` is the daemon's incarnation, which stamps its edits."""
        self._id, self._run = node, run
        self.configured = arcs.declared(node, configured, start)
        self.edits: Mapping[str, Bundles] = {}
        """A neighbour's edits are kept too, so that they outlive its restart. A change makes a new map."""
        self.heard: dict[str, Bundles] = {}
        self._implied: dict[str, Bundles] = {}

    def partners(self) -> list[str]:
        """The nodes with which this one has, or had, an arc of its own knowledge."""
        return sorted({*self.configured, *self.edits} - {self._id})

    def offer(self, peer: str) -> Bundles:
        sources = [source[peer] for source in (self.edits, self.configured, self._implied) if peer in source]
        return Bundles(**{way: next(filter(None, (getattr(s, way) for s in sources)), None) for way in ENDS})

    def all_offered(self) -> list[Arc]:
        return [arc for peer in self._peers() for arc in arcs.keyed(self.offer(peer)).values()]

    def all_edited(self) -> dict[ArcKey, Arc]:
        return {key: arc for bundles in self.edits.values() for key, arc in arcs.keyed(bundles).items()}

    def edited_ledgers(self) -> dict[tuple[str, str], Ledger]:
        """The ids of any other arcs are their indices."""
        return self._ledgers(self.edits.items())

    def known_ledgers(self) -> dict[tuple[str, str], Ledger]:
        return self._ledgers((peer, self._known(peer)) for peer in self._peers())

    def lost_edits(self) -> Iterator[str]:
        for bundles in self.edits.values():
            for way, end in ENDS.items():
                if bundle := getattr(bundles, way):
                    yield from (edit.words for edit in bundle.history.lost if edit.end == end)

    def has_same_terms(self, other: "ArcStore") -> bool:
        differing = (p for p in {*self.edits, *other.edits} if self.edits.get(p) is not other.edits.get(p))
        return all(arcs.keyed(self._known(p)) == arcs.keyed(other._known(p)) for p in differing)

    def imply(self, peer: str) -> None:
        self._implied[peer] = arcs.bare(self._id, peer)

    def hear(self, peer: str, theirs: Bundles, most_peers: int) -> None:
        self.heard.pop(peer, None)
        self.heard[peer] = theirs
        if len(self.heard) > most_peers:
            del self.heard[next(iter(self.heard))]
        known, room = self._known(peer), peer in self.edits or len(self.edits) < most_peers
        for way in ENDS:
            if room and (bundle := getattr(known, way)) and bundle.version > 0:
                self._put(peer, way, bundle)

    def edited(self, change: SetArc, start: int, *, linked: bool) -> "ArcStore":
        """A copy with the change made. Its lists count from `start`."""
        peer, way = (change.head, "outgoing") if change.tail == self._id else (change.tail, "incoming")
        after, before = copy.copy(self), getattr(self._known(peer), way)
        after._put(peer, way, arcs.edit(before, change, start, ENDS[way], self._run, linked=linked))
        return after

    def restore(self, peer: str, way: str, edited: Bundle, configured_then: Bundles, *, fits: bool) -> bool:
        """Returns whether the saved arcs stand. They do not if the config's have been edited since."""
        then, now = getattr(configured_then, way), getattr(self.configured.get(peer, Bundles()), way)
        if (then and then.arcs) != (now and now.arcs):
            self._put(peer, way, arcs.reconfigured(edited, now, ENDS[way], self._run))
            return False
        if fits:
            self._put(peer, way, Ledger.of(edited).bundle())
        return fits

    def _known(self, peer: str) -> Bundles:
        """The arcs to a neighbour, with all that has been heard from it."""
        ours, theirs = self.offer(peer), self.heard.get(peer, Bundles())
        return Bundles(
            outgoing=arcs.absorb(ours.outgoing, theirs.incoming, "tail"),
            incoming=arcs.absorb(ours.incoming, theirs.outgoing, "head"),
        )

    def _peers(self) -> list[str]:
        return sorted({*self.edits, *self.configured, *self._implied, *self.heard})

    def _ledgers(self, links: Iterable[tuple[str, Bundles]]) -> dict[tuple[str, str], Ledger]:
        by_link = (arcs.ledgers(self._id, peer, bundles) for peer, bundles in links)
        return {ends: ledger for ledgers in by_link for ends, ledger in ledgers.items()}

    def _put(self, peer: str, way: str, bundle: Bundle) -> None:
        before = self.edits.get(peer, Bundles())
        if getattr(before, way) != bundle:
            self.edits = {**self.edits, peer: before.model_copy(update={way: bundle})}
