"""Why a result is as it is, in words."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from otnode.fields import each
from otnode.result import Cut, Flow, FlowRay, NodeResult, Plan, PriceRay, Status
from otnode.wording import amount, arc_name, some_of

NOTICEABLE = 1e-4
"""Of the largest such number. Anything less is the solver's own error, and is not named."""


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


def _periods(places: Iterable[int], plan: Plan) -> str:
    """Such as " in periods 3 to 5, 9", by the fleet's own numbers."""
    numbers = sorted({plan.start + place for place in places})
    if plan.periods == 1 or not numbers:
        return ""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f" in period{'s' * (len(numbers) > 1)} {some_of(names)}"


def _where(amounts: Sequence[float], least: float) -> list[int]:
    return [place for place, value in enumerate(amounts) if abs(value) > least]


def _left(plan: NodeResult, side: int) -> list[float]:
    """By period, what is not moved of a supply (side 1) or a demand (side −1)."""
    both = zip(plan.unmet_by_period or [plan.unmet], plan.assigned_by_period or [plan.assigned], strict=True)
    return [unmet * (side * assigned > 0) for unmet, assigned in both]


def unmet_demand(plan: NodeResult) -> list[float]:
    return _left(plan, -1)


def describe_shortage(parts: Sequence[Plan], flows: Sequence[Flow], rays: Sequence[PriceRay]) -> str:
    """`parts` are the plans of the connected part that the rays are of."""
    causes = list(_bottlenecks(parts, flows, rays))
    held_back = f"; the bottleneck is {some_of(causes)}" * bool(causes)
    scale = max(abs(value) for plan in parts for value in plan.assigned_by_period or [plan.assigned])
    for side, trouble in ((-1, "of demand cannot be met"), (1, "of supply has nowhere to go")):
        left = {plan.id: _left(plan, side) for plan in parts if plan.usable}
        largest = max((max(values) for values in left.values()), default=0.0)
        if largest > (NOTICEABLE**2 * scale if side < 0 and not causes else 0.0):
            places = {node: _where(values, NOTICEABLE * largest) for node, values in left.items()}
            named = [f"{p.id}{_periods(places[p.id], p)}" for p in parts if places[p.id]]
            advice = "; a source that may send less is an offer with a max" * (side > 0)
            return f"{amount(sum(map(sum, left.values())))} {trouble}: at {some_of(named)}{held_back}{advice}"
    unfinished = f"; the search for a plan that ships less ended: {parts[0].reason}" * bool(parts[0].reason)
    weights = {ray.id: [*ray.prices, *ray.storage, *ray.throughput, *sum(ray.limits, ())] for ray in rays}
    least = NOTICEABLE * max(max(map(abs, values)) for values in weights.values())
    places = {
        node: [at % parts[0].periods for at in _where(values, least)] for node, values in weights.items()
    }
    named = [f"{plan.id}{_periods(places[plan.id], plan)}" for plan in parts if places.get(plan.id)]
    return f"no plan keeps every bound and limit: see {some_of(named)}{held_back}{unfinished}"


def _bottlenecks(parts: Sequence[Plan], flows: Sequence[Flow], rays: Sequence[PriceRay]) -> Iterator[str]:
    """The upper bounds that the ray of prices weighs."""
    prices = {ray.id: ray.prices for ray in rays}
    least = NOTICEABLE * max(max(map(abs, (*ray.prices, *ray.storage))) for ray in rays)
    for flow in flows:
        if flow.tail in prices and flow.head in prices:
            terms, periods = flow.terms(), parts[0].periods
            by_period = (each(value) * periods for value in (terms.get("efficiency", 1.0), terms["capacity"]))
            for tail, head, carried, efficiency, capacity in zip(
                prices[flow.tail], prices[flow.head], flow.schedule or [flow.flow], *by_period, strict=False
            ):
                is_full = capacity is not None and (
                    not parts[0].usable or carried >= capacity * (1 - NOTICEABLE)
                )
                if is_full and tail - efficiency * head > least:
                    yield f"the capacity of {arc_name(flow.tail, flow.head, flow.index)}"
                    break
    plans = {plan.id: plan for plan in parts}
    for ray in rays:
        if plans[ray.id].offers and min(ray.prices) < -least:
            yield f"what {ray.id} offers"
        if _where(ray.storage, least):
            yield f"the storage of {ray.id}"
        if _where(ray.throughput, least):
            yield f"the throughput of {ray.id}"
        if any(_where(limit, 0.0) for limit in ray.limits):
            yield f"the limits of {ray.id}"


def describe_own_part(parts: Sequence[Plan], status: Status) -> str:
    """What some nodes of a private network know of why it has no plan, or one that leaves demand unmet."""
    if status == "unbounded":
        return "it pays to move ever more; some arc, offer or bid needs a capacity or a max"
    arcs = list(dict.fromkeys(arc_name(*key) for plan in parts for key in plan.bottleneck))
    held_back = f"the bottleneck includes {some_of(arcs)}" * bool(arcs)
    if status != "infeasible":
        return held_back
    if all(plan.usable for plan in parts):
        return held_back or "not everything can be shipped"
    named = [plan.id for plan in parts if plan.cut_side or (plan.price_ray and _is_weighed(plan.price_ray))]
    cause = held_back or f"see {some_of(named)}" * bool(named)
    return "no plan keeps every bound and limit" + f"; {cause}" * bool(cause)


def _is_weighed(ray: PriceRay) -> bool:
    """Whether a node counts in a ray whose largest weight, at some node, is about 1."""
    return bool(_where([*ray.prices, *ray.storage, *ray.throughput, *sum(ray.limits, ())], NOTICEABLE))


def describe_flow_ray(rays: Sequence[FlowRay]) -> str:
    grown = [
        arc_name(ray.id, arc.head, arc.index)
        for ray in rays
        for arc in ray.arcs
        if _where(arc.schedule, NOTICEABLE)
    ]
    for ray in rays:
        for name, schedules in (("an offer", ray.offers), ("a bid", ray.bids), ("the storage", [ray.charge])):
            if any(_where(schedule, NOTICEABLE) for schedule in schedules):
                grown.append(f"{name} of {ray.id}")
    return f"it pays to put ever more through {some_of(grown)}; give one of them a capacity or a max"


def warnings_about(parts: Sequence[Plan], flows: Sequence[Flow]) -> Iterator[str]:
    if burnt := list(_burning(parts, flows)):
        yield (
            f"goods are burnt off in losses, by going both ways at once through {some_of(burnt)}; "
            "if a source may send less, make it an offer with a max"
        )
    if late := [plan for plan in parts if plan.late_by > plan.periods]:
        ahead = [plan.id for plan in parts if plan.epoch == late[0].epoch and not plan.late_by]
        behind, periods = some_of([plan.id for plan in late]), min(plan.late_by for plan in late)
        yield (
            f"the start of {some_of(ahead)} is {periods:,} periods ahead of that of {behind}, which is more "
            "than the whole horizon; a clock may be wrong"
        )


def _burning(parts: Sequence[Plan], flows: Sequence[Flow]) -> Iterator[str]:
    lossy = [flow for flow in flows if flow.efficiency < 1 or "efficiency" in (flow.list_terms or ())]
    stores = [(plan.id, plan.storage) for plan in parts if plan.storage]
    if not (lossy or stores):
        return
    carried: dict[tuple[str, str], list[float]] = {}
    for flow in (flow for flow in flows if flow.flow or flow.schedule):
        before = carried.get((flow.tail, flow.head), [0.0] * len(flow.schedule or [0]))
        lower: Any = (flow.list_terms or {}).get("lower") or (flow.lower,) * len(before)
        above_lower = zip(flow.schedule or [flow.flow], lower, strict=False)
        carried[flow.tail, flow.head] = [
            max(b, x - max(low, 0)) for b, (x, low) in zip(before, above_lower, strict=True)
        ]
    amounts = [*carried.values(), *(each for _, kept in stores for each in (kept.charge, kept.discharge))]
    least = NOTICEABLE * max(map(max, amounts), default=0.0)
    for tail, head in sorted({(min(f.tail, f.head), max(f.tail, f.head)) for f in lossy}):
        if _where(list(map(min, carried.get((tail, head), ()), carried.get((head, tail), ()))), least):
            yield f"{tail} ⇄ {head}"
    for node, kept in stores:
        loses = kept.terms.charge_efficiency * kept.terms.discharge_efficiency < 1
        if loses and _where(list(map(min, kept.charge, kept.discharge)), least):
            yield f"the storage of {node}"
