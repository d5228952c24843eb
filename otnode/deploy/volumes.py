"""The `keys` service of a Compose file: it runs once, as root, and leaves one secret key in each volume.

copy NAME=FILE...        takes the keys that `otnode deploy` made
make TEMPLATE [FOLDER]   makes the missing keys, and lists them with the addresses in TEMPLATE;
                         each FOLDER/NAME/node.toml is copied to the volume NAME
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from otnode.daemon.config import PeerList
from otnode.daemon.keys import KeyPair, load_key
from otnode.daemon.roster import read_peer_list
from otnode.deploy.layout import IMAGE_USER
from otnode.deploy.names import MONITOR, OPERATOR, service_name
from otnode.deploy.peer_list import peer_list_text
from otnode.errors import OtnodeError
from otnode.formats.text import read_text
from otnode.formats.writing import write_atomically

VOLUMES = Path("/volumes")


def copy_keys(pairs: Sequence[str]) -> None:
    for pair in pairs:
        name, _, source = pair.partition("=")
        _hand_over(name, load_key(Path(source)))


def make_keys(template: Path) -> None:
    """With every key in place the peer list is left alone, so that a revocation outlives a restart."""
    wanted, path = read_peer_list(template), VOLUMES / "peers" / "peers.toml"
    nodes = {service_name(peer.id): peer for peer in wanted.peers if peer.id}
    names = [*nodes, MONITOR, OPERATOR]
    fresh = {name: KeyPair.generate() for name in names if not (path.exists() and _key_file(name).exists())}
    if not fresh:
        return
    current = read_peer_list(path) if path.exists() else PeerList()
    peers = {peer.id: peer for peer in current.peers} | {
        peer.id: peer.model_copy(update={"key": fresh[name].public})
        for name, peer in nodes.items()
        if name in fresh
    }
    updated = PeerList(
        peers=tuple(peers.values()),
        operators=(fresh[OPERATOR].public,) if OPERATOR in fresh else current.operators,
        monitor_key=fresh[MONITOR].public if MONITOR in fresh else current.monitor_key,
    )
    # The list comes first: a run that is cut short leaves keys missing, and the next run makes those again.
    write_atomically(path, peer_list_text(updated), 0o644)
    for name, pair in fresh.items():
        _hand_over(name, pair)


def copy_configs(folder: Path) -> None:
    for source in sorted(folder.glob("*/node.toml")):
        if (volume := VOLUMES / source.parent.name).is_dir():
            write_atomically(volume / source.name, read_text(source), 0o644)


def _key_file(name: str) -> Path:
    return VOLUMES / name / "secret.key"


def _hand_over(name: str, pair: KeyPair) -> None:
    path = _key_file(name)
    write_atomically(path, pair.to_toml(), 0o600)
    for owned in (path, path.parent):
        os.chown(owned, IMAGE_USER, IMAGE_USER)


def main(arguments: Sequence[str]) -> None:
    try:
        match arguments:
            case ["copy", *pairs]:
                copy_keys(pairs)
            case ["make", template]:
                make_keys(Path(template))
            case ["make", template, configs]:
                make_keys(Path(template))
                copy_configs(Path(configs))
            case _:
                sys.exit(__doc__)
    except (OtnodeError, OSError) as error:
        sys.exit(f"otnode: error: {error}")
    print("The keys are in place.")


if __name__ == "__main__":
    main(sys.argv[1:])
