"""Whole units. Each arc is confined to the two whole numbers round its flow, and given a random cost.

The optimum of that problem is a vertex, so it is whole. At γ = 0 the box holds only optimal plans, and any
whole plan in it that balances will do. This always uses `edge`, whichever method found the flows.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.aggregate import Aggregate, Max, SignedSum, Sum
from otnode.methods.messages import Decision, Inconsistent, SolveParams, Termination
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import Judge, NodeState, RootState, Stage, is_curved
from otnode.methods.subproblem import Blocks, Floats, LimitRows, Subproblem

MARGIN = 1e-3
"""A flow this near a whole number is taken to be that number."""
PENALTY = 3.0
"""What `edge` would choose for the box, whose costs and flows are all near 1."""
BASE_ROUNDS, ROUNDS_PER_HOP = 1_000, 200
"""A box that holds a whole plan gives it up well within this. The allowance doubles after each failure."""
COST_LEVELS = 1_000_003
"""A prime, and large enough that two cycles seldom tie."""


@dataclass(frozen=True)
class RoundingCheck(Aggregate):
    faults: Sum
    """Units by which the rounded plan fails to balance or to keep limits."""
    largest_move: Max
    lost: SignedSum
    """What the sources ship less than before."""
    motion: EdgeMotion


class RoundingJudge(Judge[RoundingCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._tuner = EdgeTuner(PENALTY, 2 * state.scales.arcs)

    def decide(self, check: RoundingCheck, age: int) -> Decision:
        state, params = self.state, self.state.params
        if not check.faults and check.lost < 0.5:
            if is_curved(state.scales, state.settings) and check.largest_move > MARGIN:
                reason = "with a quadratic term, whole units are a rounding of the optimum, not an optimum"
                return Decision(keep=0.0, termination=Termination("rounded", reason))
            return Decision(keep=0.0, termination=Termination("optimal"))
        if age > (BASE_ROUNDS + ROUNDS_PER_HOP * params.height) * 2**state.failed_finishes:
            return state.iterate_further()
        return Decision(restart=self._tuner.restart(check.motion, age, age + params.period))


class Rounding(Stage):
    judge = RoundingJudge

    def __init__(self, state: NodeState, opening: Decision) -> None:
        super().__init__(state, opening)
        if state.best is None:
            raise Inconsistent("there is no plan to round")
        self._plan = state.best
        local, flows = state.local, state.best.snapshot.flows
        self._floor = np.floor(flows + MARGIN)
        limits = {
            node: LimitRows(limit.rows, limit.bounds - limit.rows @ self._floor[local.ends_of(node)])
            for node, limit in local.limits.items()
        }
        self._box = replace(
            local,
            supply=-local.excess(self._floor),
            cost=random_costs(local, state.round) + ~local.on_arc * _slack_surcharge(state.params),
            quadratic=np.zeros_like(flows),
            lower=np.zeros_like(flows),
            upper=np.ceil(flows - MARGIN) - self._floor,
            limits=limits,
        )
        self._method = Edge(self._box, replace(state.params, penalty=PENALTY, warm=False), Settings(), None)
        self._judged = self._floor

    def send(self) -> Blocks:
        return self._method.send()

    def receive(self, blocks: Blocks) -> None:
        self._method.receive(blocks)

    def snapshot(self) -> Blocks:
        return [self._method.flows]

    def compare(self, mates: Blocks) -> None:
        (self._mates,) = mates

    def keep(self, decision: Decision) -> None:
        self.state.best = self._plan.with_flows(self._judged)

    def check(self, decision: Decision) -> RoundingCheck:
        box = self._box
        steps = np.clip(np.round((self._method.flows + self._mates) / 2), 0, box.upper)
        self._judged = self._floor + steps
        moves = self._judged - self._plan.snapshot.flows
        check = RoundingCheck(
            faults=np.abs(box.excess(steps)).sum() + box.overrun(steps).sum(),
            largest_move=np.abs(moves).max(initial=0),
            lost=moves.dot(~box.on_arc & (box.sign > 0)),
            motion=self._method.motion(self._mates),
        )
        if decision.restart:
            self._method.restart(decision.restart)
        return check


def random_costs(local: Subproblem, seed: int) -> Floats:
    """Between 1 and 2, and the same at both ends of an arc."""
    # A CRC alone is linear, and would leave ties round cycles of similar names.
    hashes = (zlib.crc32(f"{seed}{key}".encode(errors="replace")) ** 2 for key in local.keys)
    return np.array([1 + value % COST_LEVELS / COST_LEVELS for value in hashes])


def _slack_surcharge(params: SolveParams) -> float:
    """With a quadratic term the box also holds plans that ship less. This makes them dearer than any path."""
    return params.members if params.shortage_price else 0.0
