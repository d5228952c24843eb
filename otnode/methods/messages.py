"""What the root sends down the tree. A dataclass travels as a map, so a later version can add keys to it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from otnode.fields import Period
from otnode.methods.model.traits import Traits
from otnode.result import Status

HUGE = 1e300
"""Stands in for infinity, which the wire does not carry."""
LEAST_PENALTY, GREATEST_PENALTY = 1e-100, 1e100
"""Within these, dividing the data by a penalty and squaring the result stays finite."""
MOST_PLACES = 22
"""The powers of ten up to this one are exact doubles."""

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Penalty = Annotated[float, Field(ge=LEAST_PENALTY, le=GREATEST_PENALTY)]
Count = Annotated[int, Field(ge=0, lt=2**62)]
Places = Annotated[int, Field(ge=-MOST_PLACES, le=MOST_PLACES)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Words = Annotated[str, Field(max_length=2000)]
Side = Literal["send", "receive"]
StageName = Literal[
    "cycles",
    "iterate",
    "feasible",
    "most",
    "rounding",
    "vertex",
    "tie_break",
    "elastic",
    "least_unmet",
    "descent",
]


class Inconsistent(Exception):
    """What another node sent is well formed, but cannot be true. Our own faults never raise this."""


@dataclass(frozen=True)
class Termination:
    """How a solve ends. A cut is the nodes on one `side` of a `price`, or those that fail alone."""

    status: Status
    reason: Words = ""
    side: Side | None = None
    price: Finite | None = None


OVERFLOWED = Termination("unfinished", "the numbers overflowed; use units closer to 1")


class Progress(NamedTuple):
    """How good the plan of the last check was, relative like the tolerance."""

    imbalance: Finite = 1.0
    gap: Finite = 1.0
    cost: Finite = 0.0


@dataclass(frozen=True)
class Restart:
    """A new penalty. For `edge`, also the network's mean squares, against which each arc weighs its own."""

    penalty: Penalty
    shift: Finite = 0.0
    """An amount that may be taken off every price."""
    residual: Positive = 1.0
    flow_moved: Positive = 1.0
    dual_moved: Positive = 1.0
    forget: bool = False
    """Keep the flows, but find the prices again from zero."""
    stop_sweeps: bool | None = None
    """The checks have stopped improving, so treat a storage's arcs as any other from now on."""


class Grid(NamedTuple):
    """The decimal places to which a plan is snapped."""

    flows: Places
    prices: Places | None

    @property
    def flow_step(self) -> float:
        return 10.0**-self.flows


class BoundTest(NamedTuple):
    """How to tell the arcs that every optimal plan holds at a bound."""

    margin: NonNegative
    flow_scale: Positive
    cost_scale: Positive
    grid: Grid | None


@dataclass(frozen=True)
class Reset:
    """The method starts again, with other optional supplies or under another barrier."""

    penalty: Penalty
    warm: bool
    shortage_price: NonNegative = 0.0
    strict: bool = False
    """Give up the loose barrier."""


class ArcBounds(NamedTuple):
    """What `consensus` tells every node about every arc. Costs stay at home."""

    tail: str
    head: str
    place: Count
    lower: Finite
    capacity: Finite | None


@dataclass(frozen=True)
class SolveParams:
    """What every node must know before the first iteration."""

    members: Annotated[int, Field(ge=1, lt=2**31)]
    height: Annotated[int, Field(ge=0, lt=2**31)]
    opening_rounds: Count
    """What agreeing on these parameters took. A plan's rounds are counted on from here."""
    max_rounds: Count
    penalty: Penalty
    warm: bool
    """Carry on from remembered flows and prices."""
    iterations: Count
    """Those of the interrupted solves that this one carries on."""
    flow_scale: Positive
    price_noise: Finite
    """The most that round-off may be blamed for in a reduced cost."""
    slack_side: Literal[-1, 0, 1]
    """Under `partial`, the sign of the supplies that need not be moved in full."""
    trim: tuple[Finite, Finite]
    """Factors on sources and on sinks that absorb a mismatch of round-off size."""
    limited: bool
    """Some node has limits of its own."""
    stage: StageName
    arcs: tuple[ArcBounds, ...] = ()
    termination: Termination | None = None
    """Set when the survey alone shows that there is no plan."""
    shortage_price: NonNegative = 0.0
    """If not 0, any source or sink may fall short, at this cost a unit."""
    big_cost: NonNegative = 0.0
    """A cost beyond this marks an arc of last resort, and must not pull any price along."""
    loose: bool = False
    """Iterations run under the loose barrier. The other stages always need the strict one."""
    traits: Traits | None = None
    """None if some member is of a release that knows only the textbook problem, and none of the rays."""
    start: Period = 0
    """The first period of the plan."""
    least_price: Positive = 1.0
    """In an open part, a difference of prices is measured against no less than this."""

    @property
    def open(self) -> bool:
        return bool(self.traits and self.traits.open)

    @property
    def needs_rays(self) -> bool:
        """Whether cuts and cycles cannot prove every status here, and all members know rays."""
        return bool(self.traits and (self.traits.open or self.limited))

    @property
    def pinned(self) -> bool:
        """An end that is its own mate pins the prices. Without one they are free up to a constant."""
        return bool(self.slack_side or self.shortage_price or self.open)

    def after(self, reset: Reset) -> "SolveParams":
        return replace(
            self,
            penalty=reset.penalty,
            warm=reset.warm,
            shortage_price=reset.shortage_price,
            loose=self.loose and not reset.strict,
        )

    @property
    def period(self) -> int:
        """Rounds from one check to the next: an aggregate climbs the tree and a decision comes down."""
        return max(2 * self.height, 1)


def finite(values: Iterable[float]) -> list[float]:
    return [
        float(v) if -HUGE < v < HUGE else HUGE if math.isnan(v) else math.copysign(HUGE, v) for v in values
    ]


def five_digits(value: float) -> float:
    """So that the order in which a tree adds its sums does not reach the iteration."""
    return float(f"{value:.5g}")


def safe_penalty(penalty: float) -> float:
    return five_digits(min(max(penalty, LEAST_PENALTY), GREATEST_PENALTY))
