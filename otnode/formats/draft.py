"""A problem being read, which remembers where each node and arc came from."""

import math
from typing import Any

from otnode.errors import ProblemError
from otnode.fields import each
from otnode.formats.text import FilePath, fault
from otnode.problem import Arc, Problem, compact_arc

Place = int | str | None
Fields = dict[str, Any]


def closed_if_infinite(arc: Fields) -> Fields:
    """An infinite cost gives a closed arc, so that a plan keeps the shape of its input."""
    is_closed = isinstance(cost := arc.get("cost"), float) and cost == math.inf
    return arc | {"cost": 0.0, "capacity": 0.0} if is_closed else arc


class Draft:
    """Readers gather plain fields; `Problem` judges them; the fault is then traced to its line."""

    def __init__(self, path: FilePath) -> None:
        self.nodes: list[Fields] = []
        self.arcs: list[Arc | Fields] = []
        self._path = path
        self._origins: dict[str | int, list[tuple[FilePath, Place]]] = {"nodes": [], "arcs": []}

    def add_node(self, fields: Fields, place: Place, path: FilePath | None = None) -> None:
        self.nodes.append(fields)
        self._origins["nodes"].append((path or self._path, place))

    def add_arc(self, fields: Fields, place: Place, path: FilePath | None = None) -> None:
        self.arcs.append(compact_arc(closed_if_infinite(fields)))
        origins, origin = self._origins["arcs"], (path or self._path, place)
        origins.append(origins[-1] if origins and origins[-1] == origin else origin)

    def problem(self, **keys: Any) -> Problem:
        try:
            return Problem(nodes=self.nodes, arcs=self.arcs, **keys)
        except ProblemError as error:
            match error.location:
                case (kind, int(number), *inner):
                    path, place = self._origins[kind][number]
                    raise fault(path, place, str(ProblemError(inner, error.cause))) from None
                case _:
                    raise fault(self._path, None, str(error).removeprefix("nodes: ")) from None


def why_nothing_ships(problem: Problem, maximize: bool = False) -> str:
    """Nobody asks for an empty plan, so it shows that something was misread. No words if goods may move."""
    arcs = [arc for arc in problem.arcs if arc.capacity != 0]
    sources = {n.id for n in problem.nodes if max(each(n.supply)) > 0 or n.offers or n.storage}
    sinks = {n.id for n in problem.nodes if min(each(n.supply)) < 0 or n.bids or n.storage}
    sign = -1 if maximize else 1
    # Bounds and gains can drive goods round a cycle, and a node may serve itself.
    is_driven = (any(each(arc.lower)) or any(sign * cost < 0 for cost in each(arc.cost)) for arc in arcs)
    makes_goods = any(max(each(arc.efficiency)) != 1 for arc in arcs)
    if not problem.arcs or sources & sinks or makes_goods or (not (sources or sinks) and any(is_driven)):
        return ""
    if not sources or not sinks:
        return f"no node has a {'demand' if sources else 'supply' if sinks else 'supply or a demand'}"
    if not any(arc.tail in sources or min(each(arc.lower)) < 0 for arc in arcs):
        return "no open arc leaves a node that has a supply"
    if not any(arc.head in sinks or min(each(arc.lower)) < 0 for arc in arcs):
        return "no open arc enters a node that has a demand"
    return ""
