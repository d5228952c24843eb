"""A bundle's arcs with their history: an id for each that lasts, and which edit last set each term.

An edit is known by its stamp, and `seen` is a version vector over the runs of the two daemons. So a node
that restarts without its state cannot pass a new edit off as one that its neighbour already has.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from otnode.problem import Arc
from otnode.protocol.messages import ArcHistory, Bundle, BundleHistory, End, LostEdit, Stamp

TERMS = tuple(name for name in Arc.model_fields if name not in ("tail", "head", "two_way"))
EXISTS = "exists"
"""To add or remove an arc is to edit this term."""
NO_BASE = -2
"""Below that of any arcs that are declared or implied."""
KEPT_RUNS = 64
KEPT_REMOVED = 16
KEPT_LOST = 32


@dataclass(frozen=True)
class Entry:
    arc: Arc
    exists: bool = True
    stamps: Mapping[str, Stamp] = field(default_factory=dict)
    """A term without one is as it was declared."""
    before: Mapping[str, float | None] = field(default_factory=dict)
    """What the latest edits replaced, to tell whether a neighbour that keeps no history changed it too."""

    def value(self, term: str) -> Any:
        return self.exists if term == EXISTS else getattr(self.arc, term)

    def with_term(self, term: str, value: Any, stamp: Stamp | None) -> "Entry":
        """The arc that results may not be valid."""
        stamps = {name: each for name, each in {**self.stamps, term: stamp}.items() if each}
        if term == EXISTS:
            return replace(self, exists=value, stamps=stamps)
        return replace(self, arc=self.arc.but(**{term: value}), stamps=stamps)


@dataclass(frozen=True)
class Ledger:
    """A `Bundle` in the form that is easy to edit and merge. `BundleHistory` explains the fields."""

    version: int = 0
    base: int = NO_BASE
    sent: int = 0
    entries: Mapping[int, Entry] = field(default_factory=dict)
    seen: Mapping[int, int] = field(default_factory=dict)
    lost: tuple[LostEdit, ...] = ()

    @classmethod
    def of(cls, bundle: Bundle | None) -> "Ledger":
        if bundle is None:
            return cls()
        history = bundle.history or BundleHistory(base=bundle.version, sent=max(bundle.version, 0))
        arcs = iter(bundle.arcs)
        entries = {
            each.id: Entry(each.removed or next(arcs), not each.removed, each.stamps, each.before)
            for each in history.arcs
        } or dict(enumerate(map(Entry, arcs)))
        return cls(bundle.version, history.base, history.sent, entries, dict(history.seen), history.lost)

    def bundle(self) -> Bundle:
        removed = sorted(arc_id for arc_id, entry in self.entries.items() if not entry.exists)
        kept = {arc_id: self.entries[arc_id] for arc_id in sorted({*self.ids, *removed[-KEPT_REMOVED:]})}
        runs = {stamp.run for entry in kept.values() for stamp in entry.stamps.values()}
        runs.update(sorted(self.seen, key=lambda run: (self.seen[run], run))[-KEPT_RUNS:])
        history = BundleHistory(
            base=self.base,
            sent=self.sent,
            arcs=tuple(
                ArcHistory(id=arc_id, stamps=e.stamps, before=e.before, removed=None if e.exists else e.arc)
                for arc_id, e in kept.items()
            ),
            seen=tuple(sorted(item for item in self.seen.items() if item[0] in runs)),
            lost=tuple(lost for lost in self.lost if not self._is_outdated(lost))[-KEPT_LOST:],
        )
        return Bundle(version=self.version, arcs=tuple(kept[i].arc for i in self.ids), history=history)

    @property
    def ids(self) -> list[int]:
        """Of the arcs that exist, by their index among the parallels."""
        return sorted(arc_id for arc_id, entry in self.entries.items() if entry.exists)

    @property
    def next_id(self) -> int:
        return max(self.entries, default=-1) + 1

    def has_seen(self, stamp: Stamp | None) -> bool:
        return stamp is None or self.seen.get(stamp.run, 0) >= stamp.version

    def edited(self, edits: Mapping[int, tuple[Arc, Mapping[str, Any]]], end: End, run: int) -> "Ledger":
        """One edit. For each id it gives the arc, in case that is new, and the terms to set."""
        stamp, entries = Stamp(max(self.version, 0) + 1, end, run), dict(self.entries)
        for arc_id, (arc, terms) in edits.items():
            entry = entries.get(arc_id) or Entry(arc)
            unsent = {t: v for t, v in entry.before.items() if entry.stamps.get(t, stamp).version > self.sent}
            replaced = {t: v for t in terms if isinstance(v := entry.value(t), float | None)}
            for term, value in terms.items():
                entry = entry.with_term(term, value, stamp)
            entries[arc_id] = replace(entry, before=replaced | unsent)
        return replace(self, version=stamp.version, entries=entries, seen={**self.seen, run: stamp.version})

    def _is_outdated(self, lost: LostEdit) -> bool:
        """A lost edit is told of until that term is set again, or, if its arc is gone, until any edit."""
        entry = self.entries.get(lost.arc)
        if entry is None or not entry.exists:
            return max(self.seen.values(), default=0) > lost.version
        return lost.term in entry.stamps and entry.stamps[lost.term].version > lost.version
