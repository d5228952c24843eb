"""Graphs whose nodes and edges carry named attributes, as in GraphML and node-link JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from otnode.errors import did_you_mean
from otnode.formats.draft import Draft, Fields, Place
from otnode.formats.headings import ARC_ROLES, NODE_ROLES
from otnode.formats.numbers import plain_number, required_number
from otnode.formats.options import Options
from otnode.formats.roles import assign_roles, check_chosen_exist, in_words, mention_ignored
from otnode.formats.sheet import Sheet
from otnode.formats.tables.assembly import sites_in
from otnode.formats.tables.inventory import Inventory
from otnode.formats.text import FilePath, fault, warn
from otnode.problem import Problem
from otnode.records import respellings, without_point

_NODE_ATTRIBUTES = [role for role in NODE_ROLES if role != "id"]
_EDGE_ATTRIBUTES = [role for role in ARC_ROLES if role not in ("from", "to", "two_way")]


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


def attributed_problem(graph: Graph, sheets: Sequence[Sheet], options: Options) -> tuple[Problem, list[str]]:
    """As in networkx, what is missing means no demand, no cost and no limit on capacity.

    Any `sheets` give the supplies. The words that come with the problem say what was read.
    """
    path, edges, names = graph.path, graph.edges, _names([*graph.nodes, *graph.edges])
    tables = Inventory(sheets, options, names) if sheets else None
    if not tables:
        check_chosen_exist(options.columns, names, path)
    node_names = _names_by_role(graph.nodes, _NODE_ATTRIBUTES, "node attribute", path, options)
    edge_names = _names_by_role(edges, _EDGE_ATTRIBUTES, "edge attribute", path, options)
    if tables and (own := [node_names.pop(role) for role in ("supply", "demand") if role in node_names]):
        warn(path, None, f"ignored the node attribute {own[0]!r}, because a table gives the supplies")
    if not (node_names.keys() & {"supply", "demand"} or tables or options.assignment):
        warn(path, None, "no node has a 'demand' or 'supply', so all are 0 (see --column NAME=demand)")
    if edges and "cost" not in edge_names:
        warn(path, None, "no edge has a 'weight' or 'cost', so all are 0 (see --column NAME=cost)")
    elif free := [edge for edge in edges if edge.attributes.get(edge_names["cost"]) in (None, "")]:
        warn(path, free[0].place, f"edges with no {edge_names['cost']!r} cost 0; there are {len(free)}")
    draft, given = Draft(path), _from_tables(tables, graph, options.relays) if tables else {}
    for node in graph.nodes:
        fields = _numbers(node, node_names, path, options)
        supply = fields.pop("supply", 0.0) - fields.pop("demand", 0.0)
        draft.add_node(
            {"id": node.ids[0], "supply": supply, **fields} | given.pop(node.ids[0], {}), node.place
        )
    for fields in given.values():
        draft.add_node(fields, None)
    for edge in edges:
        tail, head = edge.ids
        arc = {"from": tail, "to": head, "cost": 0.0, "two_way": not edge.directed and tail != head}
        draft.add_arc(arc | _numbers(edge, edge_names, path, options), edge.place)
    used = in_words(edge_names | node_names) or "no attributes"
    return draft.problem(options.relays), [
        f"a graph from {path} ({used})",
        *(tables.summary if tables else ()),
    ]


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
    elements: Sequence[Element], roles: Sequence[str], what: str, path: FilePath, options: Options
) -> dict[str, str]:
    names = _names(elements)

    def has_numbers(at: int) -> bool:
        return any(plain_number(str(each.attributes.get(names[at]))) is not None for each in elements)

    used = {
        role: names[at] for role, at in assign_roles(names, roles, options, has_numbers, path, None).items()
    }
    unused = (name for name in names if name not in used.values())
    mention_ignored(unused, what, options.columns, path, None)
    return used


def _numbers(element: Element, names: Mapping[str, str], path: FilePath, options: Options) -> Fields:
    fields = {}
    for role, name in names.items():
        value = element.attributes.get(name)
        if value in (None, "") or (role in ("capacity", "lower") and options.means_no_bound(value)):
            continue
        try:
            fields[role] = required_number(str(value).strip(), name)
        except ValueError as error:
            raise fault(path, element.place, str(error)) from None
    return fields
