"""Graphs whose nodes and edges carry named attributes, as in GraphML and node-link JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from otnode.errors import did_you_mean
from otnode.formats.draft import Draft, Fields, Place
from otnode.formats.headings import LOSS_ROLES, NODE_ROLES, chosen_role
from otnode.formats.losses import in_percent, loss_columns, with_efficiency
from otnode.formats.numbers import plain_number, required_number
from otnode.formats.options import Options
from otnode.formats.roles import assign_roles, check_chosen_exist, could_matter, in_words, mention_ignored
from otnode.formats.sheet import Sheet
from otnode.formats.tables.assembly import sites_in
from otnode.formats.tables.inventory import Inventory
from otnode.formats.tables.sites import difference
from otnode.formats.text import FilePath, fault, warn
from otnode.problem import Problem
from otnode.records import respellings, without_point

_NODE_ATTRIBUTES = [role for role in NODE_ROLES if role != "id"]
_EDGE_ATTRIBUTES = ["cost", "capacity", "lower", "quadratic"]
NESTED_KEYS = {"node": ("limits", "offers", "bids", "storage"), "edge": ("curve",)}
"""Keys of a problem file whose values are lists or tables."""
GRAPH_KEYS = ("gamma", "entropy", "periods", "start", "labels")


@dataclass(slots=True)
class Element:
    """A node (one id) or an edge (two)."""

    ids: tuple[str, ...]
    attributes: dict[str, Any]
    place: Place
    directed: bool = True


@dataclass(frozen=True)
class Graph:
    path: FilePath
    nodes: Sequence[Element]
    edges: Sequence[Element]
    attributes: Mapping[str, Any] = field(default_factory=dict)


def attributed_problem(graph: Graph, sheets: Sequence[Sheet], options: Options) -> tuple[Problem, list[str]]:
    """As in networkx, what is missing means no demand, no cost and no limit on capacity.

    Any `sheets` give the supplies. The words that come with the problem say what was read.
    """
    path, edges, names = graph.path, graph.edges, _names([*graph.nodes, *graph.edges])
    tables = Inventory(sheets, options, names) if sheets else None
    if not tables:
        check_chosen_exist(options.columns, names, path)
    node_names = _names_by_role(graph.nodes, _NODE_ATTRIBUTES, "node", path, options)
    edge_names = _names_by_role(edges, _EDGE_ATTRIBUTES, "edge", path, options)
    if tables and (own := [node_names.pop(role) for role in ("supply", "demand") if role in node_names]):
        warn(path, None, f"ignored the node attribute {own[0]!r}, because a table gives the supplies")
    if not (node_names.keys() & {"supply", "demand", "offers", "bids"} or tables or options.assignment):
        warn(path, None, "no node has a 'demand' or 'supply', so all are 0 (see --column NAME=demand)")
    if edges and "cost" not in edge_names:
        warn(path, None, "no edge has a 'weight' or 'cost', so all are 0 (see --column NAME=cost)")
    elif free := [edge for edge in edges if edge.attributes.get(edge_names["cost"]) in (None, "")]:
        warn(path, free[0].place, f"edges with no {edge_names['cost']!r} cost 0; there are {len(free)}")
    draft, given = Draft(path), _from_tables(tables, graph, options.relays) if tables else {}
    for node in graph.nodes:
        fields = _numbers(node, node_names, path, options)
        try:
            supply = difference(fields.pop("supply", 0.0), fields.pop("demand", 0.0))
        except (TypeError, ValueError):
            raise fault(
                path, node.place, "the supply and the demand should be numbers, or lists of one length"
            ) from None
        draft.add_node(
            {"id": node.ids[0], "supply": supply, **fields} | given.pop(node.ids[0], {}), node.place
        )
    for fields in given.values():
        draft.add_node(fields, None)
    for edge in edges:
        tail, head = edge.ids
        arc = {"from": tail, "to": head, "cost": 0.0, "two_way": not edge.directed and tail != head}
        arc |= _numbers(edge, edge_names, path, options)
        try:
            draft.add_arc(with_efficiency(arc), edge.place)
        except (TypeError, ValueError) as error:
            raise fault(path, edge.place, str(error)) from None
    keys = graph_keys(graph.attributes) | (tables.keys_of_problem() if tables else options.of_problem())
    used = in_words(edge_names | node_names) or "no attributes"
    return draft.problem(**keys), [
        f"a graph from {path} ({used})",
        *(tables.summary if tables else ()),
    ]


def graph_keys(attributes: Mapping[Any, Any]) -> Fields:
    """`start` and `labels` are common words, so they count only beside `periods`."""
    keys = GRAPH_KEYS if "periods" in attributes else GRAPH_KEYS[:2]
    return {key: attributes[key] for key in keys if key in attributes}


def _from_tables(tables: Inventory, graph: Graph, relays: bool) -> dict[str, Fields]:
    ids = {id_ for element in (*graph.nodes, *(graph.edges if relays else ())) for id_ in element.ids}
    spelt, given = respellings(ids), {}
    for site in sites_in(tables, ids):
        id_ = site.id if site.id in ids else spelt.get(without_point(site.id))
        if id_ is None:
            cause = f"{graph.path} has no node {site.id[:40]!r}{did_you_mean(site.id, ids)}"
            raise site.sheet.fault(site.row, cause)
        if id_ in given:
            raise site.sheet.fault(site.row, f"duplicate node id {id_!r}")
        given[id_] = site.fields() | {"id": id_}
    return given


def _names(elements: Iterable[Element]) -> list[str]:
    return list(dict.fromkeys(name for element in elements for name in element.attributes))


def _names_by_role(
    elements: Sequence[Element], roles: Sequence[str], kind: str, path: FilePath, options: Options
) -> dict[str, str]:
    names = _names(elements)

    def numbers(at: int) -> list[float]:
        values = (each.attributes.get(names[at]) for each in elements)
        found = (
            plain_number(str(x)) for value in values for x in (value if isinstance(value, list) else [value])
        )
        return [x / 100 if in_percent(names[at]) else x for x in found if x is not None]

    columns = assign_roles(names, roles, options, lambda at: bool(numbers(at)), path, None)
    try:
        others = {at: name for at, name in enumerate(names) if at not in columns.values() and kind == "edge"}
        columns |= loss_columns(others, options.columns, numbers)
    except ValueError as error:
        raise fault(path, None, str(error)) from None
    used = {role: names[at] for role, at in columns.items()}
    for key in NESTED_KEYS[kind]:
        is_nested = any(isinstance(each.attributes.get(key), list | dict) for each in elements)
        used |= {key: key} if is_nested and chosen_role(key, options.columns) != "ignore" else {}
    unused = [n for n in names if n not in used.values() and chosen_role(n, options.columns) != "ignore"]
    values = {name: [each.attributes.get(name, "") for each in elements] for name in unused}
    doubted = [
        n for n in unused if n in NESTED_KEYS[kind] or could_matter(n, values[n], used.get("cost", ""))
    ]
    mention_ignored(doubted, f"{kind} attribute", path, None)
    return used


def _numbers(element: Element, names: Mapping[str, str], path: FilePath, options: Options) -> Fields:
    fields: Fields = {}
    for role, name in names.items():
        value = element.attributes.get(name)
        if value in (None, "") or (role in ("capacity", "lower") and options.means_no_bound(value)):
            continue
        if isinstance(value, list | dict):
            fields[role] = value
            continue
        try:
            fields[role] = required_number(str(value).strip(), name)
            fields[role] /= 100 if role in LOSS_ROLES and in_percent(name) else 1
        except ValueError as error:
            raise fault(path, element.place, str(error)) from None
    return fields
