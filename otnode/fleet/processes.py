"""The launcher's hold on the operating system: free ports, and worker processes that never outlive it."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Collection, Sequence
from typing import IO

from otnode.daemon.service import allow_many_files as allow_many_files  # version 1 has it here
from otnode.errors import RunError
from otnode.fleet.worker import READY, Assignment
from otnode.wording import some_of

MAX_OWN_PROCESSES = 48
# A node's matrices are tiny, and dozens of processes with a pool of threads each would only fight.
SINGLE_THREADED = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def share_out(ids: Sequence[str], processes: int | None, apart: Collection[str] = ()) -> list[list[str]]:
    """Group nodes by process. Those `apart` get one each."""
    if processes is None:
        processes = len(ids) if len(ids) <= MAX_OWN_PROCESSES else min(os.cpu_count() or 1, 16)
    rest = [node for node in ids if node not in apart]
    count = min(processes, len(rest))
    groups = [rest[len(rest) * k // count : len(rest) * (k + 1) // count] for k in range(count)]
    return groups + [[node] for node in ids if node in apart]


class Ports:
    """Free loopback ports. On Linux each stays bound here, so that nothing else is given it meanwhile."""

    def __init__(self) -> None:
        self._held: list[socket.socket] = []

    def take(self) -> str:
        try:
            holder = socket.socket()
            self._held.append(holder)
            holder.bind(("127.0.0.1", 0))
        except OSError as error:
            raise RunError(f"cannot get a free port: {error.strerror}") from None
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        return f"tcp://127.0.0.1:{holder.getsockname()[1]}"

    def hand_over(self) -> None:
        """Elsewhere a second socket cannot bind beside ours."""
        if sys.platform != "linux":
            self.close()

    def close(self) -> None:
        while self._held:
            self._held.pop().close()


class Worker:
    def __init__(self, assignment: Assignment, log: IO[bytes] | None = None) -> None:
        """Without a `log`, it shares our standard error."""
        self.ids = [config.id for config in assignment.configs]
        self._process = subprocess.Popen(
            # -P: a file in the user's folder that is named like a module must not be imported.
            [sys.executable, "-P", "-m", "otnode.fleet.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | SINGLE_THREADED | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C is for the launcher, which then stops its workers.
            process_group=0 if os.name == "posix" else None,
        )
        self.pid = self._process.pid
        self._said = ""
        self._talk = threading.Thread(target=self._assign, args=(assignment,), daemon=True)
        self._talk.start()

    def wait_ready(self, timeout_s: float) -> None:
        self._talk.join(timeout_s)
        if self._talk.is_alive():
            raise RunError(f"{self._name} did not start within {timeout_s:g} s")
        if self._said != READY:
            self._process.wait()
            raise RunError(self._said or self.death())

    def death(self) -> str:
        """Words for how the process ended, or nothing while it runs."""
        code = self._process.poll()
        if code is None:
            return ""
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
        return f"{self._name} {how}"

    def signal(self, number: int) -> None:
        self._process.send_signal(number)

    def kill(self) -> None:
        self._process.kill()

    def reap(self, grace_s: float = 0.0) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_s)
        self._process.kill()
        self._process.wait()
        self._talk.join()
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()

    @property
    def _name(self) -> str:
        return f"the worker for node{'s' * (len(self.ids) > 1)} {some_of(self.ids)} (process {self.pid})"

    def _assign(self, assignment: Assignment) -> None:
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError):
            self._process.stdin.write(assignment.model_dump_json().encode() + b"\n")
            self._process.stdin.flush()
            self._said = self._process.stdout.readline().decode(errors="replace").strip()
