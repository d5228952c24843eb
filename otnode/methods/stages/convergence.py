"""The root's half of the iteration. It asks in turn: is there no plan, may we stop, should we publish?

`proving`, `stopping_rule` and `restarting` each answer one question.
"""

from dataclasses import replace

from otnode.methods.checks.stopping import ConvergenceInfo, Residuals
from otnode.methods.decisions import Continue, Decision, Finish, Polish, Switch
from otnode.methods.messages import OVERFLOWED, Termination, five_digits
from otnode.methods.stages.iteration_check import IterationCheck
from otnode.methods.stages.proving import Prover, after_proof
from otnode.methods.stages.restarting import rescaled, restart_after
from otnode.methods.stages.stage import Judge, RootState, announced
from otnode.methods.stages.stopping_rule import StoppingRule
from otnode.methods.stages.tolerances import flow_tol, passes
from otnode.methods.stages.transitions import Finding
from otnode.methods.stages.vertex import bound_test

GAP_WEIGHT = 1e-3
"""In choosing the best plan so far. One that balances is worth more than one that is cheap."""
FLOW_SCALE_RANGE = (1 / 1.5, 2.0)
"""The nodes are told of a new flow scale only when it leaves this range round the one that they have."""


class ConvergenceJudge(Judge[IterationCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        state.iterations += 1
        self._flow_scale = state.params.flow_scale
        self._prover, self._rule = Prover(state), StoppingRule(state, self._info)

    def decide(self, check: IterationCheck, age: int) -> Decision:
        state, found = self.state, check.residuals
        if found.overflowed:
            return Finish(OVERFLOWED)
        info = self._info(found)
        if proof := self._prover.proof(check):
            return after_proof(state, Decision(progress=info.progress), proof)

        def is_good(candidate: ConvergenceInfo) -> bool:
            return self._passes(candidate, check.error, age)

        if accepted := self._rule.accepted(check, info, is_good):
            info, keep = accepted
            return self._accept(Decision(progress=info.progress, keep=keep), info)
        passed, provisional = is_good(info), self._provisional(info)
        if not (passed or provisional) and (
            change := self._prover.doubt(check, info)
            or rescaled(state, info, age)
            or self._change_course(info)
        ):
            return change

        decision = Decision(progress=info.progress)
        merit = info.progress.imbalance + GAP_WEIGHT * info.progress.gap
        if passed or provisional or merit < state.best_merit:
            state.best_merit, decision = merit, replace(decision, keep=self._rule.keep(found))
        if provisional and state.data_waiting:
            return decision.then(Finish, Termination("provisional"))
        state.published |= provisional

        now = state.iterations
        state.iterations += state.params.period
        return decision.then(
            Continue,
            publish=provisional,
            flow_scale=self._new_flow_scale(info),
            restart=restart_after(state, check, info, now),
            cut_search=self._prover.cut_search(found, info, now),
            try_on=self._rule.grid_to_try(found, info),
        )

    def _info(self, found: Residuals) -> ConvergenceInfo:
        return ConvergenceInfo.of(found, self.state.scales, self.state.params, self._flow_scale)

    def _passes(self, info: ConvergenceInfo, error: float, age: int) -> bool:
        return passes(self.state, info, error, age)

    def _provisional(self, info: ConvergenceInfo) -> bool:
        """The first plan within `track` is worth publishing, and so is the last before new data."""
        state, track = self.state, self.state.settings.track
        if not track or (state.published and not state.data_waiting):
            return False
        return info.balanced(track) and info.progress.gap <= track

    def _change_course(self, info: ConvergenceInfo) -> Decision | None:
        return None

    def _accept(self, decision: Decision, info: ConvergenceInfo) -> Decision:
        state = self.state
        if state.settings.exact:
            state.bound_test = bound_test(info, flow_tol(state, info), self._rule.grid, state.settings)
            return decision.then(Polish, state.next_stage(Finding.NEEDS_VERTEX), state.bound_test)
        if state.settings.integer:
            return decision.then(Switch, state.next_stage(Finding.NEEDS_WHOLE_UNITS))
        return decision.then(Finish, Termination("optimal"))

    def _new_flow_scale(self, info: ConvergenceInfo) -> float | None:
        least, most = FLOW_SCALE_RANGE
        if least <= info.flow_scale / self._flow_scale <= most:
            return None
        self._flow_scale = announced(five_digits(info.flow_scale), self.state.settings)
        return self._flow_scale


class FeasibilityJudge(ConvergenceJudge):
    """Either nothing has a cost, or the objective has no floor and it only remains to find any plan."""

    def _info(self, found: Residuals) -> ConvergenceInfo:
        info = super()._info(found)
        return replace(info, progress=info.progress._replace(gap=0.0), slackness=0.0)

    def _provisional(self, info: ConvergenceInfo) -> bool:
        return self.state.bounded is not False and super()._provisional(info)

    def _accept(self, decision: Decision, info: ConvergenceInfo) -> Decision:
        if self.state.bounded is False:
            return decision.then(Finish, Termination("unbounded"))
        return super()._accept(decision, info)
