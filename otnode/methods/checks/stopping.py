"""The stopping test: is a plan balanced, and do its prices prove it nearly optimal?

With e = out − in − supply and the reduced cost d = c + (γ + q)·x − (y_tail − y_head), the cost is within

    Σ |d|·room + |Σ (y − ȳ)·e|

of the optimum, where room is how far x could move in the direction that d favours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otnode.methods.checks.survey import Scales
from otnode.methods.messages import Progress, SolveParams
from otnode.methods.subproblem import Floats, Subproblem

PRICE_ROUND_OFF = 1e-14
FLOW_ROUND_OFF = 1e-12
# Lets a problem stop whose optimum is 0.
FLOOR = 1e-6


@dataclass(frozen=True)
class Snapshot:
    """The plan of one check round. Both ends of an arc hold the same flow, bit for bit."""

    flows: Floats
    prices: Floats
    mates_prices: Floats
    tolls: Floats
    """What the limits at both ends add to each arc's cost."""
    multipliers: dict[int, Floats]


class Sums(NamedTuple):
    imbalance: float
    excess: float
    priced_excess: float
    traffic: float
    priced_traffic: float
    slackness: float
    cost: float
    size: float

    @property
    def mean_price(self) -> float:
        """Weighed by the flow through each node: measured from here, prices are finest where it counts."""
        return self.priced_traffic / self.traffic if self.traffic else 0.0


class Peaks(NamedTuple):
    imbalance: float
    flow: float
    highest_price: float
    negated_lowest_price: float


def measure(
    local: Subproblem, plan: Snapshot, gamma: float, params: SolveParams, flow_scale: float
) -> tuple[Sums, Peaks]:
    x, y = plan.flows, plan.prices
    excess = local.excess(x)
    imbalance = np.abs(excess) + local.overrun(x)
    curvature = local.curvature(gamma)
    here, there = y[local.node], local.shared * plan.mates_prices
    reduced = local.cost + curvature * x + plan.tolls - local.sign * (here - there)
    room = np.where(reduced > 0, x - local.lower, np.minimum(local.upper - x, np.maximum(flow_scale, x)))
    noise = np.minimum(PRICE_ROUND_OFF * (np.abs(here) + np.abs(there)), params.price_noise)
    slackness = local.share @ (np.maximum(np.abs(reduced) - noise, 0.0) * room)
    for node, multipliers in plan.multipliers.items():
        limit = local.limits[node]
        slackness += multipliers @ np.abs(limit.bounds - limit.rows @ x[local.ends_of(node)])
    costs = local.cost * x
    size = local.share.dot(np.abs(costs) + curvature * x * x / 2)
    traffic = local.by_node(local.shared * np.abs(x))
    balance = (imbalance.sum(), excess.sum(), y.dot(excess))
    sums = Sums(*balance, traffic.sum(), y.dot(traffic), slackness, local.share.dot(costs), size)
    largest = np.abs(x * local.on_arc).max(initial=0)
    return sums, Peaks(imbalance.max(), largest, y.max(), -y.min())


@dataclass(frozen=True)
class ConvergenceInfo:
    """The whole network's sums and peaks, in the terms of the test."""

    progress: Progress
    flow_scale: float
    worst_node: float
    """The largest imbalance at one node beyond round-off, relative to what is to be shipped."""
    size: float
    slackness: float
    """The part of the gap that comes from flows on arcs that the prices speak against. Not relative."""

    @classmethod
    def of(
        cls, sums: Sums, peaks: Peaks, scales: Scales, params: SolveParams, scale_used: float
    ) -> "ConvergenceInfo":
        # The floor lets flows that are dying away to zero count as balanced.
        flow_scale = max(scales.total_supply or FLOOR * scales.least_flow, peaks.flow)
        # A slack pins the prices. Without one they are free up to a constant.
        mean_price = 0.0 if params.slack_side else sums.mean_price
        slackness = sums.slackness * max(flow_scale / scale_used, 1.0)
        gap = slackness + abs(sums.priced_excess - mean_price * sums.excess)
        size = sums.size + FLOOR * max(flow_scale, scales.least_flow) * scales.least_cost or 1e-300
        # A huge circulation must not hide a small shipment that goes unserved beside it.
        shipped = scales.total_supply or scales.least_forced or flow_scale
        worst = max(peaks.imbalance - FLOW_ROUND_OFF * flow_scale, 0.0) / shipped
        progress = Progress(min(sums.imbalance / flow_scale, 1e9), min(gap / size, 1e9), sums.cost)
        return cls(progress, flow_scale, worst, size, slackness)

    def balanced(self, tol: float) -> bool:
        return self.progress.imbalance <= tol and self.worst_node <= tol
