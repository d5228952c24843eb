"""Whether a plan ships the most that any plan could."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence

from otnode.checking.columns import Row
from otnode.checking.feasibility import PlannedPart, Standard
from otnode.checking.network import parts_of, periods_of
from otnode.checking.optimality import prove_optimal
from otnode.checking.rays import least_unmet
from otnode.checking.report import Fault
from otnode.checking.rules import make_rule
from otnode.checking.schedules import amounts_of, prices_of
from otnode.checking.solving import best_plan, paid_to_serve
from otnode.problem import Problem
from otnode.result import PriceRay
from otnode.wording import amount


def shipping_faults(problem: Problem, plan: PlannedPart, ray: Sequence[PriceRay]) -> list[Fault]:
    # Both the source and the sink of a unit may be out by the tolerance.
    allowed = 2 * plan.allowed
    unmet = math.fsum(plan.outflows[row] - plan.rule.supplies[row] for row in plan.sinks)
    if (unmet if plan.part.is_open else _most_left_to_ship(plan)) <= allowed:
        return []
    if unmet - least_unmet(plan.part, plan.rule, ray, periods_of(problem)) <= allowed:
        return []
    if not (plan.part.limits or plan.part.is_open):
        message = "more could be shipped: there is a way with room from spare supply to unmet demand"
        return [Fault(kind="served", message=message)]
    most = _most_served(problem, plan)
    if most is None:
        return [Fault(kind="served", message="no prices were found to show that no plan ships more")]
    more = most + math.fsum(plan.outflows[row] for row in plan.sinks)
    return [Fault(kind="served", message=f"another plan ships {amount(more)} more", amount=more)] * (
        more > allowed
    )


def _most_left_to_ship(plan: PlannedPart) -> float:
    """A bound on how much more any plan of a closed part could ship, if the nodes had no limits of their own.

    Whatever more is shipped must cross every cut between spare supply and unmet demand. This grows a set of
    nodes from the spare supply, always by the widest way out, and keeps the least room that it has had.
    """
    unused = {
        node: max(abs(plan.rule.supplies[node]) - abs(sent), 0.0) for node, sent in plan.outflows.items()
    }
    spare = {node: room for node, room in unused.items() if plan.rule.supplies[node] > 0}
    unmet = {node: room for node, room in unused.items() if node not in spare}
    widest = min(math.fsum(spare.values()), math.fsum(unmet.values()))
    ways: defaultdict[Row, list[tuple[Row, float]]] = defaultdict(list)
    for key, arc in plan.part.columns.items():
        (tail, _), (head, _) = arc.ends
        ways[tail].append((head, min(arc.upper - plan.amounts[key], widest)))
        ways[head].append((tail, min(plan.amounts[key] - arc.lower, widest)))
    room_into = defaultdict(float, spare)
    queue = sorted((-room, node) for node, room in spare.items())
    inside: set[Row] = set()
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


def _most_served(problem: Problem, plan: PlannedPart) -> float | None:
    """For a result with no ray of prices that shows it, the solver finds prices to be checked."""
    serving = paid_to_serve(problem, plan.part, plan.rule)
    (part,), periods = parts_of(serving), periods_of(serving)
    rule = make_rule("strict", [part])
    best = best_plan(serving, rule)
    if best.status != "optimal":
        return None
    other = PlannedPart(part, amounts_of(best, periods), rule, Standard(plan.standard.tol))
    if other.faults() or prove_optimal(other, prices_of(best, periods)).faults:
        return None
    return -math.fsum(part.money(other.amounts))
