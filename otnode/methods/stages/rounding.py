"""Whole units. Each arc is confined to the two whole numbers round its flow, and given a random cost.

The optimum of that problem is a vertex, so it is whole. At γ = 0 the box holds only optimal plans, and any
whole plan in it that balances will do. This always uses `edge`, whichever method found the flows.
"""

import zlib
from dataclasses import replace

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.messages import Aggregate, Decision, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import Stage
from otnode.methods.subproblem import Blocks, Floats, LimitRows, Subproblem
from otnode.problem import Arc, NodeSpec

MARGIN = 1e-3
PENALTY = 3.0
LARGEST_WHOLE = 2.0**53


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


class Rounding(Stage):
    def __init__(self, local: Subproblem, params: SolveParams, flows: Floats, seed: int) -> None:
        self._fractional, self._floor = flows, np.floor(flows + MARGIN)
        limits = {
            node: LimitRows(limit.rows, limit.bounds - limit.rows @ self._floor[local.ends_of(node)])
            for node, limit in local.limits.items()
        }
        self._box = replace(
            local,
            supply=-local.excess(self._floor),
            cost=np.array([_random_cost(f"{seed}{key}") for key in local.keys]),
            quadratic=np.zeros_like(flows),
            lower=np.zeros_like(flows),
            upper=np.ceil(flows - MARGIN) - self._floor,
            limits=limits,
        )
        self._method = Edge(self._box, params._replace(penalty=PENALTY), Settings(), None)
        self._mates = self._method.flows
        self.judged = self._floor

    def send(self, check: bool) -> Blocks:
        blocks = self._method.send()
        return [*blocks, self._method.flows] if check else blocks

    def receive(self, blocks: Blocks, check: bool) -> None:
        self._method.receive(blocks)
        self._mates = blocks[-1]

    def aggregate(self, decision: Decision) -> Aggregate:
        box = self._box
        steps = np.clip(np.round((self._method.flows + self._mates) / 2), 0, box.upper)
        self.judged = self._floor + steps
        faults = np.abs(box.excess(steps)).sum() + box.overrun(steps).sum()
        moved = np.abs(self.judged - self._fractional).max(initial=0)
        aggregate = Aggregate.of([faults, *self._method.progress(self._mates)], [moved])
        if decision.restart:
            self._method.restart(decision.restart)
        return aggregate


def _random_cost(name: str) -> float:
    # A CRC alone is linear, and would leave ties round cycles of similar names.
    return 1 + zlib.crc32(name.encode(errors="replace")) ** 2 % 1_000_003 / 1_000_003
