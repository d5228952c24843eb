"""A network of one-node subproblems in lock step, as daemons run it but with no protocol in between."""

import random

import numpy as np
import pytest

from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import Aggregate
from otnode.methods.answers import assemble, plans
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.settings import file_settings
from otnode.methods.solver import Solver
from otnode.methods.subproblem import Blocks, build_subproblem
from otnode.methods.whole.parts import connected_parts, neighbours
from otnode.problem import Problem, arc_keys
from otnode.result import Result

both_methods = pytest.mark.parametrize("method", ["edge", "consensus"])


def network(supplies: dict[str, float], arcs: list[tuple], **node_terms: dict) -> Problem:
    """Arcs are (tail, head, cost), then perhaps a capacity, then perhaps a lower bound."""
    return Problem(
        nodes=[{"id": id_, "supply": s, **node_terms.get(id_, {})} for id_, s in supplies.items()],
        arcs=[dict(zip(("from", "to", "cost", "capacity", "lower"), arc, strict=False)) for arc in arcs],
    )


def without_node(problem: Problem, gone: str) -> Problem:
    """The node leaves its supply to a neighbour."""
    heir, left = neighbours(problem)[gone][0], next(n.supply for n in problem.nodes if n.id == gone)
    nodes = [{"id": n.id, "supply": n.supply + left * (n.id == heir)} for n in problem.nodes if n.id != gone]
    arcs = [arc for arc in problem.arcs if gone not in (arc.tail, arc.head)]
    return Problem(nodes=nodes, arcs=arcs, gamma=problem.gamma)


class Nodes:
    """The problem must be connected. `seed` shuffles the order in which aggregates are added."""

    def __init__(
        self, problem: Problem, memories: dict[str, WarmStart] | None = None, seed: int = 0, **options
    ):
        self.problem, self.settings = problem, file_settings(problem, options)
        self._chance, memories, near = random.Random(seed), memories or {}, neighbours(problem)
        self.arcs = dict(zip(arc_keys(problem.arcs), problem.arcs, strict=True))
        self._balance = balanced = balance({node.id: node.supply for node in problem.nodes}, self.settings)

        def local(node, *supplies):
            own = [(key, arc) for key, arc in self.arcs.items() if node.id in key[:2]]
            return build_subproblem([node], own, [(0, other) for other in near[node.id]], *supplies)

        census = self._total([survey(local(node), memories.get(node.id)) for node in problem.nodes])
        shares = METHODS[self.settings.method].shares_arcs
        bounds = [arc for node in problem.nodes for arc in shared_bounds(local(node))] if shares else []
        (part,) = connected_parts(near)
        self.coordinator = Coordinator(
            self.settings, balanced, census, TreeShape.after_election(len(part.ids), part.height), bounds
        )
        self.solvers, self._decision = {}, None
        for node in problem.nodes:
            own = local(node, [trimmed(balanced.assigned[node.id], balanced.trim)])
            self.solvers[node.id] = Solver(own, self.coordinator.params, self.settings, memories.get(node.id))
        self._ends = {id_: self._ends_by_neighbour(solver) for id_, solver in self.solvers.items()}

    def step(self) -> None:
        sent = {id_: solver.send() for id_, solver in self.solvers.items()}
        aggregates = [
            solver.receive(self._arriving(id_, sent), self._decision if solver.needs_decision else None)
            for id_, solver in self.solvers.items()
        ]
        if aggregates[0]:
            self._decision = self.coordinator.decide(self._total(aggregates))

    def finish(self) -> Result:
        while not all(solver.outcome for solver in self.solvers.values()):
            self.step()
        found = []
        for node in self.problem.nodes:
            solver, supplies = self.solvers[node.id], [(node.supply, self._balance.assigned[node.id])]
            found += plans(solver.local, solver.outcome, self.arcs, supplies, "", len(self.solvers))
        return assemble(found, self.settings, list(self.arcs))

    def memories(self) -> dict[str, WarmStart]:
        return {id_: solver.warm_start() for id_, solver in self.solvers.items()}

    def _total(self, aggregates: list[Aggregate]) -> Aggregate:
        first, *rest = self._chance.sample(aggregates, len(aggregates))
        return first.merged(other.numbers() for other in rest)

    @staticmethod
    def _ends_by_neighbour(solver: Solver) -> dict[str, tuple[int, np.ndarray]]:
        local = solver.local
        return {
            other: (link, np.array([e for e in np.flatnonzero(local.shared) if local.neighbour(e) == other]))
            for link, (_, other) in enumerate(local.links)
        }

    def _arriving(self, id_: str, sent: dict[str, Blocks]) -> Blocks:
        blocks = [block.copy() for block in sent[id_]]
        for other, (link, ends) in self._ends[id_].items():
            their_link, their_ends = self._ends[other][id_]
            for block, theirs in zip(blocks, sent[other], strict=True):
                if block.ndim == 1:
                    block[ends] = theirs[their_ends]
                else:
                    block[link] = theirs[their_link]
        return blocks
