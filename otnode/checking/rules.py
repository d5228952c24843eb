"""What each node must move under each `balance` rule, worked out from the problem's own supplies."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from otnode.checking.network import Part

RuleName = Literal["strict", "scale", "partial", "most"]
SUPPLY_ROUND_OFF = 1e-7
"""Totals that differ by less than this share count as equal, as supplies saved in single precision do."""


@dataclass(frozen=True)
class Rule:
    """Each node moves its supply, except that an `optional` one may move any part of it."""

    name: RuleName
    supplies: Mapping[str, float]
    optional: frozenset[str] = frozenset()

    def range(self, node: str) -> tuple[float, float]:
        supply = self.supplies[node]
        return (min(supply, 0.0), max(supply, 0.0)) if node in self.optional else (supply, supply)

    def nearest(self, node: str, outflow: float) -> float:
        least, most = self.range(node)
        return min(max(outflow, least), most)

    def best_effort(self) -> "Rule":
        """`most`, for the same supplies."""
        return replace(self, name="most", optional=frozenset(node for node, s in self.supplies.items() if s))


def totals(supplies: Iterable[float]) -> tuple[float, float]:
    """Total supply and total demand."""
    values = list(supplies)
    return math.fsum(s for s in values if s > 0), math.fsum(-s for s in values if s < 0)


def make_rule(name: RuleName, parts: Sequence[Part]) -> Rule:
    declared = {node: supply for part in parts for node, supply in part.supplies.items()}
    if name == "most":
        return Rule(name, declared).best_effort()
    supplies: dict[str, float] = {}
    optional: set[str] = set()
    whole_size = max(totals(declared.values()))
    for part in parts:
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
            optional |= {node for node, s in part.supplies.items() if s * (supply - demand) > 0}
    return Rule(name, supplies, frozenset(optional))


def in_whole_units(rule: Rule, moved: Mapping[str, float]) -> Rule:
    """Let each scaled supply be the whole number on either side of it that is nearer to what was `moved`."""
    supplies = {
        node: float(min(max(round(moved[node]), math.floor(supply)), math.ceil(supply)))
        for node, supply in rule.supplies.items()
    }
    return replace(rule, supplies=supplies)
