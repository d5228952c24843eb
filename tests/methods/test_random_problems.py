import random

import pytest

from otnode import Problem, solve
from tests.methods.support import both_methods
from tests.oracle import assert_cut_holds, assert_optimal, optimum
from tests.random_problems import random_document, random_problem, rescaled


def seeds(edge, consensus):
    everyday = [("edge", s) for s in range(edge)] + [("consensus", s) for s in range(consensus)]
    more = [pytest.param("edge", s, marks=pytest.mark.slow) for s in range(edge, 10 * edge)]
    return pytest.mark.parametrize(("method", "seed"), everyday + more)


def assert_complementary_slackness(result):
    """An arc that its prices speak against is at its lower bound, and one they favour is full."""
    price = {node.id: node.price for node in result.nodes}
    for arc in result.flows:
        reduced = arc.cost + (result.gamma + arc.quadratic) * arc.flow - price[arc.tail] + price[arc.head]
        if reduced > 1e-2:
            assert arc.flow == pytest.approx(arc.lower, abs=1e-2)
        if reduced < -1e-2:
            assert arc.flow == pytest.approx(arc.capacity, abs=1e-2)


@seeds(60, 8)
def test_plans_and_prices_are_optimal(method, seed):
    problem = random_problem(seed, most_nodes=12 if method == "edge" else 6)
    result = solve(problem, method=method)
    assert_optimal(result, problem)
    assert_complementary_slackness(result)


@seeds(40, 8)
def test_there_is_a_cut_exactly_when_there_is_no_plan(method, seed):
    problem = random_problem(seed, feasible=False, most_nodes=12 if method == "edge" else 6)
    check = assert_cut_holds if optimum(problem).status == "infeasible" else assert_optimal
    check(solve(problem, method=method), problem)


@seeds(25, 5)
def test_an_unbounded_problem_names_a_negative_cycle(method, seed):
    document = random_document(seed, linear=True, most_nodes=6)
    problem = Problem(**document | {"arcs": [arc | {"capacity": None} for arc in document["arcs"]]})
    result = solve(problem, method=method)
    assert result.status == optimum(problem).status
    if result.status == "unbounded":
        hops = zip(result.cycle, result.cycle[1:] + result.cycle[:1], strict=True)
        assert sum(min(a.cost for a in problem.arcs if (a.tail, a.head) == hop) for hop in hops) < 0


@both_methods
@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize(("costs", "flows"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, 1e-6), (1e20, 1e-20)])
def test_other_units_change_the_cost_only_by_their_factor(method, seed, costs, flows):
    problem = random_problem(seed, linear=True, most_nodes=6)
    result = solve(rescaled(problem, costs, flows), method=method)
    assert result.status == "optimal"
    assert result.cost / costs / flows == pytest.approx(optimum(problem).objective, rel=1e-5)


@pytest.mark.parametrize("tol", [1e-3, 1e-10])
@pytest.mark.parametrize("seed", range(5))
def test_the_tolerance_bounds_the_error(seed, tol):
    problem = random_problem(seed, linear=True)
    result = solve(problem, tol=tol)
    assert max(result.gap, result.imbalance) <= tol
    assert_optimal(result, problem, 10 * tol)


@pytest.mark.parametrize("gamma", [1e-9, 1e6])
@pytest.mark.parametrize("seed", range(4))
def test_gamma_may_be_tiny_or_huge(seed, gamma):
    problem = random_problem(seed)
    assert_optimal(solve(problem, gamma=gamma), problem)


@pytest.mark.parametrize("factor", [1e-17, 1e12, 1e30])
@pytest.mark.parametrize("seed", range(8))
def test_costs_of_very_different_sizes(seed, factor):
    document, chance = random_document(seed, linear=True), random.Random(seed)
    odd = [arc["cost"] > 0 and not arc["lower"] and chance.random() < 0.3 for arc in document["arcs"]]

    def priced(cost):
        arcs = [arc | {"cost": cost(arc["cost"], o)} for arc, o in zip(document["arcs"], odd, strict=True)]
        return Problem(**document | {"arcs": arcs})

    # The oracle cannot take such costs, so it solves the limit that they stand for.
    if factor < 1:
        expected = optimum(priced(lambda cost, odd: cost * (not odd))).objective
    else:
        unavoidable = optimum(priced(lambda cost, odd: cost * odd)).objective
        expected = factor * unavoidable or optimum(priced(lambda cost, odd: 1e4 if odd else cost)).objective
    result = solve(priced(lambda cost, odd: cost * factor if odd else cost))
    assert (result.status, result.cost) == ("optimal", pytest.approx(expected, rel=1e-5, abs=1e-5))
