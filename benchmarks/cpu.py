"""Processor time per node and round on a ring of 20 processes, against the last release and bare ZeroMQ."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from subprocess import PIPE
from typing import Any

import otnode
from benchmarks.measuring import print_table, ratios, spread, wait_until
from benchmarks.rigs.processes import python
from benchmarks.rigs.side_by_side import side_by_side
from benchmarks.rigs.usage import cpu_s
from otnode.daemon.faults import Fault
from otnode.fleet.processes import Ports

NODES = 20
WARM_UP, ROUNDS, REPEATS = 100, 300, 5


@contextmanager
def bare_ring() -> Iterator[Callable[[int], float]]:
    """Gives a function that runs so many rounds and returns the ring's processor seconds."""
    with ExitStack() as stack:
        ports = stack.enter_context(closing(Ports()))
        addresses = [ports.take() for _ in range(NODES)]
        ports.hand_over()
        nodes = [
            stack.enter_context(python("-m", "benchmarks.rigs.bare_node", *pair, stdin=PIPE, stdout=PIPE))
            for pair in zip(addresses, addresses[1:] + addresses[:1], strict=True)
        ]

        def run(rounds: int) -> float:
            for node in nodes:
                print(rounds, file=node.stdin, flush=True)
            return sum(float(node.stdout.readline()) for node in nodes if node.stdout)

        yield run


def run_to(cluster: otnode.Cluster, last_round: int) -> float:
    """Let a paused solve go on to a round, and return the daemons' processor seconds."""
    pids = [cluster.pid(node) for node in cluster.running]

    def all_paused() -> bool:
        for node in cluster.running:
            if (view := cluster.client(node).local()).phase == "settled":
                raise RuntimeError(f"the solve ended at round {view.round}, before the measurement did")
            if view.round < last_round:
                return False
        return True

    before = cpu_s(pids)
    for node in cluster.running:
        cluster.client(node).request(Fault(pause_at=last_round))
    wait_until(all_paused, f"round {last_round}", poll_s=0.25)
    return cpu_s(pids) - before


def endless(problem: otnode.Problem, **settings: Any) -> otnode.Cluster:
    """No plan meets this tolerance, so the rounds and their checks go on for as long as they are needed."""
    return otnode.Cluster(problem, tol=1e-300, max_rounds=10**9, pause_at=WARM_UP, **settings)


def daemon_turns() -> Iterator[float]:
    with endless(otnode.generate("ring", NODES), gamma=2.0) as cluster:
        run_to(cluster, WARM_UP)
        for repeat in range(1, REPEATS + 1):
            yield 1e6 * run_to(cluster, WARM_UP + repeat * ROUNDS) / ROUNDS / NODES


def main() -> None:
    with bare_ring() as run_bare:
        run_bare(WARM_UP)
        turns = [
            (*pair, 1e6 * run_bare(ROUNDS) / ROUNDS / NODES)
            for pair in side_by_side("benchmarks.cpu", daemon_turns)
        ]
    today, released, bare = zip(*turns, strict=True)
    print(f"{REPEATS} turns of {ROUNDS:,} rounds each; user and system time of all threads.\n")
    print_table(
        ["A node's round", "Over a bare ring's", "Over the last release's"],
        [[spread(today, " µs"), spread(ratios(today, bare), "×"), spread(ratios(today, released), "×")]],
    )


if __name__ == "__main__":
    main()
