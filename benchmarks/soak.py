"""Memory and open descriptors of real daemons over 300 changes."""

import math
import operator
import random
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import otnode
from benchmarks.measuring import figure, print_table
from benchmarks.rigs.usage import descriptors, resident_mib
from otnode.examples import six_nodes
from tests.oracle import optimum

PROBLEM = six_nodes()
CHANGES, SAMPLE_EVERY = 300, 60
# These never restart, so whatever they leak adds up. The others are their neighbours.
WATCHED = ("1", "2", "3", "4")
LEAVER, CRASHER, CUT = "6", "5", ("2", "3")
# Both ends of a link dial, and the connection that goes unused is closed within this time.
SPARES_CLOSE_S = 3.5


class Sample(NamedTuple):
    memories_mib: list[float]
    descriptors: list[int]

    @classmethod
    def of(cls, cluster: otnode.Cluster) -> "Sample":
        time.sleep(SPARES_CLOSE_S)
        pids = [cluster.pid(node) for node in WATCHED]
        return cls([resident_mib(pid) for pid in pids], [descriptors(pid) for pid in pids])


def twenty_changes(cluster: otnode.Cluster, chance: random.Random) -> list[Callable[[], None]]:
    """They leave every node running and every link whole, so that samples can be compared."""
    supplies = {node.id: node.supply for node in PROBLEM.nodes}
    changes: list[Callable[[], None]] = []
    for node, arc in zip(chance.choices(list(supplies), k=7), chance.sample(PROBLEM.arcs, 7), strict=True):
        changes.append(partial(cluster.set_supply, node, supplies[node] * chance.uniform(0.5, 2)))
        changes.append(partial(cluster.set_arc, arc.tail, arc.head, cost=chance.uniform(1, 9)))
    return [
        *changes,
        partial(cluster.cut, *CUT),
        partial(cluster.heal, *CUT),
        partial(cluster.leave, LEAVER),
        partial(cluster.restart, LEAVER),
        partial(cluster.crash, CRASHER),
        partial(cluster.restart, CRASHER),
    ]


def is_optimal(result: otnode.Result) -> bool:
    best = optimum(result.to_problem()).objective
    return result.status == "optimal" and math.isclose(result.objective, best, rel_tol=1e-5)


def main() -> None:
    chance, made, optimal = random.Random(0), 0, 0
    with otnode.Cluster(PROBLEM, peer_timeout_s=0.5) as cluster:
        cluster.wait(timeout_s=120)
        samples = {0: Sample.of(cluster)}
        while made < CHANGES:
            for change in twenty_changes(cluster, chance):
                change()
                optimal += is_optimal(cluster.wait(timeout_s=120))
                made += 1
            if made % SAMPLE_EVERY == 0:
                samples[made] = Sample.of(cluster)
    print(
        "Six processes; in every 20 changes, 7 supplies, 7 costs, a cut and its healing, a leave, a crash "
        f"and two restarts. {optimal} of the {made} plans cost what HiGHS's do.\n"
    )
    print_table(
        ["Changes", f"Resident MiB of nodes {', '.join(WATCHED)}", "Their open descriptors"],
        (
            [count, ", ".join(f"{mib:.1f}" for mib in s.memories_mib), ", ".join(map(str, s.descriptors))]
            for count, s in samples.items()
        ),
    )
    # The first changes run code for the first time, which is no leak.
    early, late = samples[SAMPLE_EVERY], samples[CHANGES]
    grown_mib = max(map(operator.sub, late.memories_mib, early.memories_mib))
    opened = max(map(operator.sub, late.descriptors, early.descriptors))
    print(f"After change {SAMPLE_EVERY}, none gained over {figure(grown_mib)} MiB or {opened} descriptors.\n")


if __name__ == "__main__":
    main()
