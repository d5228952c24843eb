"""Multipliers for the nodes' own limits, which a result does not carry.

Any that are not negative give a true bound on the optimum, so this search need not be trusted: a poor
answer can only fail to prove a plan. It makes the sum of the squares of the gap's terms least.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otnode.checking.columns import Key
from otnode.checking.network import Inequality

Floats = NDArray[np.float64]
MOST_STEPS = 200
"""Newton's method ends once it has found which terms count, which takes a few steps a limit."""
HALVINGS = 60
STIFFNESS = 1e3
"""How much more a negative multiplier weighs than any term of the gap."""


class Hinge(NamedTuple):
    """A term of the gap: room · max(slope + side·c, 0), where c is what limits add to the arc's cost."""

    key: Key
    side: int
    slope: float
    room: float


def best_multipliers(
    limits: Sequence[Inequality], slacks: Sequence[float], hinges: Sequence[Hinge]
) -> list[float]:
    multipliers = [0.0] * len(limits)
    by_arc: defaultdict[Key, list[Hinge]] = defaultdict(list)
    for hinge in hinges if limits else ():
        by_arc[hinge.key].append(hinge)
    for group in _sharing_arcs(limits):
        keys = dict.fromkeys(key for place in group for key in limits[place].weights)
        terms = [hinge for key in keys for hinge in by_arc[key] if hinge.room > 0]
        if not terms:
            continue
        units = np.array([limits[place].unit for place in group])
        weights = np.array([[limits[place].weights.get(term.key, 0.0) for place in group] for term in terms])
        rooms = np.array([term.room for term in terms])
        matrix = np.vstack(
            [
                (rooms * [term.side for term in terms])[:, None] * weights / units,
                np.diag([slacks[place] for place in group] / units),
                -STIFFNESS * rooms.max() * np.eye(len(group)),
            ]
        )
        offsets = np.concatenate([rooms * [term.slope for term in terms], np.zeros(2 * len(group))])
        for place, found in zip(group, np.maximum(_least_squares(matrix, offsets), 0) / units, strict=True):
            multipliers[place] = float(found)
    return multipliers


def _sharing_arcs(limits: Sequence[Inequality]) -> Iterator[list[int]]:
    """Groups of limits with no arc in common, which can be searched one by one."""
    counting: defaultdict[Key, list[int]] = defaultdict(list)
    for place, limit in enumerate(limits):
        for key in limit.weights:
            counting[key].append(place)
    left = set(range(len(limits)))
    while left:
        group = [left.pop()]
        for place in group:
            joined = {other for key in limits[place].weights for other in counting[key]} & left
            left -= joined
            group += sorted(joined)
        yield group


def _least_squares(matrix: Floats, offsets: Floats) -> Floats:
    """The point at which Σ max(matrix·point + offsets, 0)² is least."""
    point = np.zeros(matrix.shape[1])
    for _ in range(MOST_STEPS):
        values = matrix @ point + offsets
        counted = values > 0
        step = np.linalg.lstsq(matrix[counted], -values[counted], rcond=None)[0]
        change = matrix @ step
        moved = point + _best_share(values, change) * step
        after = np.maximum(matrix @ moved + offsets, 0)
        if after @ after >= values[counted] @ values[counted]:
            break
        point = moved
    return point


def _best_share(values: Floats, change: Floats) -> float:
    """How much of a step to take, by bisection on the slope along it."""
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if np.maximum(values + middle * change, 0) @ change < 0 else (low, middle)
    return high
