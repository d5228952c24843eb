"""The systemd target: a unit, its installer, and a script that takes them to each machine over ssh."""

import shlex
from pathlib import Path

from otnode.deploy.hosts import Machine
from otnode.deploy.layout import MONITOR_ID, MONITOR_PORT, File, Fleet, Options, shipped
from otnode.deploy.local import monitor_command, script_path, status_command
from otnode.errors import InputError

PEERS_PATH = "peers.toml"
MONITOR_BY_DEFAULT = False
UNIT = "otnode@.service"


def machine_of(node: str, name: str, options: Options) -> Machine:
    if node != MONITOR_ID:
        return options.hosts.get(node, Machine(f"{name}.local"))
    if options.monitor_host is None:
        raise InputError("nodes must know where the monitor runs; give --monitor-host HOST")
    return Machine(options.monitor_host.host, options.monitor_host.port or MONITOR_PORT)


def files(fleet: Fleet) -> dict[str, File]:
    folders: dict[str, list[str]] = {}
    for node in fleet.nodes:
        folders.setdefault(node.address.host, []).append(node.folder)
    visits = "\n".join(f"visit {shlex.join([host, *own])}" for host, own in folders.items())
    return {
        UNIT: File(shipped(UNIT)),
        "install.sh": File(shipped("install.sh"), 0o755),
        "push.sh": File(shipped("push.sh").replace("# MACHINES", visits), 0o755),
    }


def next_steps(fleet: Fleet, out: Path) -> list[str]:
    steps = [f"{script_path(out / 'push.sh')} --wheels FOLDER_OF_WHEELS", status_command(fleet, out)]
    if fleet.monitor:
        steps.append(shlex.join(["otnode", *monitor_command(fleet.monitor, fleet.options.http_port, out)]))
    return steps
