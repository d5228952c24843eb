"""How near the iteration must come: to the user's tolerance, or to what `rounding` or `vertex` needs."""

import math

from otnode.methods.checks.stopping import ConvergenceInfo
from otnode.methods.stages.stage import RootState

EXACT_TOL, FINEST_EXACT = 1e-11, 1e-14
"""For the plan that `exact` starts from: a tenth of what it promises, and the least worth asking for."""
WHOLE_TOL = 1e-8
"""Rounding boxes each flow in, so it needs a plan well inside the usual tolerance."""
TIGHTER_AFTER_FAILURE = 0.01
PART_OF_A_UNIT = 1e-4
"""A tenth of rounding's margin, so that no whole flow is boxed in on the wrong side."""
FINEST_LINEAR, FINEST_CURVED = 1e-15, 1e-12
"""The least relative error that doubles can be asked for, without and with a quadratic term."""


def passes(state: RootState, info: ConvergenceInfo, error: float, age: int) -> bool:
    """`error` is the paper's residual, which means nothing in a stage's first round."""
    settings, tol = state.settings, flow_tol(state, info)
    if settings.exact:
        return info.balanced(tol) and info.progress.gap <= max(tol, FINEST_CURVED)
    if settings.integer:
        return info.balanced(tol) and _near_enough_to_round(state, info)
    if settings.stop == "residual":
        # The paper's rule is absolute, so in small units it alone would pass any plan.
        return error < tol and age > 1 and info.balanced(tol) and info.progress.gap <= math.sqrt(tol)
    return info.balanced(tol) and info.progress.gap <= tol


def flow_tol(state: RootState, info: ConvergenceInfo) -> float:
    if state.settings.exact:
        return max(EXACT_TOL * TIGHTER_AFTER_FAILURE**state.failed_finishes, FINEST_EXACT)
    if state.settings.integer:
        return max(min(_whole_tol(state), PART_OF_A_UNIT / info.flow_scale), FINEST_LINEAR)
    return state.settings.tol


def _whole_tol(state: RootState) -> float:
    return min(state.settings.tol, WHOLE_TOL) * TIGHTER_AFTER_FAILURE**state.failed_finishes


def _near_enough_to_round(state: RootState, info: ConvergenceInfo) -> bool:
    """What any wrong arc could carry must come within a small part of a unit, as the flows must."""
    finest = FINEST_CURVED if state.scales.traits.nonlinear else FINEST_LINEAR
    wasted = max(PART_OF_A_UNIT * min(state.scales.least_cost, 1.0), finest * info.size)
    return info.progress.gap <= max(_whole_tol(state), FINEST_CURVED) and info.slackness <= wasted
