"""The sizes of a network's data, summed on the tree so that penalties and tolerances need no tuning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from otnode.methods.checks.balance import totals
from otnode.methods.messages import HUGE, Aggregate, ArcBounds
from otnode.methods.subproblem import Floats, Subproblem


@dataclass(frozen=True)
class WarmStartSizes:
    """How large the numbers are that a node remembers from its last epoch."""

    penalty: float
    price: float
    flow: float


def survey(local: Subproblem, remembered: WarmStartSizes | None = None) -> Aggregate:
    costly, forced = local.cost != 0, np.abs(np.clip(0.0, local.lower, local.upper))
    costs = np.abs(local.cost[costly])
    cheapest = np.full(len(local.ids), math.inf)
    np.minimum.at(cheapest, local.node[costly], costs)
    cheapest = cheapest[np.isfinite(cheapest)]
    capped = np.isfinite(local.upper)
    # How far each arc's cost would take it from zero.
    paying = np.where(local.cost < 0, np.where(capped, local.upper, 0.0), -local.lower * costly).clip(0)
    bounds = np.concatenate([local.lower, local.upper, *(limit.bounds for limit in local.limits.values())])
    sums: list[Any] = [
        local.share[costly].sum(),
        local.share[costly] @ costs,
        local.share[costly] @ np.log(costs),
        len(cheapest),
        np.log(cheapest).sum(),
        local.share @ (forced > 0),
        local.share @ forced,
        local.share @ (paying > 0),
        local.share[paying > 0] @ np.log(paying[paying > 0]),
        local.share.sum(),
        local.share @ local.quadratic,
        remembered is not None,
        math.log(remembered.penalty) if remembered else 0.0,
    ]
    peaks = [
        _negated_least(costs),
        costs.max(initial=0),
        _negated_least(forced[forced > 0]),
        _negated_least(np.abs(bounds[bounds != 0])),
        ((local.cost < 0) & ~capped & (local.quadratic == 0)).any(),
        bool(local.limits),
        remembered.price if remembered else 0.0,
        remembered.flow if remembered else 0.0,
    ]
    return Aggregate.of(sums, peaks)


def shared_bounds(local: Subproblem) -> list[ArcBounds]:
    """The arcs that leave this patch's nodes, for a method that tells every node of every arc."""
    ends = zip(local.keys, local.sign.tolist(), local.lower.tolist(), local.upper.tolist(), strict=True)
    return [
        ArcBounds(*key, lower, upper if upper < math.inf else None)
        for key, sign, lower, upper in ends
        if sign >= 0
    ]


def _negated_least(values: Floats) -> float:
    return -float(values.min(initial=HUGE))


@dataclass(frozen=True)
class Scales:
    """A survey of the whole network, read at the root."""

    arcs: float
    mean_cost: float
    typical_cost: float
    """The geometric mean of the nonzero costs."""
    cheap_cost: float
    """The geometric mean of each node's cheapest nonzero cost, which forbidden arcs do not inflate."""
    least_cost: float
    greatest_cost: float
    mean_quadratic: float
    total_supply: float
    mean_flow: float
    least_forced: float
    """The smallest flow that a bound forces on an arc, or 0."""
    least_flow: float
    """The total supply if there is any, else the smallest size that the data suggests for a flow."""
    may_be_unbounded: bool
    """Some arc has a negative cost and no capacity."""
    limited: bool
    remembered: WarmStartSizes | None

    @classmethod
    def of(cls, aggregate: Aggregate, supplies: Mapping[str, float], gamma: float) -> "Scales":
        costly, cost, log_cost, costly_nodes, log_cheapest, forced, lower, *rest = aggregate.sums
        paying, log_paying, arcs, quadratic, remembering, log_penalty = rest
        least_cost, greatest_cost, least_forced, least_bound, may_be_unbounded, limited, price, flow = (
            aggregate.peaks
        )
        sizes = [abs(supply) for supply in supplies.values() if supply]
        # With nothing to ship, the arcs that pay for being filled set the size of the flows.
        mean_flow = _mean(math.fsum(sizes) + lower, len(sizes) + forced, math.exp(log_paying / (paying or 1)))
        shipped, curvature = min(totals(supplies)), gamma + quadratic
        least_flow = min(-least_bound, -least_cost / curvature if curvature and costly else 1.0, 1.0)
        return cls(
            arcs=arcs,
            mean_cost=_mean(cost, costly),
            typical_cost=math.exp(log_cost / costly) if costly else 1.0,
            cheap_cost=math.exp(log_cheapest / costly_nodes) if costly else 1.0,
            least_cost=-least_cost if costly else 1.0,
            greatest_cost=greatest_cost,
            mean_quadratic=_mean(quadratic, arcs, 0.0),
            total_supply=shipped,
            mean_flow=mean_flow,
            least_forced=-least_forced if forced else 0.0,
            least_flow=shipped or least_flow,
            may_be_unbounded=bool(may_be_unbounded),
            limited=bool(limited),
            remembered=WarmStartSizes(math.exp(log_penalty / remembering), price, flow)
            if remembering
            else None,
        )


def _mean(total: float, count: float, otherwise: float = 1.0) -> float:
    return total / count if count and total else otherwise
