"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from otnode.compact import return_freed_memory
from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble, plans
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.messages import Decision, Progress
from otnode.methods.outcome import Outcome
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.subproblem import Subproblem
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
    settings, watch = after_strict(settings, refusal).model_copy(update={"track": None}), watch or Watch()
    found = {plan.id: plan for plan in _solve_parts(problem, settings, watch)}
    in_order = [found[node.id] for node in problem.nodes]
    result = with_best_effort(refusal, assemble(in_order, settings, each_arc_key(problem.arcs)))
    return result.model_copy(update={"trace": watch.trace.points()}) if watch.trace else result


def _solve_parts(problem: Problem, settings: Settings, watch: Watch) -> Iterator[Plan]:
    near, specs = neighbours(problem), {node.id: node for node in problem.nodes}
    parts = connected_parts(near)
    arcs_of: list[list[Arc]] = [[] for _ in parts]
    by_node = {node: arcs for part, arcs in zip(parts, arcs_of, strict=True) for node in part.ids}
    for arc in problem.arcs:
        by_node[arc.tail].append(arc)
    lone_plans: dict[float, Plan] = {}
    for part, arcs in zip(parts, arcs_of, strict=True):
        nodes = [specs[node] for node in part.ids]
        if arcs or nodes[0].limits:
            yield from _solve_part(part, nodes, arcs, near, settings, watch)
            continue
        # Nodes without arcs all fare alike, so one solve stands for all whose supplies have the same sign.
        side = math.copysign(bool(nodes[0].supply), nodes[0].supply)
        if side not in lone_plans:
            (lone_plans[side],) = _solve_part(part, nodes, arcs, near, settings, watch)
        yield _plan_like(lone_plans[side], nodes[0])


def _plan_like(model: Plan, node: NodeSpec) -> Plan:
    assigned = node.supply if model.assigned else 0.0
    own = {"id": node.id, "epoch": node.id, "supply": node.supply}
    return model.model_copy(
        update=own | {"assigned": assigned, "unmet": abs(assigned) if model.unmet else 0.0}
    )


def _solve_part(
    part: Part,
    nodes: Sequence[NodeSpec],
    arcs: Sequence[Arc],
    near: Mapping[str, list[str]],
    settings: Settings,
    watch: Watch,
) -> list[Plan]:
    """Each plan lists only the arcs that leave its node."""
    balanced = balance({node.id: node.supply for node in nodes}, settings)
    shares_arcs, near_each = METHODS[settings.method].shares_arcs, [near[node.id] for node in nodes]
    groups = deque(subproblems(nodes, near_each, arcs, undivided=shares_arcs))
    first, *others = (survey(local) for local in groups)
    coordinator = Coordinator(
        settings,
        balanced,
        first.merged(other.numbers() for other in others),
        TreeShape.after_election(len(nodes), part.height),
        shared_bounds(groups[0]) if shares_arcs else [],
    )
    supplies = {node.id: (node.supply, balanced.assigned[node.id]) for node in nodes}
    for local in groups:
        local.supply[:] = [trimmed(supplies[node][1], balanced.trim) for node in local.ids]
    outcomes, made = deque(_run(groups, coordinator, settings, watch)), []
    if len(groups) > 1:
        return_freed_memory()
    while groups:
        local = groups.popleft()
        own = [supplies[node] for node in local.ids]
        made += plans(local, outcomes.popleft(), leaving(local), own, part.ids[0], len(nodes))
    return made


def _run(
    groups: Sequence[Subproblem], coordinator: Coordinator, settings: Settings, watch: Watch
) -> list[Outcome]:
    solvers = deque(Solver(local, coordinator.params, settings) for local in groups)
    outcomes = [solver.outcome for solver in solvers if solver.outcome]
    exchange: Exchange | None = None
    decision: Decision | None = None
    while not outcomes:
        # A stage may add slacks, which move the ends.
        if exchange is None or exchange.ends != [len(solver.state.local.node) for solver in solvers]:
            exchange = Exchange([solver.state.local for solver in solvers])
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
