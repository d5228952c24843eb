"""What amounts cost, for many at once. The iteration and the checks know a cost only by this interface.

Every cost is a `Quadratic`, perhaps with other kinds added on. A new kind is an `AddedCost`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from otnode.methods.model.arrays import Floats, Indices, compact, padded_take

Prox = Callable[[Floats], tuple[Floats, Floats]]
"""From a pull p to the x that minimises f(x) + weight·x²/2 − p·x, and to dx/dp. Bounds play no part."""
NO_WEIGHT = 1e-150
"""Too little to move any flow that matters, and enough to divide by."""


class Cost(ABC):
    """A convex function f of each amount."""

    @property
    @abstractmethod
    def quadratic(self) -> "Quadratic":
        """Without the kinds that are added on."""

    @abstractmethod
    def value(self, x: Floats) -> Floats: ...

    @abstractmethod
    def money(self, x: Floats) -> Floats:
        """The part of the value that is a result's `cost`: what is paid, without the smoothing terms."""

    @abstractmethod
    def slope(self, x: Floats, *, rising: bool = True) -> Floats:
        """The cost of the next unit, or, if not `rising`, of the last."""

    @abstractmethod
    def prox(self, weight: Floats) -> Prox: ...

    @abstractmethod
    def far_slope(self) -> Floats:
        """What the slope comes to as the amount grows without limit."""

    @abstractmethod
    def take(self, places: Indices) -> Self:
        """Those at these places. A place of −1 gives an amount that costs nothing."""

    @abstractmethod
    def scaled(self, factor: Floats) -> Self: ...

    @abstractmethod
    def plus(self, more: "Quadratic") -> Self: ...

    def reduced(self, x: Floats, price: Floats) -> Floats:
        """The slope less the price. At a kink it is 0 for any price between the two slopes."""
        return np.minimum(np.maximum(self.slope(x, rising=False) - price, 0.0), self.slope(x) - price)

    def called_for(self, x: Floats, price: Floats) -> Floats:
        """The amount x* that a price calls for, which is the slope of the conjugate f*.

        The gap f(x) + f*(p) − p·x is at most |reduced|·|x − x*|, and that product loses no digits.
        """
        return self.prox(np.full(len(x), NO_WEIGHT))(price)[0]


@dataclass(frozen=True, eq=False)
class Quadratic(Cost):
    """linear·x + curvature·x²/2"""

    linear: Floats
    curvature: Floats

    @property
    def quadratic(self) -> "Quadratic":
        return self

    def value(self, x: Floats) -> Floats:
        return (self.linear + self.curvature * x / 2) * x

    def money(self, x: Floats) -> Floats:
        return self.linear * x

    def slope(self, x: Floats, *, rising: bool = True) -> Floats:
        return self.linear + self.curvature * x

    def prox(self, weight: Floats) -> Prox:
        linear, whole = self.linear, weight + self.curvature if self.curvature.any() else weight
        rate = 1 / whole
        return lambda pull: ((pull - linear) / whole, rate)

    def far_slope(self) -> Floats:
        return np.where(self.curvature > 0, math.inf, self.linear)

    def take(self, places: Indices) -> Self:
        return type(self)(padded_take(self.linear, places), padded_take(self.curvature, places))

    def scaled(self, factor: Floats) -> Self:
        return type(self)(compact(factor * self.linear), compact(factor * self.curvature))

    def plus(self, more: "Quadratic") -> Self:
        return type(self)(compact(self.linear + more.linear), compact(self.curvature + more.curvature))

    def reduced(self, x: Floats, price: Floats) -> Floats:
        return self.slope(x) - price

    def called_for(self, x: Floats, price: Floats) -> Floats:
        """As if the cost were straight from x on. That is stricter, and gives the flows all their digits."""
        return np.where(self.slope(x) > price, -math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class AddedCost(Cost):
    """A base cost, and `factor` times another kind. Each of its arrays has an entry for every amount."""

    base: Cost
    factor: Floats
    is_paid: ClassVar[bool]
    """Whether this kind is money, and so part of a result's `cost`."""

    @abstractmethod
    def added_value(self, x: Floats) -> Floats: ...

    @property
    def quadratic(self) -> Quadratic:
        return self.base.quadratic

    def value(self, x: Floats) -> Floats:
        return self.base.value(x) + self.factor * self.added_value(x)

    def money(self, x: Floats) -> Floats:
        return self.base.money(x) + (self.factor * self.added_value(x) if self.is_paid else 0.0)

    def take(self, places: Indices) -> Self:
        held = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            n: padded_take(v, places) for n, v in held.items() if isinstance(v, np.ndarray)
        }
        return replace(self, base=self.base.take(places), **taken)

    def scaled(self, factor: Floats) -> Self:
        return replace(self, base=self.base.scaled(factor), factor=factor * self.factor)

    def plus(self, more: Quadratic) -> Self:
        return replace(self, base=self.base.plus(more))


def linear_cost(linear: Floats) -> Quadratic:
    return Quadratic(linear, compact(np.zeros(len(linear))))
