"""What tables, files and plots point out in a result: who goes short, why, and what is worth enlarging."""

import heapq
import math
from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

from otnode import schedule
from otnode.formats.digits import Digits
from otnode.result import Flow, Plan, Result
from otnode.wording import figure, in_full

MOST_UPGRADES = 5
MOST_CANDIDATES = 40
"""Each takes a search of the network to find what it would really save."""
RAY_NOISE = 1e-4
"""A ray of prices comes from an iteration, so a difference below this share of its largest means nothing."""
OUTSIDE = ""
"""No node has this id."""
ArcEnds = tuple[str | None, str | None, int]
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


class Shortfall(NamedTuple):
    """What a node does not get, or cannot send, summed over the periods in which that is so."""

    node: str
    wanted: float
    moved: float
    unmet: float
    by_step: dict[int, float]
    """What is unmet in each of those periods, counting from the plan's first."""


def shortfalls(answer: Result | Plan, digits: Digits, *, sources: bool = False) -> list[Shortfall]:
    """The sinks that get less than they were assigned, or the sources that send less, the worst first."""
    found = []
    for node in schedule.nodes_of(answer) if answer.usable else ():
        assigned = schedule.by_period(node, "assigned", answer.periods)
        lacking = schedule.by_period(node, "unmet", answer.periods)
        by_step = {
            step: shown
            for step, (supply, unmet) in enumerate(zip(assigned, lacking, strict=True))
            if unmet and (supply > 0) == sources and (shown := digits.quantity(unmet))
        }
        if by_step:
            wanted, unmet = (
                abs(math.fsum(values[step] for step in by_step)) for values in (assigned, lacking)
            )
            shown = digits.quantity(wanted) if answer.periods > 1 else abs(digits.assigned(node))
            found.append(
                Shortfall(node.id, shown, digits.quantity(wanted - unmet), digits.quantity(unmet), by_step)
            )
    return sorted(found, key=lambda each: -each.unmet)


def bottleneck(result: Result, digits: Digits) -> list[Flow]:
    """The full or closed arcs that cause a shortage, in any period."""
    tight = bottleneck_periods(result, digits)
    return [arc for arc in result.flows if (arc.tail, arc.head, arc.index) in tight] if tight else []


def bottleneck_periods(result: Result, digits: Digits) -> dict[ArcEnds, list[int]]:
    """Those arcs, each with the periods in which it does, counting from the plan's first."""
    if result.members:
        named = (arc for arc in result.flows if (arc.tail, arc.head, arc.index) in result.bottleneck)
        # With no plan the periods are not known, and only the message names the arcs.
        return {(arc.tail, arc.head, arc.index): _full_in(arc) for arc in named if result.usable}
    if result.price_ray or schedule.is_open(result):
        return _weighed_by_the_ray(result) or {key: [0] for key in _in_the_cut(result)}
    return {key: [0] for key in _in_the_cut(result) | _between_spare_and_unmet(result, digits)}


def _full_in(arc: Flow) -> list[int]:
    series = schedule.arc_series(arc)
    both = enumerate(zip(series.amounts, series.uppers, strict=True))
    return [step for step, (flow, upper) in both if upper is not None and flow >= upper * (1 - RAY_NOISE)]


def _in_the_cut(result: Result) -> set[ArcEnds]:
    return {
        (a.tail, a.head, a.index) for a in (result.cut.arcs if result.cut else ()) if a.capacity is not None
    }


def _weighed_by_the_ray(result: Result) -> dict[ArcEnds, list[int]]:
    """The arcs on which more flow would weaken the proof of the shortage, but for their capacity."""
    prices = {share.id: share.prices for share in result.price_ray or ()}
    noise = RAY_NOISE * max((abs(price) for own in prices.values() for price in own), default=0.0)
    found: dict[ArcEnds, list[int]] = {}
    for arc in result.flows if noise else ():
        series = schedule.arc_series(arc)
        ends = zip_longest(prices.get(arc.tail, ()), prices.get(arc.head, ()), fillvalue=0.0)
        terms = zip(ends, series.efficiencies, series.amounts, series.uppers, strict=False)
        # An arc with room can gain by the ray too, where it is a node's own limit that holds it back.
        steps = [
            step
            for step, ((tail, head), efficiency, flow, upper) in enumerate(terms)
            if upper is not None and tail - efficiency * head > noise and flow >= upper * (1 - RAY_NOISE)
        ]
        if steps:
            found[arc.tail, arc.head, arc.index] = steps
    return found


def _between_spare_and_unmet(result: Result, digits: Digits) -> set[ArcEnds]:
    """A cut proves one shortage, and a network may have several."""
    spare, short = shortfalls(result, digits, sources=True), shortfalls(result, digits)
    behind = _able_to_reach({each.node for each in short}, result, digits) if spare and short else set()
    # If spare supply has a way through, then it is a node's own limit that holds it back.
    if not behind or any(each.node in behind for each in spare):
        return set()
    crossing = (arc for arc in result.flows if arc.head in behind and arc.tail not in behind)
    return {(arc.tail, arc.head, arc.index) for arc in crossing if arc.capacity is not None}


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

    There are none in a shortage, where prices weigh what is unmet as well as what it costs. Nor are
    there with periods, as a reduced cost is only the first period's, or for only some of a
    private network's nodes.
    """
    if (
        result.members
        or not result.usable
        or result.periods > 1
        or any(digits.unmet(node) for node in result.nodes)
    ):
        return []
    full = [
        (arc, -(arc.reduced_cost or 0.0)) for arc in result.flows if arc.capacity and is_full(arc, digits)
    ]
    savings = sorted((pair for pair in full if pair[1] > 0), key=lambda pair: -pair[1])[:MOST_CANDIDATES]
    # Where nodes may keep some supply, the extra unit has ways back that the arcs do not show.
    if savings and all(digits.assigned(node) == node.supply for node in result.nodes):
        ways = _ways_with_room(result, digits)
        _add_ways_outside(ways, result, digits)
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


def _add_ways_outside(ways: Ways, result: Result, digits: Digits) -> None:
    """A unit can also leave the network at one node and enter at another, by their devices."""
    for node in result.nodes:
        curvatures = [*(o.terms.quadratic for o in node.offers), *(b.terms.quadratic for b in node.bids)]
        for series, curvature in zip(schedule.device_series(node), curvatures, strict=False):
            tail, head, amount = series.tail or OUTSIDE, series.head or OUTSIDE, digits.amount(series, 0)
            slope = series.costs[0] + curvature * amount + (node.price if series.head else -node.price)
            ways[tail] += [(head, max(slope, 0.0))] * (amount != series.uppers[0])
            ways[head] += [(tail, max(-slope, 0.0))] * (amount > series.lowers[0])
        if node.storage:
            # Taken to be free, which leaves the saving a bound.
            ways[node.id].append((OUTSIDE, 0.0))
            ways[OUTSIDE].append((node.id, 0.0))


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
