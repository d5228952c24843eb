"""Bellman–Ford over the arcs that could carry unlimited flow, one hop a round.

Every node starts at distance 0. If distances still fall after as many rounds as there are nodes, a cycle
of negative cost exists, and following each node's last improvement backwards leads into it.
"""

import math
from collections.abc import Mapping

import numpy as np

from otnode.methods.patch import Blocks, Patch
from otnode.methods.reports import HUGE, Order, Tally
from otnode.methods.stage import Stage

# Costs such as 0.1 + 0.2 − 0.3 must count as zero round a cycle.
ROUND_OFF = 1e-13


class CycleSearch(Stage):
    def __init__(self, patch: Patch) -> None:
        self._patch = patch
        self._open = np.isinf(patch.upper) & (patch.quadratic == 0)
        for node, limit in patch.limits.items():
            self._open[patch.ends_of(node)] &= ~(limit.rows > 0).any(axis=0)
        self._distance = np.zeros(len(patch.ids))
        self._came_by = np.full(len(patch.ids), -1)
        self._fell = False

    def send(self, check: bool) -> Blocks:
        return [np.where(self._open, self._distance[self._patch.node], HUGE)]

    def receive(self, blocks: Blocks, check: bool) -> None:
        patch, there = self._patch, blocks[0]
        offer = np.where(self._open & (patch.sign <= 0), there + patch.cost, math.inf)
        margin = ROUND_OFF * (np.abs(there) + np.abs(patch.cost))
        better = np.flatnonzero(offer + margin < self._distance[patch.node])
        better = better[np.argsort(-offer[better], kind="stable")]
        # Of repeated indices the last assignment stands, which is the best offer.
        self._distance[patch.node[better]] = offer[better]
        self._came_by[patch.node[better]] = better
        self._fell = bool(len(better))

    def tally(self, order: Order) -> Tally:
        return Tally.of([], [self._fell])

    def predecessors(self) -> list[str | None]:
        return [self._patch.keys[end][0] if end >= 0 else None for end in self._came_by.tolist()]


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
