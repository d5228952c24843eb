"""The file in `state_dir` that lets a node's changes and records outlive a crash or a power cut."""

import hashlib
import json
import logging
import re
import sys
from pathlib import Path

from otnode.errors import InputError, RunError
from otnode.formats.writing import write_atomically
from otnode.protocol.data.store import State

log = logging.getLogger("otnode")

FORMAT = 2
"""Format 1 differs only in that its plan has fewer keys."""


class StateFile:
    def __init__(self, folder: Path, node: str) -> None:
        self._node = node
        self.path = folder / f"{_file_name(node)}.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = self.path.with_suffix(".lock").open("a")
        except OSError as error:
            raise RunError(f"cannot use the state_dir {folder}: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._lock.close()
                raise RunError(
                    f"duplicate id: another daemon is already running as {node!r} in {folder}"
                ) from None

    def load(self) -> State | None:
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise RunError(f"cannot read {self.path}: {error.strerror}") from None
        try:
            document = json.loads(data)
            version = document.pop("format", 1) if isinstance(document, dict) else None
            if not (isinstance(version, int) and version > FORMAT):
                if version not in (1, FORMAT):
                    raise ValueError("no such format")
                state = State.model_validate(document)
                return (
                    state if state.id == self._node else self._set_aside(f"it belongs to node {state.id!r}")
                )
        except (ValueError, RecursionError):
            return self._set_aside("it is damaged")
        raise InputError(
            f"{self.path}: this otnode reads formats 1 and {FORMAT}, not {version}; upgrade otnode to open it"
        )

    def save(self, state: State) -> None:
        # An age counts on this run's clock, and means nothing to the next.
        fields = state.model_dump(mode="json", exclude_none=True, exclude={"format": True, "plan": {"age_s"}})
        write_atomically(self.path, json.dumps({"format": FORMAT} | fields, indent=1), mode=0o600)

    def close(self) -> None:
        self._lock.close()

    def _set_aside(self, why: str) -> State | None:
        names = (self.path.with_suffix(f".damaged-{number}") for number in range(1, sys.maxsize))
        aside = next(name for name in names if not name.exists())
        try:
            self.path.rename(aside)
        except OSError as error:
            raise RunError(
                f"{self.path} cannot be used, as {why}, nor moved aside: {error.strerror}"
            ) from None
        log.warning("%s is set aside as %s because %s; starting from the config", self.path, aside.name, why)
        return None


def _file_name(node: str) -> str:
    """Safe on any file system, and different for different ids, so that nodes can share a folder."""
    if re.fullmatch(r"[a-z0-9_-]{1,64}", node):
        return f"node-{node}"
    readable = re.sub(r"[^a-z0-9]+", "-", node.lower())[:40]
    return f"node-{readable}+{hashlib.sha256(node.encode()).hexdigest()[:12]}"
