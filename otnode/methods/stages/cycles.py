"""Bellman–Ford over the arcs that could carry unlimited flow, one hop a round.

Every node starts at distance 0. If distances still fall after as many rounds as there are nodes, a cycle
of negative cost exists, and following each node's last improvement backwards leads into it.
"""

import math
from collections.abc import Mapping

import numpy as np

from otnode.methods.messages import HUGE, Aggregate, Decision
from otnode.methods.stages.stage import Stage
from otnode.methods.subproblem import Blocks, Subproblem

# Costs such as 0.1 + 0.2 − 0.3 must count as zero round a cycle.
ROUND_OFF = 1e-13


class CycleSearch(Stage):
    def __init__(self, local: Subproblem) -> None:
        self._local = local
        self._open = np.isinf(local.upper) & (local.quadratic == 0)
        for node, limit in local.limits.items():
            self._open[local.ends_of(node)] &= ~(limit.rows > 0).any(axis=0)
        self._distance = np.zeros(len(local.ids))
        self._came_by = np.full(len(local.ids), -1)
        self._fell = False

    def send(self, check: bool) -> Blocks:
        return [np.where(self._open, self._distance[self._local.node], HUGE)]

    def receive(self, blocks: Blocks, check: bool) -> None:
        local, there = self._local, blocks[0]
        offer = np.where(self._open & (local.sign <= 0), there + local.cost, math.inf)
        margin = ROUND_OFF * (np.abs(there) + np.abs(local.cost))
        better = np.flatnonzero(offer + margin < self._distance[local.node])
        better = better[np.argsort(-offer[better], kind="stable")]
        # Of repeated indices the last assignment stands, which is the best offer.
        self._distance[local.node[better]] = offer[better]
        self._came_by[local.node[better]] = better
        self._fell = bool(len(better))

    def aggregate(self, decision: Decision) -> Aggregate:
        return Aggregate.of([], [self._fell])

    def predecessors(self) -> list[str | None]:
        return [self._local.keys[end][0] if end >= 0 else None for end in self._came_by.tolist()]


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
