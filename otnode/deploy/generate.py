"""`otnode deploy`, step by step: place the members, find their keys, merge the peer list, write the files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from otnode.daemon.addresses import Endpoint
from otnode.daemon.config import Peer, PeerList
from otnode.daemon.roster import read_peer_list
from otnode.deploy import compose, kubernetes, local, systemd
from otnode.deploy.configs import config_text
from otnode.deploy.folder import Folder, Record, warn
from otnode.deploy.hosts import Machine
from otnode.deploy.layout import (
    MONITOR_ID,
    MONITOR_KEY,
    OPERATOR_KEY,
    File,
    Fleet,
    Member,
    Options,
    assign_ports,
    listen_address,
)
from otnode.deploy.names import MONITOR, service_name
from otnode.deploy.peer_list import keys_in, merge, peer_list_text
from otnode.fleet.split import own_arcs
from otnode.formats.text import read_text
from otnode.methods.settings import Settings
from otnode.problem import Problem
from otnode.wording import some_of


class Target(Protocol):
    """What the module of each target provides."""

    PEERS_PATH: str
    MONITOR_BY_DEFAULT: bool

    def machine_of(self, node: str, name: str, options: Options) -> Machine: ...
    def files(self, fleet: Fleet) -> dict[str, File]: ...
    def next_steps(self, fleet: Fleet, out: Path) -> list[str]: ...


TARGETS: dict[str, Target] = {
    "local": local,
    "compose": compose,
    "systemd": systemd,
    "kubernetes": kubernetes,
}


@dataclass(frozen=True)
class Deployment:
    fleet: Fleet
    peers_file: Path
    next_steps: list[str]
    operator_is_listed: bool = True
    """False once its owner has taken the fleet's key off the peer list."""


def deploy(
    problem: Problem, settings: Settings, target_name: str, out: Path, options: Options, force: bool = False
) -> Deployment:
    target, folder = TARGETS[target_name], Folder(out)
    if settings.private and options.monitor is None and options.monitor_host is None:
        # A node that reports shows its share, and that is for its owner to choose.
        options = replace(options, monitor=False)
    members = place([node.id for node in problem.nodes], target, options, folder.earlier.addresses)
    key_files = {
        m.id: f"{m.folder}/node.key" if m.id != MONITOR_ID else MONITOR_KEY for m in members.values()
    }
    keys = {member: folder.key(path) for member, path in key_files.items()}
    members = {id_: replace(member, key=keys[id_]) for id_, member in members.items()}
    operator, addresses = folder.key(OPERATOR_KEY), {m.id: str(m.address) for m in members.values()}
    monitor = members.pop(MONITOR_ID, None)
    for node, member in members.items() if settings.private else ():
        members[node] = replace(member, operator=folder.key(f"{member.folder}/{OPERATOR_KEY}").public)

    wanted = PeerList(
        peers=tuple(Peer(id=node, address=addresses[node], key=keys[node].public) for node in members),
        operators=(operator.public,),
        monitor_key=keys[MONITOR_ID].public if monitor else None,
    )
    peers, peers_text, revoked = _updated_peer_list(folder, wanted)
    owned = {path: keys[member].public for member, path in key_files.items()} | {
        OPERATOR_KEY: operator.public
    }
    if barred := [path for path, public in owned.items() if public in revoked]:
        warn(
            f"{some_of(barred, quoted=True)}: taken off the peer list, and left off; "
            "delete a key file to get a new key"
        )

    # A node refuses to start with a monitor whose key it cannot check.
    feed = monitor.address if monitor and peers.monitor_key else None
    nodes = configure(problem, settings, members, feed, target.PEERS_PATH)
    fleet = Fleet(nodes, monitor, options, operator, peers_text)
    files = {f"{node.folder}/node.toml": File(node.config) for node in nodes}
    files |= {target.PEERS_PATH: File(peers_text)} | target.files(fleet)
    record = Record(addresses=addresses, peers_path=target.PEERS_PATH, peers=wanted, revoked=revoked)
    folder.commit(files, record, force)
    if gone := [peer.id for peer in folder.earlier.peers.peers if peer.id and peer.id not in members]:
        warn(
            f"{some_of(gone, quoted=True)}: no longer in the problem or the peer list; "
            "stop them, then run otnode forget"
        )
    is_listed = operator.public in peers.operators
    return Deployment(fleet, out / target.PEERS_PATH, target.next_steps(fleet, out), is_listed)


def place(ids: list[str], target: Target, options: Options, earlier: Mapping[str, str]) -> dict[str, Member]:
    """The nodes by id, and the monitor if there is one, as yet without keys or configs."""
    names = {node: service_name(node) for node in ids}
    by_default = target.MONITOR_BY_DEFAULT or options.monitor_host is not None
    if by_default if options.monitor is None else options.monitor:
        names[MONITOR_ID] = MONITOR
    machines = {member: target.machine_of(member, name, options) for member, name in names.items()}
    addresses = assign_ports(machines, options.port, earlier)
    return {
        member: Member(member, name, addresses[member], listen_address(addresses[member], options.ipv6))
        for member, name in names.items()
    }


def configure(
    problem: Problem,
    settings: Settings,
    members: Mapping[str, Member],
    feed: Endpoint | None,
    peers_path: str,
) -> list[Member]:
    arcs, configured = own_arcs(problem), []
    for node in problem.nodes:
        member = members[node.id]
        text = config_text(node, arcs[node.id], settings, member, feed, peers_path)
        configured.append(replace(member, config=text))
    return configured


def _updated_peer_list(folder: Folder, wanted: PeerList) -> tuple[PeerList, str, tuple[str, ...]]:
    """The list, its text, and the keys that its owner has taken off it."""
    earlier = folder.earlier
    path = folder.path / earlier.peers_path if earlier.peers_path else None
    if path and path.exists():
        current, text = read_peer_list(path), read_text(path)
        revoked = (keys_in(earlier.peers) | set(earlier.revoked)) - keys_in(current)
    else:
        if path:
            warn(f"{path} is gone and is written afresh; make again any edit since the last run")
        current, text, revoked = earlier.peers, "", set(earlier.revoked)
    peers = merge(wanted, earlier.peers, current, revoked)
    accounted_for = {None, *keys_in(earlier.peers), *keys_in(peers)}
    if replaced := [peer.id for peer in current.peers if peer.id and peer.key not in accounted_for]:
        warn(
            f"{some_of(replaced, quoted=True)}: the key that you listed by hand is no longer in the peer list"
        )
    # An unchanged list keeps its owner's comments and order.
    unchanged = text and _content(peers) == _content(current)
    return peers, text if unchanged else peer_list_text(peers), tuple(sorted(revoked))


def _content(peers: PeerList) -> object:
    return set(peers.peers), set(peers.operators), peers.monitor_key
