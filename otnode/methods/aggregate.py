"""Figures that are combined on their way up the tree. Each field's type says how.

An aggregate is a frozen dataclass. It travels as its bare numbers, since a parent has one of the same shape.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Annotated, Any, NamedTuple, Self, get_type_hints

from otnode.methods.messages import Inconsistent, finite


class Merge(NamedTuple):
    combine: Callable[[float, float], float]
    least: float
    """No honest node sends less."""


SUM, SIGNED_SUM = Merge(operator.add, 0.0), Merge(operator.add, -math.inf)
Sum = Annotated[float, SUM]
SignedSum = Annotated[float, SIGNED_SUM]
SignedSums = Annotated[Sequence[float], SIGNED_SUM]
Max = Annotated[float, Merge(max, 0.0)]
Min = Annotated[float, Merge(min, 0.0)]
SignedMax = Annotated[float, Merge(max, -math.inf)]
SignedMin = Annotated[float, Merge(min, -math.inf)]


@dataclass(frozen=True)
class Aggregate:
    """A field is one of the types above, or another aggregate."""

    def numbers(self) -> list[float]:
        return self.merged_numbers(())

    def merged(self, subtrees: Iterable[Sequence[float]] = ()) -> Self:
        """With the numbers of other aggregates of this shape merged in, and all of them finite."""
        return self._rebuilt(iter(self.merged_numbers(subtrees)))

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
