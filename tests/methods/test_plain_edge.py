"""A daemon's rounds on plain floats are those of the vectorised method."""

import numpy as np
import pytest

from otnode.methods.admm.edge import Edge
from otnode.methods.whole.parts import connected_parts, neighbours
from otnode.problem import Problem
from otnode.protocol.epochs.packing import Packing
from tests.methods.support import Nodes
from tests.random_problems import random_problem, short_network


@pytest.mark.parametrize("seed", range(30))
def test_both_send_the_same_numbers_when_they_hear_the_same(seed):
    problem = random_problem(seed) if seed % 2 else Problem(**short_network(seed))
    if len(connected_parts(neighbours(problem))) > 1:
        problem = Problem(**short_network(seed))
    chance, nodes = np.random.default_rng(seed), Nodes(problem, balance="most" if seed % 3 else "strict")
    for solver in nodes.solvers.values():
        method = Edge(solver.state.local, solver.params, nodes.settings, None)
        plain, packing = method.plain(), Packing(solver.local)
        for _ in range(12):
            sent = packing.split(method.send())
            for ours, theirs in zip(plain.send(), sent, strict=True):
                np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-12)
            heard = [(-np.array(values) + chance.normal(size=len(values))).tolist() for values in sent]
            plain.receive(heard)
            method.receive(packing.join(heard))
