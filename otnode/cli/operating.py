"""`status`, `watch`, `set`, `leave`, `forget` and `unlink`: commands for a node that is running."""

import contextlib
import io
import json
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
Patience = Annotated[
    float | None,
    typer.Option(
        "--timeout", min=0.01, metavar="SECONDS", help="Give up on a node that is silent this long."
    ),
]


def _arc(help_text: str, *names: str, metavar: str | None = None, least: int | None = None) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, min=least, rich_help_panel="An arc")


def status(
    address: Address,
    wait: Annotated[bool, typer.Option("--wait", help="Wait until the plan is settled and current.")] = False,
    local: Annotated[bool, typer.Option("--local", help="Only this node's arcs, price and links.")] = False,
    timeout: Annotated[
        float | None, typer.Option(min=0.01, metavar="SECONDS", help="Give up after this long.")
    ] = None,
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
    from otnode.result import EXIT_CODES

    if output and local:
        raise typer.BadParameter("--output saves the network's result, so it does not go with --local")
    outputs = printing.Outputs(as_json, output)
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
    outputs.deliver(None, result)
    raise typer.Exit(EXIT_CODES["unfinished"] if wait and result.stale else result.exit_code)


def watch(
    address: Address,
    as_json: Annotated[bool, typer.Option("--json", help="Print each plan as JSON on one line.")] = False,
    every: Annotated[
        float | None,
        typer.Option(
            min=0.01, metavar="SECONDS", help="Repeat the plan this often: not usable if the node is silent."
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(min=0.01, metavar="SECONDS", help="How long to wait for a first answer. Default: 20."),
    ] = None,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Print a node's plan now, and then each new one.

    It waits out the node's restarts, and ends at Ctrl-C or when the reader closes the pipe. A reader that
    falls behind skips to the latest plan.

    Example: `otnode watch tcp://127.0.0.1:7001 --json | jq -c 'select(.usable) | .flows'`
    """
    from otnode.cli import pipes, printing
    from otnode.cli.terminal import print_json
    from otnode.daemon.logs import log_to_stderr

    log_to_stderr()
    with _client(address, key_file, peers_file, server_key, timeout or STARTING_S) as client:
        client.on_wait = pipes.check_reader
        with pipes.until_reader_goes():
            for plan in client.plans(every_s=every):
                if as_json:
                    print_json(plan.model_dump(mode="json"))
                else:
                    # Rich would answer a closed pipe with exit code 1.
                    with contextlib.redirect_stdout(io.StringIO()) as text:
                        printing.print_plan(plan, f"{time.strftime('%H:%M:%S')} node {plan.id}")
                    print(text.getvalue(), end="", flush=True)
                pipes.wait_for_reader()


def set_(
    address: Address,
    supply: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The node's new supply. A demand is negative.")
    ] = None,
    start: Annotated[
        int | None, typer.Option(metavar="PERIOD", help="The node's present period, from which lists count.")
    ] = None,
    stdin: Annotated[
        bool,
        typer.Option(
            "--stdin",
            help="Read a change from each line: a supply, or a JSON object with a node's or an arc's keys.",
        ),
    ] = False,
    resend: Annotated[
        bool,
        typer.Option(
            "--resend", help="With --stdin, send the latest data again if the node missed or lost it."
        ),
    ] = False,
    durable: Annotated[
        bool,
        typer.Option(
            help="Whether to save the change in the node's state_dir first. A sensor's readings need not be."
        ),
    ] = True,
    arc: Annotated[
        tuple[str, str] | None, _arc("An arc of this node to edit, add or remove.", metavar="FROM TO")
    ] = None,
    cost: Annotated[str | None, _arc("Its cost per unit.", metavar="NUMBER")] = None,
    capacity: Annotated[
        str | None, _arc("Its capacity: 0 closes it, inf lifts the limit.", metavar="AMOUNT")
    ] = None,
    lower: Annotated[str | None, _arc("Its lower bound.", metavar="AMOUNT")] = None,
    quadratic: Annotated[float | None, _arc("Its own quadratic term.", metavar="NUMBER")] = None,
    efficiency: Annotated[
        str | None, _arc("What arrives for each unit that leaves.", metavar="NUMBER")
    ] = None,
    curve: Annotated[
        str | None, _arc("Pairs of a flow and its extra unit cost, as in [[0,0],[5,2]].", metavar="POINTS")
    ] = None,
    remove: Annotated[bool, _arc("Remove it.", "--remove")] = False,
    index: Annotated[
        int | None, _arc("Which of several parallel arcs, from 0.", metavar="N", least=0)
    ] = None,
    peer: Annotated[
        str | None, _arc("Where the other end listens, if it is a new neighbour.", metavar="ADDRESS")
    ] = None,
    timeout: Patience = None,
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Change a running node's supply, or one of its arcs.

    A list such as [1,2.5,4] gives a number for each period. Offers, bids, storage and limits go by --stdin.

    Example: `otnode set tcp://127.0.0.1:7001 --arc a b --cost 2.5 --capacity 10`
    """
    from otnode.cli.change_lines import doubt_about, orders_of
    from otnode.cli.terminal import note

    texts = {"supply": supply, "cost": cost, "capacity": capacity, "lower": lower}
    texts |= {"efficiency": efficiency, "curve": curve}
    flags = {name: _number_or_list(name, text) for name, text in texts.items() if text is not None}
    flags |= {"start": start, "arc": arc or None, "quadratic": quadratic, "index": index}
    flags |= {"remove": remove or None, "peer": peer}
    given = {name: value for name, value in flags.items() if value is not None}
    if stdin:
        if given:
            raise typer.BadParameter(f"with --stdin the changes come from there, so leave --{min(given)} out")
        with _client(address, key_file, peers_file, server_key, timeout or STARTING_S) as client:
            if not resend:
                client.local()
            client.timeout_s = timeout or ANSWER_S
            _set_from_stdin(client, durable, resend, as_json)
        return
    if resend:
        raise typer.BadParameter("--resend needs --stdin")
    if not arc:
        given.pop("peer", None)
        if stray := given.keys() - {"supply", "start"}:
            raise typer.BadParameter(f"--{min(stray)} needs --arc FROM TO")
    if not given:
        raise typer.BadParameter("give --supply X, --arc FROM TO with what to change, or --stdin")
    orders, amount = orders_of(given, durable), given.get("supply")
    with _client(address, key_file, peers_file, server_key, timeout or ANSWER_S) as client:
        for order in orders:
            client.request(order)
        if amount and isinstance(amount, float) and not arc and (doubt := doubt_about(amount, client)):
            note(f"otnode: warning: {doubt}")
    done = [f"the arc {arc[0]} → {arc[1]} is {'removed' if remove else 'set'}"] if arc else []
    done += [f"the period is now {start}"] * (start is not None)
    if amount is not None:
        done.append(f"the supply is now {amount:g}" if isinstance(amount, float) else "the supplies are set")
    _confirm("; ".join(done), as_json)


def _number_or_list(name: str, text: str) -> Any:
    try:
        return json.loads(text) if text.lstrip().startswith("[") else float(text)
    except (ValueError, RecursionError):
        example = "points like [[0,0],[5,2]]" if name == "curve" else "a number, or a list like [1,2.5,4]"
        raise typer.BadParameter(f"{text!r:.60} is not {example}", param_hint=f"'--{name}'") from None


def _set_from_stdin(client: "Client", durable: bool, resend: bool, as_json: bool) -> None:
    from otnode.cli.change_lines import Feeder, arrivals, standard_input
    from otnode.cli.terminal import note

    feeder = Feeder(client, durable, lambda complaint: note(f"otnode: warning: {complaint}"))
    with feeder.resending() if resend else contextlib.nullcontext():
        for lines in arrivals(standard_input()):
            feeder.feed(lines)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in sorted((+feeder.lines).items()))
    _confirm(f"lines: {counts or 'none'}", as_json, ok=not feeder.lines["failed"])
    raise typer.Exit(1 if feeder.lines["failed"] else 0)


def leave(
    address: Address,
    more_heirs: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ID...", help="Who takes the supply. Default: the neighbours.")
    ] = None,
    timeout: Patience = None,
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
    with _client(address, key_file, peers_file, server_key, timeout or ANSWER_S) as client:
        told = client.leave([*(to or ()), *(more_heirs or ())])
    said = f"and told {', '.join(told)}" if told else "but had no neighbour to hand its supply to"
    _confirm(f"the node has left {said}", as_json)


def forget(
    address: Address,
    node: Annotated[str, typer.Argument(metavar="ID", help="The absent node.")],
    timeout: Patience = None,
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Drop an absent node's record, so that nobody stands in for it any more.

    Example: `otnode forget tcp://127.0.0.1:7001 6`
    """
    with _client(address, key_file, peers_file, server_key, timeout or ANSWER_S) as client:
        client.forget(node)
    _confirm(f"node {node} is forgotten", as_json)


def unlink(
    address: Address,
    neighbour: Annotated[str, typer.Argument(metavar="ID", help="The neighbour.")],
    undo: Annotated[bool, typer.Option("--undo", help="Take the neighbour back, with its arcs.")] = False,
    timeout: Patience = None,
    as_json: Json = False,
    key_file: KeyFile = None,
    peers_file: PeersFile = None,
    server_key: ServerKey = None,
) -> None:
    """Drop a neighbour for good: the node neither dials it nor admits it again.

    Example: `otnode unlink tcp://127.0.0.1:7001 b`
    """
    from otnode.cli.terminal import note

    with _client(address, key_file, peers_file, server_key, timeout or ANSWER_S) as client:
        saved = client.unlink(neighbour, undo=undo)
    if not (saved or undo):
        note("otnode: warning: the node has no state_dir, so this lasts only until it restarts")
    _confirm(f"node {neighbour} is {'no longer ' * undo}unlinked", as_json)


def _client(
    address: str,
    key_file: Path | None,
    peers_file: Path | None,
    server_key: str | None,
    timeout_s: float,
) -> "Client":
    from otnode.daemon.client import Client

    return Client(
        address, key_file=key_file, peers_file=peers_file, server_key=server_key, timeout_s=timeout_s
    )


def _confirm(message: str, as_json: bool, *, ok: bool = True) -> None:
    from otnode.cli.terminal import print_json, say

    print_json({"ok": ok, "message": message}) if as_json else say(message)


def _local_json(view: "NodeView") -> dict[str, Any]:
    """The last plan's figures, and not those of a solve in progress, which nobody should act on."""
    own = view.model_dump(
        mode="json", exclude={"plan", "progress", "checks", "incarnation", "paused", "current"}
    )
    last = {"status": "unfinished", "stale": True, "assigned": view.supply, "price": 0.0, "flows": []}
    last |= {"usable": False, "age_s": None, "imbalance": None, "unmet": None}
    if view.plan:
        left_out = {"id", "supply", "epoch", "members", "cut_side", "cycle_from", "price_ray", "flow_ray"}
        last = view.plan.model_dump(mode="json", exclude=left_out)
    return own | last
