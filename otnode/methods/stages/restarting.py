"""When the root has the iteration restart."""

from dataclasses import replace

from otnode.methods.checks.stopping import ConvergenceInfo
from otnode.methods.messages import Restart, five_digits
from otnode.methods.stages.iteration_check import IterationCheck
from otnode.methods.stages.stage import RootState

FULLY_BALANCED = 1e-12
DWARFING_PRICES = 1e9
"""Prices this many times the costs in use leave those costs fewer digits than the tolerance needs."""
GAP_ROUND_OFF = 1e-13
"""Of the prices' worth: the gap that their round-off alone leaves."""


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
