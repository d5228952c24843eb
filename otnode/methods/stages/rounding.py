"""Whole units. Each arc is confined to the two whole numbers round its flow, and given a random cost.

The optimum of that problem is a vertex, so it is whole. At γ = 0 the box holds only optimal plans, and any
whole plan in it that balances will do. This always uses `edge`, whichever method found the flows.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.aggregate import Aggregate, Max, SignedSum, Sum
from otnode.methods.decisions import Continue, Decision, Finish, Keep, Switch
from otnode.methods.messages import Inconsistent, Termination
from otnode.methods.model.cost import linear_cost
from otnode.methods.model.relaxing import sinks, sources
from otnode.methods.model.subproblem import LimitRows
from otnode.methods.stages.random_costs import RandomCostStage, random_costs
from otnode.methods.stages.stage import Judge, NodeState, RootState

MARGIN = 1e-3
"""A flow this near a whole number is taken to be that number."""
PENALTY = 3.0
"""What `edge` would choose for the box, whose costs and flows are all near 1."""
BASE_ROUNDS, ROUNDS_PER_HOP = 1_000, 200
"""A box that holds a whole plan gives it up well within this. The allowance doubles after each failure."""
NOT_AN_OPTIMUM = "with a cost that is not linear, whole units are a rounding of the optimum, not an optimum"


@dataclass(frozen=True)
class RoundingCheck(Aggregate):
    faults: Sum
    """Units by which the rounded plan fails to balance or to keep limits."""
    largest_move: Max
    lost: SignedSum
    """What is shipped less than before."""
    motion: EdgeMotion


class RoundingJudge(Judge[RoundingCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._tuner = EdgeTuner(PENALTY, 2 * state.scales.arcs)

    def decide(self, check: RoundingCheck, age: int) -> Decision:
        state, params = self.state, self.state.params
        if not check.faults and check.lost < 0.5:
            if state.scales.traits.nonlinear and check.largest_move > MARGIN:
                return Finish(Termination("rounded", NOT_AN_OPTIMUM), keep=Keep())
            return Finish(Termination("optimal"), keep=Keep())
        if age > (BASE_ROUNDS + ROUNDS_PER_HOP * params.height) * 2**state.failed_finishes:
            return state.iterate_further()
        return Continue(restart=self._tuner.restart(check.motion, age, age + params.period))


class Rounding(RandomCostStage):
    judge = RoundingJudge

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        if state.best is None:
            raise Inconsistent("there is no plan to round")
        local, flows = state.local, state.best.snapshot.flows
        floor = np.floor(flows + MARGIN)
        limits = {
            node: LimitRows(limit.rows, limit.bounds - limit.rows @ floor[local.ends_of(node)])
            for node, limit in local.limits.items()
        }
        self._shipments = sinks(local) if state.params.open else sources(local)
        # With a quadratic term the box also holds plans that ship less. This makes them dearer than any path.
        reward = 4.0 * state.params.members * local.periods * bool(state.params.shortage_price)
        box = replace(
            local,
            supply=-local.excess(floor),
            cost=linear_cost(random_costs(local, state.round) - self._shipments * reward),
            lower=np.zeros_like(flows),
            upper=np.ceil(flows - MARGIN) - floor,
            limits=limits,
        )
        self._choose(state.best, floor, box, PENALTY)

    def check(self, decision: Continue) -> RoundingCheck:
        box, (steps, motion) = self._moves, self._end_check(decision)
        steps = np.clip(np.round(steps), 0, box.upper)
        self._judged = self._start + steps
        moves = self._judged - self._plan.snapshot.flows
        return RoundingCheck(
            faults=np.abs(box.excess(steps)).sum() + box.overrun(steps).sum(),
            largest_move=np.abs(moves).max(initial=0),
            lost=-moves.dot(self._shipments) * bool(self.state.params.shortage_price),
            motion=motion,
        )
