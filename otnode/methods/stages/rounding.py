"""Whole units. Each arc is confined to the two whole numbers round its flow, and given a random cost.

The optimum of that problem is a vertex, so it is whole. At γ = 0 the box holds only optimal plans, and any
whole plan in it that balances will do. This always uses `edge`, whichever method found the flows.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.aggregate import Aggregate, Max, Sum
from otnode.methods.messages import Decision, Inconsistent, Termination
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import Judge, NodeState, RootState, Stage, is_curved, iteration_stage
from otnode.methods.subproblem import Blocks, LimitRows
from otnode.problem import Arc, NodeSpec

MARGIN = 1e-3
"""A flow this near a whole number is taken to be that number."""
PENALTY = 3.0
"""What `edge` would choose for the box, whose costs and flows are all near 1."""
LARGEST_WHOLE = 2.0**53
BASE_ROUNDS, ROUNDS_PER_HOP = 1_000, 200
"""A box that holds a whole plan gives it up well within this. The allowance doubles after each failure."""
COST_LEVELS = 1_000_003
"""A prime, and large enough that two cycles seldom tie."""


def why_not_whole(nodes: list[NodeSpec], arcs: list[Arc]) -> str:
    """What stops this data from having a plan in whole units, or nothing."""
    for node in nodes:
        if node.limits:
            return f"node {node.id!r} has 'limits', which can leave no whole plan near the optimum"
        for name, value in (("supply", node.supply), ("throughput", node.throughput)):
            if not _whole(value):
                return f"the {name} of node {node.id!r} is {value!r}, not a whole number below 2^53"
    for arc in arcs:
        for name, value in (("lower bound", arc.lower), ("capacity", arc.capacity)):
            if not _whole(value) and not (name == "capacity" and arc.upper > LARGEST_WHOLE):
                return f"the {name} of the arc {arc.tail!r} to {arc.head!r} is {value!r}, not a whole number"
    return ""


def _whole(value: float | None) -> bool:
    return value is None or (value % 1 == 0 and abs(value) <= LARGEST_WHOLE)


@dataclass(frozen=True)
class RoundingCheck(Aggregate):
    faults: Sum
    """Units by which the rounded plan fails to balance or to keep limits."""
    largest_move: Max
    motion: EdgeMotion


class RoundingJudge(Judge[RoundingCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._tuner = EdgeTuner(PENALTY, 2 * state.scales.arcs)

    def decide(self, check: RoundingCheck, age: int) -> Decision:
        state, params = self.state, self.state.params
        if not check.faults:
            if is_curved(state.scales, state.settings) and check.largest_move > MARGIN:
                reason = "with a quadratic term, whole units are a rounding of the optimum, not an optimum"
                return Decision(keep=0.0, termination=Termination("rounded", reason))
            return Decision(keep=0.0, termination=Termination("optimal"))
        if age > (BASE_ROUNDS + ROUNDS_PER_HOP * params.height) * 2**state.failed_roundings:
            state.failed_roundings += 1
            state.iterations += params.period
            return Decision(stage=iteration_stage(state.scales, state.settings))
        return Decision(restart=self._tuner.restart(check.motion, age, age + params.period))


class Rounding(Stage):
    judge = RoundingJudge

    def __init__(self, state: NodeState) -> None:
        super().__init__(state)
        if state.best is None:
            raise Inconsistent("there is no plan to round")
        self._plan = state.best
        local, flows = state.local, state.best.flows
        self._floor = np.floor(flows + MARGIN)
        limits = {
            node: LimitRows(limit.rows, limit.bounds - limit.rows @ self._floor[local.ends_of(node)])
            for node, limit in local.limits.items()
        }
        self._box = replace(
            local,
            supply=-local.excess(self._floor),
            cost=np.array([_random_cost(f"{state.round}{key}") for key in local.keys]),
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

    def keep(self, base_price: float) -> None:
        self.state.best = replace(self._plan, flows=self._judged)

    def check(self, decision: Decision) -> RoundingCheck:
        box = self._box
        steps = np.clip(np.round((self._method.flows + self._mates) / 2), 0, box.upper)
        self._judged = self._floor + steps
        check = RoundingCheck(
            faults=np.abs(box.excess(steps)).sum() + box.overrun(steps).sum(),
            largest_move=np.abs(self._judged - self._plan.flows).max(initial=0),
            motion=self._method.motion(self._mates),
        )
        if decision.restart:
            self._method.restart(decision.restart)
        return check


def _random_cost(name: str) -> float:
    # A CRC alone is linear, and would leave ties round cycles of similar names.
    return 1 + zlib.crc32(name.encode(errors="replace")) ** 2 % COST_LEVELS / COST_LEVELS
