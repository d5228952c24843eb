"""Whether this machine lets a fleet open all its sockets, worked out before any daemon starts."""

import sys
from collections.abc import Sequence

from otnode.daemon.service import allow_many_files
from otnode.errors import RunError
from otnode.methods.whole.parts import neighbours
from otnode.problem import Problem

# At each end of a link: a ZeroMQ socket's own signal, the connection that it dials, and the one it accepts.
PER_LINK_END = 3
# A listening socket with its signal, and the launcher's connection.
PER_NODE = 3
# The launcher holds each node's port, and may have a client, with its signal, connected to it.
PER_NODE_IN_LAUNCHER = 3
PIPES_PER_WORKER = 2
# Standard streams, the event loop and ZeroMQ's threads.
PER_PROCESS = 24
SOCKETS_IN_A_CONTEXT = 65_535


def needed(problem: Problem, groups: Sequence[Sequence[str]]) -> int:
    """The most descriptors that any one process will have open, when each group of nodes has a process."""
    near = neighbours(problem)
    workers = (sum(PER_NODE + PER_LINK_END * len(near[node]) for node in group) for group in groups)
    launcher = PER_NODE_IN_LAUNCHER * len(near) + PIPES_PER_WORKER * len(groups)
    return PER_PROCESS + max(launcher, *workers)


def allowed() -> int:
    limit = PER_LINK_END * SOCKETS_IN_A_CONTEXT
    if sys.platform != "win32":
        import resource

        allow_many_files()
        soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        limit = limit if soft == resource.RLIM_INFINITY else min(limit, soft)
    return limit


def check_enough(problem: Problem, groups: Sequence[Sequence[str]]) -> None:
    need, limit = needed(problem, groups), allowed()
    if need > limit:
        raise RunError(
            f"{len(problem.nodes):,} daemons with {len(problem.arcs):,} arcs need about {need:,} open "
            f"files in one process, and the limit is {limit:,}; use `otnode solve`, which needs none "
            "(or more --processes, or a higher `ulimit -n`)"
        )
