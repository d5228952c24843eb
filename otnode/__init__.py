"""Optimal transport and min-cost flow, solved by the nodes of the network themselves.

The names in `__all__` are the public interface. Everything else in the package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from otnode.api import run, solve
    from otnode.checking.check import check
    from otnode.checking.report import Report
    from otnode.daemon.client import Client
    from otnode.daemon.config import NodeConfig
    from otnode.daemon.node import Node
    from otnode.errors import InputError, InputWarning, OtnodeError, RunError
    from otnode.examples import generate
    from otnode.fleet.cluster import Cluster
    from otnode.formats.arrays import from_cost_matrix
    from otnode.formats.graphs.networkx_graph import from_networkx
    from otnode.formats.reading import read
    from otnode.problem import Arc, Problem
    from otnode.result import Plan, Result

__version__ = "2.0.0"
__all__ = [
    "Arc",
    "Client",
    "Cluster",
    "InputError",
    "InputWarning",
    "Node",
    "NodeConfig",
    "OtnodeError",
    "Plan",
    "Problem",
    "Report",
    "Result",
    "RunError",
    "check",
    "from_cost_matrix",
    "from_networkx",
    "generate",
    "read",
    "run",
    "solve",
]

# Each name is imported on first use, so that a daemon does not load readers and launchers.
_HOMES = {
    "api": ("run", "solve"),
    "checking.check": ("check",),
    "checking.report": ("Report",),
    "daemon.client": ("Client",),
    "daemon.config": ("NodeConfig",),
    "daemon.node": ("Node",),
    "errors": ("InputError", "InputWarning", "OtnodeError", "RunError"),
    "examples": ("generate",),
    "fleet.cluster": ("Cluster",),
    "formats.arrays": ("from_cost_matrix",),
    "formats.graphs.networkx_graph": ("from_networkx",),
    "formats.reading": ("read",),
    "problem": ("Arc", "Problem"),
    "result": ("Plan", "Result"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"otnode.{home}"), name)
    raise AttributeError(f"module 'otnode' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
