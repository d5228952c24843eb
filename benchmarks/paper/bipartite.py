"""Experiment 2: five algorithms on five sources and five sinks, and how sparse their plans are."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import ot
import quadprog

import otnode
from benchmarks.measuring import print_table, spread
from benchmarks.paper import drawing
from benchmarks.paper.baselines import Array, Transport, centralised_admm, gauss_seidel, sinkhorn
from benchmarks.paper.setting import DELTA, METHODS, options
from otnode.methods.settings import MethodName

SIZE = 5
GAMMAS = (0.01, 0.1, 1.0, 10.0)
SEEDS = range(3)
ACCURACY = 1e-6
# Runs go well past ACCURACY, to show that the error stays below it.
RUN_TO = 1e-9
MAX_ITERATIONS = 100_000
IN_USE = 1e-4


class Run(NamedTuple):
    errors: Array
    """By iteration: the largest relative error of the transport cost from then on."""
    plan: Array

    @property
    def iterations(self) -> int:
        if not self.errors[-1] <= ACCURACY:
            raise RuntimeError(f"the cost is still out by {self.errors[-1]:.0e} at the end of a run")
        return int((self.errors > ACCURACY).sum()) + 1


Runs = dict[float, list[dict[str, Run]]]


def quadratic_optimum(problem: Transport, gamma: float) -> Array:
    (a, rho), identity = problem.divergence(), np.eye(problem.costs.size)
    # The last balance follows from the others, and quadprog refuses dependent constraints.
    rows, levels = np.vstack([a[:-1], identity]), np.concatenate([rho[:-1], np.zeros(len(identity))])
    flows = quadprog.solve_qp(gamma * identity, -problem.costs.ravel(), rows.T, levels, len(rho) - 1)[0]
    return flows.reshape(problem.costs.shape)


def entropic_optimum(problem: Transport, gamma: float) -> Array:
    return ot.sinkhorn(*problem, gamma, method="sinkhorn_log", stopThr=1e-13, numItermax=MAX_ITERATIONS)


def lasting_errors(costs: list[float], best: float) -> Array:
    """A cost that swings through the optimum has not converged, so each error is the worst still to come."""
    return np.maximum.accumulate(np.abs(np.array(costs) / best - 1)[::-1])[::-1]


def follow(plans: Iterator[Array], problem: Transport, best: Array) -> Run:
    costs = []
    for plan in itertools.islice(plans, MAX_ITERATIONS):
        costs.append(np.vdot(plan, problem.costs))
        if np.abs(plan - best).max() < RUN_TO:
            break
    return Run(lasting_errors(costs, np.vdot(best, problem.costs)), plan)


def distributed(method: MethodName, problem: Transport, gamma: float, best: Array) -> Run:
    result = otnode.solve(otnode.from_cost_matrix(*problem), trace=True, **options(method, gamma, RUN_TO))
    costs = [*(point.cost for point in result.trace), result.cost]
    return Run(lasting_errors(costs, np.vdot(best, problem.costs)), result.matrix())


def compare(problem: Transport, gamma: float) -> dict[str, Run]:
    best = quadratic_optimum(problem, gamma)
    return {method: distributed(method, problem, gamma, best) for method in METHODS} | {
        "centralised ADMM": follow(centralised_admm(problem, gamma, DELTA), problem, best),
        "Gauss–Seidel": follow(gauss_seidel(problem, gamma), problem, best),
        "Sinkhorn": follow(sinkhorn(problem, gamma), problem, entropic_optimum(problem, gamma)),
    }


def run(folder: Path) -> None:
    runs: Runs = {gamma: [compare(Transport.random(SIZE, seed), gamma) for seed in SEEDS] for gamma in GAMMAS}
    names, columns = list(runs[GAMMAS[0]][0]), [f"γ = {gamma:g}" for gamma in GAMMAS]
    for title, measure in (
        ("Iterations", lambda run: run.iterations),
        (f"Arcs in use, of {SIZE * SIZE}", lambda run: (run.plan > IN_USE).sum()),
    ):
        rows = ([name, *(spread(measure(each[name]) for each in runs[g]) for g in GAMMAS)] for name in names)
        print_table([title, *columns], rows)
    draw_curves(runs, folder / "paper-algorithms.png")
    draw_plans(runs, folder / "paper-plans.png")


def draw_curves(runs: Runs, path: Path) -> None:
    picture, (row,) = drawing.panels(1, len(GAMMAS), height=3, sharex=True, sharey=True)
    for gamma, axes in zip(GAMMAS, row, strict=True):
        for (name, run), colour in zip(runs[gamma][0].items(), drawing.COLOURS, strict=False):
            axes.loglog(np.arange(len(run.errors)) + 1, run.errors, color=colour, label=name)
        axes.set(title=f"γ = {gamma:g}", xlabel="iteration", ylim=(ACCURACY / 10, 3))
    row[0].set_ylabel("relative error of the cost")
    drawing.legend_above(picture, row[0])
    drawing.save(picture, path)


def draw_plans(runs: Runs, path: Path) -> None:
    names = ("Sinkhorn", *METHODS)
    picture, grid = drawing.panels(len(names), len(GAMMAS), height=2)
    largest = max(runs[gamma][0][name].plan.max() for gamma in GAMMAS for name in names)
    for name, row in zip(names, grid, strict=True):
        for gamma, axes in zip(GAMMAS, row, strict=True):
            plan = np.ma.masked_less_equal(runs[gamma][0][name].plan, IN_USE)
            image = axes.imshow(plan, cmap="viridis_r", vmin=0, vmax=largest)
            axes.set(title=f"γ = {gamma:g}: {plan.count()} arcs", xticks=[], yticks=[])
            axes.spines[:].set_visible(True)
        row[0].set_ylabel(name, fontsize="large")
    picture.colorbar(
        image, ax=grid, shrink=0.6, label="flow from source (row) to sink (column); white is unused"
    )
    drawing.save(picture, path)
