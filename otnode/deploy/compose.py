"""The Compose target: a container for each node, on one machine."""

import shlex
from pathlib import Path
from typing import Any

from otnode.deploy import containers as inside
from otnode.deploy.containers import machine_of as machine_of
from otnode.deploy.layout import HTTP_PORT, MONITOR_KEY, OPERATOR_KEY, File, Fleet, Member
from otnode.deploy.names import OPERATOR
from otnode.deploy.yaml_text import Line, yaml_text
from otnode.formats.text import printable

PEERS_PATH = "peers/peers.toml"
MONITOR_BY_DEFAULT = True
KEYS_SERVICE = "keys"
KEYS_PROGRAM = ("python", "-m", "otnode.fleet.deploy.volumes")
KEY_FILE = f"{inside.STATE_DIR}/secret.key"
COPIED_CONFIG = f"{inside.STATE_DIR}/node.toml"

_HEADING = "# Written by otnode deploy. Put changes of your own in docker-compose.override.yml.\n"
LOCKED_DOWN = {
    "read_only": True,
    "cap_drop": Line(["ALL"]),
    "security_opt": Line(["no-new-privileges:true"]),
}
AFTER_KEYS = {"depends_on": {KEYS_SERVICE: {"condition": "service_completed_successfully"}}}
Service = dict[str, Any]


def files(fleet: Fleet) -> dict[str, File]:
    sources = {node.name: f"{node.folder}/node.key" for node in fleet.nodes} | {OPERATOR: OPERATOR_KEY}
    if fleet.monitor:
        sources[fleet.monitor.name] = MONITOR_KEY
    content = document(fleet, {"image": fleet.options.image}, folder=".", peers="./peers")
    keys = content["services"][KEYS_SERVICE]
    keys["command"] = ["copy", *(f"{name}=/fleet/{source}" for name, source in sources.items())]
    return {"docker-compose.yml": File(_HEADING + yaml_text(content))}


def next_steps(fleet: Fleet, out: Path) -> list[str]:
    return [
        f"cd {shlex.quote(str(out))}",
        "docker compose up --detach --remove-orphans",
        f"docker compose run --rm {OPERATOR} status {shlex.quote(fleet.sample_node)} --wait",
    ]


def document(
    fleet: Fleet, image: Service, folder: str, peers: str, copied_configs: bool = False
) -> dict[str, Any]:
    """All but the command of the keys service. `folder` has the configs, and `peers` the peer list.

    With `copied_configs`, a node reads the copy that the keys service leaves in its volume.
    """
    peer_list = f"{peers}:{inside.PEERS_DIR}:ro"
    operator_key = f"{OPERATOR}:{inside.OPERATOR_DIR}:ro"
    services = {
        node.name: _node(node, None if copied_configs else f"{folder}/{node.folder}/node.toml", peer_list)
        for node in fleet.nodes
    }
    if fleet.monitor:
        services[fleet.monitor.name] = _monitor(
            fleet.monitor, fleet.options.http_port, operator_key, peer_list
        )
    services = {name: service | AFTER_KEYS for name, service in services.items()}
    # It does not depend on the keys service, which `run` would start again before every command.
    services[OPERATOR] = {
        "profiles": Line(["tools"]),
        "environment": inside.OPERATOR_ENVIRONMENT,
        "volumes": [operator_key, peer_list],
    }
    keys = _keys([f"{folder}:/fleet:ro", *(f"{name}:/volumes/{name}" for name in services)])
    return {
        "services": {KEYS_SERVICE: image | keys | LOCKED_DOWN}
        | {name: image | service | LOCKED_DOWN for name, service in services.items()},
        "volumes": {name: {} for name in services},
    }


def _keys(volumes: list[str]) -> Service:
    # Compose ignores the owner and mode of a file secret, so the image's user could not read a 0600 key.
    return {
        "entrypoint": Line(KEYS_PROGRAM),
        "command": [],
        "user": "0:0",
        "cap_add": Line(["CHOWN", "DAC_OVERRIDE", "FOWNER"]),
        "network_mode": "none",
        "volumes": volumes,
    }


def _node(node: Member, config: str | None, peer_list: str) -> Service:
    command = inside.node_command(inside.CONFIG_FILE if config else COPIED_CONFIG)
    return _daemon(node, command, inside.health_port(node)) | {
        "environment": {"OTNODE_KEY_FILE": KEY_FILE} | inside.health_environment(node, "127.0.0.1"),
        "volumes": [
            *([f"{config}:{inside.CONFIG_FILE}:ro"] if config else []),
            f"{node.name}:{inside.STATE_DIR}",
            peer_list,
        ],
        # Compose would substitute a variable for a single dollar sign.
        "labels": {"otnode.id": printable(node.id).replace("$", "$$"), "otnode.digest": node.digest},
    }


def _monitor(monitor: Member, http_port: int, *volumes: str) -> Service:
    return _daemon(monitor, inside.monitor_command(monitor, KEY_FILE), HTTP_PORT) | {
        # Taken from the caller's environment if it is set there.
        "environment": {"OTNODE_MONITOR_TOKEN": None},
        "ports": [f"127.0.0.1:{http_port}:{HTTP_PORT}"],
        "volumes": [f"{monitor.name}:{inside.STATE_DIR}:ro", *volumes],
        "labels": {"otnode.digest": monitor.digest},
    }


def health_check(port: int) -> list[str]:
    """In bash alone: the image has no curl, and starting a Python costs more than the idle daemon does."""
    request = rf"printf 'GET {inside.HEALTH_PATH} HTTP/1.0\r\n\r\n' >&3"
    answer = f"read -r -t {inside.CHECK_TIMEOUT_S // 2} <&3"
    return ["bash", "-c", f"exec 3<>/dev/tcp/127.0.0.1/{port} && {request} && {answer}"]


def _daemon(member: Member, command: Line, health_port: int) -> Service:
    return {
        "hostname": member.name,
        "command": command,
        # `unless-stopped` would bring back a node that was told to leave.
        "restart": "on-failure",
        "stop_grace_period": f"{inside.STOP_S}s",
        "healthcheck": {
            "test": Line(["CMD", *health_check(health_port)]),
            "interval": f"{inside.CHECK_EVERY_S}s",
            "timeout": f"{inside.CHECK_TIMEOUT_S}s",
            "start_period": "60s",
        },
        "logging": {"driver": "json-file", "options": {"max-size": "5m", "max-file": "2"}},
    }
