"""What periods and storage cost a daemon: processor time for each round, and memory."""

import math
import tracemalloc
from contextlib import ExitStack
from itertools import pairwise
from statistics import mean

from benchmarks.cpu import WARM_UP, endless, run_to
from benchmarks.measuring import figure, print_table, ratios, spread
from benchmarks.rigs.usage import resident_mib
from otnode import Problem, solve

HOUSES = 4
PERIODS = (1, 96, 960)
ROUNDS, REPEATS = 100, 5
PERIODS_A_DAY = 96


def ring(periods: int) -> Problem:
    """Houses with a load, panels and a tariff, on lossy cables. Over several periods each has a battery."""
    hours = [(12 + 24 * period / PERIODS_A_DAY) % 24 for period in range(periods)]
    sun = [max(math.sin(math.pi * (hour - 6) / 12), 0) for hour in hours]
    tariff = [40 if 17 <= hour < 21 else 20 for hour in hours]
    battery = {"capacity": 20, "charge": 2, "discharge": 2, "charge_efficiency": 0.9}
    nodes = [
        {
            "id": str(house),
            "supply": [-1 - math.sin(hour + house) / 2 for hour in hours],
            "offers": [{"max": [house * each for each in sun]}, {"cost": [each + house for each in tariff]}],
            "storage": battery if periods > 1 else None,
        }
        for house in range(HOUSES)
    ]
    arcs = [
        {"from": str(one), "to": str(other), "cost": 0.1, "efficiency": 0.97, "two_way": True}
        for one, other in pairwise([*range(HOUSES), 0])
    ]
    return Problem(nodes=nodes, arcs=arcs, periods=periods)


def allocated_mib(problem: Problem) -> float:
    """The most that `solve` holds for each node, which resident memory is too coarse to show."""
    tracemalloc.start()
    solve(problem, max_rounds=40)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20 / HOUSES


def main() -> None:
    problems = [ring(periods) for periods in PERIODS]
    with ExitStack() as stack:
        clusters = [stack.enter_context(endless(each, gamma=0.1, peer_timeout_s=60)) for each in problems]
        for cluster in clusters:
            run_to(cluster, WARM_UP)
        turns = [
            [1e3 * run_to(cluster, WARM_UP + repeat * ROUNDS) / ROUNDS / HOUSES for cluster in clusters]
            for repeat in range(1, REPEATS + 1)
        ]
        resident = [mean(resident_mib(each.pid(node)) for node in each.running) for each in clusters]
    times = list(zip(*turns, strict=True))
    growth = ["", *(spread(ratios(more, fewer), "×") for fewer, more in pairwise(times))]
    allocated_mib(problems[1])
    print_table(
        ["Periods", *map(str, PERIODS)],
        [
            ["A node's round", *(spread(each, " ms") for each in times)],
            ["Over the column before", *growth],
            ["A daemon's resident memory", *(f"{figure(each)} MiB" for each in resident)],
            ["Allocated by `solve`, for each node", *(f"{figure(allocated_mib(p))} MiB" for p in problems)],
        ],
    )


if __name__ == "__main__":
    main()
