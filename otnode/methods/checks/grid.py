"""Clean numbers. Without quadratic terms a vertex lies on the data's own decimal grid: its flows on that of
the supplies and bounds, and its prices on that of the costs. A plan near one can be snapped to it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.aggregate import NOTHING, Aggregate, Nothing, SignedMax, SignedSum, Sum
from otnode.methods.checks.stopping import OpenResiduals, Residuals, Snapshot, measure
from otnode.methods.messages import MOST_PLACES, Grid, SolveParams
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Subproblem

SAME_DECIMAL = 1e-14
"""Relative. 0.1 + 0.2 is on the grid of 0.3."""
MOST_DIGITS = 12
"""Beyond these, a number came out of arithmetic and not out of a table."""
FINEST_STEP = 1e-12
"""Of the flows' scale. Sums of flows lose a finer step in round-off."""
PRICE_OFFSET = math.sqrt(2) - 1
"""Prices that are not unique tend to sit at simple fractions of a step, so they are split at none of them."""


@dataclass(frozen=True)
class DecimalPlaces(Aggregate):
    """How many the data needs. Hundreds need −2."""

    flows: SignedMax
    prices: SignedMax

    @classmethod
    def of(cls, local: Subproblem) -> "DecimalPlaces":
        amounts = np.concatenate([local.supply, local.lower, local.upper[np.isfinite(local.upper)]])
        return cls(_places(amounts), _places(local.cost.quadratic.linear))

    def grid(self, flow_scale: float) -> Grid | None:
        flows, prices = (int(min(max(p, -MOST_PLACES), MOST_PLACES)) for p in (self.flows, self.prices))
        if flows == MOST_PLACES or 10.0**-flows < FINEST_STEP * flow_scale:
            return None
        return Grid(flows, prices if abs(prices) < MOST_PLACES else None)


@dataclass(frozen=True)
class SnappedResiduals(Aggregate):
    """What differs from the raw plan's residuals, given that the snapped flows balance exactly."""

    imbalance: Sum = 0.0
    slackness: SignedSum = 0.0
    slackness_at_raw_prices: SignedSum = 0.0
    cost: SignedSum = 0.0
    size: Sum = 0.0
    unshipped: Sum = 0.0
    open: OpenResiduals | Nothing = NOTHING
    open_at_raw_prices: OpenResiduals | Nothing = NOTHING

    @classmethod
    def blank(cls, params: SolveParams, imbalance: float = 0.0) -> "SnappedResiduals":
        more = OpenResiduals() if params.needs_rays else NOTHING
        return cls(imbalance, open=more, open_at_raw_prices=more)

    def balances(self, grid: Grid, params: SolveParams) -> bool:
        return self.imbalance < _most_imbalance(grid, params)

    def residuals(self, raw: Residuals, grid: Grid) -> Residuals:
        return replace(
            raw,
            imbalance=self.imbalance,
            worst_imbalance=self.imbalance,
            excess=0.0,
            priced_excess=0.0,
            slackness=self.slackness_at_raw_prices if grid.prices is None else self.slackness,
            cost=self.cost,
            size=self.size,
            unshipped=self.unshipped,
            open=self.open_at_raw_prices if grid.prices is None else self.open,
        )


def _most_imbalance(grid: Grid, params: SolveParams) -> float:
    """Without losses an imbalance is a whole number of steps, and anything less is round-off."""
    lossy = params.traits and params.traits.lossy
    return min(grid.flow_step / 2, SAME_DECIMAL * params.flow_scale if lossy else math.inf)


def measure_snapped(
    local: Subproblem, plan: Snapshot, grid: Grid, params: SolveParams, scale: float
) -> SnappedResiduals:
    clean = snapped(local, plan, grid)
    imbalance = np.abs(local.excess(clean.flows)).sum() + local.overrun(clean.flows).sum()
    if imbalance >= _most_imbalance(grid, params):
        return SnappedResiduals.blank(params, imbalance)
    found, raw = (measure(local, each, params, scale) for each in (clean, replace(plan, flows=clean.flows)))
    sums = (found.slackness, raw.slackness, found.cost, found.size, found.unshipped)
    return SnappedResiduals(imbalance, *sums, found.open, raw.open)


def snapped(local: Subproblem, plan: Snapshot, grid: Grid) -> Snapshot:
    plan = replace(plan, flows=np.clip(nearest(plan.flows, grid.flows), local.lower, local.upper))
    if grid.prices is None:
        return plan
    prices, mates_prices = (snapped_prices(p, grid.prices) for p in (plan.prices, plan.mates_prices))
    return replace(plan, prices=prices, mates_prices=mates_prices)


def snapped_prices(prices: Floats, places: int) -> Floats:
    return nearest(prices + (PRICE_OFFSET - 0.5) * 10.0**-places, places)


def nearest(values: Floats, places: int) -> Floats:
    """The doubles nearest to the decimals: k / 10⁴, since k · 1e-4 can be a bit off."""
    unit = 10.0 ** abs(places)
    return np.rint(values * unit) / unit if places >= 0 else np.rint(values / unit) * unit


def _places(values: Floats) -> int:
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return -MOST_PLACES
    fewest = max(-math.floor(math.log10(sizes.min())), -MOST_PLACES)
    for places in range(fewest, min(fewest + MOST_DIGITS, MOST_PLACES)):
        sizes = sizes[np.abs(nearest(sizes, places) - sizes) > SAME_DECIMAL * sizes]
        if not len(sizes):
            return places
    return MOST_PLACES
