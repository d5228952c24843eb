"""Rounds to a tolerance of 1e-6. `solve` counts them as daemons do, with the election and the checks."""

from statistics import geometric_mean
from typing import Any

from benchmarks.measuring import figure, print_table, ratios
from benchmarks.networks import NO_DATA, reference_set
from otnode import generate, solve
from otnode.examples import Shape
from otnode.problem import Problem
from tests.shared_data import DATA

SHAPES: tuple[Shape, ...] = ("line", "ring", "star", "complete")
GRID_SIDES = (5, 10, 20, 40, 70, 100)


def rounds_to_solve(problem: Problem, **options: Any) -> int:
    result = solve(problem, **options)
    if result.status != "optimal":
        raise RuntimeError(f"the solve ended {result.status}: {result.message}")
    return result.rounds


def on_the_reference_set() -> None:
    print("### The reference set\n")
    if not DATA.is_dir():
        print(NO_DATA)
        return
    names, problems, entries = zip(*reference_set(), strict=True)
    rounds = list(map(rounds_to_solve, problems))
    sizes, diameters = ([entry[key] for entry in entries] for key in ("nodes", "diameter"))
    per_hop = ratios(rounds, diameters)
    rows = zip(names, sizes, diameters, rounds, map(figure, per_hop), strict=True)
    print_table(["Network", "Nodes", "Diameter", "Rounds", "Rounds per hop"], rows)
    print(f"The geometric mean is {figure(geometric_mean(per_hop))} rounds per hop.\n")


def against_consensus() -> None:
    print("### `consensus` at δ = 10 against `edge`, on 20 nodes at unit costs\n")
    rows, gains = [], []
    for shape in SHAPES:
        problem = generate(shape, 20, unit_costs=True)
        for gamma in (0, 2, 20):
            consensus = rounds_to_solve(problem, gamma=gamma, method="consensus", delta=10)
            edge = rounds_to_solve(problem, gamma=gamma)
            gains.append(consensus / edge)
            rows.append([shape, gamma, consensus, edge, figure(gains[-1])])
    print_table(["Graph", "γ", "`consensus`", "`edge`", "Ratio"], rows)
    print(f"The geometric mean is {figure(geometric_mean(gains))}×.\n")


def against_diameter() -> None:
    print("### Square grids with random costs and supplies\n")
    rows = []
    for side in GRID_SIDES:
        rounds, diameter = rounds_to_solve(generate("grid", side)), 2 * (side - 1)
        rows.append([f"{side * side:,}", diameter, rounds, figure(rounds / diameter), figure(rounds * 0.02)])
    print_table(["Nodes", "Diameter", "Rounds", "Rounds per hop", "Seconds at 20 ms a round"], rows)


def main() -> None:
    on_the_reference_set()
    against_consensus()
    against_diameter()


if __name__ == "__main__":
    main()
