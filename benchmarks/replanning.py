"""Rounds to a new plan after a node leaves a 10×10 grid, against a cold start of what remains."""

import math
import random
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import otnode
from benchmarks.measuring import figure, print_table

SIDE = 10
SEEDS, LEAVERS = range(3), 3


class Leave(NamedTuple):
    seed: int
    node: str
    warm_rounds: int
    cold_rounds: int


def leaves(seed: int) -> Iterator[Leave]:
    """The nodes leave one after another, each from a settled network of real daemons."""
    with otnode.Cluster(otnode.generate("grid", SIDE, seed), durable=False) as cluster:
        cluster.wait(timeout_s=300)
        for node in random.Random(seed).sample(cluster.running, LEAVERS):
            cluster.leave(node)
            warm = cluster.wait(timeout_s=300)
            # `solve` counts the election and the agreement to stop, as daemons do.
            cold = otnode.solve(warm.to_problem())
            if {warm.status, cold.status} != {"optimal"} or not math.isclose(
                warm.cost, cold.cost, rel_tol=1e-5
            ):
                raise RuntimeError(f"seed {seed}, without node {node}: the warm and cold plans disagree")
            yield Leave(seed, node, warm.rounds, cold.rounds)


def main() -> None:
    measured = [leave for seed in SEEDS for leave in leaves(seed)]
    warm, cold = (statistics.geometric_mean(column) for column in list(zip(*measured, strict=True))[2:])
    print(f"Geometric means over {len(measured)} leaves, on real daemons.\n")
    print_table(
        ["Rounds to re-plan", "From cold", "Ratio"],
        [[figure(value) for value in (warm, cold, warm / cold)]],
    )


if __name__ == "__main__":
    main()
