"""What every target starts from: the members of a fleet, their addresses and their files."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import NamedTuple

from otnode.daemon.addresses import Endpoint
from otnode.daemon.keys import KeyPair
from otnode.deploy.hosts import MAX_PORT, Machine
from otnode.errors import InputError

FIRST_PORT = 7001
MONITOR_PORT = 7000
HTTP_PORT = 8080
IMAGE_USER = 10001
"""The user and group that deploy/Dockerfile runs as."""
OPERATOR_KEY = "operator.key"
MONITOR_KEY = "monitor.key"
MONITOR_ID = ""
"""Stands for the monitor among the ids of nodes, none of which is empty."""


class File(NamedTuple):
    text: str
    mode: int = 0o644


@dataclass(frozen=True)
class Options:
    hosts: Mapping[str, Machine] = field(default_factory=dict)
    port: int | None = None
    """The first port on each machine. Without it, nodes keep the ports that they had."""
    ipv6: bool = False
    image: str = "otnode"
    monitor: bool | None = None
    """By default containers get a monitor, since their image has all that it needs."""
    monitor_host: Machine | None = None
    http_port: int = HTTP_PORT


@dataclass(frozen=True)
class Member:
    """A node or the monitor."""

    id: str
    name: str
    address: Endpoint
    listen: Endpoint
    key: KeyPair | None = None
    """None where the keys are made on first start."""
    config: str = ""
    operator: str | None = None
    """Under `private`, the public key of this node's own operator."""

    @property
    def folder(self) -> str:
        return f"nodes/{self.name}"

    @property
    def digest(self) -> str:
        """Changes when the member must be restarted to take in its files."""
        return hashlib.sha256((self.config + (self.key.public if self.key else "")).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Fleet:
    nodes: list[Member]
    monitor: Member | None
    options: Options
    operator: KeyPair | None = None
    peer_list: str = ""

    @property
    def sample_node(self) -> str:
        """A node as one would type it in a command."""
        first = self.nodes[0]
        return first.id if re.fullmatch(r"\w[\w.-]*", first.id) else str(first.address)


def assign_ports(
    machines: Mapping[str, Machine], first_port: int | None, earlier: Mapping[str, str]
) -> dict[str, Endpoint]:
    """A stated port comes first, then the one from the last run, then the machine's next free one."""
    owners: dict[Endpoint, str] = {}
    for node, (host, port) in machines.items():
        if port and (other := owners.setdefault(Endpoint(host, port), node)) != node:
            raise InputError(f"{node or 'the monitor'!r} and {other!r} both have port {port} on {host}")
    for node, (host, port) in machines.items():
        before = Endpoint.parse(earlier[node]) if node in earlier else None
        if before and before.host == host and not (port or first_port):
            owners.setdefault(before, node)
    addresses = {node: address for address, node in owners.items()}
    next_port: dict[str, int] = {}
    for node, (host, _) in machines.items():
        if node not in addresses:
            free = next_port.get(host, first_port or FIRST_PORT)
            while Endpoint(host, free) in owners:
                free += 1
            if free > MAX_PORT:
                raise InputError(f"{host} has no port left for {node or 'the monitor'!r}; lower --port")
            addresses[node], next_port[host] = Endpoint(host, free), free + 1
    return addresses


def listen_address(address: Endpoint, ipv6: bool) -> Endpoint:
    """Every interface, as a machine may get its address late or change it. `::` takes IPv4 too."""
    if address.is_loopback:
        return address
    return Endpoint("::" if ipv6 or address.is_ipv6 else "0.0.0.0", address.port)


def shipped(name: str) -> str:
    """A file that the package carries."""
    return resources.files(__package__).joinpath("files", name).read_text(encoding="utf-8")
