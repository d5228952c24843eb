"""Proofs of infeasibility: a set of nodes that must send, or receive, more than its arcs allow.

When there is no plan, prices drift apart across the bottleneck, so the nodes above some price are a cut.
Only a closed part has cuts, so here a row is a node.
"""

import numpy as np

from otnode.methods.checks.stopping import Snapshot
from otnode.methods.messages import Side, Termination
from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.subproblem import Subproblem

THRESHOLDS = 16
"""Prices tried in one search. The drift soon opens a gap wider than a sixteenth of their range."""
ROUND_OFF = 1e-12
"""What summing many supplies and bounds can lose."""
UNLIMITED = 1e150
"""Stands for no capacity. Unlike infinity, it can be multiplied by zero."""


def thresholds(lowest: float, highest: float) -> Floats:
    return lowest + (highest - lowest) * (np.arange(THRESHOLDS) + 0.5) / THRESHOLDS


def beyond(prices: Floats, side: Side, threshold: float | Floats) -> Mask:
    return prices > threshold if side == "send" else prices <= threshold


def members(local: Subproblem, proof: Termination, searched: Snapshot | None) -> Mask:
    """Which of these nodes are in the proof's cut. It was found in the prices of `searched`."""
    if proof.side and proof.price is None:
        return lone_shortfalls(local, proof.side) > 0
    if proof.side and proof.price is not None and searched:
        return beyond(searched.prices, proof.side, proof.price)
    return np.zeros(len(local.ids), bool)


def shortfalls(local: Subproblem, side: Side, prices: Floats, mates: Floats, levels: Floats) -> Floats:
    """These nodes' share of the shortfall of the nodes beyond each level. `mates` has prices by end."""
    must, can = _terms(local, side)
    inside = beyond(prices, side, levels[:, None])
    leaving = inside[:, local.row] & ~(beyond(mates, side, levels[:, None]) & local.paired)
    return inside @ must - leaving @ can


def lone_shortfalls(local: Subproblem, side: Side) -> Floats:
    """Each node's shortfall as a cut by itself. Those that fall short are also a cut together."""
    must, can = _terms(local, side)
    return np.maximum(must - local.by_row(can), 0.0)


def _terms(local: Subproblem, side: Side) -> tuple[Floats, Floats]:
    """What each node must pass on, and what each end can. Both are moved by round-off, against a proof."""
    way = 1 if side == "send" else -1
    upper = np.minimum(local.upper, UNLIMITED)
    outward = way * local.coefficient
    must, can = way * local.supply, np.maximum(outward * local.lower, outward * upper)
    return must - ROUND_OFF * np.abs(must), can + ROUND_OFF * np.abs(can)
