"""`solve` agrees with the oracle, and proves its status to `check`, on random problems with every key."""

import numpy as np
import ot
import pytest

import otnode
from tests import model_oracle
from tests.random_models import AWKWARD_UNITS, FEATURES, in_units, random_model

pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
RULES = ("strict", "partial", "most", "scale")
TOL = 1e-5
"""Ten times the solver's, whose gap and imbalance both move the objective."""


def assert_right(document, balance="strict", costs=1, amounts=1):
    """The oracle is asked in ordinary units, and the solver in these."""
    ordinary, problem = otnode.Problem(**document), otnode.Problem(**in_units(document, costs, amounts))
    best, result = model_oracle.best(ordinary, balance), otnode.solve(problem, balance=balance)
    if best.status != result.status:
        either = {"infeasible", "unbounded"}
        assert {best.status, result.status} == either <= model_oracle.statuses(ordinary, balance), result
    else:
        assert result.usable == (best.objective is not None), result
    if result.usable:
        assert result.objective / (costs * amounts) == pytest.approx(
            best.objective, abs=TOL * max(best.size, 1)
        )
        shipped = sum(abs(amount) for schedule in best.amounts.values() for amount in schedule)
        unmet = 0 if (balance, best.status) == ("partial", "optimal") else best.unmet
        assert result.unmet / amounts == pytest.approx(unmet, abs=TOL * max(shipped, 1))
    report = otnode.check(problem, result, balance=balance, compare=False)
    assert (report.verdict, report.faults) == ("proved", ())


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", range(3))
def test_each_key_alone(feature, seed):
    assert_right(random_model(seed, {feature}))


@pytest.mark.parametrize("seed", range(30))
def test_keys_together_in_awkward_units(seed):
    assert_right(random_model(seed), "strict", *AWKWARD_UNITS[seed % len(AWKWARD_UNITS)])


# 344 has a limit over arcs with entropy, whose multiplier is hard for the checker to find.
@pytest.mark.parametrize("seed", [*range(100, 140), 344])
def test_shortages_and_endless_gains_under_every_rule(seed):
    document = random_model(seed, sound=False)
    assert_right(document, RULES[seed % len(RULES)], *AWKWARD_UNITS[seed % len(AWKWARD_UNITS)])


def matrix(seed):
    chance = np.random.default_rng(seed)
    sources, sinks = chance.random((chance.integers(3, 9), 2)), chance.random((chance.integers(3, 9), 2))
    a, b = chance.dirichlet(np.full(len(sources), 3)), chance.dirichlet(np.full(len(sinks), 3))
    return a, b, ot.dist(sources, sinks)


def entropic_plan(a, b, costs, epsilon):
    result = otnode.solve(otnode.from_cost_matrix(a, b, costs), entropy=epsilon, tol=1e-9)
    assert result.status == "optimal", result
    return result.matrix()


@pytest.mark.parametrize("epsilon", [1, 0.1, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_an_entropic_matrix_has_sinkhorns_plan(seed, epsilon):
    a, b, costs = matrix(seed)
    sinkhorns = ot.sinkhorn(a, b, costs, epsilon, numItermax=100_000, stopThr=1e-12)
    assert entropic_plan(a, b, costs, epsilon) == pytest.approx(sinkhorns, abs=TOL)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_it_has_that_plan_at_an_epsilon_too_small_for_the_plain_form(seed):
    (a, b, costs), epsilon = matrix(seed), 2e-3
    # exp(−2/ε) is 0 in double precision.
    costs += 2
    assert ot.sinkhorn(a, b, costs, epsilon).sum(axis=1) != pytest.approx(a, abs=1e-2)
    sinkhorns = ot.sinkhorn(a, b, costs, epsilon, method="sinkhorn_log", numItermax=100_000, stopThr=1e-10)
    assert entropic_plan(a, b, costs, epsilon) == pytest.approx(sinkhorns, abs=TOL)
