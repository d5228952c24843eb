"""The sizes of a network's data, summed on the tree so that penalties and tolerances need no tuning."""

import math
from dataclasses import dataclass, field

import numpy as np

from otnode.methods.aggregate import Aggregate, Max, Min, SignedSum, Sum
from otnode.methods.checks.balance import SupplyTotals
from otnode.methods.messages import HUGE, ArcBounds
from otnode.methods.subproblem import Subproblem

LARGEST_LOG = math.log(HUGE)
MOST_ITERATIONS = 2**40
BIG_M = 100.0
"""Costs this far above the cheap ones mark arcs of last resort, and must not set the scale of prices."""


@dataclass(frozen=True)
class WarmStartSizes:
    """How large the numbers are that a node remembers from its last solve."""

    penalty: float
    price: float
    flow: float
    iterations: int = field(default=0, kw_only=True)
    """How far a solve had got that was interrupted."""
    shortage_price: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True)
class Survey(Aggregate):
    """Each end counts for half an arc. Costs and bounds are taken without their signs."""

    arcs: Sum
    quadratic: Sum
    costly_arcs: Sum
    """Those whose cost is not zero. The next four are over these."""
    cost: Sum
    log_cost: SignedSum
    least_cost: Min
    greatest_cost: Max
    costly_nodes: Sum
    log_cheapest: SignedSum
    """Of the cheapest costly arc at each node."""
    dearest_path: Sum
    """The dearest arc at each node, which together cost more than any path."""
    forced_arcs: Sum
    """Those whose bounds rule out a flow of zero."""
    forced_flow: Sum
    least_forced: Min
    paying_arcs: Sum
    """Those that save money by carrying a bounded amount."""
    log_paying_flow: SignedSum
    least_bound: Min
    may_be_unbounded: Max
    limited: Max
    warm_nodes: Sum
    log_warm_penalty: SignedSum
    warm_price: Max
    warm_flow: Max
    warm_iterations: Max
    warm_shortage_price: Max


def survey(local: Subproblem, warm: WarmStartSizes | None = None) -> Survey:
    costly, forced = local.cost != 0, np.abs(np.clip(0.0, local.lower, local.upper))
    costs = np.abs(local.cost[costly])
    cheapest = np.full(len(local.ids), math.inf)
    np.minimum.at(cheapest, local.node[costly], costs)
    cheapest = cheapest[np.isfinite(cheapest)]
    dearest = np.zeros(len(local.ids))
    np.maximum.at(dearest, local.node[costly], costs)
    capped = np.isfinite(local.upper)
    # How far each arc's cost would take it from zero.
    paying = np.where(local.cost < 0, np.where(capped, local.upper, 0.0), -local.lower * costly).clip(0)
    bounds = np.concatenate([local.lower, local.upper, *(limit.bounds for limit in local.limits.values())])
    return Survey(
        arcs=local.share.sum(),
        quadratic=local.share.dot(local.quadratic),
        costly_arcs=local.share[costly].sum(),
        cost=local.share[costly].dot(costs),
        log_cost=local.share[costly].dot(np.log(costs)),
        least_cost=costs.min(initial=HUGE),
        greatest_cost=costs.max(initial=0),
        costly_nodes=len(cheapest),
        log_cheapest=np.log(cheapest).sum(),
        dearest_path=dearest.sum(),
        forced_arcs=local.share.dot(forced > 0),
        forced_flow=local.share.dot(forced),
        least_forced=forced[forced > 0].min(initial=HUGE),
        paying_arcs=local.share.dot(paying > 0),
        log_paying_flow=local.share[paying > 0].dot(np.log(paying[paying > 0])),
        least_bound=np.abs(bounds[bounds != 0]).min(initial=HUGE),
        may_be_unbounded=float(((local.cost < 0) & ~capped & (local.quadratic == 0)).any()),
        limited=bool(local.limits),
        warm_nodes=warm is not None,
        log_warm_penalty=math.log(warm.penalty) if warm else 0.0,
        warm_price=warm.price if warm else 0.0,
        warm_flow=warm.flow if warm else 0.0,
        warm_iterations=warm.iterations if warm else 0,
        warm_shortage_price=warm.shortage_price if warm else 0.0,
    ).merged()


def shared_bounds(local: Subproblem) -> list[ArcBounds]:
    """The arcs that leave these nodes, for a method that tells every node of every arc."""
    ends = zip(local.keys, local.sign.tolist(), local.lower.tolist(), local.upper.tolist(), strict=True)
    return [
        ArcBounds(*key, lower, upper if upper < math.inf else None)
        for key, sign, lower, upper in ends
        if sign >= 0
    ]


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
    dearest_path: float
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
    warm: WarmStartSizes | None

    @classmethod
    def of(cls, found: Survey, supplies: SupplyTotals, gamma: float) -> "Scales":
        # With nothing to ship, the arcs that pay for being filled set the size of the flows.
        paying_flow = _geometric_mean(found.log_paying_flow, found.paying_arcs)
        moved = supplies.supply + supplies.demand + found.forced_flow
        mean_flow = _mean(moved, supplies.terminals + found.forced_arcs, paying_flow)
        shipped, curvature = min(supplies.supply, supplies.demand), gamma + found.quadratic
        least_cost = found.least_cost if found.costly_arcs and found.least_cost else 1.0
        least_flow = least_cost / curvature if curvature and found.costly_arcs else 1.0
        warm_penalty = _geometric_mean(found.log_warm_penalty, found.warm_nodes)
        return cls(
            arcs=found.arcs,
            mean_cost=_mean(found.cost, found.costly_arcs),
            typical_cost=_geometric_mean(found.log_cost, found.costly_arcs),
            cheap_cost=_geometric_mean(found.log_cheapest, found.costly_nodes),
            least_cost=least_cost,
            greatest_cost=found.greatest_cost,
            dearest_path=found.dearest_path,
            mean_quadratic=_mean(found.quadratic, found.arcs, 0.0),
            total_supply=shipped,
            mean_flow=mean_flow,
            least_forced=found.least_forced if found.forced_arcs else 0.0,
            least_flow=shipped or min(found.least_bound, least_flow, 1.0) or 1.0,
            may_be_unbounded=bool(found.may_be_unbounded),
            limited=bool(found.limited),
            warm=WarmStartSizes(
                warm_penalty,
                found.warm_price,
                found.warm_flow,
                iterations=int(min(found.warm_iterations, MOST_ITERATIONS)),
                shortage_price=found.warm_shortage_price,
            )
            if found.warm_nodes
            else None,
        )


def _mean(total: float, count: float, otherwise: float = 1.0) -> float:
    return min(total / count, HUGE) or otherwise if count else otherwise


def _geometric_mean(log_total: float, count: float) -> float:
    return math.exp(min(max(log_total / count, -LARGEST_LOG), LARGEST_LOG)) if count else 1.0
