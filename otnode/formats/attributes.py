"""Graphs whose nodes and edges carry named attributes, as in GraphML and node-link JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from otnode.formats.draft import Draft, Fields, Place
from otnode.formats.headings import ARC_ROLES, NODE_ROLES, assign_roles, check_chosen_exist, mention_ignored
from otnode.formats.numbers import required_number
from otnode.formats.options import Options
from otnode.formats.text import FilePath, fault, warn
from otnode.problem import Problem

_NODE_ATTRIBUTES = [role for role in NODE_ROLES if role != "id"]
_EDGE_ATTRIBUTES = [role for role in ARC_ROLES if role not in ("from", "to", "two_way")]


@dataclass(slots=True)
class Element:
    """A node (one id) or an edge (two)."""

    ids: tuple[str, ...]
    attributes: dict[str, Any]
    place: Place
    directed: bool = True


def attributed_problem(
    nodes: Sequence[Element], edges: Sequence[Element], path: FilePath, options: Options
) -> Problem:
    """As in networkx, what is missing means no demand, no cost and no limit on capacity."""
    check_chosen_exist(options.columns, _names([*nodes, *edges]), path)
    node_names = _names_by_role(nodes, _NODE_ATTRIBUTES, "node attribute", path, options)
    edge_names = _names_by_role(edges, _EDGE_ATTRIBUTES, "edge attribute", path, options)
    if not node_names.keys() & {"supply", "demand"}:
        warn(path, None, "no node has a 'demand' or 'supply', so all are 0 (see --column NAME=demand)")
    if edges and "cost" not in edge_names:
        warn(path, None, "no edge has a 'weight' or 'cost', so all are 0 (see --column NAME=cost)")
    elif free := [edge for edge in edges if edge.attributes.get(edge_names["cost"]) in (None, "")]:
        warn(path, free[0].place, f"edges with no {edge_names['cost']!r} cost 0; there are {len(free)}")
    draft = Draft(path)
    for node in nodes:
        fields = _numbers(node, node_names, path, options)
        supply = fields.pop("supply", 0.0) - fields.pop("demand", 0.0)
        draft.add_node({"id": node.ids[0], "supply": supply, **fields}, node.place)
    for edge in edges:
        tail, head = edge.ids
        arc = {"from": tail, "to": head, "cost": 0.0, "two_way": not edge.directed and tail != head}
        draft.add_arc(arc | _numbers(edge, edge_names, path, options), edge.place)
    return draft.problem()


def _names(elements: Iterable[Element]) -> list[str]:
    return list(dict.fromkeys(name for element in elements for name in element.attributes))


def _names_by_role(
    elements: Sequence[Element], roles: Sequence[str], what: str, path: FilePath, options: Options
) -> dict[str, str]:
    names = _names(elements)
    used = {role: names[at] for role, at in assign_roles(names, roles, options.columns, path, None).items()}
    mention_ignored((name for name in names if name not in used.values()), what, options.columns, path, None)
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
