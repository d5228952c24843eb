"""Every move from one stage of a solve to another. A solve can also end in any stage."""

from enum import Enum, auto
from typing import Literal

from otnode.methods.messages import StageName


class Finding(Enum):
    BOUNDED = auto()
    """The objective has a floor."""
    MAY_BE_UNBOUNDED = auto()
    """The flows have grown far beyond the data."""
    UNBOUNDED = auto()
    """If there is any plan at all."""
    MAY_BE_INFEASIBLE = auto()
    FEASIBLE = auto()
    SHORT = auto()
    """It is proven that not everything can be shipped."""
    DEMAND_UNMET = auto()
    """No cut explains it, and it is not yet known how much must be."""
    LEAST_UNMET_KNOWN = auto()
    PRICE_TOO_LOW = auto()
    """More could be shipped than the shortage price pays for."""
    SHORTAGE_OVER = auto()
    """The solve began with the last revision's shortage price, and needs none."""
    OUT_OF_SCALE = auto()
    """The flows turn out far from the size that the first penalty was chosen for."""
    NEEDS_WHOLE_UNITS = auto()
    NEEDS_VERTEX = auto()
    PLANS_TIE = auto()
    TIE_BROKEN = auto()
    NOT_NEAR_ENOUGH = auto()
    """The iteration's plan was too far from the optimum to be finished."""


Target = StageName | Literal["main"]
"""The main stage is the iteration that suits the problem as it stands: `iterate`, `feasible` or `most`."""
ITERATIONS: tuple[StageName, ...] = ("iterate", "feasible", "most")

TRANSITIONS: dict[tuple[StageName, Finding], Target] = {
    ("cycles", Finding.BOUNDED): "main",
    ("cycles", Finding.UNBOUNDED): "feasible",
    ("iterate", Finding.SHORT): "most",
    ("feasible", Finding.SHORT): "most",
    ("most", Finding.DEMAND_UNMET): "least_unmet",
    ("most", Finding.PRICE_TOO_LOW): "most",
    ("most", Finding.SHORTAGE_OVER): "main",
    **{(stage, Finding.MAY_BE_UNBOUNDED): "descent" for stage in ITERATIONS},
    **{(stage, Finding.MAY_BE_INFEASIBLE): "elastic" for stage in ITERATIONS},
    **{(stage, Finding.NEEDS_WHOLE_UNITS): "rounding" for stage in ITERATIONS},
    **{(stage, Finding.NEEDS_VERTEX): "vertex" for stage in ITERATIONS},
    **{(stage, Finding.OUT_OF_SCALE): stage for stage in ITERATIONS},
    ("descent", Finding.BOUNDED): "main",
    ("descent", Finding.UNBOUNDED): "feasible",
    ("elastic", Finding.FEASIBLE): "main",
    ("elastic", Finding.SHORT): "most",
    ("least_unmet", Finding.LEAST_UNMET_KNOWN): "most",
    ("least_unmet", Finding.MAY_BE_INFEASIBLE): "elastic",
    ("rounding", Finding.NOT_NEAR_ENOUGH): "main",
    ("vertex", Finding.NOT_NEAR_ENOUGH): "main",
    ("vertex", Finding.PLANS_TIE): "tie_break",
    ("tie_break", Finding.TIE_BROKEN): "vertex",
}
