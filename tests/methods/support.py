"""A network of one-node patches in lock step, as daemons run it but with no protocol in between."""

import random
from functools import reduce

import numpy as np
import pytest

from otnode.methods.answers import assemble, plans
from otnode.methods.balance import balance, trimmed
from otnode.methods.method import Memory
from otnode.methods.parts import connected_parts, neighbours
from otnode.methods.patch import Blocks, build_patch
from otnode.methods.referee import Referee
from otnode.methods.registry import METHODS
from otnode.methods.reports import Tally
from otnode.methods.settings import file_settings
from otnode.methods.solver import Solver
from otnode.methods.survey import shared_bounds, survey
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
    """The problem must be connected. `seed` shuffles the order in which tallies are added."""

    def __init__(self, problem: Problem, memories: dict[str, Memory] | None = None, seed: int = 0, **options):
        self.problem, self.settings = problem, file_settings(problem.gamma, options)
        self._chance, memories, near = random.Random(seed), memories or {}, neighbours(problem)
        self.arcs = dict(zip(arc_keys(problem.arcs), problem.arcs, strict=True))
        self._balance = balanced = balance({node.id: node.supply for node in problem.nodes}, self.settings)

        def patch(node, *supplies_and_slack):
            own = [(key, arc) for key, arc in self.arcs.items() if node.id in key[:2]]
            return build_patch([node], own, [(0, other) for other in near[node.id]], *supplies_and_slack)

        census = self._total([survey(patch(node), memories.get(node.id)) for node in problem.nodes])
        shares = METHODS[self.settings.method].shares_arcs
        bounds = [arc for node in problem.nodes for arc in shared_bounds(patch(node))] if shares else []
        (part,) = connected_parts(near)
        self.referee = Referee(self.settings, balanced, census, part.height, bounds)
        self.solvers, self._order = {}, None
        for node in problem.nodes:
            own = patch(node, [trimmed(balanced.assigned[node.id], balanced.trim)], balanced.slack_side)
            self.solvers[node.id] = Solver(own, self.referee.brief, self.settings, memories.get(node.id))
        self._ends = {id_: self._ends_by_neighbour(solver) for id_, solver in self.solvers.items()}

    def step(self) -> None:
        sent = {id_: solver.send() for id_, solver in self.solvers.items()}
        tallies = [
            solver.receive(self._arriving(id_, sent), self._order if solver.needs_order else None)
            for id_, solver in self.solvers.items()
        ]
        if tallies[0]:
            self._order = self.referee.decide(self._total(tallies))

    def finish(self) -> Result:
        while not all(solver.outcome for solver in self.solvers.values()):
            self.step()
        found = []
        for node in self.problem.nodes:
            solver, supplies = self.solvers[node.id], [(node.supply, self._balance.assigned[node.id])]
            found += plans(solver.patch, solver.outcome, self.arcs, supplies, "", len(self.solvers))
        return assemble(found, self.settings, list(self.arcs))

    def memories(self) -> dict[str, Memory]:
        return {id_: solver.memory() for id_, solver in self.solvers.items()}

    def _total(self, tallies: list[Tally]) -> Tally:
        return reduce(Tally.merge, self._chance.sample(tallies, len(tallies)))

    @staticmethod
    def _ends_by_neighbour(solver: Solver) -> dict[str, tuple[int, np.ndarray]]:
        patch = solver.patch
        return {
            other: (link, np.array([e for e in np.flatnonzero(patch.shared) if patch.neighbour(e) == other]))
            for link, (_, other) in enumerate(patch.links)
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
