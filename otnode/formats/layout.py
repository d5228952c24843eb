"""Where to draw each node: pivot MDS for the outline, then stress majorisation for the detail."""

from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Points = NDArray[np.complex128]
Neighbours = list[set[int]]

# Distances are kept from every node to the pivots only; small networks have every node as a pivot.
_MAX_DISTANCES = 120_000
_MIN_PIVOTS = 20
_STEPS = 60
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def positions(
    ids: Iterable[str], arc_pairs: Iterable[tuple[str, str]], known: Mapping[str, Point]
) -> dict[str, Point]:
    """A position for each id. Those in `known` stay exactly where they are and set the scale.

    The order of ids and arcs makes no difference, and arcs to other ids are ignored.
    """
    given = list(ids)
    names = sorted(set(given))
    placed = {id_: known[id_] for id_ in names if id_ in known}
    if len(placed) < len(names):
        number = {id_: place for place, id_ in enumerate(names)}
        neighbours: Neighbours = [set() for _ in names]
        for tail, head in arc_pairs:
            if tail != head and tail in number and head in number:
                neighbours[number[tail]].add(number[head])
                neighbours[number[head]].add(number[tail])
        points = _lay_out(neighbours, {number[id_]: complex(*point) for id_, point in placed.items()})
        placed = {id_: (p.real, p.imag) for id_, p in zip(names, points.tolist(), strict=True)} | placed
    return {id_: placed[id_] for id_ in given}


def _lay_out(neighbours: Neighbours, fixed: dict[int, complex]) -> Points:
    pivots, hops = _pivot_distances(neighbours)
    if not fixed:
        return _relax(_outline(hops), neighbours, pivots, hops, np.arange(len(neighbours)))
    unit = _arc_length(neighbours, fixed)
    start = _grow_from({node: point / unit for node, point in fixed.items()}, neighbours, hops)
    free = np.array([node for node in range(len(neighbours)) if node not in fixed])
    return _relax(start, neighbours, pivots, hops, free) * unit


def _hops_from(start: int, neighbours: Neighbours) -> NDArray[np.float64]:
    hops = np.full(len(neighbours), np.inf)
    seen, frontier, distance = {start}, {start}, 0
    while frontier:
        hops[list(frontier)] = distance
        if len(seen) == len(neighbours):
            break
        frontier = set().union(*(neighbours[node] for node in frontier)) - seen
        seen |= frontier
        distance += 1
    return hops


def _pivot_distances(neighbours: Neighbours) -> tuple[list[int], NDArray[np.float64]]:
    """Pivots that are spread far apart, and each node's hops to them (a row per node)."""
    count = len(neighbours)
    pivots, columns, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(count, max(_MIN_PIVOTS, _MAX_DISTANCES // count))):
        pivots.append(int(nearest.argmax()))
        columns.append(_hops_from(pivots[-1], neighbours))
        nearest = np.minimum(nearest, columns[-1])
    hops = np.column_stack(columns)
    apart = np.isinf(hops)
    # Separate components sit just further apart than any two connected nodes.
    hops[apart] = hops[~apart].max() + 1
    return pivots, hops


def _directions(count: int) -> Points:
    """Unit steps that all differ, to part nodes which the distances cannot tell apart."""
    return np.asarray(np.exp(1j * _GOLDEN_ANGLE * np.arange(count)), dtype=np.complex128)


def _outline(hops: NDArray[np.float64]) -> Points:
    if len(hops) < 3:
        return np.arange(len(hops)).astype(np.complex128)
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes = centred @ np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    # An eigenvector's sign is arbitrary; this keeps the first node on the left.
    axes *= np.where(axes[0] > 0, -1, 1)
    points = (axes[:, 0] + 1j * axes[:, 1]) * hops.max() / (np.ptp(axes[:, 0]) or 1)
    return np.asarray(points + 0.3 * _directions(len(hops)), dtype=np.complex128)


def _arc_length(neighbours: Neighbours, fixed: dict[int, complex]) -> float:
    lengths = [abs(fixed[a] - fixed[b]) for a in fixed for b in neighbours[a] if b in fixed]
    if any(lengths):
        return float(np.median([length for length in lengths if length]))
    points = np.array(list(fixed.values()))
    return float(2 * np.abs(points - points.mean()).max() / np.sqrt(len(neighbours))) or 1.0


def _grow_from(fixed: dict[int, complex], neighbours: Neighbours, hops: NDArray[np.float64]) -> Points:
    """Start each new node beside its placed neighbours, and what they never reach to one side."""
    directions, placed, queue = _directions(len(neighbours)), dict(fixed), deque(sorted(fixed))
    while queue:
        for node in sorted(n for n in neighbours[queue.popleft()] if n not in placed):
            around = [placed[other] for other in sorted(neighbours[node]) if other in placed]
            placed[node] = sum(around) / len(around) + 0.5 * directions[node]
            queue.append(node)
    points = _outline(hops)
    points += max(placed.values(), key=lambda point: point.real) + 1 - points.real.min()
    points[list(placed)] = list(placed.values())
    return points


def _relax(
    points: Points,
    neighbours: Neighbours,
    pivots: list[int],
    hops: NDArray[np.float64],
    free: NDArray[np.int_],
) -> Points:
    """Move the free nodes until distances on the page match hops, to neighbours and to pivots."""
    pairs = [(row, other) for row, node in enumerate(free.tolist()) for other in sorted(neighbours[node])]
    rows, others = np.array(pairs, dtype=int).reshape(-1, 2).T
    wanted = hops[free]
    # A pivot speaks for all the nodes around it.
    weights = np.where(wanted > 0, np.minimum(len(points) / len(pivots), wanted) / wanted.clip(1) ** 2, 0)
    total = weights.sum(axis=1) + np.bincount(rows, minlength=len(free))
    for _ in range(_STEPS if total.all() else 0):
        pull = (weights * _at_distance(points[pivots], points[free, None], wanted)).sum(axis=1)
        np.add.at(pull, rows, _at_distance(points[others], points[free][rows], 1.0))
        # All nodes move at once, so a full step could swing back and forth for ever.
        points[free] += 0.9 * (pull / total - points[free])
    return points


def _at_distance(anchors: Points, points: Points, distance: NDArray[np.float64] | float) -> Points:
    """The place at `distance` from each anchor, in the direction of the point."""
    away = points - anchors
    return anchors + away * (distance / np.maximum(np.abs(away), 1e-9))
