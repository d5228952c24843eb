"""Figures that are combined on their way up the tree. Each field's type says how.

An aggregate is a frozen dataclass. It travels as its bare numbers, since a parent has one of the same shape.

Under `private` a node conceals its own part before it merges or sends it, and the type also says how. An
extreme is some one node's number, and so is a leaf's total. So extremes, and totals that serve only as sizes,
are rounded. Amounts that the root needs in full get masks, which cancel there.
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
MASK_BITS = 44
"""A masked amount is a whole number of steps, with this many bits at the size of the flows. That is finer
than any tolerance, and leaves a double room to add up the masks exactly."""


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
    masked: Callable[[float], int] | None = None
    """Which way it goes to a whole number of steps."""


Sum = Annotated[float, Merge(operator.add, 0.0)]
SignedSum = Annotated[float, Merge(operator.add, -math.inf)]
Max = Annotated[float, Merge(max, 0.0, _up)]
SignedMax = Annotated[float, Merge(max, -math.inf, _up)]
SignedMin = Annotated[float, Merge(min, -math.inf, _down)]

# Each is rounded the way that loosens no tolerance and proves nothing more.
MaxFromBelow = Annotated[float, Merge(max, 0.0, _down)]
SumFromBelow = Annotated[float, Merge(operator.add, 0.0, _down)]
SignedSumFromBelow = Annotated[float, Merge(operator.add, -math.inf, _down)]
SumFromAbove = Annotated[float, Merge(operator.add, 0.0, _up)]

# Totals of goods, in which one node's part may be just its supply.
AMOUNT_FROM_BELOW = Merge(operator.add, -math.inf, masked=math.floor)
AmountFromBelow = Annotated[float, AMOUNT_FROM_BELOW]
AmountsFromBelow = Annotated[Sequence[float], AMOUNT_FROM_BELOW]
AmountFromAbove = Annotated[float, Merge(operator.add, -math.inf, masked=math.ceil)]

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
        """One node's part, as it may leave that node under `private` if it has no amounts to mask."""
        values: list[float] = []
        rules: list[Merge] = []
        self._flatten(values, rules)
        return self._rebuilt(rule.rounded(value) for value, rule in zip(finite(values), rules, strict=True))

    def concealed(self, draw_masks: Callable[[int], Iterable[float]], flow_scale: float) -> Self:
        """Rounded, and with masks on its amounts. Every node must give the same `flow_scale`."""
        values: list[float] = []
        rules: list[Merge] = []
        self.rounded()._flatten(values, rules)
        step = max(math.ldexp(_power_above(flow_scale), -MASK_BITS), math.ulp(0.0))
        amounts = [(place, rule.masked) for place, rule in enumerate(rules) if rule.masked]
        for (place, to_steps), mask in zip(amounts, draw_masks(len(amounts)), strict=True):
            # A number beyond this is a whole number of steps already, and to count them could overflow.
            is_small = abs(values[place]) < 2**53 * step
            values[place] = (
                to_steps(values[place] / step) * step if is_small else values[place]
            ) + mask * step
        return self._rebuilt(iter(values))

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
