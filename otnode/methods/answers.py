"""From an outcome to each node's plan, and from plans to a result. Nothing here decides anything."""

import math
from collections.abc import Iterable, Mapping, Sequence

from otnode.methods.admm.limits import STUCK, stuck_nodes
from otnode.methods.checks.balance import totals
from otnode.methods.checks.stopping import FLOOR
from otnode.methods.messages import HUGE, Side
from otnode.methods.outcome import Outcome
from otnode.methods.settings import Settings
from otnode.methods.stages.cycles import find_cycle
from otnode.methods.subproblem import Subproblem
from otnode.problem import Arc, ArcKey
from otnode.result import Cut, Flow, NodeResult, Plan, Result, Status, flow_on_arc
from otnode.wording import some_of

WORST_FIRST: tuple[Status, ...] = (
    "unbalanced",
    "infeasible",
    "unfinished",
    "unbounded",
    "provisional",
    "rounded",
    "optimal",
)
NO_PLAN: tuple[Status, ...] = ("unbalanced", "infeasible", "unbounded")
LAST_BITS = 1e-14
"""A node that keeps all but this much of its supply keeps all of it."""
SAME_SHORTFALL = 1e-3
"""The two sides of one cut differ by round-off in the supplies; with a slack, by far more."""


def plans(
    local: Subproblem,
    outcome: Outcome,
    arcs: Mapping[ArcKey, Arc],
    supplies: Iterable[tuple[float, float]],
    epoch: str,
    members: int,
) -> list[Plan]:
    """A plan for each node of the subproblem, given its declared and its assigned supply.

    It lists those of the node's arcs that are in `arcs`.
    """
    termination, reduced = outcome.termination, outcome.reduced_costs
    flows: dict[ArcKey, Flow] = {}
    for end, key in enumerate(local.keys):
        if key in arcs and key not in flows:
            worth = None if reduced is None else reduced.item(end)
            flows[key] = flow_on_arc(arcs[key], outcome.flows.item(end), key[2], worth)
    stuck = stuck_nodes(local) if termination.reason == STUCK else []
    made = []
    for node, (declared, offered) in enumerate(supplies):
        whole = abs(local.supply[node])
        assigned = _less(offered, outcome.kept[node], whole)
        plan = Plan(
            id=local.ids[node],
            supply=declared,
            assigned=assigned,
            unmet=abs(assigned) if _is_all(outcome.unmet[node], whole) else outcome.unmet[node],
            usable=outcome.usable,
            price=outcome.prices[node],
            status=termination.status,
            flows=tuple(flows[key] for key in local.keys[local.ends_of(node)] if key in flows),
            gap=outcome.progress.gap,
            imbalance=outcome.progress.imbalance,
            rounds=outcome.rounds,
            epoch=epoch,
            members=members,
            reason=f"{STUCK}: node {local.ids[node]}" if node in stuck else termination.reason,
            cut_side=termination.side if outcome.in_cut[node] else None,
            cycle_from=outcome.predecessors[node],
        )
        made.append(plan)
    return made


def _is_all(part: float, whole: float) -> bool:
    return math.isclose(part, whole, rel_tol=LAST_BITS)


def _less(supply: float, kept: float, whole: float) -> float:
    """To 15 digits, so that 0.3 less 0.1 is 0.2."""
    if not kept:
        return supply + 0.0
    return 0.0 if _is_all(kept, whole) else float(f"{supply - math.copysign(kept, supply):.15g}")


def without_flows(plan: Plan) -> Plan:
    """The plan of a node that is to move nothing."""
    flows = tuple(f.model_copy(update={"flow": 0.0, "reduced_cost": None}) for f in plan.flows)
    return plan.model_copy(update={"flows": flows, "unmet": abs(plan.assigned), "usable": False})


def assemble(parts: Sequence[Plan], settings: Settings, order: Iterable[ArcKey] | None = None) -> Result:
    """The result of these nodes' plans, which may span several connected parts. `order` sorts the arcs."""
    worst = min(parts, key=lambda plan: (WORST_FIRST.index(plan.status), -len(plan.reason)))
    usable = all(plan.usable for plan in parts)
    if not usable and worst.status in NO_PLAN:
        moving = {end for plan in parts for f in plan.flows if f.flow for end in (f.tail, f.head)}
        parts = [without_flows(plan) if plan.id in moving else plan for plan in parts]
    by_key = {(flow.tail, flow.head, flow.index): flow for plan in parts for flow in plan.flows}
    flows = [by_key[key] for key in order if key in by_key] if order is not None else list(by_key.values())
    excess = {p.id: [-p.assigned, math.copysign(p.unmet, p.assigned) * p.usable] for p in parts}
    for flow in (flow for flow in flows if flow.flow):
        excess.get(flow.tail, []).append(flow.flow)
        excess.get(flow.head, []).append(-flow.flow)
    cost = _total([flow.cost * flow.flow for flow in flows if flow.flow])
    cut = (
        _cut(_obliged(parts, worst.epoch, settings), flows, either_side=settings.balance != "most")
        if worst.status == "infeasible"
        else None
    )
    cycle = find_cycle({plan.id: plan.cycle_from for plan in parts}) if worst.status == "unbounded" else None
    return Result(
        status=worst.status,
        message=describe_cut(cut) if cut else describe_cycle(cycle) if cycle else worst.reason,
        cost=cost + 0.0,
        objective=cost + math.fsum((settings.gamma + f.quadratic) * f.flow * f.flow / 2 for f in flows),
        imbalance=math.fsum(abs(math.fsum(terms)) for terms in excess.values()) / _flow_scale(parts, flows),
        gap=max(plan.gap for plan in parts),
        rounds=max(plan.rounds for plan in parts),
        method=settings.method,
        gamma=settings.gamma,
        stale=any(plan.stale for plan in parts),
        usable=usable,
        unmet=_total([plan.unmet for plan in parts if plan.assigned < 0]),
        nodes=tuple(
            NodeResult(id=p.id, supply=p.supply, assigned=p.assigned, price=p.price, unmet=p.unmet)
            for p in parts
        ),
        flows=tuple(flows),
        cut=cut,
        cycle=cycle,
    )


def _total(terms: Sequence[float]) -> float:
    """A sum that is a short decimal but for its last bit is that decimal."""
    total = math.fsum(terms)
    short = float(f"{total:.13g}")
    return short if abs(short - total) <= 2 * math.ulp(total) and total % 1 else total


def _flow_scale(parts: Sequence[Plan], flows: Sequence[Flow]) -> float:
    """What an imbalance is relative to. With nothing to ship, it has a floor, as in the stopping test."""
    supply, demand = totals({plan.id: plan.assigned for plan in parts})
    bounds = (abs(bound) for flow in flows for bound in (flow.lower, flow.capacity) if bound)
    floor = 0.0 if supply and demand else FLOOR * min([1.0, *bounds])
    return max([supply, floor, *(abs(flow.flow) for flow in flows)]) or 1.0


def _obliged(parts: Sequence[Plan], epoch: str, settings: Settings) -> list[Plan]:
    """One connected part's plans, with what a cut may count on: under `most`, nobody has to ship."""
    part = [plan for plan in parts if plan.epoch == epoch]
    if settings.balance != "most":
        return part
    way = 1 if any(plan.cut_side == "send" for plan in part) else -1
    return [p.model_copy(update={"assigned": 0.0}) if way * p.assigned > 0 else p for p in part]


def _cut(part: Sequence[Plan], flows: Sequence[Flow], *, either_side: bool) -> Cut | None:
    side = next((plan.cut_side for plan in part if plan.cut_side), None)
    if side is None:
        return None
    inside = [plan for plan in part if plan.cut_side]
    proof = weigh_cut(inside, side, flows)
    outside = [plan for plan in part if not plan.cut_side]
    if either_side and 0 < len(outside) < len(inside):
        other = weigh_cut(outside, "receive" if side == "send" else "send", flows)
        # With a slack the two sides differ, and only the one that the nodes checked is a proof.
        if math.isclose(other.shortfall, proof.shortfall, rel_tol=SAME_SHORTFALL):
            return other
    return proof


def weigh_cut(nodes: Sequence[NodeResult], side: Side, flows: Sequence[Flow]) -> Cut:
    inside = {node.id for node in nodes}
    border = [flow for flow in flows if (flow.tail in inside) != (flow.head in inside)]
    along = [flow for flow in border if (flow.tail in inside) == (side == "send")]
    forced = [flow.lower for flow in border if (flow.tail in inside) != (side == "send")]
    needed = math.fsum([*(node.assigned if side == "send" else -node.assigned for node in nodes), *forced])
    possible = math.fsum(HUGE if flow.capacity is None else flow.capacity for flow in along)
    return Cut(
        nodes=tuple(node.id for node in nodes),
        shortfall=needed - possible,
        direction=side,
        needed=needed,
        possible=possible,
        arcs=tuple(along),
    )


def describe_cut(cut: Cut) -> str:
    one = len(cut.nodes) == 1
    who = f"node{'' if one else 's'} {some_of(cut.nodes)} must {cut.direction} {cut.needed:.10g}"
    way = "outgoing" if cut.direction == "send" else "incoming"
    if not cut.arcs:
        return f"{who} but {'it has' if one else 'they have'} no {way} arcs"
    arcs = some_of(
        [f"{arc.tail} → {arc.head} ({arc.capacity:.10g})" for arc in cut.arcs if arc.capacity is not None]
    )
    return f"{who} but {'its' if one else 'their'} {way} arcs carry only {cut.possible:.10g}: {arcs}"


def describe_cycle(cycle: Sequence[str]) -> str:
    return (
        f"the cycle {' → '.join([*cycle, cycle[0]])} has a negative cost and no capacity; "
        "give one of its arcs a capacity, or use --gamma above 0"
    )
