"""Problems to try things on: the six-node example, and seeded families of graphs."""

import itertools
import math
import random
from typing import Any, Literal

from otnode.errors import InputError
from otnode.problem import Problem

Shape = Literal["line", "ring", "star", "complete", "grid", "bipartite"]
MAX_ARCS = 2_000_000
Pairs = list[tuple[int, int]]
Places = list[tuple[float, float]]


def six_nodes() -> Problem:
    """A two-way ring of six with the chord 6–2, at unit costs. The optimum costs 6."""
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (5, 1)]
    arcs = [{"from": a + 1, "to": b + 1, "cost": 1, "two_way": True} for a, b in pairs]
    return Problem(nodes=_nodes([2, -3, -2, 1, 1, 1], _circle(6)), arcs=arcs)


def generate(shape: Shape, size: int, seed: int = 0, *, unit_costs: bool = False) -> Problem:
    """A feasible problem with whole supplies and costs, and no capacities.

    `size` is the number of nodes, except that a grid is `size` by `size` and a bipartite graph has `size`
    sources and `size` sinks. Arcs are two-way, except from a bipartite graph's sources to its sinks.
    """
    if size < 2:
        raise InputError(f"the size must be 2 or more, not {size}")
    count = {"complete": size * size, "grid": 4 * size * size, "bipartite": size * size}.get(shape, 2 * size)
    if count > MAX_ARCS:
        raise InputError(f"a {shape} of size {size} has about {count:,} arcs; the limit is {MAX_ARCS:,}")
    chance = random.Random(seed)
    pairs, places = _graph(shape, size)
    if shape == "bipartite":
        amounts = [chance.randint(1, 9) for _ in range(size)]
        supplies = amounts + [-amount for amount in chance.sample(amounts, size)]
    else:
        amounts = [chance.randint(1, 5) for _ in range(len(places) // 2)]
        supplies = amounts + [-amount for amount in amounts] + [0] * (len(places) % 2)
        chance.shuffle(supplies)
    arcs = [
        {
            "from": a + 1,
            "to": b + 1,
            "cost": 1 if unit_costs else chance.randint(1, 9),
            "two_way": shape != "bipartite",
        }
        for a, b in pairs
    ]
    return Problem(nodes=_nodes(supplies, places), arcs=arcs)


def _graph(shape: Shape, size: int) -> tuple[Pairs, Places]:
    path = list(itertools.pairwise(range(size)))
    match shape:
        case "line":
            return path, [(node, 0) for node in range(size)]
        case "ring":
            return path + [(size - 1, 0)] * (size > 2), _circle(size)
        case "star":
            return [(0, leaf) for leaf in range(1, size)], [(0, 0), *_circle(size - 1)]
        case "complete":
            return list(itertools.combinations(range(size), 2)), _circle(size)
        case "grid":
            across = [(row * size + a, row * size + b) for row in range(size) for a, b in path]
            down = [(a * size + column, b * size + column) for column in range(size) for a, b in path]
            return across + down, [(node % size, -(node // size)) for node in range(size * size)]
        case "bipartite":
            places: Places = [(size * (node // size), -(node % size)) for node in range(2 * size)]
            return list(itertools.product(range(size), range(size, 2 * size))), places
    raise InputError(f"unknown shape {shape!r}")


def _circle(count: int) -> Places:
    angles = (2 * math.pi * place / count for place in range(count))
    return [(round(math.sin(angle), 4) + 0.0, round(math.cos(angle), 4) + 0.0) for angle in angles]


def _nodes(supplies: list[int], places: Places) -> list[dict[str, Any]]:
    return [
        {"id": number, "supply": supply, "x": x, "y": y}
        for number, (supply, (x, y)) in enumerate(zip(supplies, places, strict=True), start=1)
    ]
