"""The tables that come before a result's summary."""

from collections.abc import Sequence

from otnode.cli.terminal import print_table
from otnode.formats.digits import Digits
from otnode.formats.highlights import bottleneck, goes_short, is_full, left_over, upgrades
from otnode.result import Flow, NodeResult, Result
from otnode.wording import arc_name, figure


def print_tables(result: Result) -> None:
    digits = Digits(result)
    if result.usable:
        print_flows(result.flows, digits)
    # Under `partial`, what a node is assigned comes from the flows, and so may be an iterate's.
    if result.status != "unfinished":
        changed = [node for node in result.nodes if digits.assigned(node) != node.supply]
        rows = [(node.id, figure(node.supply), figure(digits.assigned(node))) for node in changed]
        print_table(["node"], ["declared", "assigned"], rows, "nodes")
    _print_unmet(["goes short", "needs", "gets", "short by"], goes_short(result, digits), digits)
    _print_unmet(["has left over", "has", "sends", "keeps"], left_over(result, digits), digits)
    rows_of_two = [(_name(arc), figure(arc.capacity)) for arc in bottleneck(result, digits)]
    print_table(["bottleneck"], ["capacity"], rows_of_two, "arcs")
    rows = [(_name(arc), figure(arc.capacity), figure(saving)) for arc, saving in upgrades(result, digits)]
    print_table(["worth enlarging"], ["capacity", "saves per unit"], rows, "arcs")


def print_flows(flows: Sequence[Flow], digits: Digits) -> None:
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


def _print_unmet(headings: Sequence[str], nodes: Sequence[NodeResult], digits: Digits) -> None:
    rows = [
        (node.id, *map(figure, (abs(digits.assigned(node)), digits.moved(node), digits.unmet(node))))
        for node in nodes
    ]
    print_table(headings[:1], headings[1:], rows, "nodes")


def _name(arc: Flow) -> str:
    return arc_name(arc.tail, arc.head, arc.index)
