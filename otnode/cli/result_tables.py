"""The tables that come before a result's summary."""

import math
from collections.abc import Sequence

from otnode.cli.open_tables import print_open_plan
from otnode.cli.terminal import print_table
from otnode.formats.digits import Digits
from otnode.formats.highlights import bottleneck, bottleneck_periods, is_full, shortfalls, upgrades
from otnode.result import Flow, NodeResult, Plan, Result
from otnode.schedule import arc_series, is_open, period_names
from otnode.wording import arc_name, figure, in_periods


def print_tables(result: Result) -> None:
    digits = Digits(result)
    if result.usable:
        print_amounts(result, digits)
    # Under `partial`, what a node is assigned comes from the flows, and so may be an iterate's.
    if result.status != "unfinished":
        rows = [(node.id, *map(figure, _declared_and_assigned(node, digits))) for node in result.nodes]
        print_table(["node"], ["declared", "assigned"], [row for row in rows if row[1] != row[2]], "nodes")
    print_shortfalls(result, digits)
    tight, names = bottleneck_periods(result, digits), period_names(result)
    when, rows = result.periods > 1, []
    for arc in bottleneck(result, digits):
        steps = tight[arc.tail, arc.head, arc.index]
        capacities = sorted({upper for step in steps if (upper := arc_series(arc).uppers[step]) is not None})
        capacity = " to ".join(map(figure, capacities[:1] + capacities[1:][-1:]))
        rows.append((_name(arc), *[in_periods(steps, names)] * when, capacity))
    print_table(["bottleneck", *["in periods"] * when], ["capacity"], rows, "arcs")
    rows = [(_name(arc), figure(arc.capacity), figure(saving)) for arc, saving in upgrades(result, digits)]
    print_table(["worth enlarging"], ["capacity", "saves per unit"], rows, "arcs")


def _declared_and_assigned(node: NodeResult, digits: Digits) -> tuple[float, float]:
    """Over all periods."""
    if not (node.supply_by_period and node.assigned_by_period):
        return node.supply, digits.assigned(node)
    return digits.quantity(math.fsum(node.supply_by_period)), digits.quantity(
        math.fsum(node.assigned_by_period)
    )


def print_amounts(answer: Result | Plan, digits: Digits) -> None:
    if is_open(answer):
        print_open_plan(answer, digits)
    else:
        _print_flows(answer.flows, digits)


def _print_flows(flows: Sequence[Flow], digits: Digits) -> None:
    used = [arc for arc in flows if digits.flow(arc)]
    capped = any(arc.capacity is not None for arc in used)
    rows = [
        (
            arc.tail,
            arc.head + (f" #{arc.index}" if arc.index else ""),
            figure(digits.flow(arc)),
            *["full " * is_full(arc, digits) + figure(arc.capacity)] * capped,
            figure(arc.cost),
            figure(digits.total(arc)),
        )
        for arc in used
    ]
    print_table(["from", "to"], ["flow", *["capacity"] * capped, "unit cost", "cost"], rows, "arcs in use")


def print_shortfalls(answer: Result | Plan, digits: Digits) -> None:
    when, names = answer.periods > 1, period_names(answer)
    for sources, who, *headings in (
        (False, "goes short", "needs", "gets", "short by"),
        (True, "has left over", "has", "sends", "keeps"),
    ):
        rows = [
            (node, *[in_periods(list(by_step), names)] * when, *map(figure, (wanted, moved, unmet)))
            for node, wanted, moved, unmet, by_step in shortfalls(answer, digits, sources=sources)
        ]
        print_table([who, *["in periods"] * when], headings, rows, "nodes")


def _name(arc: Flow) -> str:
    return arc_name(arc.tail, arc.head, arc.index)
