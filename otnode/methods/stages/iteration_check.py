"""What climbs the tree in a check of the iteration."""

from dataclasses import dataclass

from otnode.methods.aggregate import NOTHING, Aggregate, Nothing, SignedSums, Sum
from otnode.methods.checks.grid import DecimalPlaces, SnappedResiduals
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import Residuals


@dataclass(frozen=True)
class LocalFindings(Aggregate):
    """What nodes can see by themselves: what is impossible, and what grid their data is on."""

    cannot_send: Sum
    cannot_receive: Sum
    stuck_nodes: Sum
    places: DecimalPlaces


@dataclass(frozen=True)
class IterationCheck(Aggregate):
    residuals: Residuals
    error: Sum
    """The paper's Error, under `stop = "residual"`."""
    findings: LocalFindings | Nothing
    """In a stage's first check."""
    snapped: SnappedResiduals | Nothing
    """If the last decision asked for it."""
    shortfalls: SignedSums
    """By side and price level, if the last decision asked for a cut search."""
    motion: Aggregate
    """For the method's tuner."""
    bottlenecks: SignedSums = ()
    """Under a shortage price: by price level, the shortfall if everything had to be shipped."""
    ray: PriceRayCheck | Nothing = NOTHING
    """Where cuts are not enough."""
