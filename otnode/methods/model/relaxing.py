"""Easier problems that the stages solve in place of the stated one."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.cost import linear_cost
from otnode.methods.model.subproblem import Kind, OwnEnd, Subproblem


def with_optional_supplies(
    local: Subproblem, source_worth: float | None, sink_worth: float | None
) -> Subproblem:
    """A source becomes an offer, and a sink a bid, that earns so much a unit. With None it stays fixed.

    The amount is what is moved and not what is left, so that a huge supply takes no digits from the flows.
    """
    supply, added = local.by_period(local.supply).copy(), []
    for number, (side, worth) in enumerate(((1.0, source_worth), (-1.0, sink_worth))):
        most = np.maximum(side * supply, 0.0)
        for row in np.flatnonzero(most.any(axis=0)).tolist() if worth is not None else ():
            key = Kind.SUPPLY.key(local.ids[row], number)
            added.append(OwnEnd(key, row, -side, 0.0, most[:, row], 0.0 - (worth or 0.0)))
            supply[:, row] -= side * most[:, row]
    return replace(local, supply=supply.ravel()).with_ends(added) if added else local


def sources(local: Subproblem) -> Mask:
    """The ends that stand for a supply that its node may keep."""
    return np.asarray((local.kind == Kind.SUPPLY) & (local.coefficient < 0))


def sinks(local: Subproblem) -> Mask:
    return np.asarray((local.kind == Kind.SUPPLY) & (local.coefficient > 0))


def left_over(local: Subproblem, flows: Floats, which: Callable[[Subproblem], Mask] | None = None) -> Floats:
    """By end, what is not moved of the optional supplies."""
    return np.where(which(local) if which else local.kind == Kind.SUPPLY, local.upper - flows, 0.0)


def elastic(local: Subproblem) -> Subproblem:
    """Any row or limit may be broken, at a cost of 1 a unit, and nothing else costs anything."""
    rows, added = local.rows_a_period, []
    for row in range(rows):
        limits = len(local.limits[row].bounds) if row in local.limits else 0
        for number, coefficient in enumerate([1.0, -1.0, *[0.0] * limits]):
            added.append(OwnEnd(Kind.ELASTIC.key(str(row), number), row, coefficient, 0.0, math.inf, 1.0))
    relaxed = local.without_costs().with_ends(added)
    for limit in relaxed.limits.values():
        if count := len(limit.bounds):
            limit.rows[:, -count:] = -np.eye(count)
    return relaxed


def unbroken(relaxed: Subproblem) -> Subproblem:
    """An `elastic` problem with the same ends, in which nothing may be broken."""
    return replace(relaxed, upper=np.where(relaxed.kind == Kind.ELASTIC, 0.0, relaxed.upper))


def serving_most(local: Subproblem) -> Subproblem:
    """With the same ends, a gain of 1 for each unit that a sink is served, and no other cost."""
    return replace(local, cost=linear_cost(np.where(sinks(local), -1.0, 0.0)))


def all_served(local: Subproblem) -> Subproblem:
    """With the same ends, and no sink free to go short."""
    return replace(local, lower=np.where(sinks(local), local.upper, local.lower))


def directions(local: Subproblem) -> Subproblem:
    """The ways in which amounts can grow together for ever, by up to 1 each, at what they cost far out."""
    slope = local.cost.far_slope()
    endless = np.isinf(local.upper) & np.isfinite(slope)
    return replace(
        local,
        supply=np.zeros_like(local.supply),
        cost=linear_cost(np.where(endless, slope, 0.0)),
        lower=np.zeros(len(slope)),
        upper=endless.astype(float),
        limits={
            row: replace(limit, bounds=np.zeros_like(limit.bounds)) for row, limit in local.limits.items()
        },
    )
