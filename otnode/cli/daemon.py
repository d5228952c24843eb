"""`node`: one daemon."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer


def _setting(name: str, help_text: str, panel: str | None = None, metavar: str | None = None) -> Any:
    """An option that can also come from the variable OTNODE_<NAME>."""
    flag = f"--{name.replace('_', '-')}"
    return typer.Option(
        flag,
        envvar=f"OTNODE_{name.upper()}",
        help=help_text,
        rich_help_panel=panel,
        metavar=metavar,
        show_default=False,
    )


def node(
    more_peers: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    config: Annotated[Path | None, _setting("config", "The node's TOML file.", metavar="FILE")] = None,
    id_: Annotated[str | None, _setting("id", "The node's name.")] = None,
    listen: Annotated[str | None, _setting("listen", "Where to listen.", metavar="ADDRESS")] = None,
    supply: Annotated[float | None, _setting("supply", "Positive at a source, negative at a sink.")] = None,
    peers: Annotated[
        list[str] | None,
        typer.Option(
            "--peer",
            envvar=["OTNODE_PEERS", "OTNODE_PEER"],
            metavar="[ID=]ADDRESS...",
            help="Neighbours, in place of the file's. A bare address makes a two-way arc of cost 1.",
        ),
    ] = None,
    takes_from: Annotated[
        list[str] | None, _setting("takes_from", "Nodes that give up this one's supply.", metavar="ID")
    ] = None,
    state_dir: Annotated[Path | None, _setting("state_dir", "Keep changes here.", metavar="DIR")] = None,
    monitor: Annotated[str | None, _setting("monitor", "Report to this monitor.", metavar="ADDRESS")] = None,
    advertise: Annotated[
        str | None, _setting("advertise", "Where others reach it.", "Network", "ADDRESS")
    ] = None,
    peers_file: Annotated[
        Path | None, _setting("peers_file", "The fleet's peer list.", "Network", "FILE")
    ] = None,
    key_file: Annotated[
        Path | None, _setting("key_file", "The node's secret key.", "Network", "FILE")
    ] = None,
    insecure: Annotated[
        bool, _setting("insecure", "Listen beyond loopback without keys.", "Network")
    ] = False,
    peer_timeout_s: Annotated[
        float | None, _setting("peer_timeout_s", "Silence that ends a link.", "Network")
    ] = None,
    start_timeout_s: Annotated[
        float | None, _setting("start_timeout_s", "Wait for peers at start.", "Network")
    ] = None,
    method: Annotated[
        Literal["edge", "consensus"] | None, _setting("method", "The iteration.", "Solver")
    ] = None,
    gamma: Annotated[float | None, _setting("gamma", "Weight of the quadratic term.", "Solver")] = None,
    tol: Annotated[float | None, _setting("tol", "Relative tolerance.", "Solver")] = None,
    balance: Annotated[
        Literal["strict", "scale", "partial"] | None,
        _setting("balance", "When supply and demand differ.", "Solver"),
    ] = None,
    reassign: Annotated[
        Literal["neighbours", "none"] | None,
        _setting("reassign", "Who gets an absent node's supply.", "Solver"),
    ] = None,
    log_format: Annotated[Literal["text", "json"], _setting("log_format", "Default: text.", "Logs")] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _setting("log_level", "Default: info.", "Logs")
    ] = "info",
) -> None:
    """Run one node until it is told to leave. A flag beats a variable, and a variable beats the file.

    Example: `otnode node --id b --listen 127.0.0.1:7002 --supply -2 --peer 127.0.0.1:7001`
    """
    from otnode.daemon.logs import log_to_stderr
    from otnode.daemon.node import Node
    from otnode.daemon.service import run_loop, serve

    if more_peers and not peers:
        raise typer.BadParameter(f"unexpected {more_peers[0]!r}; a config file goes after --config")
    if config is None and not (id_ and listen):
        raise typer.BadParameter("give --config FILE, or both --id and --listen")
    listed = [peer for entry in [*(peers or ()), *(more_peers or ())] for peer in entry.split(",") if peer]
    solver = _given(method=method, gamma=gamma, tol=tol, balance=balance, reassign=reassign)
    overrides = _given(
        id=id_,
        listen=listen,
        supply=supply,
        peers=[_peer(text) for text in listed] or None,
        takes_from=takes_from or None,
        state_dir=state_dir,
        monitor=monitor,
        advertise=advertise,
        peers_file=peers_file,
        key_file=key_file,
        insecure=insecure or None,
        peer_timeout_s=peer_timeout_s,
        start_timeout_s=start_timeout_s,
        solver=solver or None,
    )
    log_to_stderr(log_format, log_level)
    run_loop(serve(Node(config, **overrides)))


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _peer(text: str) -> dict[str, object]:
    name, _, address = text.rpartition("=")
    return _given(id=name or None, address=address)
