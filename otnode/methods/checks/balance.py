"""The `balance` rules: what to do when total supply and total demand differ."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from otnode.fields import Numbers, each, first, in_period
from otnode.methods.aggregate import Aggregate, Sum
from otnode.methods.settings import Settings

ROUND_OFF = 1e-7
"""Supplies that were once stored as 32-bit floats differ from their demand by about this much."""


@dataclass(frozen=True)
class SupplyTotals(Aggregate):
    supply: Sum = 0.0
    demand: Sum = 0.0
    terminals: Sum = 0.0
    """Nodes whose supply is not zero."""

    @classmethod
    def of(cls, supplies: Mapping[str, Numbers], periods: int = 1) -> "SupplyTotals":
        """Over all periods."""
        amounts = [s for value in supplies.values() for s in each(value) * (periods // len(each(value)))]
        return cls(*totals_of(amounts), sum(map(bool, amounts)))


NO_SUPPLIES = SupplyTotals()


@dataclass(frozen=True)
class Balance:
    assigned: Mapping[str, Numbers]
    """For the nodes whose supplies were given one by one."""
    totals: SupplyTotals
    """Of all that is assigned."""
    scale: tuple[float, float] = (1.0, 1.0)
    """The factors on sources and on sinks that give the assigned supplies of the other nodes."""
    slack_side: Literal[-1, 0, 1] = 0
    trim: tuple[float, float] = (1.0, 1.0)
    absorbed: float = 0.0
    """The mismatch that `trim` removes."""
    complaint: str = ""
    """Why `strict` allows no plan."""
    declared: SupplyTotals = NO_SUPPLIES
    """Of all the supplies, before the rule."""


def totals(supplies: Mapping[str, float]) -> tuple[float, float]:
    return totals_of(supplies.values())


def totals_of(amounts: Collection[float]) -> tuple[float, float]:
    return math.fsum(s for s in amounts if s > 0), math.fsum(-s for s in amounts if s < 0)


def balance(
    given: Mapping[str, Numbers],
    settings: Settings,
    others: SupplyTotals = NO_SUPPLIES,
    *,
    is_open: bool = False,
) -> Balance:
    """`others` stands for nodes that are known only by their totals. Their supplies are never rounded."""
    declared = SupplyTotals.of(given, settings.periods).merged([others.numbers()])
    return replace(_by_the_rule(given, settings, declared, is_open=is_open), declared=declared)


def _by_the_rule(
    given: Mapping[str, Numbers], settings: Settings, declared: SupplyTotals, *, is_open: bool
) -> Balance:
    # Under `private` nothing is handed on or scaled with whole units, so the supplies are whole already.
    rounds = settings.integer and not settings.private
    if is_open:
        assigned = _whole_in_each_period(given, settings.periods) if rounds else given
        return Balance(assigned, declared, slack_side=1 if settings.balance == "partial" else 0)
    supplies = {node: first(value) for node, value in given.items()}
    supply, demand = declared.supply, declared.demand
    smaller, mismatch = min(supply, demand), abs(supply - demand)
    factors = (smaller / supply if supply else 1.0, smaller / demand if demand else 1.0)
    round_off = mismatch <= ROUND_OFF * max(supply, demand) and not (settings.integer and mismatch > 0.5)
    if not round_off and settings.balance == "strict":
        complaint = unbalanced(supply, demand, private=settings.private)
        return Balance(dict(supplies), declared, complaint=complaint)
    if settings.balance == "most" or (settings.balance == "partial" and not round_off):
        kept = _in_whole_units(supplies, round(supply), round(demand)) if rounds else dict(supplies)
        kept_totals = SupplyTotals.of(kept) if rounds else declared
        if settings.balance == "most":
            return Balance(kept, kept_totals)
        return Balance(kept, kept_totals, slack_side=1 if supply > demand else -1)
    if rounds:
        whole = _in_whole_units(supplies, round(smaller), round(smaller))
        return Balance(whole, SupplyTotals.of(whole))
    if round_off:
        return Balance(dict(supplies), declared, trim=factors, absorbed=mismatch)
    scaled = SupplyTotals(smaller, smaller, declared.terminals if smaller else 0)
    return Balance({node: trimmed(s, factors) for node, s in supplies.items()}, scaled, scale=factors)


def trimmed(supply: Numbers, factors: tuple[float, float]) -> Numbers:
    if isinstance(supply, tuple):
        return tuple(value * factors[value < 0] + 0.0 for value in supply)
    return supply * factors[supply < 0] + 0.0


def unbalanced(supply: float, demand: float, *, private: bool = False) -> str:
    mismatch = f"total supply is {supply:.10g} but total demand is {demand:.10g}"
    if private:
        # Every member hears this, and the total of a sole source is that node's supply.
        smaller, larger = ("supply", "demand") if supply < demand else ("demand", "supply")
        short_by = abs(supply - demand) / max(supply, demand)
        mismatch = f"total {smaller} is {100 * short_by:.3g}% less than total {larger}"
    return (
        f"{mismatch}; use --balance partial to serve the smaller side in full, --balance most to ship as "
        "much as the arcs allow, or --balance scale to shrink the larger side in proportion"
    )


def _whole_in_each_period(supplies: Mapping[str, Numbers], periods: int) -> dict[str, Numbers]:
    """An heir's share of a whole supply need not be whole."""
    by_period = []
    for period in range(periods):
        now = {node: in_period(value, period) for node, value in supplies.items()}
        by_period.append(_in_whole_units(now, *map(round, totals(now))))
    if periods == 1:
        return dict(by_period[0])
    return {node: tuple(whole[node] for whole in by_period) for node in supplies}


def _in_whole_units(supplies: Mapping[str, float], supply: int, demand: int) -> dict[str, float]:
    """Share out each side's total in proportion, giving what is left to the largest remainders."""
    whole = dict.fromkeys(supplies, 0.0)
    for side, wanted, present in zip((1, -1), (supply, demand), totals(supplies), strict=True):
        exact = {node: side * s * (wanted / present) for node, s in supplies.items() if side * s > 0}
        spare = wanted - sum(map(math.floor, exact.values()))
        for rank, node in enumerate(sorted(exact, key=lambda node: (-(exact[node] % 1), node))):
            whole[node] = float(side * (math.floor(exact[node]) + (rank < spare)))
    return whole
