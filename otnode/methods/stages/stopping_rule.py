"""Whether the plan of a check is good enough to end on, as it is or snapped to the data's grid."""

import math
from collections.abc import Callable

from otnode.methods.checks.grid import SnappedResiduals
from otnode.methods.checks.stopping import ConvergenceInfo, Residuals
from otnode.methods.decisions import Keep
from otnode.methods.messages import Grid
from otnode.methods.stages.iteration_check import IterationCheck, LocalFindings
from otnode.methods.stages.stage import RootState

NEAR_GRID_IMBALANCE, NEAR_GRID_STEPS = 1e-2, 1000.0
"""Snapping is tried once the imbalance is this small: relative, and in grid steps at the worst node."""
NO_GAP = 1e-13
"""What round-off leaves of the gap of an exact optimum."""


class StoppingRule:
    def __init__(self, state: RootState, judged: Callable[[Residuals], ConvergenceInfo]) -> None:
        self._state, self._judged = state, judged
        self.grid: Grid | None = None

    def accepted(
        self, check: IterationCheck, info: ConvergenceInfo, passes: Callable[[ConvergenceInfo], bool]
    ) -> tuple[ConvergenceInfo, Keep] | None:
        state, settings, snapped = self._state, self._state.settings, check.snapped
        # The paper's stopping rule is about the iterate, and says nothing of another plan.
        can_snap = not state.scales.traits.nonlinear and (settings.stop == "gap" or settings.exact)
        if isinstance(check.findings, LocalFindings) and can_snap:
            self.grid = check.findings.places.grid(state.params.flow_scale)
        passed, keep = passes(info), self.keep(check.residuals)
        if isinstance(snapped, SnappedResiduals) and self.grid and snapped.balances(self.grid, state.params):
            for grid in (self.grid, self.grid._replace(prices=None)):
                clean = self._judged(snapped.residuals(check.residuals, grid))
                # The snapped plan ends a solve early only if its gap is gone altogether.
                if passes(clean) and (passed or clean.progress.gap <= NO_GAP):
                    return clean, keep._replace(grid=grid)
        # A plan that passes before it was tried on the grid waits one more check for its clean numbers,
        # unless a limit that the user set might then cost it.
        untried = self.grid_to_try(check.residuals, info) and not isinstance(snapped, SnappedResiduals)
        waits = untried and not (settings.max_rounds or settings.timeout_s)
        return (info, keep) if passed and not waits else None

    def keep(self, found: Residuals) -> Keep:
        return Keep(0.0 if self._state.params.pinned else found.lowest_price)

    def grid_to_try(self, found: Residuals, info: ConvergenceInfo) -> Grid | None:
        steps = found.worst_imbalance / self.grid.flow_step if self.grid else math.inf
        return (
            self.grid if info.progress.imbalance <= NEAR_GRID_IMBALANCE and steps <= NEAR_GRID_STEPS else None
        )
