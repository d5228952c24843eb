"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble, plans
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.messages import Decision, Progress
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.subproblem import Indices, Subproblem, build_subproblem
from otnode.methods.tracing import Trace
from otnode.methods.whole.parts import (
    Part,
    after_strict,
    check_usable,
    connected_parts,
    neighbours,
    strict_refusal,
    with_best_effort,
)
from otnode.problem import Arc, ArcKey, NodeSpec, Problem, arc_keys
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
    near, keys = neighbours(problem), arc_keys(problem.arcs)
    specs = {node.id: node for node in problem.nodes}
    leaving: dict[str, list[tuple[ArcKey, Arc]]] = {node: [] for node in specs}
    for key, arc in zip(keys, problem.arcs, strict=True):
        leaving[arc.tail].append((key, arc))
    found: dict[str, Plan] = {}
    for part in connected_parts(near):
        arcs = {key: arc for node in part.ids for key, arc in leaving[node]}
        links = [(place, other) for place, node in enumerate(part.ids) for other in near[node]]
        solved = _solve_part(part, [specs[node] for node in part.ids], arcs, links, settings, watch)
        found.update((plan.id, plan) for plan in solved)
    result = with_best_effort(refusal, assemble([found[node] for node in specs], settings, keys))
    return result.model_copy(update={"trace": watch.trace.points()}) if watch.trace else result


def _solve_part(
    part: Part,
    nodes: Sequence[NodeSpec],
    arcs: dict[ArcKey, Arc],
    links: Sequence[tuple[int, str]],
    settings: Settings,
    watch: Watch,
) -> list[Plan]:
    balanced = balance({node.id: node.supply for node in nodes}, settings)
    assigned = [balanced.assigned[node.id] for node in nodes]
    supplies = [trimmed(supply, balanced.trim) for supply in assigned]
    local = build_subproblem(nodes, arcs.items(), links)
    bounds = shared_bounds(local) if METHODS[settings.method].shares_arcs else []
    coordinator = Coordinator(
        settings, balanced, survey(local), TreeShape.after_election(len(nodes), part.height), bounds
    )
    local = replace(local, supply=np.array(supplies))

    solver = Solver(local, coordinator.params, settings)
    mates = {1: _mates(solver.state.local), 2: _mirrored_links(local)}
    decision: Decision | None = None
    while solver.outcome is None:
        if len(mates[1]) != len(solver.state.local.keys):
            mates[1] = _mates(solver.state.local)
        blocks = [block[mates[block.ndim]] for block in solver.send()]
        aggregate = solver.receive(blocks, decision if solver.needs_decision else None)
        if watch.trace:
            watch.trace.record(1, solver)
        if aggregate:
            decision = coordinator.decide(aggregate.merged(), watch.out_of_time())
            if decision.progress:
                watch.on_progress(solver.round, decision.progress)
    declared = (node.supply for node in nodes)
    return plans(local, solver.outcome, arcs, zip(declared, assigned, strict=True), part.ids[0], len(nodes))


def _mates(local: Subproblem) -> Indices:
    first: dict[ArcKey, int] = {}
    mates = list(range(len(local.keys)))
    for end, key in enumerate(local.keys):
        other = first.setdefault(key, end)
        mates[end], mates[other] = other, end
    return np.array(mates, np.intp)


def _mirrored_links(local: Subproblem) -> Indices:
    place = {(local.ids[node], other): link for link, (node, other) in enumerate(local.links)}
    return np.array([place[other, node] for node, other in place], np.intp)
