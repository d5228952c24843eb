"""Processor time per node and round on a ring of 20 processes, against a bare ZeroMQ ring."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from subprocess import PIPE

import otnode
from benchmarks.measuring import print_table, ratios, spread, wait_until
from benchmarks.rigs.processes import python
from benchmarks.rigs.released import run_in, version_1
from benchmarks.rigs.usage import cpu_s
from otnode.daemon.faults import Fault
from otnode.fleet.processes import Ports

NODES = 20
WARM_UP, ROUNDS, REPEATS = 100, 1000, 5
IN_VERSION_1 = "from benchmarks.cpu import main; main()"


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


def measure() -> list[str]:
    problem, bare_us, daemon_us = otnode.generate("ring", NODES), [], []
    # No plan meets this tolerance, so the rounds go on, with their checks, for as long as they are needed.
    cluster = otnode.Cluster(problem, gamma=2.0, tol=1e-300, max_rounds=10**9, pause_at=WARM_UP)
    with cluster, bare_ring() as run_bare:
        run_to(cluster, WARM_UP)
        run_bare(WARM_UP)
        for repeat in range(1, REPEATS + 1):
            bare_us.append(1e6 * run_bare(ROUNDS) / ROUNDS / NODES)
            daemon_us.append(1e6 * run_to(cluster, WARM_UP + repeat * ROUNDS) / ROUNDS / NODES)
    return [spread(bare_us, " µs"), spread(daemon_us, " µs"), spread(ratios(daemon_us, bare_us), "×")]


def main() -> None:
    with version_1() as folder:
        *_, before = (line for line in run_in(folder, IN_VERSION_1).splitlines() if line.startswith("|"))
    print(f"{REPEATS} turns of {ROUNDS:,} rounds each; user and system time of all threads.\n")
    print_table(
        ["", "Bare `add_reader` ring", "otnode, `edge`, solve phase", "Ratio"],
        [["Today", *measure()], ["Version 1", *before.strip("| ").split(" | ")]],
    )


if __name__ == "__main__":
    main()
