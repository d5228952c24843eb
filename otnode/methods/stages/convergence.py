"""The root's half of the iteration: when to stop, when to restart, and when to look for a cut."""

import math
from collections.abc import Sequence
from dataclasses import replace

from otnode.methods.admm.limits import STUCK
from otnode.methods.checks import cuts
from otnode.methods.checks.stopping import ConvergenceInfo, Residuals
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import (
    OVERFLOWED,
    Decision,
    Grid,
    Opening,
    Restart,
    Side,
    SolveParams,
    Termination,
    five_digits,
)
from otnode.methods.settings import Settings
from otnode.methods.stages.iteration_check import FirstLook, IterationCheck, Nothing
from otnode.methods.stages.shortage_price import first_price
from otnode.methods.stages.stage import Judge, RootState, is_costless, is_curved
from otnode.methods.stages.tolerances import flow_tol, passes
from otnode.methods.stages.vertex import face_of

GAP_WEIGHT = 1e-3
"""In choosing the best plan so far. One that balances is worth more than one that is cheap."""
FLOW_SCALE_RANGE = (1 / 1.5, 2.0)
"""The nodes are told of a new flow scale only when it leaves this range round the one that they have."""
RUNAWAY_PRICE = 1e9
"""Times the cost of the dearest possible path. No solvable problem has prices this far apart."""

ROUNDS_BETWEEN_CUT_SEARCHES = 16
"""A search adds 16 numbers to a check, so this keeps it to about one a round."""
SLOW_IMBALANCE, SLOW_WHEN_BALANCED = 0.5, 0.99
"""A cut is looked for when a check leaves more than this share of the imbalance before it."""

FULLY_BALANCED = 1e-12
DWARFING_PRICES = 1e9
"""Prices this many times the costs in use leave those costs fewer digits than the tolerance needs."""
GAP_ROUND_OFF = 1e-13
"""Of the prices' worth: the gap that their round-off alone leaves."""

NEAR_GRID_IMBALANCE, NEAR_GRID_STEPS = 1e-2, 1000.0
"""Snapping is tried once the imbalance is this small: relative, and in grid steps at the worst node."""
NO_GAP = 1e-13
"""What round-off leaves of the gap of an exact optimum."""


def can_snap(scales: Scales, settings: Settings) -> bool:
    """The paper's stopping rule is about the iterate, and says nothing of another plan."""
    return not is_curved(scales, settings) and (settings.stop == "gap" or settings.exact)


def sides_to_search(params: SolveParams) -> tuple[Side, ...]:
    """With no slack, what one side cannot send is just what the other cannot receive."""
    return ("send", "receive") if params.pinned else ("send",)


class ConvergenceJudge(Judge[IterationCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        state.iterations += 1
        self._flow_scale = state.params.flow_scale
        self._levels: list[float] = []
        self._grid: Grid | None = None

    def decide(self, check: IterationCheck, age: int) -> Decision:
        state, found = self.state, check.residuals
        if found.overflowed:
            return Decision(termination=OVERFLOWED)
        info = self._info(found)
        decision = Decision(info.progress)
        if proof := self._lone_fault(check.first) or self._cut(check.shortfalls):
            return self._refute(decision, proof)
        if isinstance(check.first, FirstLook) and can_snap(state.scales, state.settings):
            self._grid = check.first.places.grid(state.params.flow_scale)

        passed = self._passes(info, check.error, age)
        base_price = 0.0 if state.params.pinned else found.lowest_price
        if clean := self._snapped(check, age, raw_passed=passed):
            info, grid = clean
            return self._accept(Decision(info.progress, base_price, keep_on=grid), info)
        merit = info.progress.imbalance + GAP_WEIGHT * info.progress.gap
        provisional = self._provisional(info)
        if passed or provisional or merit < state.best_merit:
            state.best_merit = merit
            decision = replace(decision, keep=base_price)
        # A plan that passes before it was tried on the grid waits one more check for its clean numbers.
        near_grid = self._near_grid(found, info)
        if passed and not (near_grid and isinstance(check.snapped, Nothing) and self._has_time):
            return self._accept(decision, info)
        if not (passed or provisional) and (change := self._change_course(info)):
            return change
        if provisional and state.data_waiting:
            return replace(decision, termination=Termination("provisional"))
        if provisional:
            state.published, decision = True, replace(decision, publish=True)
        if self._prices_ran_away(found, info):
            reason = "prices grow without end, so the nodes' own limits most likely rule out every plan"
            return replace(decision, termination=Termination("unfinished", reason))

        now = state.iterations
        state.iterations += state.params.period
        return replace(
            decision,
            flow_scale=self._new_flow_scale(info),
            restart=self._restart(check, info, now),
            cut_search=self._cut_search(found, info, now),
            try_on=self._grid if near_grid else None,
        )

    def _info(self, found: Residuals) -> ConvergenceInfo:
        return self._judged(ConvergenceInfo.of(found, self.state.scales, self.state.params, self._flow_scale))

    @property
    def _has_time(self) -> bool:
        """A limit that the user set must not cost a plan that has passed."""
        return not (self.state.settings.max_rounds or self.state.settings.timeout_s)

    def _near_grid(self, found: Residuals, info: ConvergenceInfo) -> bool:
        steps = found.worst_imbalance / self._grid.flow_step if self._grid else math.inf
        return info.progress.imbalance <= NEAR_GRID_IMBALANCE and steps <= NEAR_GRID_STEPS

    def _snapped(
        self, check: IterationCheck, age: int, *, raw_passed: bool
    ) -> tuple[ConvergenceInfo, Grid] | None:
        """The snapped plan, if it passes. It ends a solve early only if its gap is gone altogether."""
        snapped, grid = check.snapped, self._grid
        if isinstance(snapped, Nothing) or grid is None or not snapped.balances(grid):
            return None
        for candidate in (grid, grid._replace(prices=None)):
            info = self._info(snapped.residuals(check.residuals, candidate))
            if self._passes(info, check.error, age) and (raw_passed or info.progress.gap <= NO_GAP):
                return info, candidate
        return None

    def _change_course(self, info: ConvergenceInfo) -> Decision | None:
        return None

    def _refute(self, decision: Decision, proof: Termination) -> Decision:
        """Not everything can be shipped, so go on to ship what can."""
        state = self.state
        if proof.status != "infeasible":
            return replace(decision, termination=proof)
        state.proven = True
        price = first_price(state.scales, state.settings, state.params.height)
        return Decision(stage="most", proof=proof, opening=Opening(state.first_penalty, False, price))

    def _judged(self, info: ConvergenceInfo) -> ConvergenceInfo:
        return info

    def _accept(self, decision: Decision, info: ConvergenceInfo) -> Decision:
        if self.state.settings.exact:
            self.state.face = face_of(info, flow_tol(self.state, info), self._grid)
            return replace(decision, stage="vertex", face=self.state.face)
        if self.state.settings.integer:
            return replace(decision, stage="rounding")
        return replace(decision, termination=Termination("optimal"))

    def _passes(self, info: ConvergenceInfo, error: float, age: int) -> bool:
        return passes(self.state, info, error, age)

    def _provisional(self, info: ConvergenceInfo) -> bool:
        """The first plan within `track` is worth publishing, and so is the last before new data."""
        state, track = self.state, self.state.settings.track
        if not track or (state.published and not state.data_waiting):
            return False
        return info.balanced(track) and info.progress.gap <= track

    def _lone_fault(self, lone: FirstLook | Nothing) -> Termination | None:
        if isinstance(lone, Nothing):
            return None
        if max(lone.cannot_send, lone.cannot_receive) > self.state.absorbed:
            receiving = five_digits(lone.cannot_receive) > five_digits(lone.cannot_send)
            return Termination("infeasible", side="receive" if receiving else "send")
        return Termination("unfinished", STUCK) if lone.stuck_nodes else None

    def _cut(self, shortfalls: Sequence[float]) -> Termination | None:
        if not shortfalls or max(shortfalls) <= self.state.absorbed:
            return None
        best = max(range(len(shortfalls)), key=lambda place: five_digits(shortfalls[place]))
        side, level = divmod(best, len(self._levels))
        return Termination(
            "infeasible", side=sides_to_search(self.state.params)[side], price=self._levels[level]
        )

    def _prices_ran_away(self, found: Residuals, info: ConvergenceInfo) -> bool:
        """No cut proves that nodes' own limits rule out every plan, but this is its sign."""
        state, scales = self.state, self.state.scales
        curvature = state.settings.gamma + scales.mean_quadratic * scales.arcs
        dearest_path = state.params.members * (scales.greatest_cost + curvature * self._flow_scale or 1.0)
        unbalanced = info.progress.imbalance > state.settings.tol
        return state.params.limited and unbalanced and found.price_spread > RUNAWAY_PRICE * dearest_path

    def _new_flow_scale(self, info: ConvergenceInfo) -> float | None:
        least, most = FLOW_SCALE_RANGE
        if least <= info.flow_scale / self._flow_scale <= most:
            return None
        self._flow_scale = five_digits(info.flow_scale)
        return self._flow_scale

    def _restart(self, check: IterationCheck, info: ConvergenceInfo, now: int) -> Restart | None:
        state = self.state
        if _lost_in_round_off(info, check.residuals.price_spread):
            penalty = info.size / info.flow_scale / state.scales.mean_flow
            if restart := state.tuner.start_over(penalty, now):
                return restart
        restart = state.tuner.restart(check.motion, now, now + state.params.period)
        if restart is None or state.params.pinned:
            return restart
        return replace(restart, shift=five_digits(check.residuals.mean_price))

    def _cut_search(self, found: Residuals, info: ConvergenceInfo, now: int) -> tuple[float, float] | None:
        state = self.state
        # A shortfall inside the tolerance also makes prices run away, and may keep the gap from closing.
        share = SLOW_WHEN_BALANCED if info.balanced(state.settings.tol) else SLOW_IMBALANCE
        slow = info.progress.imbalance > share * state.last_imbalance
        state.last_imbalance = info.progress.imbalance
        if not slow or now < state.searched_at + ROUNDS_BETWEEN_CUT_SEARCHES:
            return None
        state.searched_at = now
        self._levels = cuts.thresholds(found.lowest_price, found.highest_price).tolist()
        return found.lowest_price, found.highest_price


class FeasibilityJudge(ConvergenceJudge):
    def _judged(self, info: ConvergenceInfo) -> ConvergenceInfo:
        return replace(info, progress=info.progress._replace(gap=0.0), slackness=0.0)

    @property
    def _costless(self) -> bool:
        return is_costless(self.state.scales, self.state.settings)

    def _provisional(self, info: ConvergenceInfo) -> bool:
        return self._costless and super()._provisional(info)

    def _refute(self, decision: Decision, proof: Termination) -> Decision:
        """With a negative cycle, no plan that ships the most is the cheapest either."""
        return super()._refute(decision, proof) if self._costless else replace(decision, termination=proof)

    def _accept(self, decision: Decision, info: ConvergenceInfo) -> Decision:
        if self._costless:
            return super()._accept(decision, info)
        # A problem with costs gets here only by way of a negative cycle.
        return replace(decision, termination=Termination("unbounded"))


def _lost_in_round_off(info: ConvergenceInfo, price_spread: float) -> bool:
    """Whether all that is left of the gap is round-off in prices that dwarf the costs in use."""
    worth = price_spread * info.flow_scale / info.size
    return (
        info.balanced(FULLY_BALANCED)
        and worth > DWARFING_PRICES
        and info.progress.gap < GAP_ROUND_OFF * worth
    )
