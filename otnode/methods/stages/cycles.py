"""Bellman–Ford over the arcs that could carry unlimited flow, one hop a round, in a closed part.

If distances still fall after as many rounds as there are nodes, a cycle of negative cost exists, and
following each node's last improvement backwards leads into it. That holds wherever they start. From 0, a
distance would pass an arc's very cost on, so under `private` each starts at a secret amount.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from otnode.methods.aggregate import Aggregate, Max
from otnode.methods.decisions import Continue, Decision, Switch
from otnode.methods.messages import HUGE
from otnode.methods.model.subproblem import Blocks
from otnode.methods.stages.stage import Judge, NodeState, Stage
from otnode.methods.stages.transitions import Finding

ROUND_OFF = 1e-13
"""Costs such as 0.1 + 0.2 − 0.3 must count as zero round a cycle."""


@dataclass(frozen=True)
class CycleCheck(Aggregate):
    falling: Max
    """1 if some distance fell in the last round."""


class CycleJudge(Judge[CycleCheck]):
    def decide(self, check: CycleCheck, age: int) -> Decision:
        state = self.state
        if not check.falling:
            return Switch(state.next_stage(Finding.BOUNDED))
        if age <= state.params.members:
            return Continue()
        state.bounded = False
        return Switch(state.next_stage(Finding.UNBOUNDED))


class CycleSearch(Stage):
    judge = CycleJudge

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        self._local = local = state.local
        self._cost = local.cost.far_slope()
        self._open = np.isinf(local.upper) & np.isfinite(self._cost)
        for node, limit in local.limits.items():
            self._open[local.ends_of(node)] &= ~(limit.rows > 0).any(axis=0)
        # A start below the node's own costs takes none of their digits.
        least_cost = np.abs(self._cost[self._open & (self._cost != 0)]).min(initial=state.params.big_cost)
        self._distance = np.full(len(local.ids), state.secret * least_cost)
        self._came_by = np.full(len(local.ids), -1)
        self._fell = False

    def send(self) -> Blocks:
        return [np.where(self._open, self._distance[self._local.row], HUGE)]

    def receive(self, blocks: Blocks) -> None:
        local, there = self._local, blocks[0]
        offer = np.where(self._open & ~(local.is_tail & local.paired), there + self._cost, math.inf)
        margin = ROUND_OFF * (np.abs(there) + np.abs(np.where(self._open, self._cost, 0.0)))
        better = np.flatnonzero(offer + margin < self._distance[local.row])
        better = better[np.argsort(-offer[better], kind="stable")]
        # Of repeated indices the last assignment stands, which is the best offer.
        self._distance[local.row[better]] = offer[better]
        self._came_by[local.row[better]] = better
        self._fell = bool(len(better))

    def compare(self, mates: Blocks) -> None:
        keys = self._local.keys
        self.state.predecessors = [keys[end][0] if end >= 0 else None for end in self._came_by.tolist()]

    def check(self, decision: Continue) -> CycleCheck:
        return CycleCheck(self._fell)


def find_cycle(predecessors: Mapping[str, str | None]) -> tuple[str, ...]:
    """The nodes of a cycle in the direction of flow, starting from its lowest id."""
    walked: dict[str, str] = {}
    for start in sorted(predecessors):
        path: list[str] = []
        node: str | None = start
        while node is not None and node not in walked:
            walked[node] = start
            path.append(node)
            node = predecessors.get(node)
        if node is not None and walked[node] == start:
            cycle = path[path.index(node) :][::-1]
            first = cycle.index(min(cycle))
            return tuple(cycle[first:] + cycle[:first])
    return ()
