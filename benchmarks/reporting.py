"""What being watched costs a solve: the same changes on the same daemons, with and without a monitor.

The monitor is a process on this machine with one client reading its stream, so its own work counts too.
The two fleets take turns, and the one that waits is stopped, so both meet the same machine.
"""

import argparse
import os
import re
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from itertools import cycle

from benchmarks.measuring import print_table, ratios, spread
from otnode.examples import generate, six_nodes
from otnode.fleet.cluster import Cluster
from otnode.fleet.launch import UNDISTURBED
from otnode.problem import Problem

WAKE_S = 0.3
# A name, the problem, its processes, and how many changes make one turn.
CASES: list[tuple[str, Problem, int, int]] = [
    ("six-node example", six_nodes(), 6, 6),
    ("5 × 5 grid", generate("grid", 5), 2, 2),
    ("8 × 8 grid", generate("grid", 8), 2, 2),
]


@contextmanager
def watching() -> Iterator[tuple[str, int]]:
    """Gives the address for reports, and the monitor's process id."""
    command = [sys.executable, "-m", "otnode", "monitor", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            said = process.stderr.readline() + process.stderr.readline()
            found = re.search(r"(tcp://\S+).*http://([^/]+)", said, re.DOTALL)
            if not found:
                raise RuntimeError(f"the monitor did not start: {said}")
            threading.Thread(target=read_stream, args=(found[2],), daemon=True).start()
            yield found[1], process.pid
        finally:
            process.kill()


def read_stream(host: str) -> None:
    connection = HTTPConnection(host)
    connection.request("GET", "/api/events")
    with suppress(OSError, HTTPException), connection.getresponse() as response:
        while response.read1():
            pass


class Side:
    """A settled fleet that runs only during its turns. Starting it is not timed: that would hide the cost."""

    def __init__(self, stack: ExitStack, problem: Problem, processes: int, *, watched: bool) -> None:
        monitor, pid = stack.enter_context(watching()) if watched else (None, None)
        cluster = stack.enter_context(Cluster(problem, processes=processes, monitor=monitor, **UNDISTURBED))
        cluster.wait()
        source = max(problem.nodes, key=lambda node: node.supply)
        self._client, self._supplies = cluster.client(source.id), cycle([3 * source.supply, source.supply])
        self._pids = {cluster.pid(node) for node in cluster.running} | ({pid} if pid else set())
        self.times_ms: list[float] = []
        self.rounds: list[float] = []
        self._signal(signal.SIGSTOP)
        stack.callback(self._signal, signal.SIGCONT)

    def take_turn(self, changes: int) -> None:
        self._signal(signal.SIGCONT)
        time.sleep(WAKE_S)
        rounds, began = 0, time.perf_counter()
        for _ in range(changes):
            self._client.set_supply(next(self._supplies))
            rounds += self._client.status(wait=True).rounds
        self.times_ms.append(1000 * (time.perf_counter() - began) / changes)
        self.rounds.append(rounds / changes)
        self._signal(signal.SIGSTOP)

    def _signal(self, number: int) -> None:
        for pid in self._pids:
            os.kill(pid, number)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=21)
    repeats = parser.parse_args().repeats
    rows = []
    for name, problem, processes, changes in CASES:
        with ExitStack() as stack:
            plain, watched = (Side(stack, problem, processes, watched=on) for on in (False, True))
            for repeat in range(repeats):
                for side in (plain, watched) if repeat % 2 else (watched, plain):
                    side.take_turn(changes)
        costs = sorted(100 * (ratio - 1) for ratio in ratios(watched.times_ms, plain.times_ms))
        cost = f"{statistics.median(costs):+.1f}% ({costs[0]:+.1f} to {costs[-1]:+.1f})"
        times = [spread(side.times_ms, " ms") for side in (plain, watched)]
        rows.append([name, spread(plain.rounds + watched.rounds), *times, cost])
    print_table(["Network", "Rounds per solve", "No monitor", "Watched", "Cost"], rows)


if __name__ == "__main__":
    main()
