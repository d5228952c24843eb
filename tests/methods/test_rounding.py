import networkx as nx
import pytest

from otnode import InputError, Problem, generate, read, solve
from tests.methods.support import both_methods, network
from tests.oracle import optimum
from tests.random_problems import random_document, random_problem, with_limits
from tests.shared_data import DATA, needs_data


def by_networkx(problem):
    graph, fixed_cost = nx.MultiDiGraph(), 0
    graph.add_nodes_from((node.id, {"demand": -int(node.supply)}) for node in problem.nodes)
    for arc in problem.arcs:
        lower = int(arc.lower)
        room = {} if arc.capacity is None else {"capacity": int(arc.capacity) - lower}
        graph.add_edge(arc.tail, arc.head, weight=int(arc.cost), **room)
        graph.nodes[arc.tail]["demand"] += lower
        graph.nodes[arc.head]["demand"] -= lower
        fixed_cost += lower * int(arc.cost)
    return fixed_cost + nx.network_simplex(graph)[0]


def assert_whole(result, status="optimal"):
    assert (result.status, result.imbalance) == (status, 0)
    assert all(arc.flow % 1 == 0 for arc in result.flows)


def assert_equals_networkx(problem, **options):
    result = solve(problem, integer=True, **options)
    assert_whole(result)
    assert result.cost == by_networkx(problem)


@pytest.mark.parametrize("seed", range(12))
def test_random_problems(seed):
    assert_equals_networkx(random_problem(seed, whole=True, linear=True))


@pytest.mark.parametrize(("method", "size"), [("consensus", 3), ("edge", 4), ("edge", 7), ("edge", 10)])
def test_grids_full_of_ties(method, size):
    assert_equals_networkx(generate("grid", size, seed=size, unit_costs=True), method=method)


@needs_data
def test_a_transport_problem():
    assert_equals_networkx(read(DATA / "networks" / "transport_40x30.min"))


@pytest.mark.parametrize("size", [10**6, 10**9])
@pytest.mark.parametrize("seed", range(5))
def test_single_units_count_beside_large_numbers(seed, size):
    document = random_document(seed, whole=True, linear=True)
    for node in document["nodes"]:
        node["supply"] *= size
    for spare, arc in enumerate(document["arcs"]):
        arc["lower"] *= size
        if "capacity" in arc:
            arc["capacity"] = arc["capacity"] * size + spare % 7
    assert_equals_networkx(Problem(**document))


@pytest.mark.parametrize("seed", range(4))
def test_throughput_holds_in_whole_units(seed):
    document = with_limits(random_document(seed, whole=True, linear=True), seed)
    nodes = [
        {"id": node["id"], "supply": node["supply"], "throughput": node.get("throughput", 99) + 5}
        for node in document["nodes"]
    ]
    problem = Problem(**document | {"nodes": nodes})
    result, best = solve(problem, integer=True), optimum(problem)
    assert (result.status == "optimal") == (best.status == "optimal")
    if best.status == "optimal":
        assert_whole(result)
        assert result.cost == round(best.objective)


@both_methods
def test_a_quadratic_term_gives_a_rounding_and_says_so(method):
    problem = network({"a": 3, "b": -3}, [("a", "b", 1), ("a", "b", 1)])
    result = solve(problem, method=method, integer=True, gamma=1)
    assert_whole(result, "rounded")
    assert sorted(arc.flow for arc in result.flows) == [1, 2]
    assert "not an optimum" in result.message


@pytest.mark.parametrize("rule", ["scale", "partial"])
def test_unequal_totals_are_shared_out_in_whole_units(rule):
    problem = network({"a": 3, "b": 3, "c": -5}, [("a", "c", 1), ("b", "c", 1)])
    result = solve(problem, integer=True, balance=rule)
    assert_whole(result)
    assert result.cost == 5


def test_data_that_is_not_whole_is_refused():
    with pytest.raises(InputError, match=r"capacity of the arc 'a' to 'b' is 2\.5"):
        solve(network({"a": 1, "b": -1}, [("a", "b", 1, 2.5)]), integer=True)
