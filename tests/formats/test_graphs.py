import json
import random

import networkx as nx
import numpy as np
import pytest

from otnode.errors import InputError, InputWarning
from otnode.formats.arrays import from_cost_matrix
from otnode.formats.graphs.networkx_graph import from_networkx
from otnode.formats.reading import read
from tests.formats.support import highs, save


def random_graph(kind):
    """Weights are distinct powers of two, so the best plan is unique."""
    rng, graph = random.Random(3), kind()
    nodes = [0, "b", (1, 2), 3.5, "é"]
    graph.add_nodes_from(nodes)
    nx.set_node_attributes(graph, {0: -7, "é": 7}, "demand")
    for power in range(20):
        graph.add_edge(rng.choice(nodes), rng.choice(nodes), weight=2**power, capacity=rng.randint(1, 4))
    graph.add_edge(0, "é", weight=2**21, capacity=float("inf"))
    return graph


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, nx.Graph, nx.MultiGraph])
def test_flow_dict_equals_that_of_networkx(kind):
    graph = random_graph(kind)
    assert highs(from_networkx(graph)).flow_dict(graph) == nx.min_cost_flow(graph.to_directed())


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, nx.Graph, nx.MultiGraph])
def test_files_that_networkx_writes_give_the_same_problem_as_the_graph(tmp_path, kind):
    graph = random_graph(kind)
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    assert read(tmp_path / "graph.graphml") == from_networkx(graph)
    for key in ("links", "edges"):
        paths = save(tmp_path, {"graph.json": json.dumps(nx.node_link_data(graph, edges=key))})
        assert read(*paths) == from_networkx(graph)


def test_edge_without_a_weight_is_free_and_mentioned(tmp_path):
    graph = random_graph(nx.DiGraph)
    graph.add_edge("é", "new")
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    with pytest.warns(InputWarning, match="edges with no 'weight' cost 0; there are 1"):
        assert read(tmp_path / "graph.graphml") == from_networkx(graph)


def test_attribute_names_can_be_chosen_and_hold_numpy_numbers():
    graph = nx.DiGraph([(1, 2, {"km": np.float32(1.5), "room": np.int64(4)})])
    graph.add_node(1, need=np.int64(-2), pos=np.array([3, 4]))
    problem = from_networkx(graph, demand="need", capacity="room", weight="km")
    assert (problem.nodes[0].supply, problem.nodes[0].y) == (2, 4)
    assert (problem.arcs[0].cost, problem.arcs[0].capacity) == (1.5, 4)


def test_nodes_whose_text_is_the_same_are_refused():
    with pytest.raises(InputError, match="duplicate node id '1'"):
        from_networkx(nx.DiGraph([(1, "1")]))


def test_plan_has_the_shape_of_the_cost_matrix_even_with_closed_routes_and_empty_bins():
    costs = [[1, np.inf, 5], [np.inf, np.inf, np.inf], [2, 1, 9]]
    plan = highs(from_cost_matrix([2, 0, 3], [3, 2, 0], costs)).matrix()
    assert plan.tolist() == [[2, 0, 0], [0, 0, 0], [1, 2, 0]]


def test_empty_weights_are_uniform():
    assert [node.supply for node in from_cost_matrix([], [], [[1, 2]]).nodes] == [1, -0.5, -0.5]


@pytest.mark.parametrize(
    ("a", "costs", "cause"),
    [([1, 1], [[1]], "M has 1 rows"), ([-1], [[1]], "negative"), ([1], [[np.nan]], r"M\[0, 0\].*finite")],
)
def test_bad_arrays_are_refused(a, costs, cause):
    with pytest.raises(InputError, match=cause):
        from_cost_matrix(a, [1], costs)
