"""Data that `integer` or `exact` cannot be used with. Each function gives the reason, or nothing."""

from collections.abc import Sequence

from otnode.problem import Arc, NodeSpec

LARGEST_WHOLE = 2.0**53
NEEDED_FOR_EXACT = "a vertex needs linear costs and no limits at nodes"


def why_no_vertex(nodes: Sequence[NodeSpec], arcs: Sequence[Arc]) -> str:
    for node in nodes:
        if node.limits or node.throughput is not None:
            return f"node {node.id!r} has {'limits' if node.limits else 'a throughput'}"
    for arc in arcs:
        if arc.quadratic:
            return f"the arc {arc.tail!r} to {arc.head!r} has a quadratic term"
    return ""


def why_not_whole(nodes: Sequence[NodeSpec], arcs: Sequence[Arc]) -> str:
    for node in nodes:
        if node.limits:
            return f"node {node.id!r} has 'limits', which can leave no whole plan near the optimum"
        for name, value in (("supply", node.supply), ("throughput", node.throughput)):
            if not _whole(value):
                return f"the {name} of node {node.id!r} is {value!r}, not a whole number below 2^53"
    for arc in arcs:
        for name, value in (("lower bound", arc.lower), ("capacity", arc.capacity)):
            if not _whole(value) and not (name == "capacity" and arc.upper > LARGEST_WHOLE):
                return f"the {name} of the arc {arc.tail!r} to {arc.head!r} is {value!r}, not a whole number"
    return ""


def _whole(value: float | None) -> bool:
    return value is None or (value % 1 == 0 and abs(value) <= LARGEST_WHOLE)
