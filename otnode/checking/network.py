"""A problem as the checks read it: connected parts, each with its arcs and its nodes' limits spelt out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from otnode.problem import Arc, ArcKey, NodeSpec, Problem, arc_keys

Flows = Mapping[ArcKey, float]


@dataclass(frozen=True)
class Inequality:
    """Σ weight·flow ≤ bound. A `min` is held with its signs turned, which `side` records."""

    node: str
    name: str
    weights: dict[ArcKey, float]
    bound: float
    side: int = 1

    def load(self, flows: Flows) -> float:
        return math.fsum(weight * flows[key] for key, weight in self.weights.items())

    @property
    def unit(self) -> float:
        """The load of one unit of flow on the arc that counts most."""
        return max(map(abs, self.weights.values()), default=0.0) or 1.0


@dataclass
class Part:
    """No arc leaves a part, so each is judged by its own scale, and a large one cannot hide a small one."""

    gamma: float
    supplies: dict[str, float] = field(default_factory=dict)
    arcs: dict[ArcKey, Arc] = field(default_factory=dict)
    limits: list[Inequality] = field(default_factory=list)

    def outflows(self, flows: Flows) -> dict[str, float]:
        """What each node sends, less what it receives."""
        terms: dict[str, list[float]] = {node: [] for node in self.supplies}
        for key in self.arcs:
            terms[key[0]].append(flows[key])
            terms[key[1]].append(-flows[key])
        return {node: math.fsum(values) for node, values in terms.items()}

    def cost(self, flows: Flows) -> float:
        return math.fsum(arc.cost * flows[key] for key, arc in self.arcs.items())

    def quadratic_cost(self, flows: Flows) -> float:
        return math.fsum(self.curvature(arc) * flows[key] ** 2 / 2 for key, arc in self.arcs.items())

    def size(self, flows: Flows) -> float:
        """The objective with no term cancelling another, which is what a gap is relative to."""
        linear = math.fsum(abs(arc.cost * flows[key]) for key, arc in self.arcs.items())
        return linear + self.quadratic_cost(flows)

    def curvature(self, arc: Arc) -> float:
        return self.gamma + arc.quadratic


def parts_of(problem: Problem, gamma: float) -> list[Part]:
    keys = arc_keys(problem.arcs)
    touching: defaultdict[str, list[ArcKey]] = defaultdict(list)
    for key in keys:
        for end in {key[0], key[1]}:
            touching[end].append(key)
    parts: list[Part] = []
    home: dict[str, Part] = {}
    for node in problem.nodes:
        if node.id not in home:
            parts.append(Part(gamma))
            frontier = {node.id}
            while frontier:
                home |= dict.fromkeys(frontier, parts[-1])
                frontier = {
                    end for at in frontier for key in touching[at] for end in key[:2] if end not in home
                }
        home[node.id].supplies[node.id] = node.supply
        home[node.id].limits += _inequalities(node, touching[node.id])
    for key, arc in zip(keys, problem.arcs, strict=True):
        home[arc.tail].arcs[key] = arc
    return parts


def _inequalities(node: NodeSpec, keys: list[ArcKey]) -> Iterator[Inequality]:
    if node.throughput is not None:
        yield Inequality(
            node.id, "throughput", {key: 1.0 for key in keys if key[0] != node.id}, node.throughput
        )
    for number, limit in enumerate(node.limits, 1):
        weights = {key: math.fsum(t.weight for t in limit.arcs if t.counts(node.id, key)) for key in keys}
        for side, bound in ((1, limit.max), (-1, limit.min)):
            if bound is not None:
                signed = {key: side * weight for key, weight in weights.items() if weight}
                yield Inequality(node.id, f"limit {number}", signed, side * bound, side)
