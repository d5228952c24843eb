"""Which of a node's own arcs cause a shortage, from what it knows without the other nodes' plans."""

import numpy as np

from otnode.methods.checks.stopping import Snapshot
from otnode.methods.model.arrays import Mask
from otnode.methods.model.subproblem import Subproblem

NOTICEABLE = 1e-4
"""Of a ray's price at a sink that goes short, which is −1. Anything less is the solver's own error."""


def across_cut(local: Subproblem, plan: Snapshot, level: float) -> Mask:
    """The ends of the arcs that lead from above this price to below it."""
    here, there = plan.prices[local.row] > level, plan.mates_prices > level
    return _capped_arcs(local) & np.where(local.is_tail, here & ~there, there & ~here)


def weighed_by_ray(local: Subproblem, plan: Snapshot, ray: Snapshot) -> Mask:
    """The ends of the full arcs on which more flow would weaken the proof that no more can be served."""
    # The ray of an elastic problem has other ends, and is not about what is served.
    if len(ray.flows) != len(plan.flows):
        return np.zeros(len(plan.flows), bool)
    is_full = plan.flows >= local.upper * (1 - NOTICEABLE)
    return _capped_arcs(local) & is_full & (ray.worth(local) > NOTICEABLE)


def _capped_arcs(local: Subproblem) -> Mask:
    return local.on_link & np.isfinite(local.upper)
