"""HiGHS's word is not taken: its plan must pass the stopping test, as `edge`'s must."""

from dataclasses import replace

import numpy as np

from otnode.methods.central.highs import NotSolved
from otnode.methods.central.programmes import Optimiser
from otnode.methods.checks.counterflow import cancelled, floors
from otnode.methods.checks.grid import DecimalPlaces, measure_snapped, snapped
from otnode.methods.checks.stopping import ConvergenceInfo, Snapshot, measure
from otnode.methods.decisions import Keep
from otnode.methods.messages import Grid, Termination
from otnode.methods.model.cost import linear_cost
from otnode.methods.model.relaxing import sinks
from otnode.methods.model.subproblem import LimitRows
from otnode.methods.stages.rounding import MARGIN, NOT_AN_OPTIMUM
from otnode.methods.stages.stage import KeptPlan, NodeState, RootState
from otnode.methods.stages.tolerances import passes


def accept(plan: Snapshot, state: NodeState, root: RootState, optimiser: Optimiser) -> Termination:
    """Leave the plan in the state, with clean numbers if it passes with those."""
    local, termination = state.local, Termination("optimal")
    for grid in [*_grids(plan, state, root), None]:
        candidate = snapped(local, plan, grid) if grid else plan
        scale = max(state.params.flow_scale, np.abs(plan.flows[local.on_arc]).max(initial=0))
        found = measure(local, candidate, state.params, scale)
        info = ConvergenceInfo.of(found, root.scales, state.params, scale)
        if passes(root, info, error=0.0, age=2):
            break
    else:
        raise NotSolved
    state.progress = info.progress
    kept = KeptPlan.of(state, plan, Keep(0.0 if state.params.pinned else found.lowest_price, grid))
    if state.settings.integer:
        before, kept = kept.snapshot.flows, _in_whole_units(kept, state, root, optimiser)
        if np.abs(kept.snapshot.flows - before).max(initial=0) > MARGIN:
            termination = Termination("rounded", NOT_AN_OPTIMUM)
    if local.limits:
        own = floors(local, kept.snapshot.flows)
        kept = kept.with_flows(
            cancelled(local, kept.snapshot.flows, np.maximum(own, own[optimiser.mates(local)]))
        )
    state.best = kept
    return termination


def _grids(plan: Snapshot, state: NodeState, root: RootState) -> list[Grid]:
    local, params = state.local, state.params
    grid = None if root.scales.traits.nonlinear else DecimalPlaces.of(local).grid(params.flow_scale)
    if grid is None or not measure_snapped(local, plan, grid, params, params.flow_scale).balances(
        grid, params
    ):
        return []
    return list(dict.fromkeys([grid, grid._replace(prices=None)]))


def _in_whole_units(plan: KeptPlan, state: NodeState, root: RootState, optimiser: Optimiser) -> KeptPlan:
    """A vertex is whole already. Otherwise, the cheapest whole plan within a unit of each flow."""
    local, flows = state.local, plan.snapshot.flows
    whole = np.floor(flows + MARGIN)
    if (room := np.ceil(flows - MARGIN) - whole).any():
        box = replace(
            local,
            supply=-local.excess(whole),
            cost=linear_cost(local.cost.value(whole + room) - local.cost.value(whole)),
            lower=np.zeros_like(flows),
            upper=room,
            limits={
                row: LimitRows(limit.rows, limit.bounds - limit.rows @ whole[local.ends_of(row)])
                for row, limit in local.limits.items()
            },
        )
        steps = optimiser.best(box, 1.0, root.scales.usual_cost) if root.scales.traits.nonlinear else None
        if steps is None:
            raise NotSolved
        whole += np.round(steps.flows)
    lost = (flows - whole)[sinks(local)].sum() * bool(state.params.shortage_price)
    if local.excess(whole).any() or local.overrun(whole).any() or lost >= 0.5:
        raise NotSolved
    return plan.with_flows(whole)
