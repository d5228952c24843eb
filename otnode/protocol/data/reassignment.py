"""Who stands in for an absent node. It is worked out afresh for each plan, so nothing is ever handed over."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

from otnode.methods.settings import ReassignRule
from otnode.protocol.messages import Assignment, Member, Record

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


def reassign(
    members: Sequence[Member], absent: Sequence[Record], rule: ReassignRule
) -> dict[str, Assignment]:
    """Each member's supply with what it inherits and what newcomers take from it, before `balance`."""
    counted = [record for record in absent if _is_handed_on(record, rule)]
    owners: list[Member | Record] = [*members, *counted]
    own = {owner.id: owner.supply for owner in owners}
    gifts: defaultdict[str, list[tuple[str, float]]] = defaultdict(list)

    def total(node: str) -> list[float]:
        return [own.get(node, 0.0), *(amount for _, amount in gifts[node])]

    for owner in owners:
        for donor in owner.takes_from:
            gifts[donor].append((owner.id, -owner.supply / len(owner.takes_from)))
    heirs = _without_loops(
        _heirs({member.id for member in members}, {record.id: record for record in counted})
    )
    for node in _givers_first(heirs):
        estate = math.fsum(total(node))
        for heir in filter(None, heirs.get(node, ())):
            gifts[heir].append((node, estate / len(heirs[node])))
    return {member.id: Assignment(_net(total(member.id)), _by_giver(gifts[member.id])) for member in members}


def heirs_in_words(heirs: Sequence[str], rule: ReassignRule) -> str:
    """Who gets the supply of a node that leaves."""
    if rule == "none" or (rule == "named" and not heirs):
        return "nobody"
    return ", ".join(heirs) or "the neighbours"


def _is_handed_on(record: Record, rule: ReassignRule) -> bool:
    # Version 1 did not note a goodbye, but only a goodbye names heirs.
    said_goodbye = record.left or bool(record.heirs)
    by_rule = {"neighbours": True, "leave": said_goodbye, "named": bool(record.heirs), "none": False}
    return by_rule[rule] and not record.forgotten


def _by_giver(gifts: Iterable[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for giver, amount in gifts:
        totals[giver] = totals.get(giver, 0.0) + amount
    return totals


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
