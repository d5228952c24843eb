"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from otnode.compact import return_freed_memory
from otnode.fields import first
from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import ModelSurvey, shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.decisions import Decision
from otnode.methods.messages import Progress
from otnode.methods.model.building import table
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.model.traits import is_open
from otnode.methods.outcome import Outcome
from otnode.methods.results.plans import plans
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.tracing import Trace
from otnode.methods.whole.groups import Exchange, leaving, subproblems
from otnode.methods.whole.parts import (
    Part,
    after_strict,
    check_usable,
    connected_parts,
    neighbours,
    strict_refusal,
    with_best_effort,
    with_their_data,
)
from otnode.problem import Arc, NodeSpec, Problem, each_arc_key
from otnode.result import Plan, Result


@dataclass(frozen=True)
class Watch:
    """The caller's ways to follow a solve, and its clock."""

    out_of_time: Callable[[], bool] = lambda: False
    on_progress: Callable[[int, Progress], None] = lambda rounds, progress: None
    trace: Trace | None = None


def solve_whole(problem: Problem, settings: Settings, watch: Watch | None = None) -> Result:
    check_usable(problem, settings)
    refusal = strict_refusal(problem, settings)
    if refusal and refusal.status == "unbalanced":
        return refusal
    # The data cannot move here, so there is nothing to track.
    settings, watch = settings.model_copy(update={"track": None}), watch or Watch()
    found = {plan.id: plan for plan in _solve_parts(problem, settings, refusal, watch)}
    settings = after_strict(settings, refusal)
    in_order = [found[node.id] for node in problem.nodes]
    result = with_best_effort(refusal, assemble(in_order, settings, each_arc_key(problem.arcs)))
    return result.model_copy(
        update={"trace": watch.trace.points() if watch.trace else (), "labels": problem.labels}
    )


def _solve_parts(problem: Problem, asked: Settings, refusal: Result | None, watch: Watch) -> Iterator[Plan]:
    near, start = neighbours(problem), problem.start
    lone_plans: dict[tuple[float, int], Plan] = {}
    for part, nodes, arcs in with_their_data(problem, connected_parts(near)):
        opened = is_open(nodes, arcs, asked)
        settings = after_strict(asked, None if opened else refusal)
        if arcs or nodes[0].limits or opened:
            yield from _solve_part(part, nodes, arcs, near, settings, start, watch)
            continue
        # Nodes without arcs all fare alike, so one solve stands for all whose supplies have the same sign.
        supply = first(nodes[0].supply)
        kind = math.copysign(bool(supply), supply), nodes[0].start
        if kind not in lone_plans:
            (lone_plans[kind],) = _solve_part(part, nodes, arcs, near, settings, start, watch)
        yield _plan_like(lone_plans[kind], nodes[0].id, supply)


def _plan_like(model: Plan, node: str, supply: float) -> Plan:
    assigned = supply if model.assigned else 0.0
    own = {"id": node, "epoch": node, "supply": supply}
    return model.model_copy(
        update=own | {"assigned": assigned, "unmet": abs(assigned) if model.unmet else 0.0}
    )


def _solve_part(
    part: Part,
    nodes: Sequence[NodeSpec],
    arcs: Sequence[Arc],
    near: Mapping[str, list[str]],
    settings: Settings,
    start: int,
    watch: Watch,
) -> list[Plan]:
    """Each plan lists only the arcs that leave its node."""
    starts = {node.id: node.start for node in nodes}
    nodes, arcs = (
        [node.moved_to(start) for node in nodes],
        [arc.rolled(start - starts[arc.tail]) for arc in arcs],
    )
    shares_arcs, near_each = METHODS[settings.method].shares_arcs, [near[node.id] for node in nodes]
    groups = deque(subproblems(nodes, near_each, arcs, settings, undivided=shares_arcs))
    sizes, *other_sizes = (survey(local, settings.gamma) for local, _ in groups)
    model, *other_models = (ModelSurvey.of(local, start) for local, _ in groups)
    model = model.merged(other.numbers() for other in other_models)
    balanced = balance({node.id: node.supply for node in nodes}, settings, is_open=model.traits.open)
    coordinator = Coordinator(
        settings,
        balanced,
        sizes.merged(other.numbers() for other in other_sizes),
        TreeShape.after_election(len(nodes), part.height),
        shared_bounds(groups[0][0]) if shares_arcs else [],
        model=model,
    )
    for local, _ in groups:
        supplies = (trimmed(balanced.assigned[node], balanced.trim) for node in local.ids)
        local.by_period(local.supply)[:, : len(local.ids)] = table(supplies, settings.periods)
    outcomes, made = deque(_run([local for local, _ in groups], coordinator, settings, watch)), []
    if len(groups) > 1:
        return_freed_memory()
    while groups:
        local, ends = groups.popleft()
        own = [(balanced.assigned[node], starts[node]) for node in local.ids]
        made += plans(local, outcomes.popleft(), leaving(local, ends), own, part.ids[0], len(nodes))
    return made


def _run(
    groups: Sequence[Subproblem], coordinator: Coordinator, settings: Settings, watch: Watch
) -> list[Outcome]:
    solvers = deque(Solver(local, coordinator.params, settings) for local in groups)
    outcomes = [solver.outcome for solver in solvers if solver.outcome]
    exchange: Exchange | None = None
    laid_out: Subproblem | None = None
    decision: Decision | None = None
    while not outcomes:
        # A stage may add ends of its own, which move the others.
        if exchange is None or laid_out is not solvers[0].ends:
            exchange, laid_out = Exchange([solver.ends for solver in solvers]), solvers[0].ends
        if len(groups) > 1:
            return_freed_memory()
        arrived, checks = deque(exchange.swap(solver.send() for solver in solvers)), []
        while arrived:
            solver = solvers.popleft()
            if check := solver.receive(arrived.popleft(), decision if solver.needs_decision else None):
                checks.append(check)
            if watch.trace:
                watch.trace.record(1, solver)
            # A solver that has finished is let go of, which makes room for the next outcome.
            if solver.outcome:
                outcomes.append(solver.outcome)
            else:
                solvers.append(solver)
        if checks:
            merged = checks[0].merged(other.numbers() for other in checks[1:])
            decision = coordinator.decide(merged, watch.out_of_time())
            if decision.progress:
                watch.on_progress(solvers[0].round, decision.progress)
    return outcomes
