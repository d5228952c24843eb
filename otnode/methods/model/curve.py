"""A cost whose slope is a curve through given points: straight between them, and level after the last."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from otnode.methods.model.arrays import Floats, Indices, Mask
from otnode.methods.model.cost import AddedCost, Cost, Prox

Points = Sequence[tuple[float, float]]


class Segments(NamedTuple):
    """Of all the curves, one after another. A step lies between two segments, and is none itself."""

    start: Floats
    stop: Floats
    height: Floats
    """The extra unit cost at `start`."""
    rise: Floats
    area: Floats
    """The extra cost of all the units before `start`."""


@dataclass(frozen=True, eq=False)
class Curved(AddedCost):
    first: Indices
    last: Indices
    """Each amount's segments. Segment 0 adds nothing, and is for those without a curve."""
    segments: Segments
    is_paid = True

    @staticmethod
    def added_to(base: Cost, curves: Iterable[Points], count: int) -> Cost:
        rows, spans = [(0.0, math.inf, 0.0, 0.0, 0.0)], np.zeros((2, count), np.intp)
        for place, points in enumerate(curves):
            if points:
                spans[0, place] = len(rows)
                rows += _segments(points)
                spans[1, place] = len(rows) - 1
        if len(rows) == 1:
            return base
        return Curved(base, np.ones(count), spans[0], spans[1], Segments(*np.array(rows).T.copy()))

    def added_value(self, x: Floats) -> Floats:
        start, _, height, rise, area = self.segments
        on = self._search(lambda segment: start[segment] <= x)
        value: Floats = area[on] + (x - start[on]) * (height[on] + rise[on] * (x - start[on]) / 2)
        return value

    def slope(self, x: Floats, *, rising: bool = True) -> Floats:
        start, _, height, rise, _ = self.segments
        on = self._search(lambda segment: start[segment] <= x if rising else start[segment] < x)
        return self.base.slope(x, rising=rising) + self.factor * (height[on] + rise[on] * (x - start[on]))

    def far_slope(self) -> Floats:
        return self.base.far_slope() + self.factor * self.segments.height[self.last]

    def prox(self, weight: Floats) -> Prox:
        """On one segment the curve is a quadratic, which the base's own step can take."""
        start, stop, height, rise, _ = self.segments

        def step(pull: Floats) -> tuple[Floats, Floats]:
            def is_reached(segment: Indices) -> Mask:
                x = start[segment]
                return weight * x + self.base.slope(x) + self.factor * height[segment] <= pull

            on = self._search(is_reached)
            steepness = self.factor * rise[on]
            x, rate = self.base.prox(weight + steepness)(
                pull - self.factor * height[on] + steepness * start[on]
            )
            return np.minimum(x, stop[on]), rate * (x < stop[on])

        return step

    def _search(self, is_reached: Callable[[Indices], Mask]) -> Indices:
        """Each amount's last segment that is reached, or its first."""
        low, high = self.first, self.last
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high + 1) >> 1
            reached = is_reached(middle)
            low, high = np.where(reached, middle, low), np.where(reached, high, np.maximum(middle - 1, low))
        return low


def _segments(points: Points) -> Iterator[tuple[float, float, float, float, float]]:
    area = 0.0
    for (start, height), (stop, next_height) in pairwise(points):
        if stop > start:
            yield start, stop, height, (next_height - height) / (stop - start), area
            area += (stop - start) * (height + next_height) / 2
    yield points[-1][0], math.inf, points[-1][1], 0.0, area
