"""`solve` against the last release's, on problems that both can state: rounds, processor time and memory."""

import time
import tracemalloc
from collections.abc import Iterator
from statistics import geometric_mean

from benchmarks.measuring import figure, print_table, ratios
from benchmarks.networks import random_set, reference_set
from benchmarks.rigs.side_by_side import side_by_side
from otnode import generate, solve
from tests.shared_data import DATA

REPEATS = 3
GRID_SIDE = 50
# Past the grid's opening, so that there are plain rounds and checks.
GRID_ROUNDS = 6 * GRID_SIDE + 10


def solves() -> Iterator[tuple[str, str, int, float]]:
    reference = reference_set() if DATA.is_dir() else ()
    problems = [("reference set", name, problem) for name, problem, _ in reference]
    problems += [("random networks", str(place), problem) for place, (_, problem) in enumerate(random_set())]
    solve(generate("ring", 5))
    for group, name, problem in problems:
        for _ in range(REPEATS):
            began = time.process_time()
            rounds = solve(problem).rounds
            yield group, name, rounds, time.process_time() - began


def bytes_an_arc() -> Iterator[float]:
    """Of the problem itself, and then the most that its solve adds."""
    solve(generate("ring", 5))
    tracemalloc.start()
    problem = generate("grid", GRID_SIDE)
    held = tracemalloc.get_traced_memory()[0]
    yield held / len(problem.arcs)
    tracemalloc.reset_peak()
    solve(problem, max_rounds=GRID_ROUNDS)
    yield (tracemalloc.get_traced_memory()[1] - held) / len(problem.arcs)


def main() -> None:
    groups: dict[str, dict[str, list[tuple[int, int, float, float]]]] = {}
    for (group, name, rounds, spent), (*_, rounds_then, spent_then) in side_by_side(
        "benchmarks.release", solves
    ):
        groups.setdefault(group, {}).setdefault(name, []).append((rounds, rounds_then, spent, spent_then))
    rows = []
    for group, problems in groups.items():
        # The least of the repeats, since other work on the machine only ever adds time.
        least = [[min(column) for column in zip(*repeats, strict=True)] for repeats in problems.values()]
        counts, counts_then, times, times_then = zip(*least, strict=True)
        shares = (ratios(counts, counts_then), ratios(times, times_then))
        rows.append([group, *(f"{figure(of(each))}×" for each in shares for of in (geometric_mean, max))])
    print_table(["Set", "Rounds", "At worst", "Processor time", "At worst"], rows)
    memory = zip(("The problem", "Its solve"), side_by_side("benchmarks.release", bytes_an_arc), strict=True)
    print_table(
        ["", "Bytes an arc", "Over the last release's"],
        [[what, figure(ours), f"{figure(ours / theirs)}×"] for what, (ours, theirs) in memory],
    )


if __name__ == "__main__":
    main()
