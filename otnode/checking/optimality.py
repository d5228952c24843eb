"""Prices as a proof of optimality, by weak duality.

With the reduced cost d = c + (γ + q)·x + toll − (y_tail − y_head), no plan is cheaper than this one by more
than the sum of three kinds of term:

    each arc     the most that −d·t − ½(γ + q)·t² can be, for a change t within its bounds
    each limit   its multiplier times its slack
    each node    its price times what it moves, less the least that the rule would let that sum be
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from otnode.checking.cycles import negative_cycle
from otnode.checking.feasibility import FLOOR, PlannedPart
from otnode.checking.multipliers import Hinge, best_multipliers
from otnode.checking.report import Fault
from otnode.problem import ArcKey
from otnode.wording import amount, arc_name, route_name

PRICE_ROUND_OFF = 2e-14
"""A difference of two prices is unsure by this share of their size."""
MOST_PRICE_NOISE = 2e-9
"""But by no more than this share of an ordinary cost, or huge prices would prove anything."""


@dataclass(frozen=True)
class Proof:
    gap: float
    """Relative to the size of the objective."""
    reduced_costs: dict[ArcKey, float]
    """Without the tolls of nodes' limits."""
    faults: list[Fault]


def prove_optimal(plan: PlannedPart, prices: Mapping[str, float], leeway: float = 0.0) -> Proof:
    """With a `leeway` of 1, prove that each flow is within one unit of an optimum, as a rounded plan's is."""
    part, flows = plan.part, plan.flows
    reduced = {
        key: math.fsum([arc.cost, part.curvature(arc) * flows[key], -prices[arc.tail], prices[arc.head]])
        for key, arc in part.arcs.items()
    }
    most_noise = MOST_PRICE_NOISE * _ordinary_cost(plan)
    hinges: list[Hinge] = []
    for key, arc in part.arcs.items():
        noise = min(PRICE_ROUND_OFF * (abs(prices[arc.tail]) + abs(prices[arc.head])), most_noise)
        unsure = noise + leeway * part.curvature(arc)
        # No path needs to carry more than is shipped. Only a cycle can, and those are looked for below.
        less, more = flows[key] - arc.lower, min(arc.upper - flows[key], plan.scale)
        hinges += [Hinge(key, 1, reduced[key] - unsure, less), Hinge(key, -1, -reduced[key] - unsure, more)]
    slacks = [
        max(limit.bound - limit.load(flows) - leeway * len(limit.weights), 0.0) for limit in part.limits
    ]
    multipliers = best_multipliers(part.limits, slacks, hinges)
    tolls = dict.fromkeys(part.arcs, 0.0)
    for limit, multiplier in zip(part.limits, multipliers, strict=True):
        for key, weight in limit.weights.items():
            tolls[key] += multiplier * weight

    by_arc = dict.fromkeys(part.arcs, 0.0)
    for key, side, slope, room in hinges:
        by_arc[key] += _most_saved(slope + side * tolls[key], part.curvature(part.arcs[key]), room)
    by_limits = math.fsum(
        multiplier * (slack or min(limit.bound - limit.load(flows), 0.0))
        for limit, multiplier, slack in zip(part.limits, multipliers, slacks, strict=True)
    )
    gap = math.fsum([*by_arc.values(), by_limits, _node_terms(plan, prices)])
    least_cost = min((abs(arc.cost) for arc in part.arcs.values() if arc.cost), default=1.0)
    size = part.size(flows) + FLOOR * max(plan.scale, plan.least_flow) * least_cost
    allowed = plan.standard.allowed * size
    faults = (
        [_why_not(plan, gap, by_arc, reduced, tolls)] if abs(gap) > allowed else _wide_cycle(plan, allowed)
    )
    return Proof(abs(gap) / size, reduced, faults)


def _most_saved(slope: float, curvature: float, room: float) -> float:
    if slope <= 0:
        return 0.0
    step = min(room, slope / curvature) if curvature else room
    return slope * step - curvature * step * step / 2


def _ordinary_cost(plan: PlannedPart) -> float:
    """The geometric mean of each node's cheapest cost, which arcs forbidden by a huge cost leave alone."""
    cheapest: dict[str, float] = {}
    for arc in plan.part.arcs.values():
        for end in (arc.tail, arc.head) if arc.cost else ():
            cheapest[end] = min(cheapest.get(end, math.inf), abs(arc.cost))
    return math.exp(math.fsum(map(math.log, cheapest.values())) / (len(cheapest) or 1))


def _node_terms(plan: PlannedPart, prices: Mapping[str, float]) -> float:
    """Σ price·outflow, less the least that it can be among the plans that ship as much as this one."""
    rule, moved = plan.rule, plan.outflows
    optional = [node for node in moved if node in rule.optional]
    best = {node: rule.supplies[node] for node in moved}
    if rule.name == "most":
        # Here a price includes what a unit of unmet demand is worth, which dwarfs every cost, and would
        # magnify an imbalance within the tolerance. So the proof is for the amounts that the plan moves.
        moved = {node: _settled(plan, node) for node in moved}
    for side in (1, -1):
        nodes = [node for node in optional if side * rule.supplies[node] > 0]
        fixed = math.fsum(best[node] for node in moved if node not in rule.optional)
        left = side * (math.fsum(moved[node] for node in nodes) if rule.name == "most" else -fixed)
        for node in sorted(nodes, key=lambda node: side * prices[node]):
            best[node] = side * min(abs(rule.supplies[node]), max(left, 0.0))
            left -= abs(best[node])
    # Both sets of amounts add up to 0, so prices may be measured from anywhere. Round-off is least from here.
    centre = prices[max(moved, key=lambda node: abs(moved[node]))]
    return math.fsum((prices[node] - centre) * (moved[node] - best[node]) for node in moved)


def _settled(plan: PlannedPart, node: str) -> float:
    """What the node moves, or all or none of its supply if it is within the tolerance of that."""
    moved = plan.rule.nearest(node, plan.outflows[node])
    end = min(plan.rule.range(node), key=lambda end: abs(end - moved))
    return end if abs(end - moved) <= plan.allowed else moved


def _why_not(
    plan: PlannedPart,
    gap: float,
    by_arc: Mapping[ArcKey, float],
    reduced: Mapping[ArcKey, float],
    tolls: Mapping[ArcKey, float],
) -> Fault:
    if gap < 0:
        message = f"by these prices the plan costs {amount(-gap)} less than any plan that balances exactly"
        return Fault(kind="prices", message=message, amount=-gap)
    opening = f"the prices leave room for a plan that is better by {amount(gap)}"
    worst = max(by_arc, key=lambda key: by_arc[key], default=None)
    if worst is None or math.fsum(by_arc.values()) < gap / 2:
        message = f"{opening}, with other nodes moving more or less, or using more of their limits"
        return Fault(kind="prices", message=message, amount=gap)
    slope = reduced[worst] + tolls[worst]
    message = (
        f"{opening}: {arc_name(*worst)} carries {amount(plan.flows[worst])}, "
        f"and by them each unit {'less' if slope > 0 else 'more'} on it would save {amount(abs(slope))}"
    )
    return Fault(kind="prices", message=message, amount=gap, arc=worst)


def _wide_cycle(plan: PlannedPart, allowed: float) -> list[Fault]:
    """A cycle that saves too little per unit to show above, but has room for far more than is shipped."""
    part = plan.part
    capped = {key for limit in part.limits for key, weight in limit.weights.items() if weight > 0}
    wide = {
        key: arc.cost
        for key, arc in part.arcs.items()
        if arc.upper - plan.flows[key] > plan.scale and not part.curvature(arc) and key not in capped
    }
    cycle = negative_cycle(wide)
    if not cycle:
        return []
    per_unit = -math.fsum(wide[key] for key in cycle)
    saving = per_unit * min(part.arcs[key].upper - plan.flows[key] for key in cycle)
    if saving <= allowed:
        return []
    message = f"each unit round the cycle {route_name([key[0] for key in cycle])} saves {amount(per_unit)}"
    return [Fault(kind="prices", message=message, amount=saving if math.isfinite(saving) else None)]
