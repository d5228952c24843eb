"""A problem from a networkx graph in memory."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from otnode.errors import InputError
from otnode.formats import vocabulary as v
from otnode.formats.draft import Draft, Fields
from otnode.formats.graphs.attributes import NESTED_KEYS, graph_keys
from otnode.formats.headings import meaning_of, words_of
from otnode.formats.text import warn
from otnode.problem import Problem
from otnode.records import is_blank
from otnode.wording import some_of

Attribute = str | Callable[..., Any] | None
Attributes = Mapping[Any, Any]
_NODE_KEYS = ("throughput", *NESTED_KEYS["node"])
_EDGE_KEYS = ("lower", "quadratic", "efficiency", *NESTED_KEYS["edge"])


def from_networkx(
    G: Any,
    demand: Attribute = "demand",
    capacity: Attribute = "capacity",
    weight: Attribute = "weight",
    *,
    assignment: bool = False,
    maximize: bool = False,
    ignore: Collection[str] = (),
) -> Problem:
    """The problem that `networkx.min_cost_flow` would solve; `Result.flow_dict(G)` gives its answer.

    Demand is the negative of supply. A missing demand or weight is 0, and a missing capacity is
    unlimited. An undirected edge becomes an arc each way, each with the full capacity.

    In place of a name, `weight` and `capacity` take a function of (u, v, attributes), and `demand` one of
    (node, attributes). As in networkx, a weight function hides an edge by returning None.

    Attributes that are keys of a problem file, such as `lower`, `efficiency`, `offers` and the graph's
    `periods`, mean what they do there. Name in `ignore` those that mean something else.
    """
    if not hasattr(G, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(G).__name__}")
    of_nodes, of_edges = [data for _, data in G.nodes(data=True)], [edge[2] for edge in G.edges(data=True)]
    taken = {*ignore, *(name for name in (demand, capacity, weight) if isinstance(name, str))}
    node_keys, edge_keys = ([key for key in keys if key not in taken] for keys in (_NODE_KEYS, _EDGE_KEYS))
    _mention_lookalikes(of_nodes, "node", {*taken, *node_keys})
    _mention_lookalikes(of_edges, "edge", {*taken, *edge_keys})
    if not assignment and not any("offers" in data or "bids" in data for data in of_nodes):
        _mention_missing(of_nodes, "node", "demand", demand, "all are 0")
    _mention_missing(of_edges, "edge", "weight", weight, "all cost 0")
    _mention_missing(of_edges, "edge", "capacity", capacity, "all are unlimited")
    # An edge may name its end by an object that is equal but prints otherwise, such as a numpy number.
    draft, ids = Draft("graph"), {node: str(node) for node in G}
    for node, attributes in G.nodes(data=True):
        stated = demand(node, attributes) if callable(demand) else attributes.get(demand, 0)
        try:
            supply = [0.0 - float(x) for x in stated] if _is_list(stated) else 0.0 - float(stated)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"graph, node {node!r}: the demand {stated!r:.40} is not a number") from None
        draft.add_node(
            {"id": ids[node], "supply": supply, **_position(attributes), **_own(attributes, node_keys)},
            f"node {node!r}",
        )
    for one, other, attributes in G.edges(data=True):
        is_one_way = G.is_directed() or ids[one] == ids[other]
        for tail, head in [(one, other)] if is_one_way else [(one, other), (other, one)]:
            cost = weight(tail, head, attributes) if callable(weight) else attributes.get(weight, 0.0)
            limit = capacity(tail, head, attributes) if callable(capacity) else attributes.get(capacity)
            arc = {
                "from": ids[tail],
                "to": ids[head],
                "cost": math.inf if cost is None and callable(weight) else cost,
                "capacity": None
                if not _is_list(limit) and not is_blank(limit) and limit == math.inf
                else limit,
                **_own(attributes, edge_keys),
            }
            draft.add_arc(arc, f"edge {(one, other)!r}")
    problem = draft.problem(**{key: value for key, value in graph_keys(G.graph).items() if key not in ignore})
    problem = problem.as_assignment() if assignment else problem
    return problem.maximizing() if maximize else problem


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or bool(getattr(value, "ndim", 0))


def _own(attributes: Attributes, keys: Iterable[str]) -> Fields:
    return {key: attributes[key] for key in keys if attributes.get(key) is not None}


def _mention_lookalikes(elements: list[Attributes], kind: str, known: Collection[str]) -> None:
    """Graphs carry all sorts of attributes, so only those that sound like a term of the problem are named."""
    for name in sorted({key for data in elements for key in data if isinstance(key, str)}.difference(known)):
        role, words = meaning_of(name, {}).role, set(words_of(name))
        if kind == "node":
            key = "throughput" if role in ("throughput", "capacity") else ""
        else:
            is_loss = words & (v.MULTIPLIERS | v.LOSSES)
            key = "efficiency" if is_loss else role if role in ("lower", "quadratic") else ""
        if key:
            advice = f"state it as {key!r}, or give ignore=[{name!r}]"
            warn(
                "graph",
                None,
                f"ignored the {kind} attribute {name!r}, which could change the answer; {advice}",
            )


def _mention_missing(
    elements: list[Attributes], kind: str, keyword: str, name: Attribute, meaning: str
) -> None:
    if callable(name) or not elements:
        return
    lacking = sum(name not in attributes for attributes in elements)
    if lacking < len(elements):
        if lacking and keyword == "weight":
            warn("graph", None, f"edges with no {name!r} cost 0; there are {lacking}")
        return
    others = _like(keyword, {key for attributes in elements for key in attributes})
    # It is usual to have no capacities, and None asks for that.
    if keyword != "capacity" or (name is not None and (others or name != keyword)):
        hint = f"; did you mean {keyword}={some_of(others, quoted=True)}?" if others else ""
        if keyword == "demand" and others and meaning_of(others[0], {}).role == "supply":
            hint = f"; for {others[0]!r}, give demand=lambda node, data: -data.get({others[0]!r}, 0)"
        warn("graph", None, f"no {kind} has a {name!r}, so {meaning}{hint}")


def _like(keyword: str, keys: Iterable[Any]) -> list[str]:
    roles = {"demand": ("demand", "supply"), "weight": ("cost", "gain"), "capacity": ("capacity",)}[keyword]
    return sorted(key for key in keys if isinstance(key, str) and meaning_of(key, {}).role in roles)


def _position(attributes: Attributes) -> Fields:
    """Coordinates serve only the picture, so anything that is not a pair of numbers is left out."""
    try:
        x, y = map(float, attributes["pos"] if "pos" in attributes else (attributes["x"], attributes["y"]))
    except (KeyError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y} if math.isfinite(x) and math.isfinite(y) else {}
