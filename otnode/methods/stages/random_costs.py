"""What `rounding` and `tie_break` share: `edge` picks one plan near the kept one, by random costs."""

import zlib
from dataclasses import replace

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.penalties import EdgeMotion
from otnode.methods.decisions import Continue, Keep
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import KeptPlan, Stage

COST_LEVELS = 1_000_003
"""A prime, and large enough that two cycles seldom tie."""


class RandomCostStage(Stage):
    _judged: Floats
    """The flows of the last check."""

    def _choose(self, plan: KeptPlan, start: Floats, moves: Subproblem, penalty: float) -> None:
        """`moves` is in terms of changes to the flows `start`."""
        self._plan, self._start, self._judged, self._moves = plan, start, start, moves
        self._method = Edge(moves, replace(self.state.params, penalty=penalty, warm=False), Settings(), None)

    def send(self) -> Blocks:
        return self._method.send()

    def receive(self, blocks: Blocks) -> None:
        self._method.receive(blocks)

    def snapshot(self) -> Blocks:
        return [self._method.flows]

    def compare(self, mates: Blocks) -> None:
        (self._mates,) = mates

    def keep(self, keep: Keep) -> None:
        self.state.best = self._plan.with_flows(self._judged)

    def _end_check(self, decision: Continue) -> tuple[Floats, EdgeMotion]:
        """The moves that both ends hold, and the sums for the tuner. Then it restarts, if told to."""
        moves, motion = (self._method.flows + self._mates) / 2, self._method.motion(self._mates)
        self._method.end_check(decision.restart)
        return moves, motion


def random_costs(local: Subproblem, seed: int) -> Floats:
    """Between 1 and 2, and the same at both ends of an arc."""
    # A CRC alone is linear, and would leave ties round cycles of similar names.
    names = (f"{seed}{key}{period or ''}" for period in range(local.periods) for key in local.keys)
    hashes = (zlib.crc32(name.encode(errors="replace")) ** 2 for name in names)
    costs = np.array([1 + value % COST_LEVELS / COST_LEVELS for value in hashes])
    return np.where(local.is_tail, costs, local.from_own_mates(costs))
