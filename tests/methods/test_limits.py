import pytest

from otnode import Problem, check, solve
from tests.methods.support import both_methods, network
from tests.oracle import assert_optimal, optimum
from tests.random_problems import random_document, with_limits

ROUTES = [("a", "b", 1), ("a", "c", 2), ("b", "d", 1), ("c", "d", 2)]
SUPPLIES = {"a": 5, "b": 0, "c": 0, "d": -5}


@both_methods
@pytest.mark.parametrize("gamma", [0, 0.1])
def test_throughput_diverts_flow(method, gamma):
    problem = network(SUPPLIES, ROUTES, b={"throughput": 2})
    result = solve(problem, method=method, gamma=gamma)
    assert_optimal(result, problem)
    assert [arc.flow for arc in result.flows] == pytest.approx([2, 3, 2, 3], abs=1e-4)


@both_methods
def test_one_truck_serves_two_routes(method):
    truck = {"arcs": [{"to": "b", "weight": 2}, {"to": "c"}], "max": 6}
    problem = network(SUPPLIES, [*ROUTES, ("a", "d", 9)], a={"limits": [truck]})
    assert_optimal(solve(problem, method=method, gamma=0.5), problem)


QUICK_SEEDS = (*range(30), 351, 376)
"""In the last two, the proof that there is no plan weighs a minimum on an arc with no capacity."""


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed not in QUICK_SEEDS)) for seed in range(400)]
)
def test_random_limits_agree_with_the_oracle(seed):
    problem = Problem(**with_limits(random_document(seed), seed))
    result = solve(problem)
    if optimum(problem).status == "optimal":
        assert_optimal(result, problem)
    else:
        assert result.status == "infeasible"
        assert check(problem, result).ok
        assert result.rounds < 2_000


@both_methods
def test_limits_that_together_rule_out_every_plan_end_early(method):
    problem = network(SUPPLIES, ROUTES, b={"throughput": 2}, c={"throughput": 2.9})
    result = solve(problem, method=method)
    assert (result.status, result.usable, result.unmet) == ("infeasible", True, pytest.approx(0.1, rel=1e-4))
    assert "the throughput of b, the throughput of c" in result.message
    assert check(problem, result).ok
    assert result.rounds < 5_000


def test_a_node_whose_limits_contradict_its_supply_is_named():
    problem = network(SUPPLIES, ROUTES, d={"throughput": 4})
    result = solve(problem)
    assert result.message == "1 of demand cannot be met: at d; the bottleneck is the throughput of d"
    assert (result.status, result.cost) == ("infeasible", pytest.approx(8, rel=1e-5))
    assert check(problem, result).ok


def test_limits_that_contradict_the_bounds_leave_no_plan():
    problem = network(SUPPLIES, [("a", "b", 1, 9, 3), *ROUTES[1:]], b={"throughput": 2})
    result = solve(problem)
    assert (result.status, result.usable) == ("infeasible", False)
    assert "the throughput of b" in result.message
    assert check(problem, result).ok


def test_a_negative_cycle_that_a_limit_does_not_bound_is_found():
    net_flow = {"arcs": [{"to": "b"}, {"from": "b", "weight": -1}], "max": 5}
    problem = network({"a": 0, "b": 0}, [("a", "b", -2), ("b", "a", 1)], a={"limits": [net_flow]})
    result = solve(problem)
    assert result.status == "unbounded"
    assert check(problem, result).ok


def test_a_limit_bounds_a_negative_cycle():
    problem = network({"a": 0, "b": 0}, [("a", "b", -2), ("b", "a", 1)], b={"throughput": 3})
    assert_optimal(solve(problem), problem)
