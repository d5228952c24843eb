"""Signs, in the checks of an iteration, that there is no plan or no floor, and proofs where a cut is one."""

from collections.abc import Sequence

from otnode.methods.admm.edge import FIRST_PENALTY
from otnode.methods.admm.limits import STUCK
from otnode.methods.checks import cuts
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import ConvergenceInfo, Residuals
from otnode.methods.decisions import Decision, Finish, Probe, StartAgain
from otnode.methods.messages import Reset, Side, SolveParams, Termination, five_digits, safe_penalty
from otnode.methods.stages.iteration_check import IterationCheck, LocalFindings
from otnode.methods.stages.shortage_price import first_price
from otnode.methods.stages.stage import RootState
from otnode.methods.stages.transitions import Finding

ROUNDS_BETWEEN_CUT_SEARCHES = 16
"""A search adds 16 numbers to a check, so this keeps it to about one a round."""
SLOW_IMBALANCE, SLOW_WHEN_BALANCED = 0.5, 0.99
"""A cut is looked for when a check leaves more than this share of the imbalance before it."""
SEARCHES_BEFORE_A_RAY = 3
"""People can read a cut, so a closed part looks for one this often before it settles for a ray."""
RUNAWAY_PRICE = 1e9
"""Times the cost of the dearest possible path. No solvable problem has prices this far apart."""
RUNAWAY_FLOW = 100.0
"""Times the size that the data suggests. Flows as large are worth a search for a ray."""


def sides_to_search(params: SolveParams) -> tuple[Side, ...]:
    """If every supply must move, what one side cannot send is just what the other cannot receive."""
    return ("send", "receive") if params.pinned else ("send",)


def probe(state: RootState, finding: Finding) -> Probe:
    """The problems that are probed have costs near 1, or flows near 1."""
    scales, params = state.scales, state.params
    fixed = scales.mean_supply * (params.slack_side <= 0) + scales.mean_demand * (params.slack_side >= 0)
    flow = scales.mean_flow if params.shortage_price else max(scales.mean_flow, fixed)
    state.probe_penalty = safe_penalty(
        FIRST_PENALTY * (scales.usual_cost if finding is Finding.MAY_BE_UNBOUNDED else 1 / flow)
    )
    return Probe(state.next_stage(finding), state.probe_penalty)


def after_proof(state: RootState, decision: Decision, proof: Termination) -> Decision:
    """The problem in hand has no plan. Go on to ship what can be shipped, unless that was the problem."""
    # With no floor to the objective, no plan that ships the most is the cheapest either.
    if proof.status != "infeasible" or state.params.shortage_price or state.bounded is False:
        return decision.then(Finish, proof)
    state.proven, price = True, first_price(state.scales, state.settings, state.params.height)
    reset = Reset(state.first_penalty, False, price)
    return StartAgain(state.next_stage(Finding.SHORT), reset, keep=decision.keep, proof=proof)


class Prover:
    def __init__(self, state: RootState) -> None:
        self._state = state
        self._levels: list[float] = []
        self._searches_in_doubt = 0

    def proof(self, check: IterationCheck) -> Termination | None:
        findings, state = check.findings, self._state
        if isinstance(findings, LocalFindings) and not state.params.open:
            if max(findings.cannot_send, findings.cannot_receive) > state.absorbed:
                receiving = five_digits(findings.cannot_receive) > five_digits(findings.cannot_send)
                return Termination("infeasible", side="receive" if receiving else "send")
            if findings.stuck_nodes and not state.params.needs_rays:
                return Termination("unfinished", STUCK)
        return self._cut(check.shortfalls)

    def doubt(self, check: IterationCheck, info: ConvergenceInfo) -> Decision | None:
        state, scales = self._state, self._state.scales
        if not isinstance(check.ray, PriceRayCheck):
            return self._give_up(check.residuals, info)
        if not state.feasible and self._seems_infeasible(check, check.ray, info):
            return probe(state, Finding.MAY_BE_INFEASIBLE)
        far = info.flow_scale > RUNAWAY_FLOW * state.params.flow_scale
        if far and scales.may_be_unbounded and state.bounded is None:
            return probe(state, Finding.MAY_BE_UNBOUNDED)
        return None

    def cut_search(self, found: Residuals, info: ConvergenceInfo, now: int) -> tuple[float, float] | None:
        state = self._state
        # A shortfall inside the tolerance also makes prices run away, and may keep the gap from closing.
        share = SLOW_WHEN_BALANCED if info.balanced(state.settings.tol) else SLOW_IMBALANCE
        slow = info.progress.imbalance > share * state.last_imbalance
        state.last_imbalance = info.progress.imbalance
        if state.params.open or not slow or now < state.searched_at + ROUNDS_BETWEEN_CUT_SEARCHES:
            return None
        state.searched_at = now
        self._levels = cuts.thresholds(found.lowest_price, found.highest_price).tolist()
        return found.lowest_price, found.highest_price

    def _seems_infeasible(self, check: IterationCheck, ray: PriceRayCheck, info: ConvergenceInfo) -> bool:
        state, findings = self._state, check.findings
        # Such a row has no step that balances it, so its price says nothing.
        if isinstance(findings, LocalFindings) and (
            findings.stuck_nodes or max(findings.cannot_send, findings.cannot_receive) > state.absorbed
        ):
            return True
        if not ray.suggests(max(info.flow_scale, state.params.flow_scale)):
            return False
        self._searches_in_doubt += bool(check.shortfalls)
        return state.params.open or self._searches_in_doubt >= SEARCHES_BEFORE_A_RAY

    def _cut(self, shortfalls: Sequence[float]) -> Termination | None:
        if not shortfalls or max(shortfalls) <= self._state.absorbed:
            return None
        best = max(range(len(shortfalls)), key=lambda place: five_digits(shortfalls[place]))
        side, level = divmod(best, len(self._levels))
        return Termination(
            "infeasible", side=sides_to_search(self._state.params)[side], price=self._levels[level]
        )

    def _give_up(self, found: Residuals, info: ConvergenceInfo) -> Decision | None:
        """Members that know no rays cannot prove that limits rule out every plan, but this is its sign."""
        state, scales = self._state, self._state.scales
        curvature = state.settings.gamma + scales.mean_quadratic * scales.arcs
        dearest_path = state.params.members * (scales.greatest_cost + curvature * info.flow_scale or 1.0)
        unbalanced = info.progress.imbalance > state.settings.tol
        if not (state.params.limited and unbalanced and found.price_spread > RUNAWAY_PRICE * dearest_path):
            return None
        reason = "prices grow without end, so the nodes' own limits most likely rule out every plan"
        return Finish(Termination("unfinished", reason), progress=info.progress)
