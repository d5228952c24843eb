"""The memory of an `otnode node` process, and its processor time once the network has settled."""

import time

from benchmarks.measuring import print_table, spread
from benchmarks.rigs.daemons import daemons
from benchmarks.rigs.usage import cpu_s, resident_mib
from otnode.examples import six_nodes

# Linux counts in steps of 10 ms, which over this time is 0.05% of a core.
IDLE_S = 20.0


def main() -> None:
    with daemons(six_nodes()) as fleet:
        fleet.first_plan()
        pids = [process.pid for process in fleet.processes.values()]
        before, began = {pid: cpu_s([pid]) for pid in pids}, time.monotonic()
        time.sleep(IDLE_S)
        percents = [100 * (cpu_s([pid]) - before[pid]) / (time.monotonic() - began) for pid in pids]
        memories = [resident_mib(pid) for pid in pids]
    print(f"The six daemons of the built-in example, idle for {IDLE_S:g} s after their plan.\n")
    memory, idle = spread(memories, " MiB"), spread(percents, "%")
    print_table(["Resident memory", "Share of a core when settled"], [[memory, idle]])


if __name__ == "__main__":
    main()
