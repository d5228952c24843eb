"""`run` and `solve`."""

import signal
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otnode.cli import options as o
from otnode.cli.interruption import end_on
from otnode.errors import enough_memory

if TYPE_CHECKING:
    from otnode.cli.printing import Outputs
    from otnode.methods.messages import Progress
    from otnode.problem import Problem

SLOW_S = 10.0
"""By then someone who waits would like to know of a faster way."""


class _Advice:
    """Points to `central`, once. With entropy that would be no faster, since HiGHS cannot take it."""

    def __init__(self, *, wanted: bool) -> None:
        self._wanted, self._began_at = wanted, time.monotonic()

    def watching(self, show: Callable[[int, "Progress"], None]) -> Callable[[int, "Progress"], None]:
        def on_progress(rounds: int, progress: "Progress") -> None:
            show(rounds, progress)
            if time.monotonic() - self._began_at > SLOW_S:
                self.give("edge is taking a while.")

        return on_progress

    def give(self, why: str) -> None:
        if self._wanted:
            self._wanted = False
            _tell([f"{why} --method central solves with HiGHS, which is often much faster."])


def solve(flags: o.SolverFlags, source: o.ProblemFlags, wanted: o.OutputFlags) -> None:
    """Solve a problem in one process, with the same iteration as the daemons.

    Example: `otnode solve arcs.csv nodes.csv --integer --output plan.csv`
    """
    from otnode import api
    from otnode.cli.printing import progress_line

    outputs, solver = _outputs(wanted, source), flags.given()
    problem, lines = _checked_problem(source, solver)
    _tell(lines)
    advice = _Advice(wanted=flags.method in (None, "edge") and not (flags.entropy or problem.entropy))
    with progress_line("solving") as show:
        result = api.solve(problem, trace=outputs.need_trace, on_progress=advice.watching(show), **solver)
    if result.status == "unfinished":
        advice.give("edge did not finish.")
    with enough_memory("writing the result"):
        outputs.deliver(problem, result)
    raise typer.Exit(result.exit_code)


def run(
    *,
    processes: Annotated[
        int | None,
        o.daemons("Processes to share the nodes among. Default: one each, up to 48.", metavar="N", min=1),
    ] = None,
    scenario_file: Annotated[
        Path | None, o.daemons("Play these faults and changes.", "--scenario", metavar="FILE")
    ] = None,
    monitor: Annotated[
        bool, o.daemons("Show it on a live page, and keep it up until Ctrl-C.", "--monitor")
    ] = False,
    http: Annotated[
        str | None, o.daemons("Where to serve that page. Default: 127.0.0.1:8080.", metavar="HOST:PORT")
    ] = None,
    verbose: Annotated[bool, o.daemons("Show the daemons' logs.", "--verbose", "-v")] = False,
    flags: o.FleetSolverFlags,
    source: o.ProblemFlags,
    wanted: o.OutputFlags,
) -> None:
    """Start one daemon per node on this machine, let them solve the problem, and print the plan.

    Example: `otnode run roads.min --gamma 0.1`
    """
    from otnode.cli.monitor import kept_up, monitored_cluster
    from otnode.cli.printing import note, print_stage, progress_line
    from otnode.fleet import launch
    from otnode.fleet.cluster import Cluster
    from otnode.fleet.scenario import Stage, load_scenario

    if http and not monitor:
        raise typer.BadParameter("--http needs --monitor")
    outputs, solver = _outputs(wanted, source), flags.given()
    problem, lines = _checked_problem(source, solver)
    scenario = load_scenario(scenario_file, problem) if scenario_file else None
    stages: list[Stage] = []

    def announced(*arguments: Any, **keywords: Any) -> Cluster:
        make: Callable[..., Cluster] = partial(monitored_cluster, http=http) if monitor else Cluster
        cluster = make(*arguments, log_level="info" if verbose else "warning", **keywords)
        _tell([*lines, f"Starting {cluster}"])
        if monitor and problem.maximize:
            note("The daemons and their page show each gain as a negative cost.")
        return cluster

    def on_stage(stage: Stage) -> None:
        stages.append(stage)
        print_stage(stage, to_stderr=outputs.takes_stdout)

    # A shell starts a background job with this signal ignored, and `kill -INT` should still end it.
    end_on(signal.SIGINT, signal.SIGTERM)
    with enough_memory("running the daemons"), ExitStack() as fleet:
        with progress_line("starting") as show:
            launched = launch.running(
                problem,
                solver,
                processes=processes,
                trace=outputs.need_trace,
                on_progress=show,
                scenario=scenario,
                on_stage=on_stage,
                make_cluster=announced,
                is_disturbed=monitor,
            )
            result, cluster = fleet.enter_context(launched)
        if cluster is None:
            _tell(lines)
        with kept_up(cluster) if monitor and cluster else nullcontext():
            drawn = launch.problem_behind(result, problem, scenario) if wanted.plot else problem
            outputs.deliver(drawn, result, stages)
    raise typer.Exit(result.exit_code)


def _outputs(wanted: o.OutputFlags, source: o.ProblemFlags) -> "Outputs":
    from otnode.cli.printing import Outputs

    return Outputs(wanted.as_json, wanted.output, wanted.plot, wanted.trace, source.files)


def _checked_problem(source: o.ProblemFlags, solver: dict[str, Any]) -> tuple["Problem", list[str]]:
    from otnode import goals
    from otnode.methods.settings import file_settings
    from otnode.methods.whole.parts import check_usable

    problem, lines = source.read()
    with enough_memory("checking the problem"):
        check_usable(problem, file_settings(problem, goals.solver_options(problem, solver)))
    return problem, lines


def _tell(lines: Iterable[str]) -> None:
    from otnode.cli.printing import note

    for line in lines:
        note(line)
