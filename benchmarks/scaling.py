"""How `solve` grows from 10,000 to 100,000 arcs, and how it compares with solvers made for one machine."""

import math
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from subprocess import DEVNULL

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measuring import print_table, ratios, spread
from benchmarks.networks import NO_DATA, reference_set
from benchmarks.rigs.processes import python
from otnode import Problem, generate, solve
from tests.shared_data import DATA

ARCS = (10_000, 100_000)
REPEATS = 3
# About the distance between two checks on the larger grid.
ROUNDS = 600
DENSE_SIDE = 1000
# By then a solve holds all that it ever does: a best plan, the last one and one searched for a cut.
DENSE_ROUNDS = 80
# OR-Tools takes whole numbers only, so other data is scaled until its largest entry is this.
WHOLE_RANGE = 1e8


def grid_of(arcs: int) -> Problem:
    return generate("grid", round(0.5 + math.sqrt(arcs / 4)))


def seconds_per_round(problem: Problem) -> float:
    """Processor time from the first check to a later one, which leaves out building and reporting."""
    checks: list[tuple[int, float]] = []

    class Enough(Exception):
        pass

    def note(rounds: int, progress: object) -> None:
        checks.append((rounds, time.process_time()))
        if rounds - checks[0][0] >= ROUNDS:
            raise Enough

    with suppress(Enough):
        solve(problem, on_progress=note)
    (first, began), (last, ended) = checks[0], checks[-1]
    return (ended - began) / (last - first)


def peak_mib(problem: Problem) -> float:
    """The most that a solve allocates beyond the problem itself, with its result."""
    hops = 2 * math.isqrt(len(problem.nodes))
    tracemalloc.start()
    # Just past the opening, so that there are plain rounds and checks.
    solve(problem, max_rounds=3 * hops + 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def growth() -> None:
    print("### `solve` on square grids\n")
    problems = [grid_of(arcs) for arcs in ARCS]
    repeats = [[1e3 * seconds_per_round(problem) for problem in problems] for _ in range(REPEATS)]
    small, large = zip(*repeats, strict=True)
    slower, (less, more) = ratios(large, small), map(peak_mib, problems)
    print_table(
        ["", *(f"{len(problem.arcs):,} arcs" for problem in problems), "Ratio"],
        [
            ["Time per round", spread(small, " ms"), spread(large, " ms"), spread(slower)],
            ["Peak memory", spread([less], " MiB"), spread([more], " MiB"), spread([more / less])],
        ],
    )


class Arrays:
    """A problem as the other solvers take it. Making these is not counted in their time."""

    def __init__(self, problem: Problem) -> None:
        place = {node.id: index for index, node in enumerate(problem.nodes)}
        self.tails, self.heads = np.array([(place[a.tail], place[a.head]) for a in problem.arcs]).T
        self.cost, self.lower, self.upper = np.array([(a.cost, a.lower, a.upper) for a in problem.arcs]).T
        self.supply = np.array([node.supply for node in problem.nodes])
        by_node = sparse.identity(len(place), format="csc")
        self.incidence = by_node[:, self.tails] - by_node[:, self.heads]


def by_highs(data: Arrays) -> float:
    bounds = np.column_stack([data.lower, data.upper])
    return float(linprog(data.cost, A_eq=data.incidence, b_eq=data.supply, bounds=bounds).fun)


def by_or_tools(data: Arrays) -> float:
    supply, room = data.supply - data.incidence @ data.lower, data.upper - data.lower
    room = np.minimum(room, np.abs(supply).sum() + room[np.isfinite(room)].sum())
    per_unit, per_cost = _scale(np.concatenate([supply, room])), _scale(data.cost)
    supplies, capacities, costs = (
        np.rint(values).astype(np.int64)
        for values in (supply * per_unit, room * per_unit, data.cost * per_cost)
    )
    supplies[supplies.argmax()] -= supplies.sum()
    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(data.tails, data.heads, capacities, costs)
    solver.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if solver.solve() != solver.OPTIMAL:
        raise RuntimeError("OR-Tools found no optimum")
    return float(data.cost @ (data.lower + solver.flows(arcs) / per_unit))


def _scale(values: np.ndarray) -> float:
    return WHOLE_RANGE / float(np.abs(values).max()) if (values % 1).any() else 1.0


def by_otnode(problem: Problem) -> float:
    return solve(problem).cost


def milliseconds(solver: Callable[[], float], cost: float) -> float:
    began = time.process_time()
    found = solver()
    spent = time.process_time() - began
    if not math.isclose(found, cost, rel_tol=1e-4):
        raise RuntimeError(f"{solver} gave the cost {found}, not {cost}")
    return 1e3 * spent


def against_central_solvers() -> None:
    print("### Processor time on the reference set\n")
    if not DATA.is_dir():
        print(NO_DATA)
        return
    rows = []
    for name, problem, entry in reference_set():
        data = Arrays(problem)
        solvers = (partial(by_otnode, problem), partial(by_highs, data), partial(by_or_tools, data))
        repeats = [[milliseconds(solver, entry["cost"]) for solver in solvers] for _ in range(REPEATS)]
        ours, *theirs = zip(*repeats, strict=True)
        rows.append([name, spread(ours, " ms"), *(spread(ratios(ours, times), "×") for times in theirs)])
    print_table(["Network", "`solve`", "Over HiGHS", "Over OR-Tools"], rows)


def dense_matrix() -> None:
    print("### The command on a dense matrix\n")
    costs = np.random.default_rng(1).integers(1, 10_000, (DENSE_SIDE, DENSE_SIDE))
    rows = [["", *(f"d{column}" for column in range(DENSE_SIDE)), "supply"]]
    rows += [[f"s{place}", *row, 1] for place, row in enumerate(costs.tolist())]
    rows += [["demand", *[1] * DENSE_SIDE, ""]]
    with tempfile.TemporaryDirectory() as folder:
        matrix = Path(folder, "matrix.csv")
        matrix.write_text("\n".join(",".join(map(str, row)) for row in rows))
        with python("-m", "otnode", "solve", matrix, "--max-rounds", DENSE_ROUNDS, stdout=DEVNULL) as child:
            peak_bytes = 1024 * os.wait4(child.pid, 0)[2].ru_maxrss
    row = [f"{costs.size:,}", str(DENSE_ROUNDS), f"{peak_bytes / costs.size:.0f}"]
    print_table(["Arcs", "Rounds", "Peak resident bytes an arc"], [row])


def main() -> None:
    dense_matrix()
    growth()
    against_central_solvers()


if __name__ == "__main__":
    main()
