"""What tables, files and plots point out in a result: who goes short, why, and what is worth enlarging."""

import heapq
from collections import defaultdict

from otnode.formats.digits import Digits
from otnode.result import Flow, NodeResult, Result
from otnode.wording import figure, in_full

MOST_UPGRADES = 5
MOST_CANDIDATES = 40
"""Each takes a search of the network to find what it would really save."""
Ways = defaultdict[str, list[tuple[str, float]]]


def headline(result: Result, digits: Digits) -> str:
    """What the plan costs and leaves undone, or that there is none."""
    if not result.usable:
        return "no plan to act on"
    words = f"cost {in_full(digits.cost(result.cost))}"
    if result.objective != result.cost:
        words += f", objective {in_full(digits.cost(result.objective))}"
    if unmet := digits.quantity(result.unmet):
        words += f", unmet demand {figure(unmet)}"
    return words


def is_full(arc: Flow, digits: Digits) -> bool:
    return arc.capacity is not None and digits.flow(arc) >= arc.capacity


def goes_short(result: Result, digits: Digits) -> list[NodeResult]:
    """The sinks that get less than they were assigned, the worst first."""
    return _with_unmet(result, digits, sources=False)


def left_over(result: Result, digits: Digits) -> list[NodeResult]:
    """The sources that cannot send all that they were assigned, the worst first."""
    return _with_unmet(result, digits, sources=True)


def _with_unmet(result: Result, digits: Digits, sources: bool) -> list[NodeResult]:
    nodes = [node for node in result.nodes if (node.assigned > 0) == sources and digits.unmet(node)]
    return sorted(nodes, key=lambda node: -digits.unmet(node)) if result.usable else []


def bottleneck(result: Result, digits: Digits) -> list[Flow]:
    """The arcs of the cut, and the full or closed arcs that stand between spare supply and unmet demand.

    A cut proves one shortage, and a network may have several.
    """
    keys = {(arc.tail, arc.head, arc.index) for arc in result.cut.arcs} if result.cut else set()
    spare, short = left_over(result, digits), goes_short(result, digits)
    behind = _able_to_reach({node.id for node in short}, result, digits) if spare and short else set()
    # If spare supply has a way through, then it is a node's own limit that holds it back.
    if any(node.id in behind for node in spare):
        behind = set()
    return [
        arc
        for arc in result.flows
        if arc.capacity is not None
        and ((arc.tail, arc.head, arc.index) in keys or (arc.head in behind and arc.tail not in behind))
    ]


def _able_to_reach(sinks: set[str], result: Result, digits: Digits) -> set[str]:
    """The nodes that could pass more on to these sinks."""
    senders: defaultdict[str, list[str]] = defaultdict(list)
    for sender, ways in _ways_with_room(result, digits).items():
        for receiver, _ in ways:
            senders[receiver].append(sender)
    reached, frontier = set(sinks), sinks
    while frontier := {sender for node in frontier for sender in senders[node]} - reached:
        reached |= frontier
    return reached


def upgrades(result: Result, digits: Digits) -> list[tuple[Flow, float]]:
    """The full arcs on which one more unit of capacity saves the most, each with that saving.

    There are none in a shortage, where prices weigh what is unmet as well as what it costs.
    """
    if not result.usable or any(digits.unmet(node) for node in result.nodes):
        return []
    full = [
        (arc, -(arc.reduced_cost or 0.0)) for arc in result.flows if arc.capacity and is_full(arc, digits)
    ]
    savings = sorted((pair for pair in full if pair[1] > 0), key=lambda pair: -pair[1])[:MOST_CANDIDATES]
    # Where nodes may keep some supply, the extra unit has ways back that the arcs do not show.
    if savings and all(digits.assigned(node) == node.supply for node in result.nodes):
        ways = _ways_with_room(result, digits)
        savings = [(arc, most - _detour(ways, arc, most)) for arc, most in savings]
    rounded = [(arc, digits.per_unit(saving, arc.cost)) for arc, saving in savings]
    return sorted((pair for pair in rounded if pair[1] > 0), key=lambda pair: -pair[1])[:MOST_UPGRADES]


def _ways_with_room(result: Result, digits: Digits) -> Ways:
    """Where each node could send more, along an arc or by taking back a flow, and at what reduced cost."""
    ways: Ways = defaultdict(list)
    for arc in result.flows:
        slope = arc.reduced_cost or 0.0
        if not is_full(arc, digits):
            ways[arc.tail].append((arc.head, max(slope, 0.0)))
        if digits.flow(arc) > arc.lower:
            ways[arc.head].append((arc.tail, max(-slope, 0.0)))
    return ways


def _detour(ways: Ways, arc: Flow, most: float) -> float:
    """What it takes to make room for one more unit on `arc`, up to `most`, by Dijkstra's method.

    It is 0 if prices are unique. But of two full arcs in a row, each may have a negative reduced cost, though
    enlarging either alone saves nothing.
    """
    queue, done = [(0.0, arc.head)], set()
    while queue:
        distance, node = heapq.heappop(queue)
        if node == arc.tail:
            return distance
        if node not in done:
            done.add(node)
            for other, slope in ways[node]:
                if distance + slope < most and other not in done:
                    heapq.heappush(queue, (distance + slope, other))
    return most
