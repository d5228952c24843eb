"""Shipping as much as fits, against two solves by HiGHS or Clarabel."""

from itertools import pairwise

import pytest

import otnode
from otnode.problem import Problem
from tests import oracle
from tests.methods.support import Nodes, both_methods, network
from tests.random_problems import random_document, random_problem, short_network, with_limits

NARROW = network({"a": 10, "b": 0, "c": -4, "d": -6}, [("a", "b", 1, 7), ("b", "c", 1), ("b", "d", 5)])


def assert_right(result, problem):
    """The most is shipped, or the oracle agrees that there is no plan, and then nothing moves."""
    _, best = oracle.most(problem, {node.id: node.assigned for node in result.nodes})
    if best.status == "optimal":
        oracle.assert_ships_most(result, problem)
    else:
        assert (result.status, result.usable) == (best.status, False)
        assert not any(arc.flow for arc in result.flows)


@both_methods
def test_the_cheaper_sink_is_served_first(method):
    result = otnode.solve(NARROW, balance="most", method=method)
    assert (result.status, result.usable, result.unmet, result.cost) == ("optimal", True, 3, 26)
    assert [(node.assigned, node.unmet) for node in result.nodes] == [(10, 3), (0, 0), (-4, 0), (-6, 3)]


@both_methods
def test_infeasible_carries_that_plan_and_its_cut(method):
    result = otnode.solve(NARROW, method=method)
    oracle.assert_cut_holds(result, NARROW)
    assert (result.exit_code, result.usable, result.unmet, result.cost) == (3, True, 3, 26)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("balance", ["most", "strict"])
def test_short_networks(seed, balance):
    problem = Problem(**short_network(seed, digits=(0, 2, 9)[seed % 3]), gamma=0.3 * (seed % 4 == 3))
    result = otnode.solve(problem, balance=balance, method="consensus" if seed % 9 == 0 else "edge")
    oracle.assert_ships_most(result, problem)
    if balance == "strict" and result.unmet > 1e-6:
        oracle.assert_cut_holds(result, problem)
    else:
        assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(60))
def test_lower_bounds_negative_costs_and_quadratic_terms(seed):
    problem = random_problem(seed, feasible=False)
    assert_right(otnode.solve(problem, balance="most"), problem)


@pytest.mark.parametrize("seed", range(12))
def test_nodes_own_limits(seed):
    problem = Problem(**with_limits(short_network(seed, most_nodes=8), seed))
    result = otnode.solve(problem, balance="most", max_rounds=20_000)
    if oracle.most(problem)[1].status == "optimal":
        oracle.assert_ships_most(result, problem)
    else:
        assert not result.usable


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("big_m", [1e6, 1e9])
def test_arcs_of_last_resort_are_used_whatever_they_cost(seed, big_m):
    document = short_network(seed)
    for arc in document["arcs"][::4]:
        arc["cost"] = big_m
    problem = Problem(**document)
    oracle.assert_ships_most(otnode.solve(problem, balance="most"), problem)


@pytest.mark.parametrize("seed", range(16))
def test_whole_units(seed):
    problem = Problem(**random_document(seed, whole=True, linear=True, feasible=False))
    result = otnode.solve(problem, balance="most", integer=True)
    assert_right(result, problem)
    assert all(value % 1 == 0 for value in [result.unmet, *(arc.flow for arc in result.flows)])


@pytest.mark.parametrize("seed", range(6))
def test_whole_units_with_a_quadratic_term_ship_no_less(seed):
    problem = Problem(**short_network(seed), gamma=0.5)
    result = otnode.solve(problem, balance="most", integer=True)
    oracle.assert_feasible(result, problem)
    assert result.unmet == round(oracle.most(problem)[0])


@pytest.mark.parametrize("seed", range(6))
def test_with_no_costs_it_is_a_maximum_flow(seed):
    document = short_network(seed)
    problem = Problem(nodes=document["nodes"], arcs=[arc | {"cost": 0} for arc in document["arcs"]])
    oracle.assert_ships_most(otnode.solve(problem, balance="most"), problem)
    oracle.assert_ships_most(otnode.solve(problem), problem)


@pytest.mark.parametrize("balance", ["most", "scale", "partial"])
@pytest.mark.parametrize("supply", [8, 30])
def test_unequal_totals(balance, supply):
    problem = network(
        {"a": supply, "b": 0, "c": -4, "d": -6}, [("a", "b", 1, 7), ("b", "c", 1), ("b", "d", 5)]
    )
    result = otnode.solve(problem, balance=balance)
    assert result.status == ("optimal" if balance == "most" else "infeasible")
    oracle.assert_ships_most(result, problem)
    assert (result.nodes[0].assigned == supply) == (balance != "scale" or supply == 8)


def test_a_long_dear_path_beats_leaving_demand_unserved():
    """The first shortage price is below this path's cost."""
    ids = [f"n{place}" for place in range(6)]
    arcs = [(tail, head, 500, 1) for tail, head in pairwise(ids)]
    arcs += [(node, "hub", 1, 0) for node in ids] + [("n0", "n5", 1, 2)]
    result = otnode.solve(
        network(dict.fromkeys([*ids, "hub"], 0) | {"n0": 5, "n5": -5}, arcs), balance="most"
    )
    assert (result.unmet, result.cost) == (2, 2502)


@pytest.mark.parametrize("solve", [otnode.solve, otnode.run])
def test_parts_that_cannot_reach_each_other(solve):
    problem = network({"a": 5, "b": -3, "c": 1, "d": -3}, [("a", "b", 2), ("c", "d", 1)])
    result = solve(problem)
    oracle.assert_cut_holds(result, problem)
    assert (result.usable, result.unmet, result.cost) == (True, 2, 7)


@pytest.mark.parametrize("balance", ["most", "strict"])
def test_lower_bounds_that_cannot_be_met_leave_no_plan(balance):
    problem = network({"a": 2, "b": 0, "c": -2}, [("a", "b", 1, 9, 5), ("b", "c", 1)])
    result = otnode.solve(problem, balance=balance)
    assert (result.status, result.usable, result.cost, result.unmet) == ("infeasible", False, 0, 2)
    assert result.cut.shortfall > 0
    assert not any(arc.flow for arc in result.flows)


def test_a_shortage_that_runs_out_of_rounds_keeps_its_proof_and_moves_nothing():
    result = otnode.solve(NARROW, max_rounds=16)
    oracle.assert_cut_holds(result, NARROW)
    assert not result.usable
    assert not any(arc.flow for arc in result.flows)


@both_methods
def test_going_in_and_out_of_shortage_from_where_the_last_solve_was(method):
    memories, statuses = None, []
    for supply in (6, 10, 10.5, 6):
        arcs = [("a", "b", 1, 7), ("b", "c", 1), ("b", "d", 5)]
        problem = network({"a": supply, "b": 0, "c": -4, "d": 4 - supply}, arcs)
        nodes = Nodes(problem, memories, method=method)
        result, memories = nodes.finish(), nodes.memories()
        oracle.assert_ships_most(result, problem)
        if result.status == "infeasible":
            oracle.assert_cut_holds(result, problem)
        statuses.append(result.status)
    assert statuses == ["optimal", "infeasible", "infeasible", "optimal"]
