"""Why a part has no best plan: the cuts, cycles and rays that `edge` finds, held to the same tests."""

from dataclasses import replace

import numpy as np

from otnode.methods.central.highs import NotSolved
from otnode.methods.central.programmes import Optimiser
from otnode.methods.checks import cuts
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.decisions import Continue, Switch
from otnode.methods.messages import Side, Termination, five_digits
from otnode.methods.model.arrays import dot
from otnode.methods.model.relaxing import directions, elastic, unbroken
from otnode.methods.model.subproblem import Kind, Subproblem
from otnode.methods.outcome import Proof
from otnode.methods.stages.cycles import CycleSearch
from otnode.methods.stages.probes import EXACT_RAY, PAYS
from otnode.methods.stages.proving import sides_to_search
from otnode.methods.stages.stage import NodeState, RootState


def lone_cut(state: NodeState, root: RootState) -> Proof | None:
    """The nodes that fall short by themselves. This needs no solve, and is the easiest cut to read."""
    if state.params.open:
        return None
    sides: tuple[Side, ...] = ("send", "receive")
    short = {side: cuts.lone_shortfalls(state.local, side) for side in sides}
    side = max(sides, key=lambda side: five_digits(short[side].sum()))
    return (
        Proof(Termination("infeasible", side=side), short[side] > 0)
        if short[side].sum() > root.absorbed
        else None
    )


def infeasibility(state: NodeState, root: RootState, optimiser: Optimiser) -> Proof:
    """A cut if there is one. Otherwise the proof is a ray of prices, which is left in the state."""
    if cut := lone_cut(state, root) or _cut(state, root, optimiser):
        return cut
    local, prices = _least_broken(state.local, root, optimiser)
    if not (state.params.needs_rays and refutes(prices, unbroken(local), root)):
        raise NotSolved
    state.price_ray = prices
    return Proof(Termination("infeasible"), np.zeros(len(local.nodes), bool))


def refutes(prices: Snapshot, local: Subproblem, root: RootState) -> bool:
    scale = max(np.abs(prices.flows[local.kind != Kind.LEVEL]).max(initial=0), root.scales.mean_flow)
    ray = PriceRayCheck.of(local, prices, scale)
    return ray.proves(scale) and ray.shortfall > root.absorbed * ray.largest_price


def has_cycle(state: NodeState, optimiser: Optimiser) -> bool:
    """Whether one of negative cost has no capacity. The way to it is left in the state."""
    search, mates = CycleSearch(state, Switch("cycles")), optimiser.mates(state.local)
    for _ in range(state.params.members + 1):
        if optimiser.must_stop():
            raise NotSolved
        search.receive([block[mates] for block in search.send()])
        if not search.check(Continue()).falling:
            return False
    search.compare([])
    return True


def has_flow_ray(state: NodeState, root: RootState, optimiser: Optimiser) -> bool:
    """Whether it pays for some amounts to grow for ever. They are left in the state."""
    if not (root.scales.may_be_unbounded and state.params.needs_rays):
        return False
    local = directions(state.local)
    if (ray := optimiser.best(local, 1.0, root.scales.usual_cost)) is None:
        raise NotSolved
    costs = local.cost.value(ray.flows)
    if dot(local.share, costs) >= -PAYS * dot(local.share, np.abs(costs)):
        return False
    if (np.abs(local.excess(ray.flows)) + local.overrun(ray.flows)).sum() > EXACT_RAY:
        raise NotSolved
    state.flow_ray = ray.flows[local.stated]
    return True


def _cut(state: NodeState, root: RootState, optimiser: Optimiser) -> Proof | None:
    if state.params.open:
        return None
    local = state.local
    prices = _least_broken(replace(local, limits={}), root, optimiser)[1].prices
    mates, levels = prices[local.row[optimiser.mates(local)]], cuts.thresholds(prices.min(), prices.max())
    shortfall, side, level = max(
        (
            (shortfall, side, level)
            for side in sides_to_search(state.params)
            for shortfall, level in zip(
                cuts.shortfalls(local, side, prices, mates, levels).tolist(), levels.tolist(), strict=True
            )
        ),
        key=lambda cut: five_digits(cut[0]),
    )
    found = Proof(Termination("infeasible", side=side, price=level), cuts.beyond(prices, side, level))
    return found if shortfall > root.absorbed else None


def _least_broken(local: Subproblem, root: RootState, optimiser: Optimiser) -> tuple[Subproblem, Snapshot]:
    relaxed = elastic(local)
    if (found := optimiser.best(relaxed, root.scales.mean_flow, 1.0)) is None:
        raise NotSolved
    return relaxed, found
