"""Figures that are combined on their way up the tree. Each field's type says how.

An aggregate is a frozen dataclass. It travels as its bare numbers, since a parent has one of the same shape.

Under `private` no node's own part may be read on the way. An extreme is some one node's number, so each node
rounds its own, as the type also says. The sums are taken out, travel masked, and are put back at the root.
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


round_up, _round_down = (partial(to_bits, bits=CHECK_BITS, direction=way) for way in (math.ceil, math.floor))
power_above, _power_below = (partial(to_bits, bits=1, direction=way) for way in (math.ceil, math.floor))


class Merge(NamedTuple):
    combine: Callable[[float, float], float]
    least: float
    """No honest node sends less."""
    rounded: Callable[[float], float] = float

    @property
    def is_sum(self) -> bool:
        return self.combine is operator.add


SIGNED_SUM = Merge(operator.add, -math.inf)
Sum = Annotated[float, Merge(operator.add, 0.0)]
SignedSum = Annotated[float, SIGNED_SUM]
SignedSums = Annotated[Sequence[float], SIGNED_SUM]

# Each is rounded the way that loosens no tolerance and proves nothing more.
Max = Annotated[float, Merge(max, 0.0, round_up)]
MaxFromBelow = Annotated[float, Merge(max, 0.0, _round_down)]
SignedMax = Annotated[float, Merge(max, -math.inf, round_up)]
SignedMin = Annotated[float, Merge(min, -math.inf, _round_down)]

# Extremes of the data, for which a power of two serves.
MaxSize = Annotated[float, Merge(max, 0.0, power_above)]
MinSize = Annotated[float, Merge(min, 0.0, _power_below)]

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

    def without_sums(self) -> tuple[Self, list[float]]:
        """One node's part with its extremes rounded and 0 for its sums, and then those sums."""
        values, rules = self._flattened()
        sums = [value for value, rule in zip(values, rules, strict=True) if rule.is_sum]
        extremes = (0.0 if r.is_sum else r.rounded(x) for x, r in zip(values, rules, strict=True))
        return self._rebuilt(extremes), sums

    def with_sums(self, sums: Sequence[float]) -> Self:
        """Undoes `without_sums`, given the sums of the whole network."""
        (values, rules), taken = self._flattened(), iter(sums)
        whole = finite(next(taken) if r.is_sum else x for x, r in zip(values, rules, strict=True))
        _check_fit(whole, rules)
        return self._rebuilt(iter(whole))

    def merged_numbers(self, subtrees: Iterable[Sequence[float]]) -> list[float]:
        values, rules = self._flattened()
        for theirs in subtrees:
            _check_fit(theirs, rules)
            values = finite(r.combine(a, b) for a, b, r in zip(values, theirs, rules, strict=True))
        return values

    def _flattened(self) -> tuple[list[float], list[Merge]]:
        values: list[float] = []
        rules: list[Merge] = []
        self._flatten(values, rules)
        return finite(values), rules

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


def _check_fit(numbers: Sequence[float], rules: Sequence[Merge]) -> None:
    if len(numbers) != len(rules) or any(x < r.least for x, r in zip(numbers, rules, strict=True)):
        raise Inconsistent("its sums do not fit this check")


@dataclass(frozen=True)
class Nothing(Aggregate):
    """Stands for a part that an aggregate does not have this time, and takes no room."""


NOTHING = Nothing()
