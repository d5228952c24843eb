"""A problem being read, which remembers where each node and arc came from."""

import math
from typing import Any

from otnode.errors import ProblemError
from otnode.formats.text import FilePath, fault
from otnode.problem import Arc, Problem, compact_arc

Place = int | str | None
Fields = dict[str, Any]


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
        """An infinite cost gives a closed arc, so that a plan keeps the shape of its input."""
        if isinstance(cost := fields.get("cost"), float) and cost == math.inf:
            fields = fields | {"cost": 0.0, "capacity": 0.0}
        self.arcs.append(compact_arc(fields))
        origins, origin = self._origins["arcs"], (path or self._path, place)
        origins.append(origins[-1] if origins and origins[-1] == origin else origin)

    def problem(self, relays: bool = False) -> Problem:
        try:
            return Problem(nodes=self.nodes, arcs=self.arcs, relays=relays)
        except ProblemError as error:
            match error.location:
                case (kind, int(number), *inner):
                    path, place = self._origins[kind][number]
                    raise fault(path, place, str(ProblemError(inner, error.cause))) from None
                case _:
                    raise fault(self._path, None, error.cause) from None
