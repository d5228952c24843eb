"""Who stands in for an absent node. It is worked out afresh in each epoch, so nothing is ever handed over."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

from otnode.protocol.messages import Member, Record

MAX_RECORDS = 8192
MAX_ABSENT = 1024


def latest(records: Iterable[Record], limit: int = MAX_RECORDS) -> dict[str, Record]:
    """Each node's newest record, once. Past the limit, tombstones go first and then the oldest."""
    newest: dict[str, Record] = {}
    for record in records:
        held = newest.get(record.id)
        if held is None or (record.version, record.forgotten) > (held.version, held.forgotten):
            newest[record.id] = record
    if len(newest) > limit:
        ranked = sorted(newest.values(), key=lambda record: (not record.forgotten, record.version, record.id))
        return {record.id: record for record in ranked[-limit:]}
    return newest


def absent_records(members: Sequence[Member], records: Iterable[Record]) -> list[Record]:
    present = {member.id for member in members}
    absent = latest((record for record in records if record.id not in present), MAX_ABSENT)
    return [absent[node] for node in sorted(absent)]


def reassign(members: Sequence[Member], absent: Sequence[Record]) -> dict[str, float]:
    """Each member's supply with what it inherits and what newcomers take from it, before `balance`."""
    counted = [record for record in absent if not record.forgotten]
    amounts: defaultdict[str, list[float]] = defaultdict(list)
    owners: list[Member | Record] = [*members, *counted]
    for owner in owners:
        amounts[owner.id].append(owner.supply)
        for donor in owner.takes_from:
            amounts[donor].append(-owner.supply / len(owner.takes_from))
    present = {member.id for member in members}
    heirs = _without_loops(_heirs(present, {record.id: record for record in counted}))
    for node in _givers_first(heirs):
        estate = math.fsum(amounts[node])
        for heir in filter(None, heirs.get(node, ())):
            amounts[heir].append(estate / len(heirs[node]))
    return {member.id: _net(amounts[member.id]) for member in members}


def _net(amounts: list[float]) -> float:
    """Thirds that should cancel must not leave a source of 1e-16."""
    total = math.fsum(amounts)
    return total if abs(total) > 1e-14 * max(map(abs, amounts)) else 0.0


def _heirs(present: set[str], absent: Mapping[str, Record]) -> dict[str, list[str]]:
    """The named heirs, else the present neighbours, else the absent ones nearest to a present node."""
    heirs = {node: list(record.heirs) for node, record in absent.items() if record.heirs}
    reached, waiting = set(present), dict(absent)
    while True:
        ring = {node: [n for n in r.heirs or r.neighbours if n in reached] for node, r in waiting.items()}
        ring = {node: near for node, near in ring.items() if near}
        if not ring:
            return heirs
        for node, near in ring.items():
            heirs.setdefault(node, near)
            reached.add(node)
            del waiting[node]


def _without_loops(heirs: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Blank each heir whose share would come back to the giver."""
    downstream: dict[str, set[str]] = {}
    for start in heirs:
        found, ring = set[str](), {start}
        while ring := {heir for node in ring for heir in heirs.get(node, ())} - found:
            found |= ring
        downstream[start] = found
    return {
        giver: ["" if giver in downstream.get(heir, ()) else heir for heir in named]
        for giver, named in heirs.items()
    }


def _givers_first(heirs: Mapping[str, list[str]]) -> list[str]:
    """An order in which each node has inherited before it passes on."""
    heirs_first = TopologicalSorter({giver: filter(None, named) for giver, named in heirs.items()})
    return list(heirs_first.static_order())[::-1]
