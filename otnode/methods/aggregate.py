"""Figures that are combined on their way up the tree. Each field's type says how.

An aggregate is a frozen dataclass. It travels as its bare numbers, since a parent has one of the same shape.

Under `private` a node rounds its own part before it merges or sends it, and the type also says how. An
extreme is some one node's number, so it is rounded unless its type says otherwise. A total is exact unless it
serves only as a size.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, Self, get_type_hints

from otnode.methods.messages import Inconsistent, finite

CHECK_BITS = 5
"""Significant bits of a rounded flow or price. With fewer, a search for a cut tries many levels in vain."""


def to_bits(value: float, bits: int, direction: Callable[[float], int]) -> float:
    """With one bit, a power of two."""
    fraction, exponent = math.frexp(value)
    return math.ldexp(direction(fraction * 2**bits), exponent - bits)


def _log_of_power_of_two(logarithm: float) -> float:
    return round(logarithm / math.log(2)) * math.log(2)


_up, _down = (partial(to_bits, bits=CHECK_BITS, direction=way) for way in (math.ceil, math.floor))
_power_above, _power_below = (partial(to_bits, bits=1, direction=way) for way in (math.ceil, math.floor))


class Merge(NamedTuple):
    combine: Callable[[float, float], float]
    least: float
    """No honest node sends less."""
    rounded: Callable[[float], float] = float


SUM, SIGNED_SUM = Merge(operator.add, 0.0), Merge(operator.add, -math.inf)
Sum = Annotated[float, SUM]
SignedSum = Annotated[float, SIGNED_SUM]
SignedSums = Annotated[Sequence[float], SIGNED_SUM]
Max = Annotated[float, Merge(max, 0.0, _up)]
SignedMax = Annotated[float, Merge(max, -math.inf, _up)]
SignedMin = Annotated[float, Merge(min, -math.inf, _down)]

# For a figure that would loosen a tolerance, or prove too much, if it were rounded up.
MaxFromBelow = Annotated[float, Merge(max, 0.0, _down)]
SumFromBelow = Annotated[float, Merge(operator.add, 0.0, _down)]

# Sizes of the data, for which a power of two serves.
MaxSize = Annotated[float, Merge(max, 0.0, _power_above)]
MinSize = Annotated[float, Merge(min, 0.0, _power_below)]
SumOfSizes = Annotated[float, Merge(operator.add, 0.0, _power_above)]
SumOfLogSizes = Annotated[float, Merge(operator.add, -math.inf, _log_of_power_of_two)]

# For a figure that is the whole network's and no node's own, such as the present period.
ExactMax = Annotated[float, Merge(max, 0.0)]
ExactSignedMax = Annotated[float, Merge(max, -math.inf)]


@dataclass(frozen=True)
class Aggregate:
    """A field is one of the types above, or another aggregate."""

    def numbers(self) -> list[float]:
        return self.merged_numbers(())

    def merged(self, subtrees: Iterable[Sequence[float]] = ()) -> Self:
        """With the numbers of other aggregates of this shape merged in, and all of them finite."""
        return self._rebuilt(iter(self.merged_numbers(subtrees)))

    def rounded(self) -> Self:
        """One node's part, as it may leave that node under `private`."""
        values: list[float] = []
        rules: list[Merge] = []
        self._flatten(values, rules)
        return self._rebuilt(rule.rounded(value) for value, rule in zip(finite(values), rules, strict=True))

    def merged_numbers(self, subtrees: Iterable[Sequence[float]]) -> list[float]:
        values: list[float] = []
        rules: list[Merge] = []
        self._flatten(values, rules)
        values = finite(values)
        for theirs in subtrees:
            if len(theirs) != len(values) or any(x < r.least for x, r in zip(theirs, rules, strict=True)):
                raise Inconsistent("its sums do not fit this check")
            values = finite(r.combine(a, b) for a, b, r in zip(values, theirs, rules, strict=True))
        return values

    def _flatten(self, values: list[float], rules: list[Merge]) -> None:
        for name, rule in self._rules():
            value = getattr(self, name)
            if rule is None:
                value._flatten(values, rules)
            elif isinstance(value, list | tuple):
                values += value
                rules += [rule] * len(value)
            else:
                values.append(value)
                rules.append(rule)

    def _rebuilt(self, numbers: Iterator[float]) -> Self:
        values: list[Any] = []
        for name, rule in self._rules():
            value = getattr(self, name)
            if rule is None:
                values.append(value._rebuilt(numbers))
            elif isinstance(value, list | tuple):
                values.append([next(numbers) for _ in value])
            else:
                values.append(next(numbers))
        return type(self)(*values)

    @classmethod
    @cache
    def _rules(cls) -> list[tuple[str, Merge | None]]:
        hints = get_type_hints(cls, include_extras=True)
        return [(field.name, getattr(hints[field.name], "__metadata__", [None])[0]) for field in fields(cls)]


@dataclass(frozen=True)
class Nothing(Aggregate):
    """Stands for a part that an aggregate does not have this time, and takes no room."""


NOTHING = Nothing()
