"""`status`, `set`, `leave` and `forget`: commands for a node that is running."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otnode.cli.options import Json, Output

if TYPE_CHECKING:
    from otnode.daemon.client import Client
    from otnode.protocol.views import NodeView

ANSWER_S = 5.0
# A script that starts a daemon and then waits for its plan should not lose the race.
STARTING_S = 20.0

Address = Annotated[
    str,
    typer.Argument(metavar="ADDRESS", help="Such as tcp://127.0.0.1:7001, or with --peers-file a node's id."),
]
KeyFile = Annotated[
    Path | None,
    typer.Option(envvar="OTNODE_KEY_FILE", metavar="FILE", help="Your secret key.", rich_help_panel="Keys"),
]
PeersFile = Annotated[
    Path | None,
    typer.Option(
        envvar="OTNODE_PEERS_FILE", metavar="FILE", help="The fleet's peer list.", rich_help_panel="Keys"
    ),
]
ServerKey = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="The node's public key, in place of a list.", rich_help_panel="Keys"),
]


def status(
    address: Address,
    wait: Annotated[bool, typer.Option("--wait", help="Wait until the plan is settled and current.")] = False,
    local: Annotated[bool, typer.Option("--local", help="Only this node's arcs, price and links.")] = False,
    timeout: Annotated[float | None, typer.Option(min=0.01, help="Give up after this many seconds.")] = None,
    as_json: Json = False,
    output: Output = None,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Ask any node for the network's result, or for why there is none yet.

    Example: `otnode status tcp://127.0.0.1:7001 --wait --json`
    """
    from otnode.cli import printing
    from otnode.formats import writing
    from otnode.result import EXIT_CODES

    if output and local:
        raise typer.BadParameter("--output saves the network's result, so it does not go with --local")
    if output:
        writing.check_output_path(output, writing.RESULT_SUFFIXES)
    with _client(
        address, key_file, peers_file, server_key, timeout or (STARTING_S if wait else ANSWER_S)
    ) as client:
        if local:
            view, began = client.local(), time.monotonic()
            while wait and not view.current and (timeout is None or time.monotonic() - began < timeout):
                time.sleep(0.05)
                view = client.local()
            printing.print_json(_local_json(view)) if as_json else printing.print_node(view)
            raise typer.Exit(EXIT_CODES["unfinished"] if wait and not view.current else 0)
        result = client.status(wait=wait, timeout_s=timeout)
    printing.print_result(result, as_json)
    if output:
        writing.write_result(result, output)
    raise typer.Exit(EXIT_CODES["unfinished"] if wait and result.stale else result.exit_code)


def set_(
    address: Address,
    supply: Annotated[float | None, typer.Option(help="The node's new supply.")] = None,
    arc: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FROM TO", help="An arc of this node to edit, add or remove."),
    ] = None,
    cost: Annotated[float | None, typer.Option(help="The arc's cost per unit.")] = None,
    capacity: Annotated[
        float | None, typer.Option(help="Its capacity: 0 closes it, inf lifts the limit.")
    ] = None,
    lower: Annotated[float | None, typer.Option(help="Its lower bound.")] = None,
    quadratic: Annotated[float | None, typer.Option(help="Its own quadratic term.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the arc.")] = False,
    index: Annotated[int | None, typer.Option(min=0, help="Which of several parallel arcs, from 0.")] = None,
    peer: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where the other end listens, if it is a new neighbour."),
    ] = None,
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Change a running node's supply, or one of its arcs.

    Example: `otnode set tcp://127.0.0.1:7001 --arc a b --cost 2.5 --capacity 10`
    """
    terms = {"cost": cost, "capacity": capacity, "lower": lower, "quadratic": quadratic, "index": index}
    terms |= {"remove": remove or None}
    given: dict[str, Any] = {name: value for name, value in terms.items() if value is not None}
    if given and not arc:
        raise typer.BadParameter(f"--{next(iter(given))} needs --arc FROM TO")
    if supply is None and not arc:
        raise typer.BadParameter("give --supply X, or --arc FROM TO with what to change")
    with _client(address, key_file, peers_file, server_key) as client:
        done = []
        if arc:
            client.set_arc(*arc, **given, address=peer)
            done.append(f"the arc {arc[0]} → {arc[1]} is {'removed' if remove else 'set'}")
        if supply is not None:
            client.set_supply(supply)
            done.append(f"the supply is now {supply:g}")
    _confirm("; ".join(done), as_json)


def leave(
    address: Address,
    more_heirs: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ID...", help="Who takes the supply. Default: the neighbours.")
    ] = None,
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Make a node hand over its supply and exit.

    Example: `otnode leave tcp://127.0.0.1:7006 --to 3`
    """
    if more_heirs and not to:
        raise typer.BadParameter(f"unexpected {more_heirs[0]!r}; heirs go after --to")
    with _client(address, key_file, peers_file, server_key) as client:
        told = client.leave([*(to or ()), *(more_heirs or ())])
    said = f"and told {', '.join(told)}" if told else "but had no neighbour to hand its supply to"
    _confirm(f"the node has left {said}", as_json)


def forget(
    address: Address,
    node: Annotated[str, typer.Argument(metavar="ID", help="The absent node.")],
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Drop an absent node's record, so that nobody stands in for it any more.

    Example: `otnode forget tcp://127.0.0.1:7001 6`
    """
    with _client(address, key_file, peers_file, server_key) as client:
        client.forget(node)
    _confirm(f"node {node} is forgotten", as_json)


def _client(
    address: str,
    key_file: Path | None,
    peers_file: Path | None,
    server_key: str | None,
    timeout_s: float = ANSWER_S,
) -> "Client":
    from otnode.daemon.client import Client

    return Client(
        address, key_file=key_file, peers_file=peers_file, server_key=server_key, timeout_s=timeout_s
    )


def _confirm(message: str, as_json: bool) -> None:
    from otnode.cli.printing import print_json, say

    print_json({"ok": True, "message": message}) if as_json else say(message)


def _local_json(view: "NodeView") -> dict[str, Any]:
    """The last plan's figures, and not those of a solve in progress, which nobody should act on."""
    own = view.model_dump(
        mode="json", exclude={"plan", "progress", "checks", "incarnation", "paused", "current"}
    )
    last = {"status": "unfinished", "stale": True, "assigned": view.supply, "price": 0.0, "flows": []}
    if view.plan:
        last = view.plan.model_dump(mode="json", include={*last, "rounds", "gap", "reason"})
    return own | last
