"""Clean numbers by default, and vertices on request."""

import numpy as np
import pytest

import otnode
from otnode.errors import InputError
from otnode.methods.checks.grid import DecimalPlaces
from otnode.methods.model.building import build_subproblem
from otnode.methods.settings import Settings
from otnode.problem import Problem, arc_keys
from tests import oracle
from tests.methods.support import Nodes, both_methods, network
from tests.random_problems import random_problem, rescaled, short_network, tied_transport

TWO_ROUTES = [("a", "b", 0.3, 0.25), ("a", "c", 1.1), ("b", "c", 0.4)]


def assert_vertex(result, problem):
    oracle.assert_feasible(result, problem, 1e-12)
    _, best = oracle.most(problem, {node.id: node.assigned for node in result.nodes})
    size = sum(abs(arc.cost * arc.flow) for arc in result.flows)
    assert abs(result.cost - best.objective) <= 1e-10 * size
    inside = [f for f in result.flows if f.lower < f.flow < (np.inf if f.capacity is None else f.capacity)]
    assert len(inside) < len(result.nodes)


@both_methods
def test_decimal_data_gives_decimal_flows_prices_and_reduced_costs(method):
    result = otnode.solve(network({"a": 0.7, "b": 0, "c": -0.7}, TWO_ROUTES), method=method)
    assert [arc.flow for arc in result.flows] == [0.25, 0.45, 0.25]
    assert [node.price for node in result.nodes] == [1.1, 0.4, 0]
    assert [arc.reduced_cost for arc in result.flows] == [-0.4, 0, 0]
    assert result.cost == 0.67


def test_a_reduced_cost_is_what_one_more_unit_of_capacity_saves():
    def solved(capacity):
        arcs = [("a", "b", 3, capacity), ("a", "c", 11), ("b", "c", 4), ("a", "c", 15)]
        return otnode.solve(network({"a": 70, "b": 0, "c": -70}, arcs))

    narrow = solved(25)
    assert narrow.flows[0].reduced_cost == solved(26).cost - narrow.cost == -4
    assert narrow.flows[3].reduced_cost == 15 - 11


def test_an_unfinished_plan_has_no_reduced_costs():
    result = otnode.solve(Problem(**tied_transport(0)), max_rounds=12)
    assert (result.status, result.usable) == ("unfinished", False)
    assert {arc.reduced_cost for arc in result.flows} == {None}


@pytest.mark.parametrize(
    ("values", "places"),
    [([300, -4500], -2), ([0.1 + 0.2, 7], 1), ([1e-9, 1e6], 9), ([2, 1e30], 0), ([1 / 3], 22), ([0], -22)],
)
def test_the_grid_of_some_numbers(values, places):
    problem = network({"a": 0, "b": 0}, [("a", "b", value) for value in values])
    local = build_subproblem(
        problem.nodes, zip(arc_keys(problem.arcs), problem.arcs, strict=True), [], Settings()
    )
    assert DecimalPlaces.of(local).prices == places


@pytest.mark.parametrize("seed", range(16))
def test_ties_end_at_a_vertex(seed):
    problem = Problem(**tied_transport(seed, digits=(0, 6, 6, 15)[seed % 4]))
    result = otnode.solve(problem, exact=True, method="consensus" if seed % 7 == 0 else "edge")
    assert result.status == "optimal"
    assert_vertex(result, problem)


@pytest.mark.parametrize("seed", range(40))
def test_awkward_problems_end_at_a_vertex(seed):
    problem = rescaled(
        random_problem(seed, linear=True), costs=1 / 3 if seed % 2 else 1, flows=1 + seed % 3 / 7
    )
    result = otnode.solve(problem, exact=True)
    assert result.status == "optimal"
    assert_vertex(result, problem)


@pytest.mark.parametrize("seed", range(12))
def test_a_shortage_ends_at_a_vertex(seed):
    problem = Problem(**short_network(seed, digits=6 * (seed % 2)))
    assert_vertex(otnode.solve(problem, exact=True, balance="most" if seed % 3 else "strict"), problem)


@pytest.mark.parametrize("seed", range(4))
def test_each_node_finds_its_own_part_of_the_vertex(seed):
    problem = Problem(**tied_transport(seed, digits=6))
    assert_vertex(Nodes(problem, exact=True).finish(), problem)


def test_with_no_costs_any_vertex_will_do():
    document = tied_transport(1, digits=3)
    problem = Problem(nodes=document["nodes"], arcs=[arc | {"cost": 0} for arc in document["arcs"]])
    assert_vertex(otnode.solve(problem, exact=True), problem)


@pytest.mark.parametrize(
    ("options", "terms", "node", "cause"),
    [
        ({"gamma": 0.1}, {}, {}, "gamma"),
        ({"track": 0.01}, {}, {}, "track"),
        ({}, {"quadratic": 1}, {}, "quadratic term"),
        ({}, {}, {"throughput": 5}, "throughput"),
    ],
)
def test_what_has_no_vertex_is_refused(options, terms, node, cause):
    nodes = [{"id": "a", "supply": 1}, {"id": "b", "supply": -1} | node]
    problem = Problem(nodes=nodes, arcs=[{"from": "a", "to": "b", "cost": 1} | terms])
    with pytest.raises(InputError, match=cause):
        otnode.run(problem, exact=True, **options)
