"""What a node may do beside its supply: put goods in, take them out, or keep them for a later period."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from otnode.fields import (
    MAX_ID_LENGTH,
    Bounds,
    Ceilings,
    NonNegative,
    NonNegatives,
    Number,
    Numbers,
    Positive,
    Scheduled,
    crossing,
    unless,
)

Name = Annotated[str, Field(max_length=MAX_ID_LENGTH, coerce_numbers_to_str=True)]
Share = Annotated[Positive, Field(le=1)]


class _Range(Scheduled):
    name: Name | None = unless(None)
    min: Numbers = 0.0
    max: Bounds = unless(None)
    quadratic: NonNegative = 0.0

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if crossed := crossing(self.min, self.max):
            raise ValueError("min {:g} is above max {:g}{}".format(*crossed))
        return self


class Offer(_Range):
    """The node may put in any amount x from `min` to `max`, for cost·x + ½·quadratic·x²."""

    cost: Numbers = 0.0


class Bid(_Range):
    """The node may take out any amount x from `min` to `max`, which adds −value·x + ½·quadratic·x²."""

    value: Numbers = 0.0


class Storage(Scheduled):
    """level = (1 − loss)·level before + charge_efficiency·taken − given/discharge_efficiency"""

    capacity: NonNegative
    min: NonNegatives = 0.0
    """With `capacity`, the bounds on the level at the end of each period."""
    level: Number = 0.0
    """As the first period begins. It may lie outside the bounds, as a reading can."""
    final: NonNegative = 0.0
    """The least that it must hold after the last period."""
    value: Number = 0.0
    """What each unit that is left then is worth."""
    charge: Ceilings = unless(None)
    """The most that it takes from the node in a period."""
    discharge: Ceilings = unless(None)
    """The most that it gives to the node in a period."""
    charge_efficiency: Share = 1.0
    discharge_efficiency: Share = 1.0
    loss: Annotated[NonNegative, Field(le=1)] = 0.0
    cost: Number = 0.0
    """For each unit that it gives."""

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        for name, least in (("min", self.min), ("final", self.final)):
            if crossed := crossing(least, self.capacity):
                raise ValueError("{} {:g} is above the capacity {:g}{}".format(name, *crossed))
        return self
