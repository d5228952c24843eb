"""Whether a plan ships the most that any plan could."""

import heapq
import math
from collections import defaultdict
from typing import Any

from otnode.checking.feasibility import PlannedPart, Standard
from otnode.checking.network import parts_of
from otnode.checking.optimality import prove_optimal
from otnode.checking.report import Fault
from otnode.checking.rules import make_rule
from otnode.checking.solving import best_plan, flows_of
from otnode.problem import Problem
from otnode.wording import amount


def shipping_faults(plan: PlannedPart) -> list[Fault]:
    # Both the source and the sink of a unit may be out by the tolerance.
    allowed = 2 * plan.allowed
    if _most_left_to_ship(plan) <= allowed:
        return []
    if not plan.part.limits:
        message = "more could be shipped: there is a way with room from spare supply to unmet demand"
        return [Fault(kind="served", message=message)]
    least = _least_unmet(plan)
    if least is None:
        return [Fault(kind="served", message="nothing shows that the nodes' limits let no more be shipped")]
    supplies = plan.rule.supplies
    more = (
        math.fsum(sent - supplies[node] for node, sent in plan.outflows.items() if supplies[node] < 0) - least
    )
    return [Fault(kind="served", message=f"another plan ships {amount(more)} more", amount=more)] * (
        more > allowed
    )


def _most_left_to_ship(plan: PlannedPart) -> float:
    """A bound on how much more any plan could ship, if the nodes had no limits of their own.

    Whatever more is shipped must cross every cut between spare supply and unmet demand. This grows a set of
    nodes from the spare supply, always by the widest way out, and keeps the least room that it has had.
    """
    unused = {
        node: max(abs(plan.rule.supplies[node]) - abs(sent), 0.0) for node, sent in plan.outflows.items()
    }
    spare = {node: room for node, room in unused.items() if plan.rule.supplies[node] > 0}
    unmet = {node: room for node, room in unused.items() if node not in spare}
    widest = min(math.fsum(spare.values()), math.fsum(unmet.values()))
    ways: defaultdict[str, list[tuple[str, float]]] = defaultdict(list)
    for key, arc in plan.part.arcs.items():
        ways[arc.tail].append((arc.head, min(arc.upper - plan.flows[key], widest)))
        ways[arc.head].append((arc.tail, min(plan.flows[key] - arc.lower, widest)))
    room_into = defaultdict(float, spare)
    queue = sorted((-room, node) for node, room in spare.items())
    inside: set[str] = set()
    room, least = math.fsum(spare.values()), widest
    while queue:
        _, node = heapq.heappop(queue)
        if node in inside:
            continue
        inside.add(node)
        room += unmet.get(node, 0.0) - room_into[node]
        for other, width in ways[node]:
            if other not in inside:
                room, room_into[other] = room + width, room_into[other] + width
                heapq.heappush(queue, (-width, other))
        least = min(least, room)
    return max(least, 0.0)


def _least_unmet(plan: PlannedPart) -> float | None:
    """No cut can speak for nodes' own limits, but prices can. The solver finds some to be checked."""
    problem = _cost_is_unmet_demand(plan)
    parts = parts_of(problem, 0.0)
    rule = make_rule("strict", parts)
    best = best_plan(problem, rule, 0.0, False)
    if not best.usable:
        return None
    other = PlannedPart(parts[0], flows_of(best), rule, Standard(plan.standard.tol))
    if other.faults() or prove_optimal(other, {node.id: node.price for node in best.nodes}).faults:
        return None
    return other.part.cost(other.flows)


def _cost_is_unmet_demand(plan: PlannedPart) -> Problem:
    """The part with free arcs, and a hub that takes spare supply free and makes up demand at 1 a unit."""
    number = {node: place for place, node in enumerate(plan.part.supplies)}
    supplies, hub = [plan.rule.supplies[node] for node in number], len(number)
    nodes: list[dict[str, Any]] = [{"id": at, "supply": s, "limits": []} for at, s in enumerate(supplies)]
    for limit in plan.part.limits:
        terms = [
            {"from": number[tail], "to": number[head], "index": index, "weight": weight}
            for (tail, head, index), weight in limit.weights.items()
        ]
        nodes[number[limit.node]]["limits"] += [{"arcs": terms, "max": limit.bound}] * bool(terms)
    arcs = [
        {
            "from": number[arc.tail],
            "to": number[arc.head],
            "cost": 0,
            "lower": arc.lower,
            "capacity": arc.capacity,
        }
        for arc in plan.part.arcs.values()
    ]
    arcs += [{"from": at, "to": hub, "cost": 0, "capacity": s} for at, s in enumerate(supplies) if s > 0]
    arcs += [{"from": hub, "to": at, "cost": 1, "capacity": -s} for at, s in enumerate(supplies) if s < 0]
    return Problem(nodes=[*nodes, {"id": hub, "supply": -math.fsum(supplies)}], arcs=arcs)
