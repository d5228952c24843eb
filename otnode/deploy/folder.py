"""The output folder. A record of the last run tells the files that it wrote from those of their owner."""

import hashlib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from pydantic import Field, ValidationError

from otnode.daemon.config import PeerList
from otnode.daemon.keys import KeyPair, load_key
from otnode.deploy.layout import File
from otnode.errors import InputError, InputWarning, RunError
from otnode.formats.text import read_bytes
from otnode.formats.writing import write_atomically
from otnode.problem import FORMAT, Format, Model
from otnode.wording import some_of

RECORD = ".otnode-deploy.json"


class Record(Model):
    format: Format = FORMAT
    digests: dict[str, str] = {}
    addresses: dict[str, str] = {}
    peers_path: str | None = None
    peers: PeerList = Field(default_factory=PeerList)
    """The list as it would be had nobody edited it."""
    revoked: tuple[str, ...] = ()


class Folder:
    """Nothing is written before `commit`, so a run that is refused leaves no trace."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; --out needs a folder")
        self.path = path
        self.earlier = _read_record(path / RECORD)
        self._new_keys: dict[str, File] = {}

    def key(self, name: str) -> KeyPair:
        """A key is made once, and is never replaced or deleted."""
        if (self.path / name).exists():
            return load_key(self.path / name)
        pair = KeyPair.generate()
        self._new_keys[name] = File(pair.to_toml(), 0o600)
        return pair

    def commit(self, files: Mapping[str, File], record: Record, force: bool) -> None:
        digests = {name: _digest(file.text.encode()) for name, file in files.items()}
        on_disk = {name: self._digest_on_disk(name) for name in (*digests, *self.earlier.digests)}
        # Edits to the peer list are merged into its new text, so it is ours to replace.
        base = self.earlier.digests | {n: on_disk[n] for n in on_disk if n == self.earlier.peers_path}
        edited = [name for name in files if on_disk[name] not in (None, digests[name], base.get(name))]
        kept = [] if force else [name for name in edited if digests[name] == base.get(name)]
        if not force and (clashes := [name for name in edited if name not in kept]):
            raise InputError(
                f"{self.path} holds {some_of(clashes, quoted=True)}, which deploy did not write or which "
                "you have edited; choose another --out, move those files away, "
                "or give --force to overwrite them"
            )
        if kept:
            warn(f"kept your edits to {some_of(kept, quoted=True)}; --force would overwrite them")
        changed = {n: file for n, file in files.items() if on_disk[n] != digests[n] and n not in kept}
        try:
            for name, file in (self._new_keys | changed).items():
                self._write(name, file)
            for name in sorted(base.keys() - files.keys()):
                self._retire(name, untouched=on_disk[name] in (None, base[name]))
        except OSError as error:
            raise RunError(f"cannot write {error.filename}: {error.strerror}") from None
        text = record.model_copy(update={"digests": digests}).model_dump_json(indent=1, exclude_none=True)
        write_atomically(self.path / RECORD, text + "\n")

    def _digest_on_disk(self, name: str) -> str | None:
        return _digest(read_bytes(self.path / name)) if (self.path / name).exists() else None

    def _write(self, name: str, file: File) -> None:
        target = self.path / name
        if not target.parent.is_dir():
            target.parent.mkdir(parents=True)
            # Whatever the umask: a container's user must read the peer list, and nobody else a node's data.
            if target.parent != self.path:
                target.parent.chmod(0o700 if name.startswith("nodes/") else 0o755)
        write_atomically(target, file.text, file.mode)

    def _retire(self, name: str, untouched: bool) -> None:
        if not untouched:
            warn(f"{self.path / name} is no longer part of the fleet, but you edited it, so it stays")
            return
        (self.path / name).unlink(missing_ok=True)
        if "/" in name:
            with suppress(OSError):
                (self.path / name).parent.rmdir()


def warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_record(path: Path) -> Record:
    if not path.exists():
        return Record()
    with suppress(ValidationError):
        record = Record.model_validate_json(read_bytes(path))
        # What it names may be deleted, so it must not name anything outside the folder.
        if not any(name.startswith("/") or ".." in PurePosixPath(name).parts for name in record.digests):
            return record
    raise InputError(
        f"{path} is damaged or from a later otnode; restore it, or delete it and give --force, "
        "which keeps the keys but writes the peer list afresh"
    )
