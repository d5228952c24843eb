"""A whole connected part by HiGHS: its plan, or the proof that it has none, or both."""

from dataclasses import replace

from otnode.methods.central.accepting import accept
from otnode.methods.central.highs import NotSolved
from otnode.methods.central.programmes import Optimiser
from otnode.methods.central.proofs import has_cycle, has_flow_ray, infeasibility, lone_cut
from otnode.methods.central.shortage import Shortage
from otnode.methods.messages import Termination
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.outcome import Outcome, Proof, outcome_of
from otnode.methods.solver import relaxed
from otnode.methods.stages.stage import NodeState, RootState


def solve_centrally(stated: Subproblem, root: RootState, optimiser: Optimiser) -> Outcome | None:
    """None if HiGHS cannot take the problem, or its answer does not stand."""
    params = root.params
    state = NodeState(relaxed(stated, params), params, root.settings, None, params.opening_rounds)
    try:
        termination, proof = _solve(stated, state, root, optimiser)
    except NotSolved:
        return None
    return outcome_of(state, stated.supply, termination, proof, state.round)


def _solve(
    stated: Subproblem, state: NodeState, root: RootState, optimiser: Optimiser
) -> tuple[Termination, Proof | None]:
    if state.params.termination:
        return state.params.termination, None
    scales, proof = root.scales, None
    # HiGHS would overlook a cycle that gains less than its tolerance.
    endless = state.params.stage == "cycles" and has_cycle(state, optimiser)
    if not state.params.shortage_price:
        if not (proof := lone_cut(state, root)):
            if not endless and (plan := optimiser.best(state.local, scales.mean_flow, scales.usual_cost)):
                return accept(plan, state, root, optimiser), None
            endless = endless or has_flow_ray(state, root, optimiser)
            if endless and optimiser.best(state.local.without_costs(), scales.mean_flow, 1.0):
                return Termination("unbounded"), None
            proof = infeasibility(state, root, optimiser)
        if endless:
            return proof.termination, proof

    shortage = Shortage(stated, root, optimiser)
    if shortage.most is None:
        _set_shortage_price(stated, state, 1.0)
        last = infeasibility(state, root, optimiser)
        return last.termination, proof or last
    if endless or (found := shortage.cheapest()) is None:
        if not (endless or has_flow_ray(state, root, optimiser)):
            raise NotSolved
        return (proof.termination, proof) if proof else (Termination("unbounded"), None)
    if shortage.is_short and state.params.needs_rays and (state.params.open or not proof):
        state.price_ray = shortage.most
    _set_shortage_price(stated, state, found[1])
    return accept(found[0], state, root, optimiser), proof


def _set_shortage_price(stated: Subproblem, state: NodeState, price: float) -> None:
    state.params = replace(state.params, shortage_price=price)
    state.local = relaxed(stated, state.params)
