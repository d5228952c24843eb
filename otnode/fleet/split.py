"""A whole problem becomes one config per node, each with only that node's own data."""

from collections.abc import Mapping
from typing import Any

from otnode.daemon.config import NodeConfig, load_config
from otnode.methods.settings import Settings
from otnode.methods.whole.parts import neighbours
from otnode.problem import Arc, Problem


def own_arcs(problem: Problem) -> dict[str, list[Arc]]:
    """The arcs that touch each node. In a problem their lists count from the tail's start, here from its."""
    starts = {node.id: node.start for node in problem.nodes}
    arcs: dict[str, list[Arc]] = {node.id: [] for node in problem.nodes}
    for arc in problem.arcs:
        for end in {arc.tail, arc.head}:
            arcs[end].append(arc.rolled(starts[end] - starts[arc.tail]))
    return arcs


def local_configs(
    problem: Problem, settings: Settings, addresses: Mapping[str, str], **common: Any
) -> dict[str, NodeConfig]:
    near, arcs = neighbours(problem), own_arcs(problem)
    return {
        node.id: load_config(
            None,
            dict(node)
            | {"listen": addresses[node.id], "arcs": arcs[node.id], "solver": settings}
            | {"peers": [{"id": peer, "address": addresses[peer]} for peer in near[node.id]]}
            | common,
        )
        for node in problem.nodes
    }
