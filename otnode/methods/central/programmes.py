"""From a whole part's `Subproblem` to a programme for HiGHS, and from its optimum back to a `Snapshot`.

An arc's two ends become one amount. That is one column, or one for each segment of its curve.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otnode.methods.central.highs import NotSolved, Programme, optimum
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.model.arrays import Floats, Indices, Mask
from otnode.methods.model.cost import Cost, Quadratic
from otnode.methods.model.curve import Curved
from otnode.methods.model.subproblem import Subproblem

SAME_AS_A_KINK = 1e-13
"""Relative. A sum of segments that misses a curve's point by less than this is at that point."""


class _Columns(NamedTuple):
    amount: Indices
    """Which amount each column is a part of."""
    linear: Floats
    curvature: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Optimiser:
    """Solves the stated problem of one part, or any that `relaxing` makes of it."""

    stated_mates: Indices
    must_stop: Callable[[], bool]

    def mates(self, local: Subproblem) -> Indices:
        mates, stated = np.arange(len(local.row)), np.flatnonzero(local.stated)
        mates[stated] = stated[self.stated_mates]
        return mates

    def snapshot(
        self, local: Subproblem, flows: Floats, prices: Floats, multipliers: dict[int, Floats]
    ) -> Snapshot:
        mates, own = self.mates(local), np.zeros(len(flows))
        for row, each in multipliers.items():
            own[local.ends_of(row)] = each @ local.limits[row].rows
        return Snapshot(flows, prices, prices[local.row[mates]], own + local.paired * own[mates], multipliers)

    def best(
        self, local: Subproblem, flow_unit: float, cost_unit: float, tight: Mapping[int, Mask] | None = None
    ) -> Snapshot | None:
        """None if there is no plan or no floor. The `tight` limits must hold with nothing to spare.

        HiGHS's tolerances are absolute, so it is given the problem in these units.
        """
        flow_unit, cost_unit = _power_of_two(flow_unit), _power_of_two(cost_unit)
        ends, mates = np.arange(len(local.row)), self.mates(local)
        leading = np.flatnonzero(ends <= mates)
        amount_of = np.searchsorted(leading, np.minimum(ends, mates))
        columns = _columns(local.cost.take(leading), local.lower[leading], local.upper[leading])
        least, most = _row_bounds(local, tight or {})
        programme = Programme(
            linear=columns.linear / cost_unit,
            curvature=columns.curvature * (flow_unit / cost_unit),
            lower=columns.lower / flow_unit,
            upper=columns.upper / flow_unit,
            least=least / flow_unit,
            most=most / flow_unit,
            entries=_entries(local, amount_of, columns.amount),
        )
        if (found := optimum(programme, self.must_stop)) is None:
            return None
        parts = np.clip(found.amounts * flow_unit, columns.lower, columns.upper)
        amounts = np.bincount(columns.amount, parts, len(leading)).astype(float)
        flows = np.clip(_at_kinks(local.cost, amounts[amount_of]), local.lower, local.upper)
        sizes = [len(local.supply), *(len(limit.bounds) for limit in local.limits.values())]
        prices, *of_limits = np.split(found.duals * cost_unit, np.cumsum(sizes)[:-1])
        multipliers = {
            row: -duals if tight else np.maximum(-duals, 0.0)
            for row, duals in zip(local.limits, of_limits, strict=True)
        }
        return self.snapshot(local, flows, prices, multipliers)


def _power_of_two(unit: float) -> float:
    """Dividing by it changes no digit."""
    return math.ldexp(1.0, math.frexp(unit)[1] - 1)


def _columns(cost: Cost, lower: Floats, upper: Floats) -> _Columns:
    linear, curvature = cost.quadratic.linear, cost.quadratic.curvature
    if isinstance(cost, Quadratic):
        return _Columns(np.arange(len(lower)), linear, curvature, lower, upper)
    if not (isinstance(cost, Curved) and isinstance(cost.base, Quadratic)):
        raise NotSolved
    counts = cost.last - cost.first + 1
    amount = np.repeat(np.arange(len(lower)), counts)
    place = np.arange(len(amount)) - (np.cumsum(counts) - counts)[amount]
    start, stop, height, rise, _ = (column[cost.first[amount] + place] for column in cost.segments)
    # An amount with no curve has one segment, and may be negative.
    floor, factor = np.where(place == 0, -math.inf, 0.0), cost.factor[amount]
    return _Columns(
        amount,
        linear[amount] + curvature[amount] * start + factor * height,
        curvature[amount] + factor * rise,
        np.clip(lower[amount] - start, floor, stop - start),
        np.clip(upper[amount] - start, floor, stop - start),
    )


def _at_kinks(cost: Cost, flows: Floats) -> Floats:
    """The slope jumps at a step of a curve, so the last bit decides whether the prices prove the plan."""
    if not isinstance(cost, Curved):
        return flows
    kinks = np.unique(cost.segments.start)
    above = kinks[np.minimum(np.searchsorted(kinks, flows * (1 - SAME_AS_A_KINK)), len(kinks) - 1)]
    return np.where((cost.last > 0) & (np.abs(above - flows) <= SAME_AS_A_KINK * flows), above, flows)


def _row_bounds(local: Subproblem, tight: Mapping[int, Mask]) -> tuple[Floats, Floats]:
    least = (np.where(tight.get(row, False), each.bounds, -math.inf) for row, each in local.limits.items())
    most = (limit.bounds for limit in local.limits.values())
    at_least, at_most = np.concatenate([local.supply, *least]), np.concatenate([local.supply, *most])
    if local.periods == 1 and local.on_arc.all() and not (local.coefficient + local.mate_coefficient).any():
        # One balance follows from the others. HiGHS would drop any, and a hub's that is left can make its
        # presolve take a hundred times as long as the solve.
        hub = np.diff(local.starts).argmax()
        at_least[hub], at_most[hub] = -math.inf, math.inf
    return at_least, at_most


def _entries(local: Subproblem, amount_of: Indices, of_column: Indices) -> tuple[Indices, Indices, Floats]:
    """The balances and then the limits. Every column of an amount has that amount's entries."""
    parts, first_row = [(local.row, amount_of, local.coefficient)], len(local.supply)
    for row, limit in local.limits.items():
        rows, ends = np.nonzero(limit.rows)
        parts.append((first_row + rows, amount_of[local.starts[row] + ends], limit.rows[rows, ends]))
        first_row += len(limit.bounds)
    rows, amounts, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    sizes = np.bincount(of_column)
    counts = sizes[amounts] * (values != 0)
    entry = np.repeat(np.arange(len(amounts)), counts)
    place = np.arange(len(entry)) - (np.cumsum(counts) - counts)[entry]
    return rows[entry], (np.cumsum(sizes) - sizes)[amounts[entry]] + place, values[entry]
