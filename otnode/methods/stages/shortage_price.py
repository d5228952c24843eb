"""What a unit left unshipped costs while the nodes ship as much as fits: the M of `best_effort`."""

import math

from otnode.methods.aggregate import power_above
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import GREATEST_PENALTY
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import RootState

RAISE = 8.0
"""The first raise is by this factor, the second by its square, and so on, so that any cost is soon met."""
LOG_RANGE = 100.0
"""More than the logarithms of any two flows that matter differ by."""
LIMITS_HEADROOM = 1e3
"""For members that know no rays. Under limits, one more unit shipped can take many units moved elsewhere."""


def first_price(scales: Scales, settings: Settings, height: int) -> float:
    """Twice what a typical path across the network costs, from a dear offer in an open part."""
    # Rounded as under `private`, which then takes the same rounds.
    offer = min(power_above(scales.greatest_cost), scales.big_cost) * scales.traits.open
    curvature = settings.gamma + scales.mean_quadratic
    return one_digit(2 * (height + 1) * (scales.usual_cost + curvature * scales.mean_flow) + 2 * offer)


def sufficient_price(state: RootState, flow_scale: float) -> float:
    """More than any path can cost, at flows up to `flow_scale`. A ray gives a proof in its place."""
    scales = state.scales
    if state.params.needs_rays:
        return GREATEST_PENALTY
    curvature = state.settings.gamma * state.params.members + scales.mean_quadratic * scales.arcs
    dearest_path = scales.dearest_path + curvature * flow_scale
    dearest_path += state.settings.entropy * state.params.members * LOG_RANGE
    return min(dearest_path * (LIMITS_HEADROOM if scales.limited else 1.0), GREATEST_PENALTY)


def raised_price(state: RootState, flow_scale: float) -> float:
    raised = state.params.shortage_price * RAISE ** (state.price_raises + 1)
    return one_digit(min(raised, sufficient_price(state, flow_scale)))


def one_digit(price: float) -> float:
    """Rounded up, so that it lies on the costs' grid and the order of a tree's sums does not reach it."""
    price = min(max(price, 1 / GREATEST_PENALTY), GREATEST_PENALTY)
    digit, exponent = f"{price:.5e}".split("e")
    return float(f"{math.floor(float(digit)) + 1}e{exponent}")
