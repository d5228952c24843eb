"""A whole network in one process: the daemons' iteration, with a permutation in place of messages."""

import math
from collections.abc import Iterator, Mapping, Sequence

from otnode.compact import return_freed_memory
from otnode.fields import first
from otnode.methods.answers import assemble
from otnode.methods.coordinator import TreeShape
from otnode.methods.model.traits import is_open
from otnode.methods.results.plans import plans
from otnode.methods.settings import Settings
from otnode.methods.whole.groups import leaving
from otnode.methods.whole.part import Watch as Watch
from otnode.methods.whole.part import solve_part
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
            yield from _plans_of(part, nodes, arcs, near, settings, start, watch)
            continue
        # Nodes without arcs all fare alike, so one solve stands for all whose supplies have the same sign.
        supply = first(nodes[0].supply)
        kind = math.copysign(bool(supply), supply), nodes[0].start
        if kind not in lone_plans:
            (lone_plans[kind],) = _plans_of(part, nodes, arcs, near, settings, start, watch)
        yield _plan_like(lone_plans[kind], nodes[0].id, supply)


def _plan_like(model: Plan, node: str, supply: float) -> Plan:
    assigned = supply if model.assigned else 0.0
    own = {"id": node, "epoch": node, "supply": supply}
    return model.model_copy(
        update=own | {"assigned": assigned, "unmet": abs(assigned) if model.unmet else 0.0}
    )


def _plans_of(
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
    tree = TreeShape.after_election(len(nodes), part.height)
    solved, made = solve_part(nodes, arcs, near, tree, settings, start, watch), []
    if len(solved.groups) > 1:
        return_freed_memory()
    while solved.groups:
        local, ends = solved.groups.popleft()
        own = [(solved.balance.assigned[node], starts[node]) for node in local.ids]
        made += plans(local, solved.outcomes.popleft(), leaving(local, ends), own, part.ids[0], len(nodes))
    return made
