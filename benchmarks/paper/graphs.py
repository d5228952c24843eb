"""Experiment 1: how the graph and γ change the rounds to converge."""

import itertools
import statistics
from pathlib import Path
from typing import NamedTuple

import otnode
from benchmarks.measuring import figure, print_table, ratios, spread
from benchmarks.paper import drawing
from benchmarks.paper.setting import AGENT_GAMMAS, METHODS, options, rounds_to_epsilon
from otnode.examples import Shape
from otnode.methods.settings import MethodName
from tests.oracle import optimum

NODES = 20
SHAPES: tuple[Shape, ...] = ("line", "ring", "star", "complete")
SEEDS = range(3)


class Run(NamedTuple):
    rounds: int
    objective_error: float
    curve: list[tuple[int, float]]


Runs = dict[tuple[Shape, float, MethodName], list[Run]]


def solve(shape: Shape, agent_gamma: float, method: MethodName, seed: int) -> Run:
    problem, gamma = otnode.generate(shape, NODES, seed, unit_costs=True), agent_gamma * NODES
    result = otnode.solve(problem, trace=True, **options(method, gamma))
    if result.status != "optimal":
        raise RuntimeError(f"{method} on the {shape} at γ = {agent_gamma:g}: {result.message}")
    return Run(
        rounds_to_epsilon(result.trace, result.rounds),
        abs(result.objective / optimum(problem, gamma=gamma).objective - 1),
        [(point.round, point.error) for point in result.trace],
    )


def run(folder: Path) -> None:
    cases = itertools.product(SHAPES, AGENT_GAMMAS, METHODS)
    runs: Runs = {case: [solve(*case, seed) for seed in SEEDS] for case in cases}
    print_rounds(runs)
    print_best_gammas(runs)
    draw(runs, folder / "paper-graphs.png")


def print_rounds(runs: Runs) -> None:
    rows, gains = [], []
    for shape, gamma in itertools.product(SHAPES, AGENT_GAMMAS):
        slow, fast = ([run.rounds for run in runs[shape, gamma, method]] for method in METHODS)
        errors = (max(run.objective_error for run in runs[shape, gamma, method]) for method in METHODS)
        gains += ratios(slow, fast)
        gain = figure(statistics.median(ratios(slow, fast)))
        rows.append([shape, f"{gamma:g}", spread(slow), spread(fast), gain, *(f"{e:.0e}" for e in errors)])
    header = ["Graph", "γ", "Rounds, `consensus`", "Rounds, `edge`", "Ratio"]
    print_table([*header, "Objective error, `consensus`", "Objective error, `edge`"], rows)
    print(f"Geometric mean of the ratio: {figure(statistics.geometric_mean(gains))}.\n")


def print_best_gammas(runs: Runs) -> None:
    def best(shape: Shape, method: MethodName, seed: int) -> str:
        return f"{min(AGENT_GAMMAS, key=lambda gamma: runs[shape, gamma, method][seed].rounds):g}"

    print_table(
        ["Graph", *(f"Fastest γ for each seed, `{method}`" for method in METHODS)],
        ([shape, *(", ".join(best(shape, m, seed) for seed in SEEDS) for m in METHODS)] for shape in SHAPES),
    )


def draw(runs: Runs, path: Path) -> None:
    picture, grid = drawing.panels(len(METHODS), len(SHAPES), sharey=True)
    for method, row in zip(METHODS, grid, strict=True):
        for shape, axes in zip(SHAPES, row, strict=True):
            for gamma, colour in zip(AGENT_GAMMAS, drawing.COLOURS, strict=False):
                rounds, errors = zip(*runs[shape, gamma, method][0].curve, strict=True)
                axes.plot(rounds, errors, color=colour, linewidth=1, label=f"γ = {gamma:g}")
            drawing.error_scale(axes)
            axes.set(title=f"{shape}, {method}", xlabel="round", xlim=(0, None))
            axes.locator_params(axis="x", nbins=4)
        row[0].set_ylabel("Error")
    drawing.legend_above(picture, grid[0, 0])
    drawing.save(picture, path)
