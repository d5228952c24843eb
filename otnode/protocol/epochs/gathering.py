"""What a node tells the root, and how changes add up on the way. Only what has changed is sent."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from otnode.problem import Arc
from otnode.protocol.epochs.revision_data import RevisionData
from otnode.protocol.messages import Facts, Gathered, NodeShare

MOST_ARCS, MOST_AMOUNTS = 20_000, 100_000
"""What a root will gather. The data then fits in one frame, and so do the shares."""
AMOUNTS_OF_A_STORAGE = 3

Sparse = TypeVar("Sparse", Facts, NodeShare)
"""In a change of either, None stands for what is as before."""


def changes(before: Sparse, now: Sparse) -> Sparse:
    return type(now)(**{key: value for key, value in vars(now).items() if value != getattr(before, key)})


def updated(before: Sparse, change: Sparse) -> Sparse:
    return replace(before, **{key: value for key, value in vars(change).items() if value is not None})


def facts_of(reading: RevisionData) -> Facts:
    node, leaving = reading.own.node.moved_to(0), defaultdict[str, list[Arc]](list)
    for key in sorted(key for key in reading.arcs if key[0] == node.id):
        leaving[key[1]].append(reading.arcs[key])
    return Facts(
        supply=node.supply,
        start=reading.own.node.start,
        throughput=() if node.throughput is None else (node.throughput,),
        limits=node.limits,
        offers=node.offers,
        bids=node.bids,
        storage=(node.storage,) if node.storage else (),
        arcs={head: tuple(arcs) for head, arcs in leaving.items()},
    )


def own_part(node: str, told: Facts, now: Facts, periods: int) -> Gathered:
    """A node's changes since it last `told` the root, with the size of all its data."""
    before, after = told.arcs or {}, now.arcs or {}
    moved = {head: after.get(head, ()) for head in before | after if before.get(head) != after.get(head)}
    news = replace(changes(told, now), arcs=moved or None)
    arcs = [arc for parallels in after.values() for arc in parallels]
    devices = len(now.offers or ()) + len(now.bids or ()) + AMOUNTS_OF_A_STORAGE * len(now.storage or ())
    terms = sum(len(arc.curve) for arc in arcs) + sum(len(limit.arcs) for limit in now.limits or ())
    amounts = periods * (1 + len(arcs) + devices + terms)
    return Gathered(len(arcs), amounts, {node: news} if news != Facts() else {})


def followed_by(
    earlier: Mapping[str, Facts] | None, later: Mapping[str, Facts] | None
) -> dict[str, Facts] | None:
    """None once any of it has been left behind."""
    if earlier is None or later is None:
        return None
    both = dict(earlier)
    for node, change in later.items():
        before = both.get(node, Facts())
        both[node] = replace(updated(before, change), arcs=(before.arcs or {}) | (change.arcs or {}) or None)
    return both


def together(parts: Sequence[Gathered]) -> Gathered:
    """Past the limit only the sizes go on, so no node holds more than a root would."""
    facts: dict[str, Facts] | None = {}
    for part in parts:
        facts = followed_by(facts, part.facts)
    whole = Gathered(_total(part.arcs for part in parts), _total(part.amounts for part in parts), facts)
    return whole._replace(facts=None) if why_too_large(whole) else whole


def why_too_large(whole: Gathered) -> str:
    if whole.arcs <= MOST_ARCS and whole.amounts <= MOST_AMOUNTS:
        return ""
    return (
        f"central gathers at most {MOST_ARCS:,} arcs and {MOST_AMOUNTS:,} amounts over all periods, and this "
        f'network has {whole.arcs:,} and {whole.amounts:,}; use method = "edge"'
    )


def _total(counts: Iterable[int]) -> int:
    """Within what the wire carries, whatever a child has claimed."""
    return min(sum(counts), 2**61)
