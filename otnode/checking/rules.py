"""What each node must move under each `balance` rule, worked out from the problem's own supplies."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from otnode.checking.columns import Row
from otnode.checking.network import Part

RuleName = Literal["strict", "scale", "partial", "most"]
SUPPLY_ROUND_OFF = 1e-7
"""Totals that differ by less than this share count as equal, as supplies saved in single precision do."""


@dataclass(frozen=True)
class Rule:
    """Each node moves its supply, except that an `optional` one may move any part of it."""

    name: RuleName
    supplies: Mapping[Row, float]
    optional: frozenset[Row] = frozenset()

    def range(self, row: Row) -> tuple[float, float]:
        supply = self.supplies[row]
        return (min(supply, 0.0), max(supply, 0.0)) if row in self.optional else (supply, supply)

    def nearest(self, row: Row, outflow: float) -> float:
        least, most = self.range(row)
        return min(max(outflow, least), most)

    def best_effort(self) -> "Rule":
        """`most`, for the same supplies."""
        optional = (row for row, supply in self.supplies.items() if supply and not row.in_store)
        return replace(self, name="most", optional=frozenset(optional))


def totals(supplies: Iterable[float]) -> tuple[float, float]:
    """Total supply and total demand."""
    values = list(supplies)
    return math.fsum(s for s in values if s > 0), math.fsum(-s for s in values if s < 0)


def closed_totals(parts: Sequence[Part]) -> tuple[float, float]:
    """Of the parts in which supply and demand have to match."""
    return totals(supply for part in parts if not part.is_open for supply in part.supplies.values())


def make_rule(name: RuleName, parts: Sequence[Part]) -> Rule:
    declared = {row: supply for part in parts for row, supply in part.supplies.items()}
    if name == "most":
        return Rule(name, declared).best_effort()
    supplies: dict[Row, float] = {}
    optional: set[Row] = set()
    whole_size = max(closed_totals(parts))
    for part in parts:
        if part.is_open:
            supplies |= part.supplies
            optional |= {
                row for row, s in part.supplies.items() if name == "partial" and s > 0 and not row.in_store
            }
            continue
        supply, demand = totals(part.supplies.values())
        size = whole_size if name == "strict" else max(supply, demand)
        if name == "scale" or abs(supply - demand) <= SUPPLY_ROUND_OFF * size:
            smaller = min(supply, demand)
            supplies |= {
                n: s and s * (smaller / (supply if s > 0 else demand)) for n, s in part.supplies.items()
            }
            continue
        supplies |= part.supplies
        if name == "partial":
            optional |= {row for row, s in part.supplies.items() if s * (supply - demand) > 0}
    return Rule(name, supplies, frozenset(optional))


def in_whole_units(rule: Rule, moved: Mapping[Row, float]) -> Rule:
    """Let each scaled supply be the whole number on either side of it that is nearer to what was `moved`."""
    whole = {
        row: float(min(max(round(amount), math.floor(rule.supplies[row])), math.ceil(rule.supplies[row])))
        for row, amount in moved.items()
    }
    return replace(rule, supplies={**rule.supplies, **whole})
