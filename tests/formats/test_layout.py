from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from otnode.formats.layout import positions


def laid_out(graph, known=None):
    return positions(map(str, graph), [(str(a), str(b)) for a, b in graph.edges], known or {})


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(2),
        nx.empty_graph(9),
        nx.path_graph(30),
        nx.star_graph(20),
        nx.complete_bipartite_graph(5, 6),
        nx.disjoint_union(nx.cycle_graph(5), nx.cycle_graph(5)),
        nx.grid_2d_graph(30, 30),
    ],
    ids=str,
)
def test_nodes_are_kept_apart(graph):
    assert pdist(list(laid_out(graph).values())).min() > 0.1


def test_no_node_or_one_node_is_no_trouble():
    assert positions([], [], {}) == {}
    assert positions(["a"], [("a", "a"), ("a", "gone")], {"gone": (1, 1)}) == {"a": (0, 0)}


def test_order_makes_no_difference():
    pairs = list(pairwise("abcdea"))
    assert positions("abcde", pairs, {}) == positions("edcba", pairs[::-1], {})


def test_known_nodes_stay_and_newcomers_fit_their_scale():
    known = {"0": (5000.1, 7.0), "1": (5100.1, 7.0)}
    graph = nx.path_graph(3)
    graph.add_node("alone")
    at = laid_out(graph, known)
    assert {id_: at[id_] for id_ in known} == known
    assert np.hypot(*np.subtract(at["2"], at["1"])) == pytest.approx(100, rel=0.3)
    assert 50 < pdist(list(at.values())).min() < pdist(list(at.values())).max() < 600
