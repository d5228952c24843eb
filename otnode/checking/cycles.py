"""Cycles of negative cost: as a result's proof that it is unbounded, and as a disproof of optimality."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from otnode.checking.network import Part
from otnode.checking.report import Fault
from otnode.problem import ArcKey
from otnode.wording import arc_name, route_name, ten_digits

ROUND_OFF = 1e-15
"""Costs such as 0.1 + 0.2 − 0.3 must count as zero round a cycle."""
LEAST_GAIN = 1e-12
"""The search ignores smaller relative gains, which the round-off of a long path could make."""


def cycle_faults(parts: Sequence[Part], nodes: Sequence[str]) -> list[Fault]:
    """Why flow cannot go round these nodes without end and at a gain, or nothing if it can."""
    limits = [limit for part in parts for limit in part.limits]
    capped = {key for limit in limits for key, weight in limit.weights.items() if weight > 0}
    endless: defaultdict[tuple[str, str], list[tuple[bool, float, ArcKey]]] = defaultdict(list)
    for part in parts:
        for key, arc in part.arcs.items():
            if arc.capacity is None and not part.curvature(arc):
                endless[key[:2]].append((key in capped, arc.cost, key))
    steps = list(zip(nodes, [*nodes[1:], *nodes[:1]], strict=True))
    if missing := [step for step in steps if not endless[step]]:
        message = f"the cycle lacks an arc {arc_name(*missing[0])} with no capacity and no quadratic term"
        return [Fault(kind="cycle", message=message)]
    _, costs, keys = zip(*(min(endless[step]) for step in steps), strict=True)
    if math.fsum(costs) >= -ROUND_OFF * math.fsum(map(abs, costs)):
        message = f"the cycle {route_name(nodes)} costs {ten_digits(math.fsum(costs))}, which is no gain"
        return [Fault(kind="cycle", message=message)]
    return [
        Fault(kind="cycle", message=f"the {limit.name} of node {limit.node} caps the cycle", node=limit.node)
        for limit in limits
        if math.fsum(limit.weights.get(key, 0.0) for key in keys) > 0
    ]


def negative_cycle(costs: Mapping[ArcKey, float]) -> list[ArcKey]:
    """The arcs of such a cycle in order, or none, by Bellman–Ford."""
    leaving: defaultdict[str, list[ArcKey]] = defaultdict(list)
    for key in costs:
        leaving[key[0]].append(key)
    distance: defaultdict[str, float] = defaultdict(float)
    came_by: dict[str, ArcKey] = {}
    changed = dict.fromkeys(key[0] for key, cost in costs.items() if cost < 0)
    while changed:
        keys, changed = [key for node in changed for key in leaving[node]], {}
        for key in keys:
            here = distance[key[0]]
            if here + costs[key] + LEAST_GAIN * (abs(here) + abs(costs[key])) < distance[key[1]]:
                distance[key[1]], came_by[key[1]], changed[key[1]] = here + costs[key], key, None
        if cycle := _loop(came_by):
            return cycle
    return []


def _loop(came_by: Mapping[str, ArcKey]) -> list[ArcKey]:
    walked_from: dict[str, str] = {}
    for start in came_by:
        node, path = start, []
        while node in came_by and node not in walked_from:
            walked_from[node] = start
            path.append(node)
            node = came_by[node][0]
        if walked_from.get(node) == start and path:
            return [came_by[at] for at in reversed(path[path.index(node) :])]
    return []
