"""A problem being read, which remembers where each node and arc came from."""

import math
from typing import Any

from otnode.errors import ProblemError
from otnode.formats.text import FilePath, fault
from otnode.problem import Problem

Place = int | str | None
Fields = dict[str, Any]


class Draft:
    """Readers gather plain fields; `Problem` judges them; the fault is then traced to its line."""

    def __init__(self, path: FilePath) -> None:
        self.nodes: list[Fields] = []
        self.arcs: list[Fields] = []
        self._path = path
        self._origins: dict[str | int, list[tuple[FilePath, Place]]] = {"nodes": [], "arcs": []}

    def add_node(self, fields: Fields, place: Place, path: FilePath | None = None) -> None:
        self.nodes.append(fields)
        self._origins["nodes"].append((path or self._path, place))

    def add_arc(self, fields: Fields, place: Place, path: FilePath | None = None) -> None:
        self.arcs.append(fields)
        self._origins["arcs"].append((path or self._path, place))

    def add_route(self, tail: str, head: str, cost: float, place: Place) -> None:
        """A cell of a cost matrix. An infinite cost gives a closed arc, so the plan keeps its shape."""
        terms = {"cost": 0.0, "capacity": 0.0} if cost == math.inf else {"cost": cost}
        self.add_arc({"from": tail, "to": head, **terms}, place)

    def problem(self) -> Problem:
        try:
            return Problem(nodes=self.nodes, arcs=self.arcs)
        except ProblemError as error:
            match error.location:
                case (kind, int(number), *inner):
                    path, place = self._origins[kind][number]
                    raise fault(path, place, str(ProblemError(inner, error.cause))) from None
                case _:
                    raise fault(self._path, None, error.cause) from None
