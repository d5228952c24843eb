"""Rounds to a tolerance of 1e-6, agreement and stopping included. They are the same on every machine."""

import json
import warnings
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

from benchmarks.measuring import figure, print_table, print_target
from otnode import InputWarning, Problem, generate, read, solve
from otnode.examples import Shape
from tests.shared_data import DATA

SHAPES: tuple[Shape, ...] = ("line", "ring", "star", "complete")
GRID_SIDES = (5, 10, 20, 40, 70, 100)
NO_DATA = "Skipped: the reference networks are absent; set OTNODE_REFERENCE_DATA to their folder.\n"


def reference_set() -> Iterator[tuple[str, Problem, dict[str, Any]]]:
    for name, entry in json.loads((DATA / "expected.json").read_text()).items():
        if "model_rounds" in entry:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                problem = read(*(DATA / file for file in entry["files"]))
            yield name, problem, entry


def rounds_to_solve(problem: Problem, **options: Any) -> int:
    result = solve(problem, **options)
    if result.status != "optimal":
        raise RuntimeError(f"the solve ended {result.status}: {result.message}")
    return result.rounds


def against_the_model() -> None:
    print("### The reference set, against a model with one penalty and Halpern restarts\n")
    if not DATA.is_dir():
        print(NO_DATA)
        return
    rows, ratios, per_hop, within = [], [], [], True
    for name, problem, entry in reference_set():
        rounds, model = rounds_to_solve(problem), entry["model_rounds"]
        ratios.append(rounds / model)
        per_hop.append(rounds / entry["diameter"])
        within &= rounds <= 2 * model + 100
        rows.append([name, entry["nodes"], entry["diameter"], rounds, model, *_last(ratios, per_hop)])
    ratio, hop = geometric_mean(ratios), geometric_mean(per_hop)
    rows.append(["Geometric mean", "", "", "", "", figure(ratio), figure(hop)])
    print_table(["Network", "Nodes", "Diameter", "Rounds", "Model", "Ratio", "Rounds per hop"], rows)
    print_target(
        "at most the model's rounds in geometric mean, and none over twice its rounds plus 100",
        f"{figure(ratio)}×, at worst {figure(max(ratios))}×",
        ratio <= 1 and within,
    )
    print_target("10 rounds per hop of diameter", figure(hop), hop <= 10)


def _last(*columns: list[float]) -> list[str]:
    return [figure(column[-1]) for column in columns]


def against_consensus() -> None:
    print("### `consensus` at δ = 10 against `edge`, on 20 nodes at unit costs\n")
    rows, ratios = [], []
    for shape in SHAPES:
        problem = generate(shape, 20, unit_costs=True)
        for gamma in (0, 2, 20):
            consensus = rounds_to_solve(problem, gamma=gamma, method="consensus", delta=10)
            edge = rounds_to_solve(problem, gamma=gamma)
            ratios.append(consensus / edge)
            rows.append([shape, gamma, consensus, edge, figure(ratios[-1])])
    print_table(["Graph", "γ", "`consensus`", "`edge`", "Ratio"], rows)
    ratio = geometric_mean(ratios)
    print_target("20× or more in geometric mean", f"{figure(ratio)}×", ratio >= 20)


def against_diameter() -> None:
    print("### Square grids with random costs and supplies\n")
    rows = []
    for side in GRID_SIDES:
        rounds, diameter = rounds_to_solve(generate("grid", side)), 2 * (side - 1)
        rows.append([f"{side * side:,}", diameter, rounds, figure(rounds / diameter), figure(rounds * 0.02)])
    print_table(["Nodes", "Diameter", "Rounds", "Rounds per hop", "Seconds at 20 ms a round"], rows)


def main() -> None:
    against_the_model()
    against_consensus()
    against_diameter()


if __name__ == "__main__":
    main()
