"""Experiment 3: on six real daemons, node 6 leaves at round 100 and its supply goes to node 3."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

import otnode
from benchmarks.measuring import print_table
from benchmarks.paper import drawing
from benchmarks.paper.setting import AGENT_GAMMAS, METHODS, options, rounds_to_epsilon
from otnode.examples import six_nodes
from otnode.methods.settings import MethodName
from otnode.result import Result, TracePoint
from tests.oracle import optimum

LEAVER, HEIR, LEAVES_AT = "6", "3", 100
PROBLEM = six_nodes()
SHOWN_FLOW = 5e-4


class Run(NamedTuple):
    before: list[TracePoint]
    after: list[TracePoint]
    result: Result
    objective_error: float

    @property
    def left_at(self) -> int:
        return self.before[-1].round

    def curve(self, value: Callable[[TracePoint], float]) -> tuple[list[float], list[float]]:
        """Each epoch counts its rounds from 1. The NaN leaves a gap for the election between them."""
        rounds = [*(p.round for p in self.before), math.nan, *(self.left_at + p.round for p in self.after)]
        return rounds, [*map(value, self.before), math.nan, *map(value, self.after)]


Runs = dict[tuple[MethodName, float], Run]


def play(method: MethodName, agent_gamma: float) -> Run:
    gamma = agent_gamma * len(PROBLEM.nodes)
    # A node paused in a round has not finished it.
    with otnode.Cluster(PROBLEM, trace=True, pause_at=LEAVES_AT + 1, **options(method, gamma)) as cluster:
        cluster.wait(timeout_s=120)
        with cluster.stepping(None):
            cluster.leave(LEAVER, to=[HEIR])
        result = cluster.wait(timeout_s=120)
        points, best = cluster.trace(), optimum(result.to_problem())
    before, after = ([p for p in points if p.epoch == end.epoch] for end in (points[0], points[-1]))
    return Run(before, after, result, abs(result.objective / best.objective - 1))


def run(folder: Path) -> None:
    runs: Runs = {case: play(*case) for case in itertools.product(METHODS, AGENT_GAMMAS)}
    print_table(
        ["Method", "γ", "Node 6 left after round", "Further rounds", "Status", "Cost", "Objective error"],
        (
            [
                f"`{method}`",
                f"{gamma:g}",
                run.left_at,
                rounds_to_epsilon(run.after, run.result.rounds),
                run.result.status,
                f"{run.result.cost:.3f}",
                f"{run.objective_error:.0e}",
            ]
            for (method, gamma), run in runs.items()
        ),
    )
    print_plans(runs)
    draw(runs, draw_error, "Error", folder / "paper-departure-error.png")
    draw(runs, draw_norms, "‖π‖", folder / "paper-departure-norms.png")


def print_plans(runs: Runs) -> None:
    def words(result: Result) -> str:
        return ", ".join(f"{f.tail}→{f.head} {f.flow:.2f}" for f in result.flows if f.flow > SHOWN_FLOW)

    rows = []
    for (method, gamma), run in runs.items():
        undisturbed = otnode.solve(PROBLEM, **options(method, gamma * len(PROBLEM.nodes)))
        rows.append([f"`{method}`", f"{gamma:g}", words(undisturbed), words(run.result)])
    print_table(["Method", "γ", "Plan if node 6 stays", "Plan after it has left"], rows)


def draw_error(axes: Axes, run: Run) -> None:
    axes.plot(*run.curve(lambda point: point.error), color=drawing.COLOURS[0], linewidth=1.2)
    drawing.error_scale(axes)


def draw_norms(axes: Axes, run: Run) -> None:
    for node, colour in zip(PROBLEM.nodes, drawing.COLOURS, strict=True):
        curve = run.curve(lambda point, name=node.id: point.norms.get(name, math.nan))
        axes.plot(*curve, color=colour, linewidth=1.2, label=f"node {node.id}")


def draw(runs: Runs, draw_panel: Callable[[Axes, Run], None], label: str, path: Path) -> None:
    picture, grid = drawing.panels(len(METHODS), len(AGENT_GAMMAS), sharey=True)
    for ((method, gamma), run), axes in zip(runs.items(), grid.flat, strict=True):
        draw_panel(axes, run)
        axes.axvline(run.left_at, color="grey", linestyle="--", linewidth=1, label="node 6 leaves")
        axes.set(title=f"{method}, γ = {gamma:g}", xlabel="round", xlim=(0, None))
    for row in grid:
        row[0].set_ylabel(label)
    drawing.legend_above(picture, grid[0, 0])
    drawing.save(picture, path)
