from collections import deque
from itertools import islice

import numpy as np
import ot
import pytest

import otnode
from benchmarks.paper.baselines import Transport, centralised_admm, gauss_seidel, sinkhorn
from tests.oracle import optimum

SQUARE = Transport.random(5, seed=0)
OBLONG = Transport(np.array([0.7, 0.3]), np.array([0.2, 0.5, 0.3]), SQUARE.costs[:2, :3])
problems = pytest.mark.parametrize("problem", [SQUARE, OBLONG], ids=["square", "oblong"])
gammas = pytest.mark.parametrize("gamma", [0.01, 1.0, 10.0])


def after(iterations, plans):
    return deque(islice(plans, iterations), maxlen=1).pop()


def assert_is_clarabels_optimum(plan, problem, gamma):
    assert plan.min() >= 0
    assert plan.sum(axis=1) == pytest.approx(problem.supplies, abs=1e-8)
    assert plan.sum(axis=0) == pytest.approx(problem.demands, abs=1e-8)
    best = optimum(otnode.from_cost_matrix(*problem), gamma=gamma).objective
    assert np.vdot(plan, problem.costs + gamma / 2 * plan) == pytest.approx(best, rel=1e-7)


@problems
@gammas
def test_centralised_admm_reaches_clarabels_optimum(problem, gamma):
    assert_is_clarabels_optimum(after(2000, centralised_admm(problem, gamma, delta=10)), problem, gamma)


@problems
@gammas
def test_gauss_seidel_reaches_clarabels_optimum(problem, gamma):
    assert_is_clarabels_optimum(after(2000, gauss_seidel(problem, gamma)), problem, gamma)


@problems
@gammas
def test_sinkhorn_reaches_the_plan_of_pot(problem, gamma):
    expected = ot.sinkhorn(*problem, gamma, stopThr=1e-12, numItermax=10_000)
    assert after(2000, sinkhorn(problem, gamma)) == pytest.approx(expected, abs=1e-8)


@gammas
def test_at_equal_costs_sinkhorn_is_dense_and_done_in_one_iteration(gamma):
    plan = next(sinkhorn(SQUARE._replace(costs=np.ones((5, 5))), gamma))
    assert plan == pytest.approx(np.outer(SQUARE.supplies, SQUARE.demands))
