"""Prices as a proof that there is no plan: Farkas' lemma, in sums that a tree can add.

Weigh each balance by its price and each limit by its multiplier, and add them up. If the amounts cannot
reach the weighed supplies whatever they are within their bounds, no plan exists. A cut is the special case
in which every price is 0 or 1.
"""

from dataclasses import dataclass

import numpy as np

from otnode.methods.aggregate import Aggregate, Max, SignedSum, Sum
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.model.subproblem import Subproblem

ENDLESS = 1e6
"""Times the size of the flows. A bound beyond this is taken for none."""
WRONG_SIDE = 1e-10
"""Of the largest price: how much a proof may offer for an amount that has no bound. It should be nothing."""
SURE, SUSPECT = 1e3, 3.0
"""Times the size of the flows: how large such amounts may get, for a proof and for a suspicion to stand."""
ROUND_OFF = 1e-12
"""What summing many supplies and bounds can lose."""


@dataclass(frozen=True)
class PriceRayCheck(Aggregate):
    shortfall: SignedSum
    """If the amounts that have no bound stayed at 0."""
    size: Sum
    offered: Sum
    """For a unit of each amount that has no bound."""
    most_offered: Max
    largest_price: Max

    @classmethod
    def of(cls, local: Subproblem, plan: Snapshot, scale: float) -> "PriceRayCheck":
        worth = plan.worth(local)
        best = np.where(worth > 0, local.upper, local.lower)
        least = np.clip(0.0, local.lower, local.upper)
        endless = np.abs(best - least) > ENDLESS * scale
        reached = np.where(endless, least, best) * worth
        limits = np.array([each @ local.limits[row].bounds for row, each in plan.multipliers.items()])
        terms = np.concatenate([plan.prices * local.supply, -local.share * reached, -limits])
        offered = np.abs(worth[endless])
        largest = max(np.abs(plan.prices).max(), np.abs(plan.limit_prices).max(initial=0))
        return cls(terms.sum(), np.abs(terms).sum(), offered.sum(), offered.max(initial=0), largest)

    def margin(self, reach: float) -> float:
        """The shortfall of any plan whose amounts stay within `reach`."""
        return self.shortfall - ROUND_OFF * self.size - reach * self.offered

    def suggests(self, scale: float) -> bool:
        return self.margin(SUSPECT * scale) > 0

    def proves(self, scale: float) -> bool:
        return self.margin(SURE * scale) > 0 and self.most_offered <= WRONG_SIDE * self.largest_price
