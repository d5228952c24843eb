"""The `balance` rules: what to do when total supply and total demand differ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from otnode.methods.settings import Settings

ROUND_OFF = 1e-7
"""Supplies that were once stored as 32-bit floats differ from their demand by about this much."""


@dataclass(frozen=True)
class Balance:
    assigned: dict[str, float]
    slack_side: Literal[-1, 0, 1] = 0
    trim: tuple[float, float] = (1.0, 1.0)
    absorbed: float = 0.0
    """The mismatch that `trim` removes."""
    complaint: str = ""
    """Why `strict` allows no plan."""


def totals(supplies: Mapping[str, float]) -> tuple[float, float]:
    values = supplies.values()
    return math.fsum(s for s in values if s > 0), math.fsum(-s for s in values if s < 0)


def balance(supplies: Mapping[str, float], settings: Settings) -> Balance:
    supply, demand = totals(supplies)
    smaller, mismatch = min(supply, demand), abs(supply - demand)
    factors = (smaller / supply if supply else 1.0, smaller / demand if demand else 1.0)
    round_off = mismatch <= ROUND_OFF * max(supply, demand) and not (settings.integer and mismatch > 0.5)
    if not round_off and settings.balance == "strict":
        return Balance(dict(supplies), complaint=unbalanced(supply, demand))
    if not round_off and settings.balance == "partial":
        kept = _in_whole_units(supplies, round(supply), round(demand)) if settings.integer else supplies
        return Balance(dict(kept), slack_side=1 if supply > demand else -1)
    if settings.integer:
        return Balance(_in_whole_units(supplies, round(smaller), round(smaller)))
    if round_off:
        return Balance(dict(supplies), trim=factors, absorbed=mismatch)
    return Balance({node: trimmed(s, factors) for node, s in supplies.items()})


def trimmed(supply: float, factors: tuple[float, float]) -> float:
    return supply * factors[supply < 0] + 0.0


def unbalanced(supply: float, demand: float) -> str:
    return (
        f"total supply is {supply:.10g} but total demand is {demand:.10g}; use --balance scale to shrink "
        "the larger side, or --balance partial to serve the smaller side and leave the rest"
    )


def _in_whole_units(supplies: Mapping[str, float], supply: int, demand: int) -> dict[str, float]:
    """Share out each side's total in proportion, giving what is left to the largest remainders."""
    whole = dict.fromkeys(supplies, 0.0)
    for side, wanted, present in zip((1, -1), (supply, demand), totals(supplies), strict=True):
        exact = {node: side * s * (wanted / present) for node, s in supplies.items() if side * s > 0}
        spare = wanted - sum(map(math.floor, exact.values()))
        for rank, node in enumerate(sorted(exact, key=lambda node: (-(exact[node] % 1), node))):
            whole[node] = float(side * (math.floor(exact[node]) + (rank < spare)))
    return whole
