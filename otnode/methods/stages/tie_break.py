"""One plan out of many that tie. The open arcs get random costs, whose only optimum is a vertex.

The other arcs stay at their bounds, so every plan on the way costs the same. This always uses `edge`.
"""

import math
from dataclasses import replace

import numpy as np

from otnode.methods.admm.edge import FIRST_PENALTY
from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.decisions import Continue, Decision, Keep, Polish, Switch
from otnode.methods.messages import BoundTest, Inconsistent, safe_penalty
from otnode.methods.model.cost import linear_cost
from otnode.methods.stages.random_costs import RandomCostStage, random_costs
from otnode.methods.stages.stage import Judge, NodeState, RootState
from otnode.methods.stages.transitions import Finding
from otnode.methods.stages.vertex import MARGIN, fixed_at_bounds

BASE_ROUNDS, ROUNDS_PER_HOP = 5_000, 500
"""Far more than a choice among ties takes. After these the plan is tried as it is."""
TYPICAL_FLOW = 0.1
"""Of the flows' scale. It only sets the first penalty."""


def _first_penalty(test: BoundTest) -> float:
    return safe_penalty(FIRST_PENALTY / (TYPICAL_FLOW * test.flow_scale))


class TieBreakJudge(Judge[EdgeMotion]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        assert state.bound_test is not None
        self._test = state.bound_test
        self._tuner = EdgeTuner(_first_penalty(state.bound_test), 2 * state.scales.arcs)

    def decide(self, check: EdgeMotion, age: int) -> Decision:
        params = self.state.params
        at_rest = math.sqrt(check.disagreement + check.flow_speed) <= self._test.margin / MARGIN
        if at_rest or age > BASE_ROUNDS + ROUNDS_PER_HOP * params.height:
            return Polish(self.state.next_stage(Finding.TIE_BROKEN), self._test, keep=Keep())
        return Continue(restart=self._tuner.restart(check, age, age + params.period))


class TieBreak(RandomCostStage):
    judge = TieBreakJudge

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        if state.best is None or not isinstance(began_by, Polish):
            raise Inconsistent("there is no tie to break")
        local, (start, is_open) = state.local, fixed_at_bounds(state, began_by.bound_test)
        # In terms of moves from the plan in hand, so that no move at all balances exactly.
        moves = replace(
            local,
            supply=np.zeros_like(local.supply),
            cost=linear_cost(random_costs(local, state.round) * is_open),
            lower=np.where(is_open, local.lower - start, 0.0),
            upper=np.where(is_open, local.upper - start, 0.0),
        )
        self._choose(state.best, start, moves, _first_penalty(began_by.bound_test))

    def check(self, decision: Continue) -> EdgeMotion:
        local, (moves, motion) = self.state.local, self._end_check(decision)
        self._judged = np.clip(self._start + moves, local.lower, local.upper)
        return motion
