"""`run` and `solve`."""

import signal
import sys
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from otnode.cli import options as o

SOLVER_OPTIONS = ("method", "gamma", "tol", "delta", "stop", "max_rounds", "timeout", "balance", "integer")


def solve(
    context: typer.Context,
    files: o.Files = None,
    method: o.Method = None,
    gamma: o.Gamma = None,
    tol: o.Tol = None,
    delta: o.Delta = None,
    stop: o.Stop = None,
    max_rounds: o.MaxRounds = None,
    timeout: o.Timeout = None,
    balance: o.Balance = None,
    integer: o.Integer = False,
    ignore_capacities: o.IgnoreCapacities = False,
    columns: o.Columns = None,
    no_bound: o.NoBound = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    trace: o.TraceFile = None,
) -> None:
    """Solve a problem in one process, with the same iteration as the daemons.

    Example: `otnode solve arcs.csv nodes.csv --integer --output plan.csv`
    """
    from otnode import api
    from otnode.cli.printing import Outputs, progress_line

    outputs = Outputs(as_json, output, plot, trace, files)
    problem = o.read_problem(files, columns, no_bound, ignore_capacities, encoding, decimal)
    with progress_line("solving") as show:
        result = api.solve(problem, trace=outputs.need_trace, on_progress=show, **_solver_options(context))
    outputs.deliver(problem, result)
    raise typer.Exit(result.exit_code)


def run(
    context: typer.Context,
    files: o.Files = None,
    processes: Annotated[
        int | None,
        typer.Option(min=1, help="Processes to share the nodes among. Default: one each, up to 48."),
    ] = None,
    scenario_file: Annotated[
        Path | None, typer.Option("--scenario", metavar="FILE", help="Play these faults and changes.")
    ] = None,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Show it on a live page, and keep it up until Ctrl-C.")
    ] = False,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve that page. Default: 127.0.0.1:8080."),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show the daemons' logs.")] = False,
    method: o.Method = None,
    gamma: o.Gamma = None,
    tol: o.Tol = None,
    delta: o.Delta = None,
    stop: o.Stop = None,
    max_rounds: o.MaxRounds = None,
    timeout: o.Timeout = None,
    balance: o.Balance = None,
    integer: o.Integer = False,
    ignore_capacities: o.IgnoreCapacities = False,
    columns: o.Columns = None,
    no_bound: o.NoBound = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    as_json: o.Json = False,
    output: o.Output = None,
    plot: o.Plot = None,
    trace: o.TraceFile = None,
) -> None:
    """Start one daemon per node on this machine, let them solve the problem, and print the plan.

    Example: `otnode run roads.min --gamma 0.1`
    """
    from otnode.cli.monitor import kept_up, monitored_cluster
    from otnode.cli.printing import Outputs, note, print_stage, progress_line
    from otnode.fleet import launch
    from otnode.fleet.cluster import Cluster
    from otnode.fleet.scenario import load_scenario, play

    if http and not monitor:
        raise typer.BadParameter("--http needs --monitor")
    outputs, solver = Outputs(as_json, output, plot, trace, files), _solver_options(context)
    problem = o.read_problem(files, columns, no_bound, ignore_capacities, encoding, decimal)
    scenario = load_scenario(scenario_file, problem) if scenario_file else None
    if refused := launch.refusal(problem, solver):
        outputs.deliver(problem, refused)
        raise typer.Exit(refused.exit_code)

    # A shell starts a background job with this signal ignored, and `kill -INT` should still end it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    with ExitStack() as running:
        cluster = (partial(monitored_cluster, http=http) if monitor else Cluster)(
            problem,
            processes=processes,
            trace=outputs.need_trace,
            log_level="info" if verbose else "warning",
            **(scenario.cluster_options() if scenario else {} if monitor else launch.UNDISTURBED),
            **solver,
        )
        note(f"Starting {cluster}")
        stages = []
        with progress_line("starting") as show:
            running.enter_context(cluster)
            for stage in play(scenario, cluster, show) if scenario else ():
                stages.append(stage)
                print_stage(stage, to_stderr=as_json)
            result = launch.with_trace(cluster.wait(on_progress=show), cluster)
        with kept_up(cluster) if monitor else nullcontext():
            drawn = launch.problem_behind(result, problem, scenario) if plot else problem
            outputs.deliver(drawn, result, stages)
    raise typer.Exit(result.exit_code)


def _solver_options(context: typer.Context) -> dict[str, Any]:
    return {name: context.params[name] for name in SOLVER_OPTIONS}
