"""Who stands in for an absent node. It is worked out afresh for each plan, so nothing is ever handed over."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

from otnode.fields import Numbers, each, in_period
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
    heirs = _without_loops(
        _heirs({member.id for member in members}, {record.id: record for record in counted})
    )
    order, periods = _givers_first(heirs), max(len(each(owner.supply)) for owner in owners)
    if not (heirs or any(owner.takes_from for owner in owners)):
        return {member.id: Assignment(member.supply, {}) for member in members}
    by_period = [_gifts(owners, heirs, order, period) for period in range(periods)]

    def over_periods(amounts: Iterable[float]) -> Numbers:
        return tuple(amounts) if periods > 1 else next(iter(amounts))

    return {
        m.id: Assignment(
            over_periods(
                _net([in_period(m.supply, p), *gifts[m.id].values()]) for p, gifts in enumerate(by_period)
            ),
            {giver: over_periods(gifts[m.id][giver] for gifts in by_period) for giver in by_period[0][m.id]},
        )
        for m in members
    }


def _gifts(
    owners: Sequence[Member | Record], heirs: Mapping[str, list[str]], order: Sequence[str], period: int
) -> defaultdict[str, defaultdict[str, float]]:
    """What each node gets in one period, by giver."""
    own = {owner.id: in_period(owner.supply, period) for owner in owners}
    gifts: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for owner in owners:
        for donor in owner.takes_from:
            gifts[donor][owner.id] -= in_period(owner.supply, period) / len(owner.takes_from)
    for node in order:
        estate = math.fsum([own.get(node, 0.0), *gifts[node].values()])
        for heir in filter(None, heirs.get(node, ())):
            gifts[heir][node] += estate / len(heirs[node])
    return gifts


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
