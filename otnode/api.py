"""`otnode.solve` and `otnode.run`."""

import time
from typing import TypedDict, Unpack

from otnode import goals
from otnode.errors import InputError, enough_memory
from otnode.goals import OnProgress
from otnode.methods.settings import BalanceRule, Barrier, MethodName, ReassignRule, StopRule, file_settings
from otnode.methods.tracing import Trace
from otnode.methods.whole.solve import Watch, solve_whole
from otnode.problem import Problem
from otnode.result import Result


class Options(TypedDict, total=False):
    """The flags of `otnode run` and `otnode solve`, with the same defaults."""

    method: MethodName | None
    gamma: float | None
    entropy: float | None
    periods: int | None
    tol: float | None
    delta: float | None
    stop: StopRule | None
    max_rounds: int | None
    timeout: float | None
    balance: BalanceRule | None
    integer: bool | None
    exact: bool | None
    track: float | None
    barrier: Barrier | None
    reassign: ReassignRule | None
    plan_every_s: float | None
    private: bool | None


@enough_memory("solving")
def solve(
    problem: Problem,
    *,
    ignore_capacities: bool = False,
    assignment: bool = False,
    maximize: bool = False,
    trace: bool = False,
    on_progress: OnProgress | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run the daemons' iteration in this process, vectorised.

    A problem with no solution is a result too: look at its `status`. `trace` fills `result.trace` with
    every round. `on_progress` is called at each check with the round and how good the plan is.
    `assignment` and `maximize` are needed only if the problem was not read with them.
    """
    problem = _prepared(problem, ignore_capacities, assignment, maximize)
    settings, began = file_settings(problem, goals.solver_options(problem, options)), time.monotonic()
    watch = Watch(
        out_of_time=lambda: settings.timeout_s is not None and time.monotonic() - began > settings.timeout_s,
        on_progress=goals.watching(problem, on_progress) or Watch.on_progress,
        trace=Trace(len(problem.nodes), time.monotonic) if trace else None,
    )
    return goals.in_own_sign(problem, solve_whole(problem, settings, watch))


@enough_memory("running the daemons")
def run(
    problem: Problem,
    *,
    processes: int | None = None,
    ignore_capacities: bool = False,
    assignment: bool = False,
    maximize: bool = False,
    trace: bool = False,
    on_progress: OnProgress | None = None,
    **options: Unpack[Options],
) -> Result:
    """As `solve`, but by one daemon per node, talking over ZeroMQ on this machine."""
    from otnode.fleet.launch import run_once

    problem = _prepared(problem, ignore_capacities, assignment, maximize)
    return run_once(problem, dict(options), processes, trace, on_progress)


def _prepared(problem: Problem, ignore_capacities: bool, assignment: bool, maximize: bool) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; "
            "make one with otnode.read, otnode.from_networkx, otnode.from_cost_matrix or otnode.Problem"
        )
    problem = problem.as_assignment() if assignment else problem
    problem = problem.maximizing() if maximize else problem
    return problem.without_capacities() if ignore_capacities else problem
