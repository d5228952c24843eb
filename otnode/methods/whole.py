"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.answers import assemble, plans
from otnode.methods.balance import balance, trimmed
from otnode.methods.parts import Part, after_strict, check_usable, connected_parts, neighbours, strict_refusal
from otnode.methods.patch import Indices, Patch, build_patch
from otnode.methods.referee import Referee
from otnode.methods.registry import METHODS
from otnode.methods.reports import Order, Progress
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.survey import shared_bounds, survey
from otnode.methods.tracing import Trace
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
    if refusal := strict_refusal(problem, settings):
        return refusal
    settings, watch = after_strict(settings), watch or Watch()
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
    result = assemble([found[node] for node in specs], settings, keys)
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
    patch = build_patch(nodes, arcs.items(), links)
    bounds = shared_bounds(patch) if METHODS[settings.method].shares_arcs else []
    referee = Referee(settings, balanced, survey(patch), part.height, bounds)
    if balanced.slack_side:
        patch = build_patch(nodes, arcs.items(), links, supplies, balanced.slack_side)
    else:
        patch = replace(patch, supply=np.array(supplies))

    solver = Solver(patch, referee.brief, settings)
    mates = {1: _mates(patch), 2: _mirrored_links(patch)}
    order: Order | None = None
    while solver.outcome is None:
        blocks = [block[mates[block.ndim]] for block in solver.send()]
        tally = solver.receive(blocks, order if solver.needs_order else None)
        if watch.trace:
            watch.trace.record(1, solver)
        if tally:
            order = referee.decide(tally, watch.out_of_time())
            if order.progress:
                watch.on_progress(solver.round, order.progress)
    declared = (node.supply for node in nodes)
    return plans(patch, solver.outcome, arcs, zip(declared, assigned, strict=True), part.ids[0], len(nodes))


def _mates(patch: Patch) -> Indices:
    first: dict[ArcKey, int] = {}
    mates = list(range(len(patch.keys)))
    for end, key in enumerate(patch.keys):
        other = first.setdefault(key, end)
        mates[end], mates[other] = other, end
    return np.array(mates, np.intp)


def _mirrored_links(patch: Patch) -> Indices:
    place = {(patch.ids[node], other): link for link, (node, other) in enumerate(patch.links)}
    return np.array([place[other, node] for node, other in place], np.intp)
