"""`monitor`, and the part of `run` that has one."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otnode.cli.interruption import end_on

if TYPE_CHECKING:
    from otnode.fleet.cluster import Cluster
    from otnode.problem import Problem

LISTED_NODES = 12
IDLE_S = 0.2
NICENESS = 10


def _in_panel(panel: str) -> Callable[..., Any]:
    return lambda help_text, *names, **more: typer.Option(
        *names, help=help_text, rich_help_panel=panel, **more
    )


_reports, _page, _keys = map(_in_panel, ("Reports", "Page", "Keys"))


def monitor(
    listen: Annotated[
        str, _reports("Where the nodes send their reports.", metavar="ADDRESS")
    ] = "tcp://127.0.0.1:7000",
    http: Annotated[str, _page("Where to serve the page.", metavar="HOST:PORT")] = "127.0.0.1:8080",
    control: Annotated[
        bool, _page("Let the page change nodes. `OTNODE_MONITOR_TOKEN` sets the token.", "--control")
    ] = False,
    allow_host: Annotated[
        list[str] | None,
        _page("A host name by which browsers or Prometheus reach it. Repeat it for more.", metavar="NAME"),
    ] = None,
    key_file: Annotated[Path | None, _keys("The monitor's secret key.", metavar="FILE")] = None,
    peers_file: Annotated[
        Path | None, _keys("The fleet's peer list: the nodes that may report.", metavar="FILE")
    ] = None,
    operator_key_file: Annotated[
        Path | None, _keys("The operator's secret key, for the controls.", metavar="FILE")
    ] = None,
    insecure: Annotated[bool, _keys("Listen beyond loopback without keys.", "--insecure")] = False,
) -> None:
    """Show a running network on a live web page. Each node needs `monitor` set to this address.

    Example: `otnode monitor --listen tcp://127.0.0.1:7000 --http 127.0.0.1:8080`
    """
    from otnode.monitor.extra import require_extra

    require_extra()
    from otnode.cli.printing import note
    from otnode.daemon.logs import log_to_stderr
    from otnode.daemon.service import allow_many_files, run_loop
    from otnode.monitor.server import Monitor, Options, serve

    server = Monitor(
        Options(
            listen=listen,
            http=http,
            key_file=key_file,
            peers_file=peers_file,
            insecure=insecure,
            control=control,
            operator_key_file=operator_key_file,
            allow_hosts=allow_host or (),
        )
    )

    def announce() -> None:
        note(f"Taking reports on {server.address}{' with keys' if key_file else ''}")
        for line in server.announcement():
            note(line)

    log_to_stderr()
    allow_many_files()
    # A monitor that shares a machine with nodes should not take their processor time.
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    run_loop(serve(server, announce))


def monitored_cluster(problem: "Problem", http: str | None, **options: Any) -> "Cluster":
    from otnode.monitor.extra import require_extra

    require_extra()
    from otnode.cli.printing import note
    from otnode.monitor.local import MonitoredCluster

    return MonitoredCluster(problem, http=http, announce=note, **options)


@contextmanager
def kept_up(cluster: "Cluster") -> Iterator[None]:
    """After the block, say how to reach the fleet and wait for Ctrl-C. One that comes sooner is kept."""
    from otnode.cli.printing import note
    from otnode.monitor.local import MonitoredCluster

    assert isinstance(cluster, MonitoredCluster)
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        end_on(signal.SIGINT)

    signal.signal(signal.SIGINT, stop)
    yield
    running = cluster.running
    note("For otnode status, set and leave, the nodes listen on:")
    for node in running[:LISTED_NODES]:
        note(f"  {node}  {cluster.address(node)}")
    if len(running) > LISTED_NODES:
        note(f"  and {len(running) - LISTED_NODES} more; click a node on the page for its address")
    note(cluster.monitor.announcement()[0])
    note("The fleet stays up until you press Ctrl-C.")
    while not stopping:
        cluster.tend(IDLE_S)
