"""Merges the two ends' copies of a bundle, term by term. Both ends get the same from the same two copies."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pydantic import ValidationError

from otnode.problem import Arc
from otnode.protocol.data.ledger import EXISTS, TERMS, Entry, Ledger
from otnode.protocol.messages import LostEdit, Stamp

SAME_TERM = "the tail set it too, and the tail's edit stands"
ARC_GONE = "the other end removed that arc"
NO_FIT = "it does not fit the terms that the tail has for that arc"


def merge(at_tail: Ledger, at_head: Ledger) -> Ledger:
    return _Merge(at_tail, at_head).result()


def highest(*vectors: Mapping[int, int]) -> dict[int, int]:
    return {run: max(each.get(run, 0) for each in vectors) for vector in vectors for run in vector}


class _Merge:
    def __init__(self, at_tail: Ledger, at_head: Ledger) -> None:
        self._tail, self._head = at_tail, at_head
        self._version = max(at_tail.version, at_head.version)
        self._declaring = at_head if at_head.base > at_tail.base else at_tail
        """The copy whose arcs and terms stand where nobody has edited them."""
        earlier = sorted((*at_tail.lost, *at_head.lost), key=lambda lost: (lost.version, lost.arc, lost.term))
        self._lost = {(lost.arc, lost.term): lost for lost in earlier}

    def result(self) -> Ledger:
        entries = {}
        for arc_id in sorted({*self._tail.entries, *self._head.entries}):
            in_both = arc_id in self._tail.entries and arc_id in self._head.entries
            entry = self._from_both(arc_id) if in_both else self._from_one(arc_id)
            if entry:
                entries[arc_id] = replace(entry, before={})
            if not (entry and entry.exists):
                self._note_edits_of_removed(arc_id)
        seen, lost = highest(self._tail.seen, self._head.seen), tuple(self._lost.values())
        return Ledger(self._version, self._declaring.base, max(self._version, 0), entries, seen, lost)

    def _from_one(self, arc_id: int) -> Entry | None:
        holder, other = next(pair for pair in self._sides() if arc_id in pair[0].entries)
        entry = holder.entries[arc_id]
        if not entry.exists:
            return entry
        # A copy that has known an arc and lacks it removed it, too long ago to have kept its entry.
        if arc_id < other.next_id or (EXISTS in entry.stamps and other.has_seen(entry.stamps[EXISTS])):
            return None
        return entry if entry.stamps or holder is self._declaring else None

    def _from_both(self, arc_id: int) -> Entry:
        at_tail, at_head = self._tail.entries[arc_id], self._head.entries[arc_id]
        from_head = [term for term in (*TERMS, EXISTS) if self._head_copy_stands(arc_id, term)]
        merged = at_tail
        for term in from_head:
            merged = merged.with_term(term, at_head.value(term), at_head.stamps.get(term))
        if _is_valid(merged.arc):
            return merged
        # Such as a lower bound from one end above a capacity from the other.
        merged = at_tail
        for term in from_head:
            tried = merged.with_term(term, at_head.value(term), at_head.stamps.get(term))
            if _is_valid(tried.arc):
                merged = tried
            elif term in at_head.stamps:
                self._note_lost(arc_id, at_head, term, NO_FIT)
        return merged

    def _head_copy_stands(self, arc_id: int, term: str) -> bool:
        at_tail, at_head = self._tail.entries[arc_id], self._head.entries[arc_id]
        tails, heads = at_tail.stamps.get(term), at_head.stamps.get(term)
        if tails == heads:
            return tails is None and self._declaring is self._head
        if self._tail.has_seen(heads):
            return False
        if self._head.has_seen(tails):
            return True
        assert tails and heads
        if tails.end == heads.end:
            # That end restarted without the one edit and made the other, so its own copy has the later.
            return heads.end == "head"
        if at_tail.value(term) != at_head.value(term):
            self._note_lost(arc_id, at_head if heads.end == "head" else at_tail, term, SAME_TERM)
        return heads.end == "tail"

    def _note_edits_of_removed(self, arc_id: int) -> None:
        for side, other in self._sides():
            entry = side.entries.get(arc_id)
            for term, stamp in entry.stamps.items() if entry and entry.exists else ():
                if entry and term in TERMS and not other.has_seen(stamp):
                    self._note_lost(arc_id, entry, term, ARC_GONE)

    def _note_lost(self, arc_id: int, entry: Entry, term: str, cause: str) -> None:
        stamp: Stamp = entry.stamps[term]
        arc = f"the arc {entry.arc.tail} → {entry.arc.head}"
        if term == EXISTS:
            edit, cause = f"{'add' if entry.exists else 'remove'} {arc}", "the tail did the opposite"
        else:
            edit = f"set the {term} of {arc} to {_in_words(entry.value(term))}"
        words = f"the edit made here to {edit} is overruled: {cause}"
        self._lost[arc_id, term] = LostEdit(arc_id, term, stamp.end, self._version, words)

    def _sides(self) -> Iterator[tuple[Ledger, Ledger]]:
        yield from ((self._tail, self._head), (self._head, self._tail))


def _is_valid(arc: Arc) -> bool:
    try:
        Arc.model_validate(vars(arc))
    except ValidationError:
        return False
    return True


def _in_words(value: object) -> str:
    if isinstance(value, tuple):
        return "a list" if value else "none"
    return "unlimited" if value is None else f"{value:g}"
