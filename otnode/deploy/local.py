"""The local target: a script that runs every node on this machine."""

import shlex
import sys
from pathlib import Path

from otnode.deploy.hosts import Machine
from otnode.deploy.layout import MONITOR_KEY, OPERATOR_KEY, File, Fleet, Member, Options, shipped

PEERS_PATH = "peers.toml"
MONITOR_BY_DEFAULT = False


def machine_of(node: str, name: str, options: Options) -> Machine:
    return Machine("::1" if options.ipv6 else "127.0.0.1")


def files(fleet: Fleet) -> dict[str, File]:
    commands = [["node", "--config", f"{node.folder}/node.toml"] for node in fleet.nodes]
    if fleet.monitor:
        commands.append(monitor_command(fleet.monitor, fleet.options.http_port, Path()))
    starts = "\n".join(f"start {shlex.join(command)}" for command in commands)
    python = f'[ -n "${{OTNODE_PYTHON:-}}" ] || OTNODE_PYTHON={shlex.quote(sys.executable)}'
    script = shipped("start.sh").replace("# MEMBERS", f"{python}\n{starts}")
    return {"start.sh": File(script, 0o755)}


def next_steps(fleet: Fleet, out: Path) -> list[str]:
    return [f"{script_path(out / 'start.sh')} &", status_command(fleet, out)]


def script_path(path: Path) -> str:
    """As a shell must be given it, or it would search PATH."""
    return shlex.quote(str(path) if path.parent.parts else f"./{path}")


def status_command(fleet: Fleet, out: Path) -> str:
    keys = ["--key-file", str(out / OPERATOR_KEY), "--peers-file", str(out / PEERS_PATH)]
    return shlex.join(["otnode", "status", fleet.sample_node, "--wait", *keys])


def monitor_command(monitor: Member, http_port: int, out: Path) -> list[str]:
    addresses = ["--listen", str(monitor.listen), "--http", f"127.0.0.1:{http_port}"]
    keys = ["--key-file", str(out / MONITOR_KEY), "--peers-file", str(out / PEERS_PATH)]
    return ["monitor", *addresses, *keys, "--control", "--operator-key-file", str(out / OPERATOR_KEY)]
