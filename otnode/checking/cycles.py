"""Cycles of negative cost: as a result's proof that it is unbounded, and as a disproof of optimality."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from otnode.checking.columns import Key, Row
from otnode.checking.network import Inequality, Part
from otnode.checking.report import Fault
from otnode.wording import arc_name, route_name, ten_digits

ROUND_OFF = 1e-15
"""Costs such as 0.1 + 0.2 − 0.3 must count as zero round a cycle."""
LEAST_GAIN = 1e-12
"""The search ignores smaller relative gains, which the round-off of a long path could make."""


def cycle_faults(part: Part, nodes: Sequence[str]) -> list[Fault]:
    """Why flow cannot go round these nodes without end and at a gain, or nothing if it can in some period."""
    by_period: dict[int | None, dict[Key, float]] = {row.period: {} for row in part.supplies}
    for key, column in part.columns.items():
        if key.arc and column.upper == math.inf and column.steepest < math.inf and column.ends[1][1] == -1:
            by_period[key.period][key] = column.steepest
    return min((_faults_among(endless, part.limits, nodes) for endless in by_period.values()), key=len)


def _faults_among(
    unit_costs: Mapping[Key, float], limits: Sequence[Inequality], nodes: Sequence[str]
) -> list[Fault]:
    capped = {key for limit in limits for key, weight in limit.weights.items() if weight > 0}
    endless: defaultdict[tuple[str, str], list[tuple[bool, float, Key]]] = defaultdict(list)
    for key, cost in unit_costs.items():
        endless[key.node, key.head].append((key in capped, cost, key))
    steps = list(zip(nodes, [*nodes[1:], *nodes[:1]], strict=True))
    if missing := [step for step in steps if not endless[step]]:
        message = f"the cycle lacks an arc {arc_name(*missing[0])} with no capacity, loss or ever rising cost"
        return [Fault(kind="cycle", message=message)]
    _, costs, keys = zip(*(min(endless[step]) for step in steps), strict=True)
    if math.fsum(costs) >= -ROUND_OFF * math.fsum(map(abs, costs)):
        message = f"the cycle {route_name(nodes)} costs {ten_digits(math.fsum(costs))}, which is no gain"
        return [Fault(kind="cycle", message=message)]
    return [
        Fault.about(limit.row, "cycle", f"the {limit.name} of {limit.row} caps the cycle")
        for limit in limits
        if math.fsum(limit.weights.get(key, 0.0) for key in keys) > 0
    ]


def negative_cycle(arcs: Mapping[Key, tuple[Row, Row, float]]) -> list[Key]:
    """Of arcs with a tail, a head and a cost, those of such a cycle in order, or none, by Bellman–Ford."""
    leaving: defaultdict[Row, list[Key]] = defaultdict(list)
    for key, (tail, _, _) in arcs.items():
        leaving[tail].append(key)
    distance: defaultdict[Row, float] = defaultdict(float)
    came_by: dict[Row, tuple[Row, Key]] = {}
    changed = dict.fromkeys(tail for tail, _, cost in arcs.values() if cost < 0)
    while changed:
        keys, changed = [key for row in changed for key in leaving[row]], {}
        for key in keys:
            tail, head, cost = arcs[key]
            here = distance[tail]
            if here + cost + LEAST_GAIN * (abs(here) + abs(cost)) < distance[head]:
                distance[head], came_by[head], changed[head] = here + cost, (tail, key), None
        if cycle := _loop(came_by):
            return cycle
    return []


def _loop(came_by: Mapping[Row, tuple[Row, Key]]) -> list[Key]:
    walked_from: dict[Row, Row] = {}
    for start in came_by:
        row, path = start, []
        while row in came_by and row not in walked_from:
            walked_from[row] = start
            path.append(row)
            row = came_by[row][0]
        if walked_from.get(row) == start and path:
            return [came_by[at][1] for at in reversed(path[path.index(row) :])]
    return []
