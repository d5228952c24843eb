"""Who a node dials and admits, kept current as its peer lists are edited."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from otnode.daemon.config import PeerList
from otnode.formats.toml import load_toml


@dataclass(frozen=True)
class Roster:
    listed: Mapping[str, str]
    """Addresses from the node's own config, which it always dials."""
    directory: Mapping[str, str]
    """Addresses from the fleet's peer list."""
    keys: Mapping[str, str]
    """Public keys by node id."""
    ids: Mapping[str, str]
    """Node ids by public key."""
    operators: frozenset[str]
    monitor_key: str | None

    @classmethod
    def of(cls, own: PeerList, fleet: PeerList) -> "Roster":
        keys = {peer.id: peer.key for peer in (*fleet.peers, *own.peers) if peer.id and peer.key}
        return cls(
            listed={peer.id: peer.address for peer in own.peers if peer.id and peer.address},
            directory={peer.id: peer.address for peer in fleet.peers if peer.id and peer.address},
            keys=keys,
            ids={key: node for node, key in keys.items()},
            operators=frozenset((*own.operators, *fleet.operators)) - set(keys.values()),
            monitor_key=own.monitor_key or fleet.monitor_key,
        )

    def doubt_about(self, node: str, key: str) -> str | None:
        """Why the neighbours will not take this key for that node's, if the list shows it."""
        if key in self.operators:
            return "holds an operator's key, not a node's"
        if self.keys.get(node, key) != key:
            return f"does not hold the key that the peer list gives for {node}"
        return None


def read_peer_list(path: Path) -> PeerList:
    return load_toml(path, PeerList)


class WatchedList:
    """A peer list that is read again whenever its file changes."""

    def __init__(
        self, path: Path | None, current: PeerList, read: Callable[[Path], PeerList] = read_peer_list
    ) -> None:
        self._path, self.current, self._read = path, current, read
        self._stamp = self._look()

    @classmethod
    def open(cls, path: Path | None) -> "WatchedList":
        watched = cls(path, PeerList())
        if path:
            watched.current = read_peer_list(path)
        return watched

    def refresh(self) -> bool:
        """Whether the list has changed. A file that no longer reads raises once, and the old list stands."""
        stamp = self._look()
        if self._path is None or stamp == self._stamp:
            return False
        self._stamp = stamp
        before, self.current = self.current, self._read(self._path)
        return self.current != before

    def _look(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat() if self._path else None
        except OSError:
            return None
        return status and (status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino)
