"""Solve a problem once on real daemons."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

from otnode import goals
from otnode.errors import InputError
from otnode.fleet import descriptors
from otnode.fleet.cluster import Cluster
from otnode.fleet.processes import share_out
from otnode.fleet.scenario import Scenario, Stage, play
from otnode.methods.settings import file_settings
from otnode.methods.whole.parts import check_usable, strict_refusal, with_best_effort
from otnode.problem import Arc, Problem, negated
from otnode.result import Result

# The launcher sees a worker die by itself, so silence here can only mean a busy machine.
UNDISTURBED: dict[str, Any] = {"peer_timeout_s": 60.0, "durable": False}


def refusal(problem: Problem, options: dict[str, Any]) -> Result | None:
    """The result, without a plan, for a file that does not balance. No daemon need start to find it."""
    settings = file_settings(problem, goals.solver_options(problem, options))
    check_usable(problem, settings)
    refused = strict_refusal(problem, settings)
    return refused and goals.in_own_sign(problem, refused)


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
    on_progress: goals.OnProgress | None = None,
) -> Result:
    with running(problem, options, processes=processes, trace=trace, on_progress=on_progress) as (result, _):
        return result


@contextmanager
def running(
    problem: Problem,
    options: dict[str, Any],
    *,
    processes: int | None = None,
    trace: bool = False,
    on_progress: goals.OnProgress | None = None,
    scenario: Scenario | None = None,
    on_stage: Callable[[Stage], None] = lambda stage: None,
    make_cluster: Callable[..., Cluster] = Cluster,
    is_disturbed: bool = False,
) -> Iterator[tuple[Result, Cluster | None]]:
    """The result, and the cluster that found it, which stays up during the block. A refusal has none.

    `is_disturbed` if nodes may be stopped from outside, so that their silence must count as a crash.
    """
    for step in scenario.steps if scenario and options.get("private") else ():
        if step.to or step.takes_from:
            raise InputError(f"the scenario's step ({step}) hands on a supply, which --private forbids")
    if refused := refusal(problem, options):
        if refused.status == "infeasible":
            best_effort = run_once(problem, options | {"balance": "most"}, processes, trace, on_progress)
            refused = with_best_effort(refused, best_effort)
        yield refused, None
        return
    timers = scenario.cluster_options() if scenario else {} if is_disturbed else UNDISTURBED
    ids = [node.id for node in problem.nodes]
    if processes is None or processes > 0:
        descriptors.check_enough(problem, share_out(ids, processes, timers.get("apart", ())))
    options = goals.solver_options(problem, options)
    with make_cluster(problem, processes=processes, trace=trace, **timers, **options) as cluster:
        on_progress = goals.watching(problem, on_progress)
        played = cast(Cluster, _InGains(problem, cluster)) if problem.maximize else cluster
        for stage in play(scenario, played, on_progress) if scenario else ():
            on_stage(stage)
        result = cluster.wait(on_progress=on_progress).model_copy(update={"trace": cluster.trace()})
        yield goals.in_own_sign(problem, result), cluster


class _InGains:
    """A cluster as a scenario sees it when the problem's costs are gains, and so are the scenario's."""

    def __init__(self, problem: Problem, cluster: Cluster) -> None:
        self._problem, self._cluster = problem, cluster

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cluster, name)

    def wait(self, *arguments: Any, **keywords: Any) -> Result:
        return goals.in_own_sign(self._problem, self._cluster.wait(*arguments, **keywords))

    def set_arc(self, tail: str, head: str, **terms: Any) -> None:
        turned: Mapping[str, Any] = {} if terms.get("cost") is None else {"cost": negated(terms["cost"])}
        self._cluster.set_arc(tail, head, **{**terms, **turned})

    def join(self, node: str, arcs: Iterable[Arc], **config: Any) -> None:
        self._cluster.join(node, [arc.but(cost=negated(arc.cost)) for arc in arcs], **config)
