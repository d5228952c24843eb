"""When the root has the iteration restart."""

from dataclasses import replace

from otnode.methods.admm.registry import METHODS
from otnode.methods.checks.stopping import ConvergenceInfo
from otnode.methods.decisions import StartAgain
from otnode.methods.messages import Reset, Restart, five_digits, safe_penalty
from otnode.methods.stages.iteration_check import IterationCheck
from otnode.methods.stages.stage import RootState
from otnode.methods.stages.transitions import Finding

FULLY_BALANCED = 1e-12
DWARFING_PRICES = 1e9
"""Prices this many times the costs in use leave those costs fewer digits than the tolerance needs."""
GAP_ROUND_OFF = 1e-13
"""Of the prices' worth: the gap that their round-off alone leaves."""
OUT_OF_SCALE, MOST_RESCALINGS = 1e4, 4
"""Restarts take hundreds of rounds to move a penalty by this factor, so a new start is quicker."""
SETTLING_CHECKS = 4
"""Before these, the flows have hardly left their start."""


def rescaled(state: RootState, info: ConvergenceInfo, age: int) -> StartAgain | None:
    """A huge or tiny reading may or may not set the size of the flows. Only the iteration can tell."""
    scales, settings = state.scales, state.settings
    in_scale = 1 / OUT_OF_SCALE < info.flow_scale / scales.mean_flow < OUT_OF_SCALE * max(scales.arcs, 1)
    too_soon = age <= SETTLING_CHECKS * state.params.period
    if in_scale or too_soon or not scales.wild or settings.delta or state.rescalings >= MOST_RESCALINGS:
        return None
    state.rescalings += 1
    state.scales = replace(scales, mean_flow=info.flow_scale)
    state.first_penalty = safe_penalty(METHODS[settings.method].first_penalty(state.scales, settings))
    reset = Reset(state.first_penalty, False, state.params.shortage_price)
    return StartAgain(state.next_stage(Finding.OUT_OF_SCALE), reset)


def restart_after(state: RootState, check: IterationCheck, info: ConvergenceInfo, now: int) -> Restart | None:
    if _lost_in_round_off(info, check.residuals.price_spread):
        penalty = info.size / info.flow_scale / state.scales.mean_flow
        if restart := state.tuner.start_over(penalty, now):
            return restart
    restart = state.tuner.restart(check.motion, now, now + state.params.period)
    if restart is None or state.params.pinned:
        return restart
    return replace(restart, shift=five_digits(check.residuals.mean_price))


def _lost_in_round_off(info: ConvergenceInfo, price_spread: float) -> bool:
    """Whether all that is left of the gap is round-off in prices that dwarf the costs in use."""
    worth = price_spread * info.flow_scale / info.size
    return (
        info.balanced(FULLY_BALANCED)
        and worth > DWARFING_PRICES
        and info.progress.gap < GAP_ROUND_OFF * worth
    )
