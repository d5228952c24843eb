"""Solve a problem once on real daemons."""

from collections.abc import Callable
from typing import Any

from otnode.fleet.cluster import Cluster
from otnode.fleet.scenario import Scenario
from otnode.methods.messages import Progress
from otnode.methods.settings import file_settings
from otnode.methods.whole.parts import check_usable, strict_refusal
from otnode.problem import Problem
from otnode.result import Result

# The launcher sees a worker die by itself, so silence here can only mean a busy machine.
UNDISTURBED: dict[str, Any] = {"peer_timeout_s": 60.0, "durable": False}


def refusal(problem: Problem, options: dict[str, Any]) -> Result | None:
    """The result for a file that does not balance, for which no daemon need start."""
    settings = file_settings(problem.gamma, options)
    check_usable(problem, settings)
    return strict_refusal(problem, settings)


def with_trace(result: Result, cluster: Cluster) -> Result:
    return result.model_copy(update={"trace": cluster.trace()})


def problem_behind(result: Result, first: Problem, scenario: Scenario | None) -> Problem:
    """The network as it stood for a result, after any joins, leaves and changes."""
    joined = {step.node: step for step in scenario.steps if step.action == "join"} if scenario else {}
    placed, final = {node.id: node for node in first.nodes} | joined, result.to_problem()
    nodes = tuple(n.model_copy(update={"x": placed[n.id].x, "y": placed[n.id].y}) for n in final.nodes)
    return final.model_copy(update={"nodes": nodes})


def run_once(
    problem: Problem,
    options: dict[str, Any],
    processes: int | None = None,
    trace: bool = False,
    on_progress: Callable[[int, Progress], None] | None = None,
) -> Result:
    if refused := refusal(problem, options):
        return refused
    with Cluster(problem, processes=processes, trace=trace, **UNDISTURBED, **options) as cluster:
        return with_trace(cluster.wait(on_progress=on_progress), cluster)
