"""What climbs the tree and what comes down it. These travel on the wire, so their fields keep their order."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from otnode.result import Status

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0, lt=2**62)]
Words = Annotated[str, Field(max_length=2000)]
Side = Literal["send", "receive"]
StageName = Literal["cycles", "iterate", "feasible", "round"]

HUGE = 1e300
"""Stands in for infinity, which the wire does not carry."""


class Aggregate(NamedTuple):
    """Figures of a subtree. Two tallies merge by adding their sums and taking the larger of their peaks."""

    sums: list[Finite]
    peaks: list[Finite]

    @classmethod
    def of(cls, sums: Iterable[float], peaks: Iterable[float] = ()) -> "Aggregate":
        return cls(finite(sums), finite(peaks))

    def merge(self, other: "Aggregate") -> "Aggregate":
        sums = (a + b for a, b in zip(self.sums, other.sums, strict=True))
        return Aggregate(finite(sums), [max(a, b) for a, b in zip(self.peaks, other.peaks, strict=True)])


class Termination(NamedTuple):
    """How an epoch ends. A cut is the nodes on one `side` of a `price`, or those that fail alone."""

    status: Status
    reason: Words = ""
    side: Side | None = None
    price: Finite | None = None


class Progress(NamedTuple):
    """How good the plan of the last check was, relative like the tolerance."""

    imbalance: Finite = 1.0
    gap: Finite = 1.0
    cost: Finite = 0.0


class Restart(NamedTuple):
    """A new penalty. For `edge`, also the network's mean squares, against which each arc weighs its own."""

    penalty: Annotated[float, Field(gt=0, lt=HUGE)]
    shift: Finite = 0.0
    """An amount that may be taken off every price."""
    residual: Positive = 1.0
    flow_moved: Positive = 1.0
    dual_moved: Positive = 1.0
    forget: bool = False
    """Keep the flows, but find the prices again from zero."""


class Decision(NamedTuple):
    """The root's answer to a tally. Every node applies it in the same round."""

    progress: Progress | None = None
    keep: Finite | None = None
    """The plan that was checked is the best so far. Keep it, and measure its prices from this one."""
    flow_scale: Finite | None = None
    """The larger of total supply and the largest flow, when it has changed."""
    restart: Restart | None = None
    probe: tuple[Finite, Finite] | None = None
    """Look for a cut between these prices."""
    stage: StageName | None = None
    termination: Termination | None = None


class ArcBounds(NamedTuple):
    """What `consensus` tells every node about every arc. Costs stay at home."""

    tail: str
    head: str
    place: Count
    lower: Finite
    capacity: Finite | None


class SolveParams(NamedTuple):
    """What every node must know before the first iteration."""

    members: Annotated[int, Field(ge=1, lt=2**31)]
    height: Annotated[int, Field(ge=0, lt=2**31)]
    max_rounds: Count
    penalty: Annotated[float, Field(gt=0, lt=HUGE)]
    warm: bool
    """Carry on from remembered flows and prices."""
    flow_scale: Finite
    price_noise: Finite
    """The most that round-off may be blamed for in a reduced cost."""
    slack_side: Literal[-1, 0, 1]
    trim: tuple[Finite, Finite]
    """Factors on sources and on sinks that absorb a mismatch of round-off size."""
    limited: bool
    """Some node has limits of its own."""
    stage: StageName
    arcs: list[ArcBounds]
    termination: Termination | None
    """Set when the census alone shows that there is no plan."""

    @property
    def period(self) -> int:
        """Rounds from one check to the next: a tally climbs the tree and an order comes down."""
        return max(2 * self.height, 1)

    @property
    def opening_rounds(self) -> int:
        """The election floods out, the census climbs back, and this brief floods out."""
        return 3 * self.height


def finite(values: Iterable[float]) -> list[float]:
    return [
        float(v) if -HUGE < v < HUGE else HUGE if math.isnan(v) else math.copysign(HUGE, v) for v in values
    ]


def five_digits(value: float) -> float:
    """Five digits, so that the order in which a tree adds its sums does not reach the iteration."""
    return float(f"{value:.5g}")


def safe_penalty(penalty: float) -> float:
    """Within a range in which dividing the data by it, and squaring, stays finite."""
    return five_digits(min(max(penalty, 1e-100), 1e100))
