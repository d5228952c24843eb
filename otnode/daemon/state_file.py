"""The file in `state_dir` that lets a node's changes and records outlive a crash or a power cut."""

import contextlib
import errno
import hashlib
import json
import logging
import os
import re
import sys
import time
from pathlib import Path
from typing import IO, Any

from otnode.errors import InputError, RunError
from otnode.formats.writing import write_atomically
from otnode.protocol.data.store import State

log = logging.getLogger("otnode")

FORMAT = 2
"""Format 1 differs only in that its plan has fewer keys."""
DRAFT_NAME_LENGTH = 40
"""How much of a file's name `write_atomically` puts in that of its draft."""
LONGEST_WRITE_S = 600.0


class LaterFormat(Exception):
    pass


def encode(state: State) -> str:
    # An age counts on this run's clock, and means nothing to the next.
    left_out: dict[str, Any] = {"format": True, "plan": {"age_s"}, "last_usable": {"age_s"}}
    fields = state.model_dump(mode="json", exclude_none=True, exclude=left_out)
    return json.dumps({"format": FORMAT} | fields, indent=1)


def decode(data: bytes) -> State:
    document = json.loads(data)
    version = document.pop("format", 1) if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise LaterFormat(version)
    if version not in (1, FORMAT):
        raise ValueError("no such format")
    return State.model_validate(document)


class StateFile:
    def __init__(self, folder: Path, node: str) -> None:
        self._node = node
        self.path = folder / f"{_file_name(node)}.json"
        self._overtaken = self.path.with_suffix(".overtaken")
        """While this empty file exists, the plan in the other must not be acted on."""
        self.unwritable = ""
        """Why the folder could not be written at the start, as when an SD card has failed."""
        self._lock: IO[str] | None = None
        self._damage = ""
        """Why the file is still to be set aside."""
        try:
            self._take_lock("a")
            self._remove_drafts()
            if not os.access(folder, os.W_OK):
                self.unwritable = f"cannot write to the state_dir {folder}"
        except OSError as error:
            if not (os.path.isdir(folder) or error.errno == errno.EROFS):  # noqa: PTH112
                raise RunError(f"cannot use the state_dir {folder}: {error.strerror}") from None
            self.unwritable = f"cannot write to the state_dir {folder}: {(error.strerror or '').lower()}"
            with contextlib.suppress(OSError):
                self._take_lock("r")

    def load(self) -> State | None:
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise RunError(f"cannot read {self.path}: {error.strerror}") from None
        try:
            state = decode(data)
        except LaterFormat as error:
            raise InputError(
                f"{self.path}: this otnode reads formats 1 and {FORMAT}, not {error}; "
                "upgrade otnode to open it"
            ) from None
        except (ValueError, RecursionError):
            return self._set_aside("it is damaged")
        if state.id != self._node:
            return self._set_aside(f"it belongs to node {state.id!r}")
        return state.overtaken() if self._overtaken.exists() else state

    def save(self, state: State) -> None:
        try:
            # A folder that could not be written at the start may have been mended since.
            if self._lock is None:
                self._take_lock("a")
            if self._damage:
                self._move_aside()
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {(error.strerror or '').lower()}") from None
        write_atomically(self.path, encode(state), mode=0o600)
        with contextlib.suppress(OSError):
            self._overtaken.unlink(missing_ok=True)

    def mark_overtaken(self) -> None:
        """The mark outlives a kill at once, where a new state would first have to wait for the disk."""
        with contextlib.suppress(OSError):
            self._overtaken.touch(0o600)
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def save_or_warn(self, state: State) -> None:
        try:
            self.save(state)
        except RunError as error:
            log.warning("stopping without saving: %s", error)

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    def _take_lock(self, mode: str) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = self.path.with_suffix(".lock").open(mode)
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.close()
                raise RunError(
                    f"duplicate id: another daemon is already running as {self._node!r} in {self.path.parent}"
                ) from None
        self._lock = lock

    def _remove_drafts(self) -> None:
        """A kill during a write leaves one. Its name is cut short, so a long id's may be another node's."""
        name = self.path.name[:DRAFT_NAME_LENGTH]
        for draft in self.path.parent.glob(f".{name}.*.tmp"):
            with contextlib.suppress(OSError):
                if name == self.path.name or time.time() - draft.stat().st_mtime > LONGEST_WRITE_S:
                    draft.unlink()

    def _set_aside(self, why: str) -> State | None:
        self._damage = why
        try:
            self._move_aside()
        except OSError as error:
            cause = f"{self.path} cannot be used, as {why}, nor moved aside: {error.strerror}"
            if not self.unwritable:
                raise RunError(cause) from None
            log.warning("%s; starting from the config", cause)
        return None

    def _move_aside(self) -> None:
        names = (self.path.with_suffix(f".damaged-{number}") for number in range(1, sys.maxsize))
        aside = next(name for name in names if not name.exists())
        with contextlib.suppress(FileNotFoundError):
            self.path.rename(aside)
            log.warning(
                "%s is set aside as %s because %s; starting from the config",
                self.path,
                aside.name,
                self._damage,
            )
        self._damage = ""


def _file_name(node: str) -> str:
    """Safe on any file system, and different for different ids, so that nodes can share a folder."""
    if re.fullmatch(r"[a-z0-9_-]{1,64}", node):
        return f"node-{node}"
    readable = re.sub(r"[^a-z0-9]+", "-", node.lower())[:40]
    return f"node-{readable}+{hashlib.sha256(node.encode()).hexdigest()[:12]}"
