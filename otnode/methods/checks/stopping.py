"""The stopping test: is a plan balanced, and do its prices prove it nearly optimal?

With e = out − in − supply and the reduced cost d = f'(x) − Σ k·y over an amount's ends, the objective is
within

    Σ |d|·room + |Σ (y − ȳ)·e|

of the optimum, where room is how far x is from what the prices call for. Only free prices have a ȳ.
"""

from dataclasses import dataclass

import numpy as np

from otnode.methods.aggregate import (
    NOTHING,
    Aggregate,
    Max,
    MaxFromBelow,
    Nothing,
    SignedMax,
    SignedMin,
    SignedSum,
    Sum,
)
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import HUGE, Progress, SolveParams
from otnode.methods.model.arrays import Floats, dot
from otnode.methods.model.relaxing import left_over, sinks, sources
from otnode.methods.model.subproblem import Kind, Subproblem

PRICE_ROUND_OFF = 1e-14
"""A few dozen units in the last place: what a difference of two prices can lose."""
FLOW_ROUND_OFF = 1e-12
"""What adding up the flows of a large hub can lose."""
FLOOR = 1e-6
"""Of the smallest flow and cost in the data. It lets a problem stop whose optimum is 0."""
NEXT_TO_NOTHING = 1e-9
"""Of the flows' scale at the smallest cost. A plan that pays less than this pays nothing."""
WORST_PROGRESS = 1e9
"""A relative error says nothing more beyond this, and must stay finite on the wire."""
MOST_KEPT = 1e3
"""Times the size of the flows. A source that keeps more is counted as a smaller one, to spare the digits."""


@dataclass(frozen=True)
class Snapshot:
    """The plan of one check. Both ends of an arc hold the same flow, bit for bit."""

    flows: Floats
    prices: Floats
    mates_prices: Floats
    limit_prices: Floats
    """What the limits at both ends add to each arc's cost."""
    multipliers: dict[int, Floats]

    def worth(self, local: Subproblem) -> Floats:
        """What the prices offer for a unit of each amount. The same at both ends of an arc, bit for bit."""
        here, there = local.coefficient * self.prices[local.row], local.mate_coefficient * self.mates_prices
        return here + there - self.limit_prices

    def reduced_costs(self, local: Subproblem) -> Floats:
        return local.cost.reduced(self.flows, self.worth(local))


@dataclass(frozen=True)
class OpenResiduals(Aggregate):
    """What only an open part needs, or one with limits."""

    put_in: Sum = 0.0
    """By supplies, offers and storage."""
    misplaced: Sum = 0.0
    """Σ room·|d|, with each d relative to the prices round it. So large values cannot hide small ones."""
    unmet: Sum = 0.0
    """The demand that is left unserved."""
    served: Sum = 0.0
    """The rest of it, apart, since either may be too small to show beside the other."""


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
    largest_flow: MaxFromBelow
    highest_price: SignedMax
    lowest_price: SignedMin
    unshipped: Sum
    """What the sources keep."""
    open: OpenResiduals | Nothing = NOTHING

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


def counted_supplies(local: Subproblem, flows: Floats, scale: float) -> Floats:
    """By end, each optional supply as `unshipped` and the cuts count it."""
    return np.minimum(local.upper, np.where(local.coefficient < 0, flows + MOST_KEPT * scale, HUGE))


def measure(local: Subproblem, plan: Snapshot, params: SolveParams, scale: float) -> Residuals:
    """`scale` is the most that an arc with no capacity is taken to have room for."""
    x, y, cost = plan.flows, plan.prices, local.cost
    excess = local.excess(x)
    imbalance = np.abs(excess) + local.overrun(x) if local.limits else np.abs(excess)
    worth = plan.worth(local)
    reduced = cost.reduced(x, worth)
    move = np.minimum(np.maximum(cost.called_for(x, worth), local.lower), local.upper) - x
    room = np.where(move < 0, -move, np.minimum(move, np.maximum(scale, x)))
    price_level = np.abs(local.coefficient * y[local.row]) + np.abs(
        local.mate_coefficient * plan.mates_prices
    )
    noise = np.minimum(PRICE_ROUND_OFF * price_level, params.price_noise)
    waste = np.maximum(np.abs(reduced) - noise, 0.0) * room
    slackness = dot(local.share, waste)
    for row, multipliers in plan.multipliers.items():
        limit = local.limits[row]
        slackness += dot(multipliers, np.abs(limit.bounds - limit.rows @ x[local.ends_of(row)]))
    paid, stated_share = cost.money(x), local.share * local.stated
    traffic = local.by_row(np.abs(x) * local.paired)
    more: OpenResiduals | Nothing = NOTHING
    if params.needs_rays:
        in_node, added = local.row % local.rows_a_period < len(local.nodes), -local.coefficient * x
        stored = in_node & ((local.kind == Kind.CHARGE) | (local.kind == Kind.DISCHARGE))
        # A storage that charges and discharges at once puts in only the difference.
        given = np.maximum(local.by_row(added * stored), 0).sum()
        put_in = given + dot(np.maximum(added, 0), in_node & ~stored & ~local.on_link)
        more = OpenResiduals(
            put_in=np.maximum(local.supply, 0).sum() + put_in,
            misplaced=dot(
                local.share, waste / (price_level + np.abs(cost.quadratic.linear) + params.least_price)
            ),
            unmet=left_over(local, x, sinks).sum(),
            served=x[sinks(local)].sum(),
        )
    if params.shortage_price and not params.open:
        # Across a bottleneck an excess changes what is shipped. The imbalance answers for that, not the gap.
        y = y - params.shortage_price * np.sign(y) * (np.abs(y) > params.shortage_price / 2)
    return Residuals(
        imbalance=imbalance.sum(),
        worst_imbalance=imbalance.max(),
        excess=excess.sum(),
        priced_excess=dot(y, excess),
        traffic=traffic.sum(),
        priced_traffic=dot(plan.prices, traffic),
        slackness=slackness,
        cost=dot(stated_share, paid),
        size=dot(stated_share, np.abs(paid) + np.abs(cost.value(x) - paid)),
        largest_flow=np.abs(x * local.on_arc).max(initial=0),
        highest_price=plan.prices.max(),
        lowest_price=plan.prices.min(),
        unshipped=(counted_supplies(local, x, scale) - x)[sources(local)].sum() if params.pinned else 0.0,
        open=more,
    )


@dataclass(frozen=True)
class ConvergenceInfo:
    """The whole network's residuals, in the terms of the test."""

    progress: Progress
    flow_scale: float
    shipped: float
    """The size of what is to be shipped, which a circulation or a trade beside it may dwarf."""
    worst_node: float
    """The largest imbalance at one node beyond round-off, relative to `shipped`."""
    size: float
    slackness: float
    """The part of the gap that comes from flows on arcs that the prices speak against. Not relative."""
    unshipped: float
    demand: OpenResiduals

    @classmethod
    def of(
        cls, found: Residuals, scales: Scales, params: SolveParams, scale_used: float
    ) -> "ConvergenceInfo":
        more = found.open if isinstance(found.open, OpenResiduals) else None
        # The floor lets flows that are dying away to zero count as balanced.
        floor, supplied = FLOOR * scales.least_flow, scales.total_supply
        if more and params.open:
            supplied = max(more.put_in, floor)
        elif params.shortage_price:
            # Far less may move than was declared.
            supplied = min(supplied, max(found.traffic / 2, floor))
        flow_scale = max(supplied or floor, found.largest_flow) or 1 / HUGE
        stretch = max(flow_scale / scale_used, 1.0)
        slackness = found.slackness * stretch
        gap = cls.gap(found, params, slackness)
        if params.open and max(gap, found.size) <= _priced_round_off(found, scales) * flow_scale:
            gap = 0.0
        size = found.size + FLOOR * max(flow_scale, scales.least_flow) * scales.least_cost or 1 / HUGE
        # A huge circulation must not hide a small shipment that goes unserved beside it.
        shipped = min(scales.smaller_side or scales.least_forced or flow_scale, flow_scale)
        worst = max(found.worst_imbalance - FLOW_ROUND_OFF * flow_scale, 0.0) / shipped
        # What the sources keep under `partial` leaves their assigned total, which the plan is judged against.
        moved = flow_scale - min(found.imbalance, flow_scale / 2) * (params.slack_side > 0)
        misplaced = more.misplaced * stretch / flow_scale if more and params.open else 0.0
        progress = Progress(_capped(found.imbalance / moved), _capped(max(gap / size, misplaced)), found.cost)
        return cls(
            progress, flow_scale, shipped, worst, size, slackness, found.unshipped, more or OpenResiduals()
        )

    @staticmethod
    def gap(found: Residuals, params: SolveParams, slackness: float) -> float:
        return slackness + abs(
            found.priced_excess - (0.0 if params.pinned else found.mean_price) * found.excess
        )

    def balanced(self, tol: float) -> bool:
        return self.progress.imbalance <= tol and self.worst_node <= tol

    @property
    def error(self) -> float:
        return max(self.progress.imbalance, self.progress.gap)


def _priced_round_off(found: Residuals, scales: Scales) -> float:
    """For a unit of flow. At a shortage's prices it can be more than the floor lets an optimum of 0 have."""
    dearest = max(abs(found.highest_price), abs(found.lowest_price))
    return min(FLOW_ROUND_OFF * dearest, NEXT_TO_NOTHING * scales.least_cost)


def _capped(error: float) -> float:
    """A NaN counts as the worst."""
    return abs(error) if abs(error) < WORST_PROGRESS else WORST_PROGRESS
