"""What being watched costs a solve: the same changes on the same daemons, with and without a monitor.

The monitor is a process on this machine with one client reading its stream, so its own work counts too.
"""

import argparse
import re
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from http.client import HTTPConnection, HTTPException

from benchmarks.measuring import figure, print_table, print_target, ratios, spread
from otnode.examples import generate, six_nodes
from otnode.fleet.cluster import Cluster
from otnode.problem import Problem

TARGET_PERCENT = 5.0
# A name, the problem, its processes, and enough changes to take a few seconds.
CASES: list[tuple[str, Problem, int, int]] = [
    ("six-node example", six_nodes(), 6, 20),
    ("5 × 5 grid", generate("grid", 5), 2, 4),
    ("10 × 10 grid", generate("grid", 10), 2, 1),
]


@contextmanager
def watching() -> Iterator[str]:
    """Gives the address for reports."""
    command = [sys.executable, "-m", "otnode", "monitor", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            said = process.stderr.readline() + process.stderr.readline()
            found = re.search(r"(tcp://\S+).*http://([^/]+)", said, re.DOTALL)
            if not found:
                raise RuntimeError(f"the monitor did not start: {said}")
            threading.Thread(target=read_stream, args=(found[2],), daemon=True).start()
            yield found[1]
        finally:
            process.terminate()


def read_stream(host: str) -> None:
    connection = HTTPConnection(host)
    connection.request("GET", "/api/events")
    with suppress(OSError, HTTPException), connection.getresponse() as response:
        while response.read1():
            pass


def time_solves(problem: Problem, processes: int, changes: int, *, watched: bool) -> tuple[float, float]:
    """Seconds and rounds per solve. Starting the processes is left out, since it would hide the cost."""
    source = max(problem.nodes, key=lambda node: node.supply)
    with (
        watching() if watched else nullcontext() as monitor,
        Cluster(problem, processes=processes, monitor=monitor, durable=False, peer_timeout_s=10) as cluster,
    ):
        cluster.wait()
        client, rounds, began = cluster.client(source.id), 0, time.perf_counter()
        for change in range(changes):
            client.set_supply(source.supply * (1 if change % 2 else 3))
            rounds += client.status(wait=True).rounds
        return (time.perf_counter() - began) / changes, rounds / changes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    rows, medians = [], []
    for name, problem, processes, changes in CASES:
        times_ms: dict[bool, list[float]] = {False: [], True: []}
        rounds = []
        for repeat in range(repeats):
            # Taking turns to go first keeps a drift in the machine's speed from favouring one side.
            for watched in (False, True) if repeat % 2 else (True, False):
                seconds, count = time_solves(problem, processes, changes, watched=watched)
                times_ms[watched].append(1000 * seconds)
                rounds.append(count)
        costs = sorted(100 * (ratio - 1) for ratio in ratios(times_ms[True], times_ms[False]))
        medians.append(statistics.median(costs))
        cost = f"{medians[-1]:+.1f}% ({costs[0]:+.1f} to {costs[-1]:+.1f})"
        rows.append(
            [name, spread(rounds), spread(times_ms[False], " ms"), spread(times_ms[True], " ms"), cost]
        )
    print_table(["Network", "Rounds per solve", "No monitor", "Watched", "Cost"], rows)
    print_target(
        f"reporting costs a solve under {TARGET_PERCENT:g}%",
        f"{figure(max(medians))}% on the network where it costs most, over {repeats} repeats",
        max(medians) < TARGET_PERCENT,
    )


if __name__ == "__main__":
    main()
