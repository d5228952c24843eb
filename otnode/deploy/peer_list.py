"""The fleet's peer list, brought up to date without undoing what its owner did to it."""

from collections.abc import Collection, Mapping

from otnode.daemon.config import Peer, PeerList
from otnode.deploy.configs import toml_text
from otnode.problem import FORMAT

_HEADING = """\
# Who may connect. Nodes read this file again when it changes: add an entry to admit a node,
# and delete one to cut it off. It holds no secret.
"""


def peer_list_text(peers: PeerList) -> str:
    top = {"format": FORMAT, "operators": list(peers.operators)}
    monitor = {"monitor_key": peers.monitor_key} if peers.monitor_key else {}
    entries = [peer.model_dump(exclude_none=True) for peer in peers.peers]
    return _HEADING + toml_text(top | monitor, peers=entries)


def keys_in(peers: PeerList) -> set[str]:
    return set(filter(None, (*(peer.key for peer in peers.peers), *peers.operators, peers.monitor_key)))


def merge(wanted: PeerList, earlier: PeerList, current: PeerList, revoked: Collection[str]) -> PeerList:
    """A three-way merge. This run wants `wanted`, the last one wanted `earlier`, and the file has `current`.

    What differs between `earlier` and `current` is the owner's doing, and stands unless this run changes the
    same thing. No key in `revoked` comes back.
    """
    before, now = _by_id(earlier), _by_id(current)
    ours = [_merged_peer(peer, before.get(peer.id), now.get(peer.id), revoked) for peer in wanted.peers]
    managed = _by_id(wanted).keys() | before.keys()
    added = [peer for peer in current.peers if peer.id not in managed]
    operators = [key for key in wanted.operators if key not in revoked]
    operators += [key for key in current.operators if key not in (*earlier.operators, *operators)]
    monitor_key = _pick(wanted.monitor_key, earlier.monitor_key, current.monitor_key)
    return PeerList(
        peers=(*filter(None, ours), *added),
        operators=tuple(operators),
        monitor_key=None if monitor_key in revoked else monitor_key,
    )


def _merged_peer(
    wanted: Peer, earlier: Peer | None, current: Peer | None, revoked: Collection[str]
) -> Peer | None:
    if earlier and not current and wanted.key == earlier.key:
        return None
    if earlier and current:
        address = _pick(wanted.address, earlier.address, current.address)
        wanted = Peer(id=wanted.id, address=address, key=_pick(wanted.key, earlier.key, current.key))
    return None if wanted.key is None or wanted.key in revoked else wanted


def _pick(wanted: str | None, earlier: str | None, current: str | None) -> str | None:
    return current if wanted == earlier else wanted


def _by_id(peers: PeerList) -> Mapping[str | None, Peer]:
    return {peer.id: peer for peer in peers.peers}
