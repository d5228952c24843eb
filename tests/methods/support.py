"""A network of one-node subproblems in lock step, as daemons run it but with no protocol in between."""

import random

import pytest

from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import Aggregate
from otnode.methods.answers import assemble
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import ModelSurvey, shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.model.building import build_subproblem
from otnode.methods.results.plans import plans
from otnode.methods.settings import file_settings
from otnode.methods.solver import Solver
from otnode.methods.whole.parts import connected_parts, neighbours
from otnode.problem import Problem, arc_keys
from otnode.protocol.epochs.packing import Packing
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

        def local(node, *supplies):
            own = [(key, arc) for key, arc in self.arcs.items() if node.id in key[:2]]
            return build_subproblem(
                [node], own, [(0, other) for other in near[node.id]], self.settings, *supplies
            )

        census = self._total(
            [survey(local(node), self.settings.gamma, memories.get(node.id)) for node in problem.nodes]
        )
        model = self._total([ModelSurvey.of(local(node), problem.start) for node in problem.nodes])
        supplies = {node.id: node.supply for node in problem.nodes}
        self._balance = balanced = balance(supplies, self.settings, is_open=model.traits.open)
        shares = METHODS[self.settings.method].shares_arcs
        bounds = [arc for node in problem.nodes for arc in shared_bounds(local(node))] if shares else []
        (part,) = connected_parts(near)
        self.coordinator = Coordinator(
            self.settings,
            balanced,
            census,
            TreeShape.after_election(len(part.ids), part.height),
            bounds,
            model=model,
        )
        self.solvers, self._decision = {}, None
        for node in problem.nodes:
            own = local(node, [trimmed(balanced.assigned[node.id], balanced.trim)])
            self.solvers[node.id] = Solver(own, self.coordinator.params, self.settings, memories.get(node.id))
        self._near, self._packings = near, {id_: Packing() for id_ in self.solvers}

    def step(self) -> None:
        sent = {
            id_: self._packings[id_].split(solver.send(), solver.ends) for id_, solver in self.solvers.items()
        }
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
            solver, supplies = self.solvers[node.id], [(self._balance.assigned[node.id], node.start)]
            found += plans(solver.local, solver.outcome, self.arcs, supplies, "", len(self.solvers))
        return assemble(found, self.settings, list(self.arcs))

    def memories(self) -> dict[str, WarmStart]:
        return {id_: solver.warm_start() for id_, solver in self.solvers.items()}

    def _total(self, aggregates: list[Aggregate]) -> Aggregate:
        first, *rest = self._chance.sample(aggregates, len(aggregates))
        return first.merged(other.numbers() for other in rest)

    def _arriving(self, id_, sent):
        return self._packings[id_].join(
            [sent[other][self._near[other].index(id_)] for other in self._near[id_]]
        )
