"""The numbers that a result restates. No proof rests on them, but people read them, so they must be true."""

from collections.abc import Iterator, Mapping

from otnode.checking.flows import PlannedNetwork
from otnode.checking.report import Fault
from otnode.problem import ArcKey, Problem, arc_keys
from otnode.result import Result
from otnode.wording import arc_name, some_of, ten_digits


def other_network(problem: Problem, result: Result) -> list[Fault]:
    """A fault for each way in which the result's nodes and arcs are not the problem's."""
    arcs = [arc_name(arc.tail, arc.head, arc.index) for arc in result.flows]
    lists = {
        "nodes": ([node.id for node in problem.nodes], [node.id for node in result.nodes]),
        "arcs": ([arc_name(*key) for key in arc_keys(problem.arcs)], arcs),
    }
    if not result.usable:
        del lists["arcs"]
    messages = []
    for what, (wanted, given) in lists.items():
        if lacking := sorted(set(wanted) - set(given)):
            messages.append(f"the result lacks these {what} of the problem: {some_of(lacking)}")
        elif len(given) > len(wanted) and set(given) == set(wanted):
            messages.append(f"the result lists some {what} twice")
        if extra := sorted(set(given) - set(wanted)):
            messages.append(f"the problem lacks these {what} of the result: {some_of(extra)}")
    return [Fault(kind="unknown", message=message) for message in messages]


def other_data(problem: Problem, result: Result) -> list[str]:
    """Notes on where the result was made from other numbers. It is judged by the problem's all the same."""
    supplies = {node.id: node.supply for node in problem.nodes}
    arcs = dict(zip(arc_keys(problem.arcs), problem.arcs, strict=True))
    sign = -1 if problem.maximize else 1
    changed = [f"node {node.id}" for node in result.nodes if node.supply != supplies.get(node.id)]
    for flow in result.flows:
        arc = arcs.get((flow.tail, flow.head, flow.index))
        said = (sign * flow.cost, flow.capacity, flow.lower, flow.quadratic)
        if arc and said != (arc.cost, arc.capacity, arc.lower, arc.quadratic):
            changed.append(arc_name(flow.tail, flow.head, flow.index))
    return [f"the result was made from other data for {some_of(changed)}; the problem's is used"] * bool(
        changed
    )


def misstated(plan: PlannedNetwork, result: Result, reduced_costs: Mapping[ArcKey, float]) -> Iterator[Fault]:
    allowed = plan.standard.allowed
    yield from _differs("the cost", result.cost, plan.sign * plan.cost, allowed * plan.size)
    yield from _differs("the objective", result.objective, plan.sign * plan.objective, allowed * plan.size)
    nodes = {node.id: node for node in result.nodes}
    # What `partial` leaves out is not assigned, and so is not unmet.
    unmet = plan.unmet if plan.rule.name == "most" else 0.0
    yield from _differs("the unmet demand", result.unmet, unmet, 2 * plan.allowed_unmet)
    for part in plan.parts:
        for id_, sent in part.outflows.items():
            node = nodes[id_]
            said = node.assigned - (node.unmet if node.assigned > 0 else -node.unmet)
            yield from _differs(f"what node {id_} moves", said, sent, 2 * part.allowed)
    # On an arc that a limit counts, the reduced cost has a multiplier in it, and those are not unique.
    limited = {key for part in plan.parts for limit in part.part.limits for key in limit.weights}
    for arc in result.flows:
        key = (arc.tail, arc.head, arc.index)
        if arc.reduced_cost is not None and key not in limited:
            true = reduced_costs[key]
            size = abs(arc.cost) + abs(true) + abs(nodes[arc.tail].price) + abs(nodes[arc.head].price)
            what = f"the reduced cost of {arc_name(*key)}"
            yield from _differs(what, arc.reduced_cost, plan.sign * true, allowed * size)


def _differs(what: str, said: float, true: float, allowed: float) -> Iterator[Fault]:
    if abs(said - true) > allowed:
        message = f"the result gives {what} as {ten_digits(said)}, but it is {ten_digits(true)}"
        yield Fault(kind="stated", message=message, amount=abs(said - true))
