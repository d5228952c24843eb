"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.registry import METHODS
from otnode.methods.answers import assemble, plans
from otnode.methods.checks.balance import balance, trimmed
from otnode.methods.checks.survey import shared_bounds, survey
from otnode.methods.coordinator import Coordinator, TreeShape
from otnode.methods.messages import Decision, Progress
from otnode.methods.outcome import Outcome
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
    keys, specs = arc_keys(problem.arcs), {node.id: node for node in problem.nodes}
    found = {plan.id: plan for plan in _solve_parts(problem, keys, settings, watch)}
    result = with_best_effort(refusal, assemble([found[node] for node in specs], settings, keys))
    return result.model_copy(update={"trace": watch.trace.points()}) if watch.trace else result


def _solve_parts(problem: Problem, keys: list[ArcKey], settings: Settings, watch: Watch) -> Iterator[Plan]:
    near, specs = neighbours(problem), {node.id: node for node in problem.nodes}
    parts = connected_parts(near)
    arcs_of: list[dict[ArcKey, Arc]] = [{} for _ in parts]
    by_node = {node: arcs for part, arcs in zip(parts, arcs_of, strict=True) for node in part.ids}
    for key, arc in zip(keys, problem.arcs, strict=True):
        by_node[arc.tail][key] = arc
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
    arcs: dict[ArcKey, Arc],
    near: Mapping[str, list[str]],
    settings: Settings,
    watch: Watch,
) -> list[Plan]:
    balanced = balance({node.id: node.supply for node in nodes}, settings)
    assigned = [balanced.assigned[node.id] for node in nodes]
    supplies = [trimmed(supply, balanced.trim) for supply in assigned]
    local = build_subproblem(nodes, arcs.items(), _Links([near[node.id] for node in nodes]))
    bounds = shared_bounds(local) if METHODS[settings.method].shares_arcs else []
    coordinator = Coordinator(
        settings, balanced, survey(local), TreeShape.after_election(len(nodes), part.height), bounds
    )
    local = replace(local, supply=np.array(supplies))

    outcome = _run(Solver(local, coordinator.params, settings), coordinator, watch)
    declared = (node.supply for node in nodes)
    return plans(local, outcome, arcs, zip(declared, assigned, strict=True), part.ids[0], len(nodes))


def _run(solver: Solver, coordinator: Coordinator, watch: Watch) -> Outcome:
    mates = {1: _mates(solver.state.local), 2: _mirrored_links(solver.local)}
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
    return solver.outcome


@dataclass(frozen=True)
class _Links:
    """Made as they are read, since a dense problem has two for every arc."""

    neighbours: Sequence[Sequence[str]]

    def __len__(self) -> int:
        return sum(map(len, self.neighbours))

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((node, other) for node, others in enumerate(self.neighbours) for other in others)


def _mates(local: Subproblem) -> Indices:
    """Both sides of a link list its arcs alike, so an end's mate has the same place on the mirrored link."""
    mates, ends = np.arange(len(local.node)), np.flatnonzero(local.share < 1)
    links = local.link[ends]
    first = np.searchsorted(links, np.arange(len(local.links)))
    mates[ends] = ends[first[_mirrored_links(local)[links]] + np.arange(len(ends)) - first[links]]
    return mates


def _mirrored_links(local: Subproblem) -> Indices:
    place = {node: index for index, node in enumerate(local.ids)}
    far = np.fromiter((place[other] for _, other in local.links), np.intp, len(local.links))
    mirrored = np.empty_like(far)
    mirrored[np.lexsort((far, local.link_owner))] = np.lexsort((local.link_owner, far))
    return mirrored
