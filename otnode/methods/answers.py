"""From nodes' plans to the result for their network."""

from collections.abc import Iterable, Sequence
from operator import attrgetter

from otnode.compact import trusted_maker
from otnode.methods.results import explaining
from otnode.methods.results.cuts import cut_of
from otnode.methods.results.plans import without_flows
from otnode.methods.results.totals import clean_sum, cost_and_objective, imbalance
from otnode.methods.settings import Settings
from otnode.methods.stages.cycles import find_cycle
from otnode.problem import ArcKey
from otnode.result import NodeResult, Plan, Result, Status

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
_trusted_node, _node_fields = trusted_maker(NodeResult), attrgetter(*NodeResult.model_fields)


def assemble(parts: Sequence[Plan], settings: Settings, order: Iterable[ArcKey] | None = None) -> Result:
    """The result of these nodes' plans, which may span several connected parts. `order` sorts the arcs."""
    worst = min(parts, key=lambda plan: (WORST_FIRST.index(plan.status), -len(plan.reason)))
    usable = all(plan.usable for plan in parts)
    if not usable and worst.status in NO_PLAN:
        moving = {
            end for plan in parts for f in plan.flows if f.flow or f.schedule for end in (f.tail, f.head)
        }
        parts = [without_flows(plan) if plan.id in moving or plan.marginal_costs else plan for plan in parts]
    by_key = {(flow.tail, flow.head, flow.index): flow for plan in parts for flow in plan.flows}
    flows = [by_key[key] for key in order if key in by_key] if order is not None else list(by_key.values())
    cost, objective = cost_and_objective(parts, flows, settings)
    cut = cut_of(parts, flows, worst.epoch, settings) if worst.status == "infeasible" else None
    cycle = find_cycle({plan.id: plan.cycle_from for plan in parts}) if worst.status == "unbounded" else None
    price_ray = tuple(plan.price_ray for plan in parts if plan.price_ray)
    flow_ray = tuple(plan.flow_ray for plan in parts if plan.flow_ray and worst.status == "unbounded")
    warnings = tuple(explaining.warnings_about(parts, flows)) if usable else ()
    message = (
        warnings[-1]
        if worst.late_by > worst.periods and usable and worst.status != "infeasible"
        else worst.reason
    )
    if cut:
        message = explaining.describe_cut(cut)
    elif cycle or flow_ray:
        message = explaining.describe_cycle(cycle) if cycle else explaining.describe_flow_ray(flow_ray)
    elif price_ray and worst.status in ("infeasible", "optimal"):
        message = explaining.describe_shortage([plan for plan in parts if plan.price_ray], flows, price_ray)
    return Result(
        status=worst.status,
        message=message,
        cost=cost,
        objective=objective,
        imbalance=imbalance(parts, flows, settings.periods),
        gap=max(plan.gap for plan in parts),
        rounds=max(plan.rounds for plan in parts),
        method=settings.method,
        gamma=settings.gamma,
        entropy=settings.entropy,
        start=max(plan.start for plan in parts),
        periods=settings.periods,
        behind=tuple(plan.id for plan in parts if plan.late_by),
        stale=any(plan.stale for plan in parts),
        usable=usable,
        unmet=clean_sum([unmet for plan in parts for unmet in explaining.unmet_demand(plan)]),
        nodes=tuple(_trusted_node(*_node_fields(p)) for p in parts),
        flows=tuple(flows),
        cut=cut,
        cycle=cycle or None,
        price_ray=price_ray or None,
        flow_ray=flow_ray or None,
        warnings=warnings,
    )


def assemble_some(
    parts: Sequence[Plan], settings: Settings, members: int, order: Iterable[ArcKey] | None = None
) -> Result:
    """What some of a private network's plans come to. A piece of a proof proves nothing, and is left out."""
    no_proof = dict.fromkeys(("cut_side", "cycle_from", "price_ray", "flow_ray"))
    result = assemble([plan.model_copy(update=no_proof) for plan in parts], settings, order)
    return result.model_copy(
        update={
            "message": result.message or explaining.describe_own_part(parts, result.status),
            "imbalance": max(plan.imbalance for plan in parts),
            "members": members,
            "bottleneck": tuple(dict.fromkeys(key for plan in parts for key in plan.bottleneck)),
        }
    )
