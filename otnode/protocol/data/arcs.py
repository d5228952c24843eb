"""How two neighbours agree on the arcs between them, and how one arc is edited."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from otnode.errors import InputError, first_fault
from otnode.problem import Arc, ArcKey, one_way
from otnode.protocol.data.changes import SetArc
from otnode.protocol.data.ledger import EXISTS, TERMS, Ledger
from otnode.protocol.data.merging import merge
from otnode.protocol.data.unstamped import UNSTAMPED_RUN, first_terms, restated
from otnode.protocol.messages import Bundle, BundleHistory, Bundles, End

BARE_VERSION = -1
"""The arcs that a bare peer address implies give way to any that are declared."""
ENDS: dict[str, End] = {"outgoing": "tail", "incoming": "head"}
"""For each way, the end that this node is."""


def declared(node: str, arcs: Iterable[Arc], start: int) -> dict[str, Bundles]:
    """A config's arcs by neighbour. Self-loops are outgoing arcs to the node itself."""
    grouped: dict[str, dict[str, list[Arc]]] = {}
    for arc in one_way(arcs):
        peer, way = (arc.head, "outgoing") if arc.tail == node else (arc.tail, "incoming")
        grouped.setdefault(peer, {}).setdefault(way, []).append(_from_period_0(arc, start))
    return {
        peer: Bundles(**{way: _unedited(0, group) for way, group in ways.items()})
        for peer, ways in grouped.items()
    }


def bare(node: str, peer: str) -> Bundles:
    there, back = one_way([Arc.model_validate({"from": node, "to": peer, "cost": 1, "two_way": True})])
    return Bundles(outgoing=_unedited(BARE_VERSION, [there]), incoming=_unedited(BARE_VERSION, [back]))


def agree(ours: Bundles, theirs: Bundles) -> Bundles:
    """What both ends work out alike from what each offered."""
    return Bundles(
        outgoing=_agreed(ours.outgoing, theirs.incoming, "tail"),
        incoming=_agreed(ours.incoming, theirs.outgoing, "head"),
    )


def absorb(ours: Bundle | None, theirs: Bundle | None, end: End) -> Bundle | None:
    """What this `end` offers once it has heard the other's copy.

    A neighbour that keeps no history takes the higher version whole. So its edits are merged here alone,
    and the result gets a version that it will take.
    """
    if ours is None or theirs is None or theirs.history or theirs.version <= 0:
        agreed = _agreed(ours, theirs, end)
        return agreed and (agreed if agreed.version <= 0 else _as_sent(Ledger.of(agreed)))
    ledger = Ledger.of(ours)
    if theirs.version >= ledger.sent and not _look_alike(ours, theirs):
        # An edit that made a version cannot have known of another edit that made the same.
        ledger = _merged(ledger, Ledger.of(theirs), end, min(theirs.version - 1, ledger.sent))
    overtaken = ledger.version <= theirs.version and not _look_alike(ledger.bundle(), theirs)
    return _as_sent(replace(ledger, version=max(ledger.version, theirs.version + overtaken)))


def latest_version(bundles: Bundles) -> int:
    return max((bundle.version for bundle in both(bundles)), default=0)


def both(bundles: Bundles) -> Iterator[Bundle]:
    return filter(None, (bundles.outgoing, bundles.incoming))


def joins(bundles: Bundles, sender: str, receiver: str) -> bool:
    """Whether the sender's arcs really run between the two."""
    ways = ((bundles.outgoing, (sender, receiver)), (bundles.incoming, (receiver, sender)))
    return all(
        (entry.arc.tail, entry.arc.head) == ends and not entry.arc.two_way
        for bundle, ends in ways
        for entry in Ledger.of(bundle).entries.values()
    )


def keyed(bundles: Bundles) -> dict[ArcKey, Arc]:
    return {(a.tail, a.head, index): a for bundle in both(bundles) for index, a in enumerate(bundle.arcs)}


def ledgers(node: str, peer: str, bundles: Bundles) -> dict[tuple[str, str], Ledger]:
    """By tail and head."""
    ways = (((node, peer), bundles.outgoing), ((peer, node), bundles.incoming))
    return {ends: Ledger.of(bundle) for ends, bundle in ways if bundle}


def edit(bundle: Bundle | None, change: SetArc, start: int, end: End, run: int, *, linked: bool) -> Bundle:
    """The change's lists count from `start`."""
    ledger, terms = Ledger.of(bundle), change.terms()
    index = _index_of(change, len(ledger.ids))
    if change.remove == bool(terms):
        raise InputError(f"give either --remove, or some of {', '.join(f'--{term}' for term in TERMS)}")
    is_new = index == len(ledger.ids)
    arc_id = ledger.next_id if is_new else ledger.ids[index]
    before: dict[str, Any] = {"tail": change.tail, "head": change.head}
    before |= {} if is_new else vars(ledger.entries[arc_id].arc.rolled(start))
    try:
        arc = _from_period_0(Arc.model_validate(before | terms), start)
    except ValidationError as error:
        raise first_fault(error) from None
    values = {term: getattr(arc, term) for term in terms}
    values |= {EXISTS: is_new} if is_new or change.remove else {}
    ledger = ledger.edited({arc_id: (arc, values)}, end, run)
    return _as_sent(ledger) if linked else ledger.bundle()


def reconfigured(edited: Bundle, configured: Bundle | None, end: End, run: int) -> Bundle:
    """The config's arcs as one more edit, so that they also replace the copy that the other end holds."""
    ledger, edits = Ledger.of(edited), dict[int, tuple[Arc, dict[str, Any]]]()
    for arc_id in ledger.ids:
        edits[arc_id] = (ledger.entries[arc_id].arc, {EXISTS: False})
    for arc_id, arc in enumerate(configured.arcs if configured else ()):
        held = ledger.entries.get(arc_id)
        values = {term: getattr(arc, term) for term in TERMS} | {EXISTS: True}
        edits[arc_id] = (arc, {t: v for t, v in values.items() if not held or held.value(t) != v})
    return ledger.edited(edits, end, run).bundle()


def _index_of(change: SetArc, count: int) -> int:
    name = f"from {change.tail!r} to {change.head!r}"
    if change.index is None and count > 1:
        raise InputError(f"there are {count} arcs {name}; pick one with --index 0 to {count - 1}")
    index = change.index or 0
    if index > count or (index == count and (change.remove or change.cost is None)):
        which = f" with index {index}" if change.index is not None else ""
        advice = (
            "" if change.remove else f"; to add one, give --cost{f' and --index {count}' if count else ''}"
        )
        raise InputError(f"there is no arc {name}{which}{advice}")
    return index


def _agreed(ours: Bundle | None, theirs: Bundle | None, end: End) -> Bundle | None:
    if ours is None or theirs is None or ours == theirs:
        return ours or theirs
    if theirs.history and max(ours.version, theirs.version) > 0:
        return _merged(Ledger.of(ours), Ledger.of(theirs), end).bundle()
    # With no edits, or no history of them, the higher version stands whole, and the tail's in a tie.
    if (ours.version, end == "tail") > (theirs.version, end == "head"):
        return ours
    if theirs.version <= 0:
        return theirs
    return restated(Ledger.of(theirs), Ledger.of(ours), _other(end), ours.version).bundle()


def _merged(ours: Ledger, theirs: Ledger, end: End, known: int | None = None) -> Ledger:
    """Copies whose bases are different unstamped edits number their arcs differently, so one is restated."""
    copies = {end: ours, _other(end): theirs}
    newer_end = end if ours.base > theirs.base else _other(end)
    newer, older = copies[newer_end], copies[_other(newer_end)]
    if newer.base > max(older.base, 0) and (older.base >= 0 or older.version > 0):
        if all(older.seen.get(r, 0) >= v for r, v in {UNSTAMPED_RUN: newer.base, **newer.seen}.items()):
            return replace(older, version=max(older.version, newer.version))
        known = min(newer.base, older.sent) if known is None else known
        copies[newer_end] = restated(newer, older, newer_end, known)
    return merge(copies["tail"], copies["head"])


def _as_sent(ledger: Ledger) -> Bundle:
    return replace(ledger, sent=ledger.version).bundle()


def _look_alike(one: Bundle, other: Bundle) -> bool:
    return list(map(first_terms, one.arcs)) == list(map(first_terms, other.arcs))


def _other(end: End) -> End:
    return "head" if end == "tail" else "tail"


def _unedited(version: int, arcs: Iterable[Arc]) -> Bundle:
    return Bundle(version=version, arcs=tuple(arcs), history=BundleHistory(base=version))


def _from_period_0(arc: Arc, start: int) -> Arc:
    """The two ends may be in different periods. A list of one becomes a number, which every release reads."""
    single = {str(path[0]): values[0] for path, values in arc.lists() if len(values) == 1}
    return arc.but(**single).rolled(-start)
