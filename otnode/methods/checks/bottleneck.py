"""Which of a node's own arcs cause a shortage, from what it knows without the other nodes' plans."""

import numpy as np

from otnode.methods.checks import cuts
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.messages import Termination
from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.subproblem import Subproblem

NOTICEABLE = 1e-4
"""Of a ray's price of ±1 where goods are short or left over. Anything less is the solver's own error."""


def across_cut(local: Subproblem, plan: Snapshot, level: float) -> Mask:
    """The ends of the arcs that lead from above this price to below it."""
    here, there = plan.prices[local.row] > level, plan.mates_prices > level
    return _capped_arcs(local) & np.where(local.is_tail, here & ~there, there & ~here)


def in_proof(local: Subproblem, proof: Termination, searched: Snapshot | None) -> Mask:
    """The ends of the arcs of a proof's cut. A node that is a cut by itself is the only one to know."""
    if searched and proof.price is not None:
        return across_cut(local, searched, proof.price)
    is_lone_cut = cuts.members(local, proof, None)[local.row]
    along = local.is_tail if proof.side == "send" else ~local.is_tail
    return _capped_arcs(local) & is_lone_cut & along


def weighed_by_ray(local: Subproblem, ray: Snapshot) -> Mask:
    """The ends of the arcs on which more flow would weaken the ray's proof."""
    worth, capped = ray.worth(local), _capped_arcs(local)
    capacity = np.where(capped, local.upper, 0.0)
    # A probe can end before it has converged. Of an arc's price and its spare share, the smaller is error.
    is_tight = worth * np.abs(capacity) >= capacity - ray.flows
    return capped & (worth > NOTICEABLE) & is_tight


def full(local: Subproblem, flows: Floats) -> Mask:
    return flows >= local.upper * (1 - NOTICEABLE)


def _capped_arcs(local: Subproblem) -> Mask:
    return local.on_arc & np.isfinite(local.upper)
