"""The unknowns of a plan, and the balances that tie them together.

A row is one balance: a node's, or its storage's, in one period. A column is one amount: what leaves on an
arc, what an offer or a bid gets, or what a storage takes, gives or holds. Proofs use only these two.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

from otnode.problem import ArcKey
from otnode.wording import arc_name

Kind = Literal["arc", "offer", "bid", "charge", "discharge", "level"]
HALVINGS = 64
"""Enough for a bisection to reach the last digit of its range."""


def _when(period: int | None) -> str:
    return "" if period is None else f" in period {period}"


class Row(NamedTuple):
    node: str
    period: int | None = None
    """None in a problem of one period."""
    in_store: bool = False

    def __str__(self) -> str:
        return f"{'the storage of ' * self.in_store}node {self.node}{_when(self.period)}"


class Key(NamedTuple):
    """A column's name. `node` is an arc's tail, and `place` counts parallel arcs, offers or bids."""

    kind: Kind
    node: str
    head: str = ""
    place: int = 0
    period: int | None = None

    @property
    def arc(self) -> ArcKey | None:
        return (self.node, self.head, self.place) if self.kind == "arc" else None

    def __str__(self) -> str:
        if self.arc:
            return arc_name(*self.arc) + _when(self.period)
        what = f"{self.kind} {self.place + 1}" if self.kind in ("offer", "bid") else f"the {self.kind}"
        return f"{what} of node {self.node}{_when(self.period)}"


Amounts = Mapping[Key, float]
Prices = Mapping[Row, float]


class Column(NamedTuple):
    """An amount x costs f(x) = cost·x + ∫curve + ½·curvature·x² + entropy·x·(ln x − 1)."""

    ends: tuple[tuple[Row, float], ...]
    """What a unit adds to each row's outflow: 1 at an arc's tail, and −efficiency at its head."""
    cost: float
    lower: float
    upper: float
    curvature: float = 0.0
    curve: tuple[tuple[float, float], ...] = ()
    entropy: float = 0.0

    @property
    def is_quadratic(self) -> bool:
        """Which a linear cost is too."""
        return not (self.curve or self.entropy)

    @property
    def steepest(self) -> float:
        """The most that a unit can ever cost."""
        if self.curvature or self.entropy:
            return math.inf
        return self.cost + (self.curve[-1][1] if self.curve else 0.0)

    def earnings(self, prices: Prices) -> list[float]:
        """What the prices pay for a unit, end by end."""
        return [coefficient * prices[row] for row, coefficient in self.ends]

    def money(self, x: float) -> tuple[float, float]:
        """The terms of f(x) that a result's `cost` counts."""
        return self.cost * x, _area(self.curve, x) if self.curve else 0.0

    def regularisers(self, x: float) -> tuple[float, float]:
        """The terms of f(x) that only its `objective` counts."""
        return self.curvature * x * x / 2, self.entropy * x * (math.log(x) - 1) if x > 0 else 0.0

    def slope(self, x: float) -> float:
        """The derivative of f, and at a step of the curve the slope beyond it."""
        logarithm = self.entropy * (math.log(x) if x > 0 else -math.inf) if self.entropy else 0.0
        return self.cost + self.curvature * x + _height(self.curve, x) + logarithm

    def saving(self, price: float, x: float, other: float) -> float:
        """How much lower f(x) − price·x is at `other`."""
        at_x, at_other = ((self.money(at)[1], *self.regularisers(at)) for at in (x, other))
        return math.fsum([(price - self.cost) * (other - x), *at_x, *(-term for term in at_other)])

    def best_reply(self, price: float, least: float, most: float) -> float:
        """The x in this finite range at which f(x) − price·x is least, which is −f*(price)."""
        if self.slope(least) >= price:
            return least
        if self.slope(most) <= price:
            return most
        if self.is_quadratic:
            return (price - self.cost) / self.curvature
        if not (self.curve or self.curvature):
            return math.exp((price - self.cost) / self.entropy)
        for _ in range(HALVINGS):
            middle = (least + most) / 2
            least, most = (middle, most) if self.slope(middle) < price else (least, middle)
        return most


def _height(curve: tuple[tuple[float, float], ...], x: float) -> float:
    for (left, low), (right, high) in pairwise(curve):
        if x < right and left < right:
            return low + (high - low) * (x - left) / (right - left)
    return curve[-1][1] if curve else 0.0


def _area(curve: tuple[tuple[float, float], ...], x: float) -> float:
    areas = [curve[-1][1] * max(x - curve[-1][0], 0.0)]
    for (left, low), (right, high) in pairwise(curve):
        if (width := min(x, right) - left) > 0:
            areas.append(width * (low + (high - low) * width / (right - left) / 2))
    return math.fsum(areas)
