"""What a solve leaves at a node: the plan, if there is one to act on, and the proof of its status."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otnode.methods.checks import cuts
from otnode.methods.checks.grid import nearest
from otnode.methods.messages import HUGE, OVERFLOWED, Progress, Termination
from otnode.methods.stages.stage import KeptPlan, NodeState
from otnode.methods.subproblem import Floats
from otnode.result import SOLVED


class Proof(NamedTuple):
    termination: Termination
    in_cut: NDArray[np.bool_]


@dataclass(frozen=True)
class Outcome:
    """Flows and reduced costs are by end, without the slacks. The rest is by node."""

    termination: Termination
    usable: bool
    rounds: int
    progress: Progress
    flows: Floats
    reduced_costs: Floats | None
    prices: Floats
    unmet: Floats
    kept: Floats
    """What `partial` takes off a node's supply."""
    in_cut: list[bool]
    predecessors: list[str | None]


def outcome_of(state: NodeState, termination: Termination, proof: Proof | None, rounds: int) -> Outcome:
    """`proof` is the cut that the solve found before it went on to ship what it could."""
    local, count = state.local, len(state.local.ids)
    plan = state.best or (KeptPlan(state.latest, Progress()) if state.latest else None)
    if plan and _overflowed(plan):
        plan, termination = None, OVERFLOWED
    usable = plan is not None and termination.status in SOLVED
    in_cut = cuts.members(local, termination, state.searched)
    if proof:
        termination, in_cut = proof
    if not usable and termination.status != "unfinished":
        plan = None
    flows = plan.snapshot.flows if plan else np.zeros(len(local.node))
    unshipped = local.by_node(flows * ~local.on_arc) if plan else np.abs(local.supply)
    kept = np.zeros(count)
    may_keep = local.supply * state.params.slack_side > 0
    if plan and not proof:
        kept = unshipped * may_keep
    elif not plan and termination.side:
        # The proof is about what a node must ship, and a node that may keep its supply need ship nothing.
        kept = unshipped * (may_keep & ((local.supply > 0) == (termination.side == "send")))
    predecessors = state.predecessors if termination.status == "unbounded" else None
    return Outcome(
        termination=termination,
        usable=usable,
        rounds=rounds,
        progress=plan.progress if plan else Progress(),
        flows=flows[local.on_arc] + 0.0,
        reduced_costs=_reduced_costs(state, plan)[local.on_arc] + 0.0 if plan and usable else None,
        prices=plan.snapshot.prices + 0.0 if plan else np.zeros(count),
        unmet=unshipped - kept,
        kept=kept,
        in_cut=in_cut.tolist(),
        predecessors=predecessors or [None] * count,
    )


def _overflowed(plan: KeptPlan) -> bool:
    flows, prices = plan.snapshot.flows, plan.snapshot.prices
    return not (np.abs(flows).max(initial=0) < HUGE**0.5 and np.isfinite(prices).all())


def _reduced_costs(state: NodeState, plan: KeptPlan) -> Floats:
    reduced = np.clip(plan.snapshot.reduced_costs(state.local, state.settings.gamma), -HUGE, HUGE)
    places = plan.grid.prices if plan.grid and not state.params.limited else None
    return reduced if places is None else nearest(reduced, places)
