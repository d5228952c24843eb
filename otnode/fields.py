"""The kinds of value that files and messages hold: ids, numbers, and a number for each period."""

import numbers
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from otnode.errors import ProblemError, first_fault
from otnode.records import is_blank

MAX_PERIODS = 10_000
"""A year of hours, or three months of quarter-hours."""
MAX_ID_LENGTH = 256
# Products and squares of numbers in this range stay finite in double precision.
MAX_MAGNITUDE = 1e50


def _id_as_text(value: object) -> object:
    if is_blank(value):
        raise ValueError("the id is NaN, which is how pandas marks an empty cell")
    return str(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else value


def _no_booleans(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _within_range(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"{value:g} is beyond the limit of ±{MAX_MAGNITUDE:g}; use larger units")
    return value


def _infinite_is_unlimited(value: object) -> object:
    return None if isinstance(value, float) and value > MAX_MAGNITUDE else value


def _one_or_a_list(value: Any, one: ValidatorFunctionWrapHandler) -> Any:
    if getattr(value, "ndim", 0):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return one(value)
    if not 0 < len(value) <= MAX_PERIODS:
        raise ValueError(f"a list has a number for each of 1 to {MAX_PERIODS:,} periods, not {len(value):,}")
    checked = []
    for place, item in enumerate(value):
        try:
            checked.append(one(item))
        except ValidationError as error:
            raise ProblemError((place,), first_fault(error).cause) from None
    return tuple(checked)


def _positive(value: float) -> float:
    if value < 1 / MAX_MAGNITUDE:
        raise ValueError(f"should be above 0, not {value:g}")
    return value


NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_id_as_text)]
Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_no_booleans), AfterValidator(_within_range)
]
NonNegative = Annotated[
    float, Field(allow_inf_nan=False, ge=0), BeforeValidator(_no_booleans), AfterValidator(_within_range)
]
Bound = Annotated[Number | None, BeforeValidator(_infinite_is_unlimited)]
Positive = Annotated[Number, AfterValidator(_positive)]
Ceiling = Annotated[NonNegative | None, BeforeValidator(_infinite_is_unlimited)]
Periods = Annotated[int, Field(ge=1, le=MAX_PERIODS), BeforeValidator(_no_booleans)]
Period = Annotated[int, Field(gt=-(2**53), lt=2**53), BeforeValidator(_no_booleans)]
"""A period's number, which a fleet chooses for itself."""

Item = TypeVar("Item", float, float | None)
if TYPE_CHECKING:
    Numbers = float | tuple[float, ...]
    Bounds = float | None | tuple[float | None, ...]
    Positives = Numbers
    NonNegatives = Numbers
    Ceilings = Bounds
else:
    # A union would put the name of each of its branches into every error.
    _BY_PERIOD = (WrapValidator(_one_or_a_list), PlainSerializer(lambda value: value, Any))
    Numbers, Positives, NonNegatives, Bounds, Ceilings = (
        Annotated[one, *_BY_PERIOD] for one in (Number, Positive, NonNegative, Bound, Ceiling)
    )


def each(value: Item | tuple[Item, ...]) -> tuple[Item, ...]:
    """The numbers of a list, or the one that holds in every period."""
    return value if isinstance(value, tuple) else (value,)


def first(value: Item | tuple[Item, ...]) -> Item:
    return value[0] if isinstance(value, tuple) else value


def in_period(value: Numbers, period: int) -> float:
    """`period` counts from where the list does."""
    return value[period % len(value)] if isinstance(value, tuple) else value


def rolled(value: Numbers, periods: int) -> Numbers:
    """A list that begins that many periods later. A list repeats, so what is past comes last."""
    return (
        value[periods % len(value) :] + value[: periods % len(value)] if isinstance(value, tuple) else value
    )


def unless(default: Any, **constraints: Any) -> Any:
    """A field that is not written at its default, so that data without it is as earlier releases wrote it."""
    return Field(default, exclude_if=lambda value: value == default, **constraints)


def crossing(least: Numbers, most: Bounds) -> tuple[float, float, str] | None:
    """The first bounds that leave no room, with words for their place in a list."""
    lows, highs = each(least), each(most)
    for place in range(max(len(lows), len(highs))):
        low, high = lows[place % len(lows)], highs[place % len(highs)]
        if high is not None and high < low:
            return low, high, f" at place {place} of the list" * (max(len(lows), len(highs)) > 1)
    return None


class Model(BaseModel):
    """Base of everything that is read from a file or the wire: frozen, finite, no unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the fields that have been added since."""
        held, fields = state["__dict__"], type(self).model_fields
        whole = {name: held.get(name, field.default) for name, field in fields.items()}
        super().__setstate__(state | {"__dict__": whole})


class Scheduled(Model):
    """Data in which a list, with a number for each period, can take the place of a number."""

    def lists(self) -> Iterator[tuple[tuple[str | int, ...], tuple[float | None, ...]]]:
        """Each such list, here and in the tables within, with the keys that lead to it."""
        for name, value in vars(self).items():
            if isinstance(value, Scheduled):
                yield from (((name, *path), found) for path, found in value.lists())
            elif _is_by_period(value):
                yield (name,), value
            elif _are_scheduled(value):
                for place, item in enumerate(value):
                    for path, found in item.lists():
                        yield (name, place, *path), found

    def rolled(self, periods: int) -> Self:
        """With every list beginning that many periods later."""
        if not periods:
            return self
        moved: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Scheduled):
                moved[name] = value.rolled(periods)
            elif _is_by_period(value):
                moved[name] = rolled(value, periods)
            elif _are_scheduled(value):
                moved[name] = tuple(item.rolled(periods) for item in value)
        return self.model_copy(update=moved) if moved else self


def _is_by_period(value: object) -> bool:
    return type(value) is tuple and bool(value) and (value[0] is None or isinstance(value[0], float | int))


def _are_scheduled(value: object) -> bool:
    return type(value) is tuple and bool(value) and isinstance(value[0], Scheduled)
