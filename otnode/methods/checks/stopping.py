"""The stopping test: is a plan balanced, and do its prices prove it nearly optimal?

With e = out − in − supply and the reduced cost d = c + (γ + q)·x − (y_tail − y_head), the cost is within

    Σ |d|·room + |Σ (y − ȳ)·e|

of the optimum, where room is how far x could move in the direction that d favours.
"""

from dataclasses import dataclass

import numpy as np

from otnode.methods.aggregate import Aggregate, Max, SignedMax, SignedMin, SignedSum, Sum
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import HUGE, Progress, SolveParams
from otnode.methods.subproblem import Floats, Subproblem

PRICE_ROUND_OFF = 1e-14
"""A few dozen units in the last place: what a difference of two prices can lose."""
FLOW_ROUND_OFF = 1e-12
"""What adding up the flows of a large hub can lose."""
FLOOR = 1e-6
"""Of the smallest flow and cost in the data. It lets a problem stop whose optimum is 0."""
WORST_PROGRESS = 1e9
"""A relative error says nothing more beyond this, and must stay finite on the wire."""


@dataclass(frozen=True)
class Snapshot:
    """The plan of one check. Both ends of an arc hold the same flow, bit for bit."""

    flows: Floats
    prices: Floats
    mates_prices: Floats
    tolls: Floats
    """What the limits at both ends add to each arc's cost."""
    multipliers: dict[int, Floats]

    def reduced_costs(self, local: Subproblem, gamma: float) -> Floats:
        """The same at both ends of an arc, bit for bit."""
        rise = local.sign * (self.prices[local.node] - local.shared * self.mates_prices)
        reduced: Floats = local.cost + local.curvature(gamma) * self.flows + self.tolls - rise
        return reduced


@dataclass(frozen=True)
class Residuals(Aggregate):
    imbalance: Sum
    worst_imbalance: Max
    excess: SignedSum
    priced_excess: SignedSum
    traffic: Sum
    priced_traffic: SignedSum
    slackness: SignedSum
    cost: SignedSum
    size: Sum
    """The objective with every cost taken as positive."""
    largest_flow: Max
    highest_price: SignedMax
    lowest_price: SignedMin
    unshipped: Sum
    """What the sources leave in their slacks."""

    @property
    def mean_price(self) -> float:
        """Weighed by the flow through each node: measured from here, prices are finest where it counts."""
        return min(max(self.priced_traffic / self.traffic, -HUGE), HUGE) if self.traffic else 0.0

    @property
    def price_spread(self) -> float:
        return self.highest_price - self.lowest_price

    @property
    def overflowed(self) -> bool:
        return max(map(abs, self.numbers())) >= HUGE


def measure(local: Subproblem, plan: Snapshot, gamma: float, params: SolveParams, scale: float) -> Residuals:
    """`scale` is the most that an arc with no capacity is taken to have room for."""
    x, y = plan.flows, plan.prices
    excess = local.excess(x)
    imbalance = np.abs(excess) + local.overrun(x)
    curvature = local.curvature(gamma)
    here, there = y[local.node], local.shared * plan.mates_prices
    reduced = plan.reduced_costs(local, gamma)
    room = np.where(reduced > 0, x - local.lower, np.minimum(local.upper - x, np.maximum(scale, x)))
    noise = np.minimum(PRICE_ROUND_OFF * (np.abs(here) + np.abs(there)), params.price_noise)
    slackness = local.share.dot(np.maximum(np.abs(reduced) - noise, 0.0) * room)
    for node, multipliers in plan.multipliers.items():
        limit = local.limits[node]
        slackness += multipliers @ np.abs(limit.bounds - limit.rows @ x[local.ends_of(node)])
    costs = local.on_arc * local.cost * x
    traffic = local.by_node(local.shared * np.abs(x))
    # Across a bottleneck an excess changes what is shipped, which the imbalance answers for, not the cost.
    worth = y - params.shortage_price * np.sign(y) * (np.abs(y) > params.shortage_price / 2)
    return Residuals(
        imbalance=imbalance.sum(),
        worst_imbalance=imbalance.max(),
        excess=excess.sum(),
        priced_excess=worth.dot(excess),
        traffic=traffic.sum(),
        priced_traffic=y.dot(traffic),
        slackness=slackness,
        cost=local.share.dot(costs),
        size=local.share.dot(np.abs(costs) + curvature * x * x / 2),
        largest_flow=np.abs(x * local.on_arc).max(initial=0),
        highest_price=y.max(),
        lowest_price=y.min(),
        unshipped=x.dot(~local.on_arc & (local.sign > 0)),
    )


@dataclass(frozen=True)
class ConvergenceInfo:
    """The whole network's residuals, in the terms of the test."""

    progress: Progress
    flow_scale: float
    worst_node: float
    """The largest imbalance at one node beyond round-off, relative to what is to be shipped."""
    size: float
    slackness: float
    """The part of the gap that comes from flows on arcs that the prices speak against. Not relative."""
    unshipped: float

    @classmethod
    def of(
        cls, found: Residuals, scales: Scales, params: SolveParams, scale_used: float
    ) -> "ConvergenceInfo":
        # The floor lets flows that are dying away to zero count as balanced.
        flow_scale = max(scales.total_supply or FLOOR * scales.least_flow, found.largest_flow) or 1 / HUGE
        mean_price = 0.0 if params.pinned else found.mean_price
        slackness = found.slackness * max(flow_scale / scale_used, 1.0)
        gap = slackness + abs(found.priced_excess - mean_price * found.excess)
        size = found.size + FLOOR * max(flow_scale, scales.least_flow) * scales.least_cost or 1 / HUGE
        # A huge circulation must not hide a small shipment that goes unserved beside it.
        shipped = scales.total_supply or scales.least_forced or flow_scale
        worst = max(found.worst_imbalance - FLOW_ROUND_OFF * flow_scale, 0.0) / shipped
        # What the sources keep under `partial` leaves their assigned total, which the plan is judged against.
        moved = flow_scale - min(found.imbalance, flow_scale / 2) * (params.slack_side > 0)
        progress = Progress(_capped(found.imbalance / moved), _capped(gap / size), found.cost)
        return cls(progress, flow_scale, worst, size, slackness, found.unshipped)

    def balanced(self, tol: float) -> bool:
        return self.progress.imbalance <= tol and self.worst_node <= tol


def _capped(error: float) -> float:
    """A NaN counts as the worst."""
    return abs(error) if abs(error) < WORST_PROGRESS else WORST_PROGRESS
