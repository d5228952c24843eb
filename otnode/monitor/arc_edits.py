"""Which terms of a node's arcs differ from one look to the next."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from otnode.monitor.wording import amount
from otnode.result import Flow
from otnode.wording import arc_name

TERMS = {
    "cost": "cost",
    "capacity": "capacity",
    "lower": "lower bound",
    "quadratic": "quadratic term",
    "efficiency": "efficiency",
    "curve": "curve",
}
Arcs = Mapping[str, Flow]


class Edit(NamedTuple):
    arc: str
    words: str


def outgoing(node: str, flows: Iterable[Flow]) -> dict[str, Flow]:
    return {arc_name(arc.tail, arc.head, arc.index): arc for arc in flows if arc.tail == node}


def edits(before: Arcs, after: Arcs) -> Iterator[Edit]:
    for arc in (name for name in after if name in before):
        for term, name in TERMS.items():
            old, new = _term(before[arc], term), _term(after[arc], term)
            if isinstance(old, tuple) or isinstance(new, tuple):
                if not _is_same_list(old, new):
                    yield Edit(arc, f"the {name} of {arc} changed")
            elif old != new:
                change = f"from {amount(old) or 'unlimited'} to {amount(new) or 'unlimited'}"
                yield Edit(arc, f"the {name} of {arc} changed {change}")


def _term(arc: Flow, term: str) -> Any:
    return (arc.list_terms or {}).get(term, getattr(arc, term, ()))


def _is_same_list(old: Any, new: Any) -> bool:
    """A list by period turns as the plan's `start` moves on, and that is no edit."""
    if not (isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new)):
        return False
    return old == new or any(
        old[turn:] + old[:turn] == new for turn in range(len(old)) if old[turn] == new[0]
    )
