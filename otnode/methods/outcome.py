"""What a solve leaves at a node: the plan, if there is one to act on, and the proof of its status."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otnode.methods.checks import bottleneck, cuts
from otnode.methods.checks.counterflow import cancelled
from otnode.methods.checks.grid import nearest
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.messages import HUGE, OVERFLOWED, Progress, Termination
from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.relaxing import left_over
from otnode.methods.stages.stage import KeptPlan, NodeState
from otnode.result import SOLVED

LARGEST_ON_GRID = 1e15
"""In grid steps. A larger number has no digits left to clean."""


class Proof(NamedTuple):
    termination: Termination
    in_cut: Mask


@dataclass(frozen=True)
class Outcome:
    """Amounts and reduced costs are by the ends of the stated problem."""

    termination: Termination
    usable: bool
    rounds: int
    progress: Progress
    flows: Floats
    reduced_costs: Floats | None
    prices: Floats
    """By row, as are the next three."""
    unmet: Floats
    may_keep: Mask
    """Where `partial` assigns a node only what it moves."""
    moved: Floats
    in_cut: list[bool]
    """By node, as is the next."""
    predecessors: list[str | None]
    price_ray: Snapshot | None = None
    flow_ray: Floats | None = None
    start: int = 0
    open: bool = False
    bottleneck: Mask | None = None


def outcome_of(
    state: NodeState, supply: Floats, termination: Termination, proof: Proof | None, rounds: int
) -> Outcome:
    """`supply` is as stated. `proof` is what the solve found before it went on to ship what it could."""
    local, params = state.local, state.params
    plan = state.best or (KeptPlan(state.latest, Progress()) if state.latest else None)
    if plan and _overflowed(plan):
        plan, termination = None, OVERFLOWED
    usable = plan is not None and termination.status in SOLVED
    in_cut = cuts.members(local, termination, state.searched)
    held_back = None
    if state.settings.private and plan and usable:
        held_back = _holding_back(state, plan.snapshot)
    elif state.settings.private and (proof or termination.status == "infeasible"):
        held_back = _ruling_out(state, termination)
    if proof and termination.status == "unfinished" and not proof.termination.side:
        proof = proof._replace(termination=Termination("infeasible", termination.reason))
    if proof:
        termination, in_cut = proof
    if not usable and termination.status != "unfinished":
        plan = None
    # A member of an earlier release would not cancel at its end. Under limits each check has done so.
    if plan and usable and params.traits and (not params.limited or state.settings.integer):
        plan = plan.with_flows(cancelled(local, plan.snapshot.flows))
    flows = plan.snapshot.flows if plan else np.zeros(len(local.row))
    may_keep = (supply * params.slack_side > 0) & (plan is not None and not proof)
    if not plan and termination.side:
        # The proof is about what a node must ship, and a node that may keep its supply need ship nothing.
        may_keep = (supply * params.slack_side > 0) & ((supply > 0) == (termination.side == "send"))
    unshipped = _on_grid(local.by_row(left_over(local, flows)), plan) if plan else np.abs(supply)
    predecessors = (
        state.predecessors if termination.status == "unbounded" and state.flow_ray is None else None
    )
    has_price_ray = termination.status in ("infeasible", *SOLVED) and not termination.side
    return Outcome(
        termination=termination,
        usable=usable,
        rounds=rounds,
        progress=plan.progress if plan else Progress(),
        flows=flows[local.stated] + 0.0,
        reduced_costs=_reduced_costs(state, plan)[local.stated] + 0.0 if plan and usable else None,
        prices=plan.snapshot.prices + 0.0 if plan else np.zeros(len(supply)),
        unmet=unshipped * ~may_keep,
        may_keep=may_keep,
        moved=local.by_row(-local.coefficient * flows * ~local.stated) + 0.0,
        in_cut=in_cut.tolist(),
        predecessors=predecessors or [None] * len(local.nodes),
        price_ray=state.price_ray if has_price_ray else None,
        flow_ray=state.flow_ray if termination.status == "unbounded" else None,
        start=params.start,
        open=params.open,
        bottleneck=held_back,
    )


def _ruling_out(state: NodeState, ending: Termination) -> Mask | None:
    """By stated end: the arcs whose capacities leave no plan to act on."""
    if ending.side:
        return bottleneck.in_proof(state.local, ending, state.searched)[state.local.stated]
    return state.weighed_by_ray


def _holding_back(state: NodeState, plan: Snapshot) -> Mask | None:
    """By stated end: the arcs whose capacities keep this plan from shipping more."""
    local, weighed = state.local, state.weighed_by_ray
    if state.bottleneck is not None:
        return state.bottleneck[local.stated]
    if weighed is not None and state.params.shortage_price:
        return weighed & bottleneck.full(local, plan.flows)[local.stated]
    return None


def _on_grid(amounts: Floats, plan: KeptPlan) -> Floats:
    """So that 0.3 less 0.1 is 0.2."""
    if plan.grid is None:
        return amounts
    return np.where(
        amounts < LARGEST_ON_GRID * plan.grid.flow_step, nearest(amounts, plan.grid.flows), amounts
    )


def _overflowed(plan: KeptPlan) -> bool:
    flows, prices = plan.snapshot.flows, plan.snapshot.prices
    return not (np.abs(flows).max(initial=0) < HUGE**0.5 and np.isfinite(prices).all())


def _reduced_costs(state: NodeState, plan: KeptPlan) -> Floats:
    reduced = np.clip(plan.snapshot.reduced_costs(state.local), -HUGE, HUGE)
    lossy = state.params.traits and state.params.traits.lossy
    places = plan.grid.prices if plan.grid and not (state.params.limited or lossy) else None
    return reduced if places is None else nearest(reduced, places)
