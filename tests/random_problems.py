"""Seeded problems with everything awkward in them, of a size that the oracle solves exactly."""

import random
from typing import Any

from otnode.problem import Problem

Document = dict[str, Any]


def random_document(
    seed: int, *, whole: bool = False, linear: bool = False, feasible: bool = True, most_nodes: int = 10
) -> Document:
    """A digraph with parallel arcs, self-loops, closed arcs, bounds and costs of both signs, maybe in parts.

    Supplies come from a hidden plan, so there is a plan unless `feasible` is false, which shrinks some
    capacities afterwards. An arc of negative cost always has a capacity, so the cost is bounded.
    """
    chance = random.Random(seed)

    def number(low: int, high: int) -> float:
        # Eighths add up exactly, so a tight bound is tight and not off by round-off.
        return chance.randint(low, high) if whole else chance.randint(8 * low, 8 * high) / 8

    count = chance.randint(2, most_nodes)
    split = chance.randint(1, count - 1) if chance.random() < 0.2 else 0
    supplies, arcs = [0.0] * count, []
    curved = not linear and chance.random() < 0.25
    for _ in range(chance.randint(count, 4 * count)):
        tail = chance.randrange(count)
        head = chance.randrange(split) if tail < split else chance.randrange(split, count)
        lower = number(-3, 3) if chance.random() < 0.15 else 0
        flow = lower + (number(0, 6) if chance.random() < 0.5 else 0)
        cost = number(-5, 0) if chance.random() < 0.15 else number(0, 9)
        arc = {"from": tail, "to": head, "cost": cost, "lower": lower}
        if cost < 0 or not feasible or chance.random() < 0.5:
            arc["capacity"] = flow + (number(0, 5) if chance.random() < 0.7 else 0)
            if not feasible and chance.random() < 0.4:
                arc["capacity"] = max(lower, flow - number(0, 3))
        if curved and chance.random() < 0.5:
            arc["quadratic"] = number(0, 3)
        supplies[tail] += flow
        supplies[head] -= flow
        arcs.append(arc)
    nodes = [{"id": node, "supply": supply} for node, supply in enumerate(supplies)]
    return {"nodes": nodes, "arcs": arcs, "gamma": 0 if linear else chance.choice([0, 0, 0.1, 2])}


def random_problem(seed: int, **kind: Any) -> Problem:
    return Problem(**random_document(seed, **kind))


def short_network(seed: int, *, digits: int = 0, most_nodes: int = 16) -> Document:
    """A connected road network whose arcs are too narrow, as a rule, for what is to be shipped."""
    chance = random.Random(f"short {seed}")
    count = chance.randint(4, most_nodes)

    def number(low: int, high: int) -> float:
        return round(chance.uniform(low, high), digits)

    roads = [(node, chance.randrange(node)) for node in range(1, count)]
    roads += [tuple(chance.sample(range(count), 2)) for _ in range(count)]
    arcs = [
        {"from": tail, "to": head, "cost": number(1, 9), "capacity": number(1, 9)}
        for road in roads
        for tail, head in (road, road[::-1])[: chance.choice([1, 2, 2])]
    ]
    supplies = [number(-12, 12) * (chance.random() < 0.7) for _ in range(count - 1)]
    supplies.append(round(-sum(supplies), digits))
    return {"nodes": [{"id": node, "supply": s} for node, s in enumerate(supplies)], "arcs": arcs}


def tied_transport(seed: int, *, digits: int = 0) -> Document:
    """A transport problem with so few different costs that very many plans are optimal."""
    chance = random.Random(f"tied {seed}")
    sources, sinks = range(chance.randint(3, 9)), range(chance.randint(3, 9))
    hidden = {(i, j): round(chance.uniform(0, 9), digits) for i in sources for j in sinks}
    nodes = [{"id": f"s{i}", "supply": round(sum(hidden[i, j] for j in sinks), digits)} for i in sources]
    nodes += [{"id": f"t{j}", "supply": -round(sum(hidden[i, j] for i in sources), digits)} for j in sinks]
    arcs = [{"from": f"s{i}", "to": f"t{j}", "cost": chance.randint(1, 3)} for i, j in hidden]
    return {"nodes": nodes, "arcs": arcs}


def with_limits(document: Document, seed: int) -> Document:
    """Give some nodes a throughput or a limit over their own arcs. These may rule out every plan."""
    chance, nodes = random.Random(f"limits {seed}"), []
    for node in document["nodes"]:
        own = sorted({(a["from"], a["to"]) for a in document["arcs"] if node["id"] in (a["from"], a["to"])})
        extra: Document = {}
        if chance.random() < 0.3:
            extra["throughput"] = max(-node["supply"], 0) + chance.randint(0, 6)
        if own and chance.random() < 0.3:
            pairs = chance.sample(own, chance.randint(1, min(len(own), 3)))
            terms = [{"from": a, "to": b, "weight": chance.choice([1, 1, 2, 0.5, -1])} for a, b in pairs]
            bound = {"max": chance.randint(2, 12)} if chance.random() < 0.7 else {"min": chance.randint(0, 3)}
            extra["limits"] = [{"arcs": terms, **bound}]
        nodes.append(node | extra)
    return document | {"nodes": nodes}


def rescaled(problem: Problem, costs: float = 1.0, flows: float = 1.0) -> Problem:
    """The same problem in other units: its optimum is `costs` × `flows` times as large."""
    arcs = [
        arc.model_dump()
        | {
            "cost": arc.cost * costs,
            "quadratic": arc.quadratic * costs / flows,
            "lower": arc.lower * flows,
            "capacity": None if arc.capacity is None else arc.capacity * flows,
        }
        for arc in problem.arcs
    ]
    nodes = [{"id": node.id, "supply": node.supply * flows} for node in problem.nodes]
    return Problem(nodes=nodes, arcs=arcs, gamma=problem.gamma * costs / flows)
