"""Which terms of a node's arcs differ from one look to the next."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from otnode.monitor.wording import amount
from otnode.result import Flow
from otnode.wording import arc_name

TERMS = {"cost": "cost", "capacity": "capacity", "lower": "lower bound", "quadratic": "quadratic term"}
Arcs = Mapping[str, Flow]


class Edit(NamedTuple):
    arc: str
    words: str


def outgoing(node: str, flows: Iterable[Flow]) -> dict[str, Flow]:
    return {arc_name(arc.tail, arc.head, arc.index): arc for arc in flows if arc.tail == node}


def edits(before: Arcs, after: Arcs) -> Iterator[Edit]:
    for arc in (name for name in after if name in before):
        for term, name in TERMS.items():
            old, new = getattr(before[arc], term), getattr(after[arc], term)
            if old != new:
                change = f"from {amount(old) or 'unlimited'} to {amount(new) or 'unlimited'}"
                yield Edit(arc, f"the {name} of {arc} changed {change}")
