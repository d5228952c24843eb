import pytest

from otnode import Problem, solve
from tests.methods.support import both_methods, network
from tests.oracle import assert_cut_holds, assert_optimal, optimum
from tests.random_problems import random_document

SURPLUS = network({"a": 6, "b": 4, "c": -5}, [("a", "c", 1), ("b", "c", 2)])


def test_strict_gives_both_totals_and_the_choices():
    result = solve(SURPLUS)
    assert result.status == "unbalanced"
    assert "supply is 10 but total demand is 5" in result.message
    assert "--balance scale" in result.message and "--balance partial" in result.message


@both_methods
@pytest.mark.parametrize(("rule", "assigned"), [("scale", [3, 2, -5]), ("partial", [5, 0, -5])])
def test_the_larger_side_shrinks_in_proportion_or_where_it_saves_most(method, rule, assigned):
    result = solve(SURPLUS, method=method, balance=rule)
    assert [node.assigned for node in result.nodes] == pytest.approx(assigned, abs=1e-4)
    assert_optimal(result, SURPLUS)


def test_parts_that_balance_only_together_are_a_cut():
    problem = network({"a": 2, "b": -1, "c": 1, "d": -2}, [("a", "b", 1), ("c", "d", 1)])
    assert_cut_holds(solve(problem), problem)


@pytest.mark.parametrize("gamma", [0, 1])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("seed", range(6))
def test_partial_is_optimal_and_what_stays_behind_costs_nothing(seed, side, gamma):
    document = random_document(seed, feasible=seed % 3 > 0)
    nodes = [
        node | {"supply": node["supply"] * (1 + (node["supply"] * side > 0))} for node in document["nodes"]
    ]
    problem = Problem(**document | {"nodes": nodes, "gamma": gamma})
    result, best = solve(problem, balance="partial"), optimum(problem, partial=True)
    if best.status == "infeasible":
        assert_cut_holds(result, problem)
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective, 1e-5, 1e-4))
