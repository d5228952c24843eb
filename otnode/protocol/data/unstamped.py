"""Bundles that an otnode before 2.0 edited. It keeps no history, so its edits are told by comparison."""

from collections.abc import Sequence
from dataclasses import replace

from otnode.problem import Arc
from otnode.protocol.data.ledger import EXISTS, TERMS, Entry, Ledger
from otnode.protocol.data.merging import highest
from otnode.protocol.messages import End, Stamp

FIRST_TERMS = ("cost", "capacity", "lower", "quadratic")
"""All that such a daemon knows. It drops the others."""
UNSTAMPED_RUN = 0
"""Stands for every run of such a daemon. No incarnation is 0."""


def first_terms(arc: Arc) -> tuple[object, ...]:
    return tuple(getattr(arc, term) for term in FIRST_TERMS)


def restated(newer: Ledger, older: Ledger, end: End, known: int) -> Ledger:
    """`newer`, whose base is such a bundle from that `end`, as edits of `older` and under its ids.

    That daemon knew the edits of `older` up to version `known`.
    """
    stamp = Stamp(newer.base, end, UNSTAMPED_RUN)

    def is_unknown(entry: Entry, term: str) -> bool:
        return term in entry.stamps and entry.stamps[term].version > known

    def changed_since(old: Entry, new: Entry) -> Entry:
        for term in (term for term in (*TERMS, EXISTS) if term not in new.stamps):
            if is_unknown(old, term):
                if term in FIRST_TERMS and new.value(term) != old.before.get(term, new.value(term)):
                    new = new.with_term(term, new.value(term), stamp)
            elif term in FIRST_TERMS and new.value(term) != old.value(term):
                new = new.with_term(term, new.value(term), stamp)
            else:
                new = new.with_term(term, old.value(term), old.stamps.get(term))
        return new

    shared = [i for i, entry in sorted(older.entries.items()) if entry.exists != is_unknown(entry, EXISTS)]
    added = [i for i, entry in older.entries.items() if entry.exists and is_unknown(entry, EXISTS)]
    theirs = [entry for _, entry in sorted(newer.entries.items())]
    kept = _survivors(shared, older, [e.arc for e in theirs if not (e.exists and EXISTS in e.stamps)])
    entries = {i: changed_since(older.entries[i], entry) for i, entry in zip(kept, theirs, strict=False)}
    for arc_id in set(shared) - set(kept):
        gone = changed_since(older.entries[arc_id], Entry(older.entries[arc_id].arc))
        entries[arc_id] = gone.with_term(EXISTS, False, stamp)
    for arc_id, entry in enumerate(theirs[len(kept) :], min(added, default=older.next_id)):
        entries[arc_id] = replace(
            entry, stamps={**dict.fromkeys((*FIRST_TERMS, EXISTS), stamp), **entry.stamps}
        )
    seen = {run: min(version, known) for run, version in older.seen.items()}
    seen = highest(seen, newer.seen, {UNSTAMPED_RUN: newer.base})
    return replace(newer, base=max(older.base, 0), entries=entries, seen=seen)


def _survivors(ids: Sequence[int], ledger: Ledger, arcs: Sequence[Arc]) -> list[int]:
    """Which of these have become `arcs`. Where some were removed, it is those that leave the best match."""
    surplus, kept = len(ids) - len(arcs), list[int]()

    def likeness(arc_id: int, arc: Arc) -> int:
        pairs = zip(first_terms(ledger.entries[arc_id].arc), first_terms(arc), strict=True)
        return sum(one == other for one, other in pairs)

    if surplus <= 0:
        return list(ids)
    # best[skipped] is the best match so far that has passed over that many ids, with the ids that it keeps.
    best = [(0, kept)] * (surplus + 1)
    for place, arc in enumerate(arcs):
        so_far = best[0]
        for skipped in range(surplus + 1):
            so_far = max(so_far, best[skipped], key=lambda match: match[0])
            arc_id = ids[place + skipped]
            best[skipped] = (so_far[0] + likeness(arc_id, arc), [*so_far[1], arc_id])
    return max(best, key=lambda match: match[0])[1]
