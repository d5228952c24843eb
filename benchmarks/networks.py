"""The networks that rounds are counted on."""

import json
import math
import random
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx

from otnode import read
from otnode.errors import InputWarning
from otnode.problem import Problem
from tests.shared_data import DATA

NO_DATA = "Skipped: the reference networks are absent. Set OTNODE_REFERENCE_DATA to their folder.\n"
SHAPES: dict[str, Callable[[int, int], Any]] = {
    "grid": lambda size, seed: nx.grid_2d_graph(math.isqrt(size), math.isqrt(size)),
    "geometric": lambda size, seed: nx.random_geometric_graph(size, 1.6 / math.sqrt(size), seed=seed),
    "small world": lambda size, seed: nx.connected_watts_strogatz_graph(size, 4, 0.1, seed=seed),
    "scale-free": lambda size, seed: nx.barabasi_albert_graph(size, 2, seed=seed),
    "tree": lambda size, seed: nx.random_labeled_tree(size, seed=seed),
    "ring": lambda size, seed: nx.cycle_graph(size // 3),
}


def reference_set() -> Iterator[tuple[str, Problem, dict[str, Any]]]:
    for name, entry in json.loads((DATA / "expected.json").read_text()).items():
        if "model_rounds" in entry:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                problem = read(*(DATA / file for file in entry["files"]))
            yield name, problem, entry


def reference(name: str) -> Problem:
    return next(problem for each, problem, _ in reference_set() if each == name)


def random_network(shape: str, seed: int, size: int | None = None) -> Problem:
    """Of up to 200 nodes, with ids in no order. Seeds take turns at 0, 2 and 6 decimals."""
    chance, digits = random.Random(f"{shape} {seed}"), (0, 2, 6)[seed % 3]
    graph = SHAPES[shape](size or chance.randint(30, 200), seed)
    graph = graph.subgraph(max(nx.connected_components(graph), key=len))
    ids = dict(zip(sorted(graph), chance.sample(range(1000), len(graph)), strict=True))
    supplies = [round(chance.uniform(-20, 20), digits) * (chance.random() < 0.6) for _ in range(len(ids) - 1)]
    supplies.append(round(-sum(supplies), digits))
    arcs = [
        {"from": ids[a], "to": ids[b], "cost": round(chance.uniform(1, 20), digits), "two_way": True}
        for a, b in sorted(graph.edges)
    ]
    nodes = [{"id": node, "supply": supply} for node, supply in zip(ids.values(), supplies, strict=True)]
    return Problem(nodes=nodes, arcs=arcs)


def random_set(first_seed: int = 0) -> Iterator[tuple[str, Problem]]:
    for shape in SHAPES:
        for seed in range(first_seed, first_seed + 5):
            yield shape, random_network(shape, seed)
