"""The numbers that a result restates. No proof rests on them, but people read them, so they must be true."""

import math
from collections.abc import Iterator, Sequence

from otnode.checking.columns import Key, Prices, Row
from otnode.checking.flows import PlannedNetwork
from otnode.checking.network import Part, periods_of
from otnode.checking.report import Fault
from otnode.checking.schedules import NodeFigure, by_period, node_figures, price_lists, schedules_of
from otnode.fields import first
from otnode.problem import Problem, arc_keys
from otnode.result import Result
from otnode.wording import arc_name, count, some_of, ten_digits

FIGURES: tuple[NodeFigure, ...] = ("supply", "assigned", "unmet")


def other_network(problem: Problem, parts: Sequence[Part], result: Result) -> list[Fault]:
    """A fault for each way in which the result's nodes, arcs, devices and periods are not the problem's."""
    first_period = periods_of(problem)[0]
    keys = [key for part in parts for key in part.columns if key.period == first_period]
    keys = keys if first_period is None else [key._replace(period=None) for key in keys]
    in_result = [key for key, _ in schedules_of(result)]
    lists = {"nodes": ([node.id for node in problem.nodes], [node.id for node in result.nodes])}
    differ = result.usable and (len(keys) != len(in_result) or set(keys) != set(in_result))
    for what, on_arcs in (("arcs", True), ("offers, bids and storage", False)) if differ else ():
        wanted, given = ([str(key) for key in each if bool(key.arc) == on_arcs] for each in (keys, in_result))
        lists[what] = wanted, given
    messages = []
    for what, (wanted, given) in lists.items():
        if lacking := sorted(set(wanted) - set(given)):
            messages.append(f"the result lacks these {what} of the problem: {some_of(lacking)}")
        elif len(given) > len(wanted) and set(given) == set(wanted):
            messages.append(f"the result lists some {what} twice")
        if extra := sorted(set(given) - set(wanted)):
            messages.append(f"the problem lacks these {what} of the result: {some_of(extra)}")
    if result.periods != problem.periods or (problem.periods > 1 and result.start != problem.start):
        messages.append(
            f"the result covers {count(result.periods, 'period')} from {result.start}, "
            f"and the problem {problem.periods} from {problem.start}"
        )
    elif uneven := list(dict.fromkeys(_uneven_lists(result))):
        messages.append(f"the result does not have a number for each period of {some_of(uneven)}")
    return [Fault(kind="unknown", message=message) for message in messages]


def _uneven_lists(result: Result) -> Iterator[str]:
    periods = result.periods
    for node in result.nodes:
        if any(len(by_period(node, figure, periods)) != periods for figure in FIGURES):
            yield f"node {node.id}"
    if result.usable:
        yield from (str(key) for key, values in schedules_of(result) if len(values) != periods)
        yield from (f"the prices of {row}" for row, values in price_lists(result) if len(values) != periods)


def other_data(problem: Problem, result: Result) -> list[str]:
    """Notes on where the result was made from other numbers. It is judged by the problem's all the same."""
    start, sign = problem.start, -1 if problem.maximize else 1
    starts = {node.id: node.start for node in problem.nodes}
    nodes = {node.id: node.moved_to(start) for node in problem.nodes}
    arcs = dict(zip(arc_keys(problem.arcs), problem.arcs, strict=True))
    changed = []
    for given in result.nodes:
        node = nodes.get(given.id)
        if node is None or given.supply != first(node.supply):
            changed.append(f"node {given.id}")
    for flow in result.flows:
        if arc := arcs.get((flow.tail, flow.head, flow.index)):
            arc = arc.rolled(start - starts[arc.tail])
            said = (sign * flow.cost, flow.capacity, flow.lower, flow.quadratic)
            if said != (first(arc.cost), first(arc.capacity), first(arc.lower), arc.quadratic):
                changed.append(arc_name(flow.tail, flow.head, flow.index))
    return [f"the result was made from other data for {some_of(changed)}; the problem's is used"] * bool(
        changed
    )


def misstated(plan: PlannedNetwork, result: Result, prices: Prices) -> Iterator[Fault]:
    allowed, periods = plan.standard.allowed, periods_of(plan.problem)
    yield from _differs("the cost", result.cost, plan.sign * plan.cost, allowed * plan.size)
    yield from _differs("the objective", result.objective, plan.sign * plan.objective, allowed * plan.size)
    # What `partial` leaves out is not assigned, and so is not unmet.
    unmet = plan.unmet if plan.rule.name == "most" else 0.0
    yield from _differs("the unmet demand", result.unmet, unmet, 2 * plan.allowed_unmet)
    assigned, lacking = node_figures(result, "assigned", periods), node_figures(result, "unmet", periods)
    for part in plan.parts:
        for row, sent in part.outflows.items():
            if not row.in_store:
                said = assigned[row] - (lacking[row] if assigned[row] > 0 else -lacking[row])
                # Of a huge supply that is nearly all unmet, the difference has lost its digits.
                unsure = 2 * part.allowed + math.ulp(assigned[row])
                yield from _differs(f"what {row} moves", said, sent, unsure)
    yield from _misstated_arcs(plan, result, prices)
    for what, said, true in _first_periods(result):
        yield from _differs(what, said, true, allowed * abs(true))


def _misstated_arcs(plan: PlannedNetwork, result: Result, prices: Prices) -> Iterator[Fault]:
    allowed, period = plan.standard.allowed, periods_of(plan.problem)[0]
    homes = {row: part for part in plan.parts for row in part.outflows}
    # On an arc that a limit counts, the reduced cost has a multiplier in it, and those are not unique.
    limited = {key for part in plan.parts for limit in part.part.limits for key in limit.weights}
    for arc in result.flows:
        key, part = Key("arc", arc.tail, arc.head, arc.index, period), homes[Row(arc.tail, period)]
        column = part.part.columns[key]
        if arc.efficiency != (efficiency := -column.ends[1][1]):
            arrives = efficiency * arc.flow
            yield from _differs(f"what arrives by {key}", arc.received, arrives, allowed * abs(arrives))
        # Nor is the slope unique at a curve's step, or finite under entropy at 0.
        if arc.reduced_cost is not None and key not in limited and column.is_quadratic:
            earnings = column.earnings(prices)
            true = math.fsum([column.slope(part.amounts[key]), *(-each for each in earnings)])
            size = abs(arc.cost) + abs(true) + sum(map(abs, earnings))
            yield from _differs(
                f"the reduced cost of {key}", arc.reduced_cost, plan.sign * true, allowed * size
            )


def _first_periods(result: Result) -> Iterator[tuple[str, float, float]]:
    """Each figure that a controller acts on, and what the lists that were proved have in its place."""
    for arc in result.flows:
        if arc.schedule:
            yield f"the first flow of {arc_name(arc.tail, arc.head, arc.index)}", arc.flow, arc.schedule[0]
    for node in result.nodes:
        for kind, devices in (("offer", node.offers), ("bid", node.bids)):
            for number, device in enumerate(devices, 1):
                yield f"the amount of {kind} {number} of node {node.id}", device.amount, device.schedule[0]
        for figure in FIGURES:
            yield f"`{figure}` of node {node.id}", getattr(node, figure), by_period(node, figure, 1)[0]
        for cost in (node.marginal_cost, *(node.marginal_costs or ())[:1]):
            if cost is not None:
                yield f"the marginal cost of node {node.id}", cost, -node.price


def _differs(what: str, said: float, true: float, allowed: float) -> Iterator[Fault]:
    if abs(said - true) > allowed:
        message = f"the result gives {what} as {ten_digits(said)}, but it is {ten_digits(true)}"
        yield Fault(kind="stated", message=message, amount=abs(said - true))
