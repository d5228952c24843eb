"""`deploy`: a problem file becomes what a fleet needs to run."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import otnode
from otnode.cli import options as o

if TYPE_CHECKING:
    from otnode.deploy.generate import Deployment

ONLY_FOR = {
    "hosts": ("systemd", "kubernetes"),
    "image": ("compose", "kubernetes"),
    "monitor_host": ("systemd",),
    "http_port": ("local", "compose", "systemd"),
}
MAX_NODES_SHOWN = 20


def _fleet(help_text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Fleet", show_default=False, **more)


def deploy(
    context: typer.Context,
    *,
    target: Annotated[
        Literal["local", "compose", "systemd", "kubernetes"],
        _fleet(
            "What will run the nodes: local (the default), compose, systemd or kubernetes.", metavar="KIND"
        ),
    ] = "local",
    out: Annotated[Path, _fleet("Where to write. Its keys are kept. Default: fleet.", metavar="DIR")] = Path(
        "fleet"
    ),
    force: Annotated[bool, _fleet("Overwrite files that you wrote or edited.", "--force")] = False,
    hosts: Annotated[
        list[str] | None,
        _fleet("Each node's machine: a table of id and host, or ID=HOST[:PORT] pairs.", metavar="FILE|PAIRS"),
    ] = None,
    port: Annotated[
        int | None, _fleet("The first port on each machine. Default: 7001.", metavar="PORT", min=1, max=65535)
    ] = None,
    ipv6: Annotated[bool, _fleet("Listen on IPv6 too.", "--ipv6")] = False,
    image: Annotated[
        str | None, _fleet("The container image. Default: otnode:VERSION.", metavar="NAME")
    ] = None,
    monitor: Annotated[
        bool | None, _fleet("Add the monitor. Default: only in containers.", "--monitor/--no-monitor")
    ] = None,
    monitor_host: Annotated[
        str | None, _fleet("For systemd: the machine where you will run the monitor.", metavar="HOST[:PORT]")
    ] = None,
    http_port: Annotated[
        int | None, _fleet("The monitor's page. Default: 8080.", metavar="PORT", min=1, max=65535)
    ] = None,
    flags: o.FleetSolverFlags,
    source: o.ProblemFlags,
    as_json: o.Json = False,
) -> None:
    """Write each node's config and key, and the files that run them. Running it again keeps the keys.

    Example: `otnode deploy pumps.json --target systemd --hosts hosts.csv --out fleet`
    """
    from otnode import goals
    from otnode.cli import printing
    from otnode.deploy import generate, layout
    from otnode.deploy.hosts import parse_machine, read_hosts
    from otnode.fleet import launch
    from otnode.methods.settings import file_settings

    for name, targets in ONLY_FOR.items():
        if context.params[name] and target not in targets:
            raise typer.BadParameter(f"--{name.replace('_', '-')} is for --target {' or '.join(targets)}")
    if image is not None and not re.fullmatch(r"\w[\w./:@-]*", image, re.A):
        raise typer.BadParameter(f"--image {image!r} is not the name of an image")
    problem, lines = source.read()
    solver = goals.solver_options(problem, flags.given())
    refused = launch.refusal(problem, solver)
    for line in [*lines, *["The daemons hold and report each gain as a negative cost."] * problem.maximize]:
        printing.note(line)
    if refused:
        printing.print_result(refused, as_json)
        raise typer.Exit(refused.exit_code)
    if solver.get("private") and solver.get("integer") and "balance" not in solver:
        raise typer.BadParameter(
            "a fleet scales its supplies by default, which --private cannot do in whole units; "
            "give --balance partial, most or strict"
        )
    # The file has to balance, but a running fleet must carry on when it loses or gains a node.
    settings = file_settings(problem, {"balance": "scale"} | solver)
    options = layout.Options(
        hosts=read_hosts(hosts or (), [node.id for node in problem.nodes]),
        port=port,
        ipv6=ipv6,
        image=image or f"otnode:{otnode.__version__}",
        monitor=monitor,
        monitor_host=parse_machine(monitor_host) if monitor_host else None,
        http_port=http_port or layout.HTTP_PORT,
    )
    _report(generate.deploy(problem, settings, target, out, options, force), target, out, as_json)


def _report(deployment: "Deployment", target: str, out: Path, as_json: bool) -> None:
    from otnode.cli.printing import print_json, say
    from otnode.deploy.layout import OPERATOR_KEY

    nodes = deployment.fleet.nodes
    if as_json:
        entries = [
            {
                "id": n.id,
                "name": n.name,
                "address": str(n.address),
                "config": str(out / n.folder / "node.toml"),
            }
            | ({"operator_key": str(out / n.folder / OPERATOR_KEY)} if n.operator else {})
            for n in nodes
        ]
        paths = {"out": out, "operator_key": out / OPERATOR_KEY, "peers_file": deployment.peers_file}
        where = {name: str(path) for name, path in paths.items()}
        print_json({"target": target, **where, "nodes": entries, "next": deployment.next_steps})
        return
    say(f"Wrote {len(nodes):,} node{'s' * (len(nodes) > 1)} for {target} to {out}:")
    width = max(len(node.name) for node in nodes[:MAX_NODES_SHOWN])
    for node in nodes[:MAX_NODES_SHOWN]:
        say(f"  {node.name:{width}}  {node.address}  (id {node.id})")
    if len(nodes) > MAX_NODES_SHOWN:
        say(f"  and {len(nodes) - MAX_NODES_SHOWN:,} more, listed in {deployment.peers_file}")
    if nodes[0].operator:
        say(f"Give each node's owner its {out / 'nodes' / 'NAME' / OPERATOR_KEY}, for that node alone.")
    if not deployment.operator_is_listed:
        say(f"{out / OPERATOR_KEY} is off the peer list, so ask with a key that the node lists. Next:")
    else:
        if nodes[0].operator:
            say(f"The fleet's key reads every node until you take it out of {deployment.peers_file}.")
        say(f"Keep {out / OPERATOR_KEY} to yourself: it steers every node. Next:")
    for step in deployment.next_steps:
        say(f"  {step}")
