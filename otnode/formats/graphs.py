"""Problems from objects in memory: networkx graphs, and cost matrices as POT takes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from otnode.errors import InputError
from otnode.formats.draft import Draft, Fields
from otnode.problem import Problem


def from_networkx(
    G: Any, demand: str = "demand", capacity: str = "capacity", weight: str = "weight"
) -> Problem:
    """The problem that `networkx.min_cost_flow` would solve; `Result.flow_dict(G)` gives its answer.

    Demand is the negative of supply. A missing demand or weight is 0, and a missing capacity is
    unlimited. An undirected edge becomes an arc each way, each with the full capacity.
    """
    if not hasattr(G, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(G).__name__}")
    draft = Draft("graph")
    for node, attributes in G.nodes(data=True):
        try:
            supply = 0.0 - float(attributes.get(demand, 0))
        except (TypeError, ValueError, OverflowError):
            cause = f"the demand {attributes[demand]!r:.40} is not a number"
            raise InputError(f"graph, node {node!r}: {cause}") from None
        draft.add_node({"id": str(node), "supply": supply, **_position(attributes)}, f"node {node!r}")
    for tail, head, attributes in G.edges(data=True):
        arc = {
            "from": str(tail),
            "to": str(head),
            "cost": attributes.get(weight, 0.0),
            "capacity": None if attributes.get(capacity) == np.inf else attributes.get(capacity),
            "two_way": not G.is_directed() and tail != head,
        }
        draft.add_arc(arc, f"edge {(tail, head)!r}")
    return draft.problem()


def _position(attributes: Mapping[str, Any]) -> Fields:
    """Coordinates serve only the picture, so anything that is not a pair of numbers is left out."""
    try:
        x, y = map(float, attributes["pos"] if "pos" in attributes else (attributes["x"], attributes["y"]))
    except (KeyError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y} if np.isfinite([x, y]).all() else {}


def from_cost_matrix(a: ArrayLike, b: ArrayLike, M: ArrayLike) -> Problem:
    """The problem that `ot.emd(a, b, M)` would solve; `Result.matrix()` gives its answer.

    Source i is the node "s{i}" and sink j is "t{j}". As in POT, an empty `a` or `b` means equal weights
    that add up to 1. An infinite cost closes that route.
    """
    costs = _array(M, "M")
    if costs.ndim != 2 or costs.size == 0:
        raise InputError(f"M must have a row per source and a column per sink, not the shape {costs.shape}")
    draft = Draft("cost matrix")
    for i, supply in enumerate(_weights(a, "a", costs.shape[0], "rows")):
        draft.add_node({"id": f"s{i}", "supply": supply}, f"a[{i}]")
    for j, demand in enumerate(_weights(b, "b", costs.shape[1], "columns")):
        draft.add_node({"id": f"t{j}", "supply": 0.0 - demand}, f"b[{j}]")
    for i, row in enumerate(costs.tolist()):
        for j, cost in enumerate(row):
            draft.add_route(f"s{i}", f"t{j}", cost, f"M[{i}, {j}]")
    return draft.problem()


def _array(values: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None


def _weights(values: ArrayLike, name: str, count: int, axis: str) -> list[float]:
    weights = _array(values, name)
    if weights.size == 0:
        return [1 / count] * count
    if weights.shape != (count,):
        raise InputError(f"{name} has the shape {weights.shape}, but M has {count} {axis}")
    if (weights < 0).any():
        raise InputError(
            f"{name}[{np.argmax(weights < 0)}] is negative; both a and b hold amounts of 0 or more"
        )
    return [float(weight) for weight in weights]
