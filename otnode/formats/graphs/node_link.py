"""Node-link JSON, as `networkx.node_link_data` gives it."""

from typing import Any

from otnode.formats.graphs.attributes import Element, Graph
from otnode.formats.json_text import line_of
from otnode.formats.text import FilePath, fault, warn


def is_node_link(document: Any) -> bool:
    if not isinstance(document, dict) or "arcs" in document:
        return False
    edges = document.get(_edges_key(document))
    first = edges[0] if isinstance(edges, list) and edges else None
    return "directed" in document or (isinstance(first, dict) and "source" in first)


def _edges_key(document: dict[str, Any]) -> str:
    """networkx wrote "links" until version 3.6, and "edges" since."""
    return "links" if "links" in document else "edges"


def read_node_link(document: dict[str, Any], text: str, path: FilePath) -> Graph:
    directed = document.get("directed", False)
    if not isinstance(directed, bool):
        raise fault(path, line_of(["directed"], text), "'directed' must be true or false")
    if "directed" not in document:
        warn(path, None, "'directed' is missing, so each edge runs both ways, as in networkx")

    def elements(key: str, id_keys: tuple[str, ...]) -> list[Element]:
        if not isinstance(document.get(key), list):
            raise fault(path, line_of([key], text), f"a node-link file needs a list called {key!r}")
        found = []
        for number, entry in enumerate(document[key]):
            if not isinstance(entry, dict) or any(entry.get(name) is None for name in id_keys):
                cause = f"{key}[{number}] needs {' and '.join(map(repr, id_keys))}"
                raise fault(path, line_of([key, number], text), cause)
            ids = tuple(str(_as_networkx_node(entry.pop(name))) for name in id_keys)
            entry.pop("key", None)
            found.append(Element(ids, entry, f"{key}[{number}]", directed))
        return found

    nodes, edges = elements("nodes", ("id",)), elements(_edges_key(document), ("source", "target"))
    return Graph(path, nodes, edges, own if isinstance(own := document.get("graph"), dict) else {})


def _as_networkx_node(value: Any) -> Any:
    """JSON turns a tuple, such as a grid's (0, 1), into a list."""
    return tuple(map(_as_networkx_node, value)) if isinstance(value, list) else value
