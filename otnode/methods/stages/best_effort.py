"""Ship as much as fits, and that at least cost.

Every source and sink gets a slack, and pays the shortage price M for each unit that it leaves there. Once 2M
exceeds the cost of any path, the cheapest plan ships the most. An M that is sure to be enough would drown the
real costs' digits, so M starts low and is raised until a cut proves that no more can be shipped.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from otnode.methods.checks import cuts
from otnode.methods.checks.stopping import ConvergenceInfo
from otnode.methods.messages import Decision, Opening, Termination, five_digits
from otnode.methods.stages.convergence import ConvergenceJudge
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.iteration_check import IterationCheck
from otnode.methods.stages.shortage_price import raised_price, sufficient_price
from otnode.methods.stages.stage import NodeState, RootState, is_costless, main_stage
from otnode.methods.stages.tolerances import flow_tol

FINEST_ROOM = 1e-11
"""Of the flows' scale: a cut's shortfall is moved by round-off against a proof, by less than this."""
SETTLED = 30.0
"""Room this many times the plan's own error is no passing state of the iteration: M is too low."""


@dataclass(frozen=True)
class Bottleneck:
    """The best of the cuts that one check weighed."""

    shortfall: float
    """Of the nodes above `level`. No plan leaves the sources less than this."""
    level: float


class BestEffortJudge(ConvergenceJudge):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._price = state.params.shortage_price
        self._bottleneck = Bottleneck(0.0, 0.0)

    def decide(self, check: IterationCheck, age: int) -> Decision:
        levels = cuts.thresholds(-self._price, self._price).tolist()
        weighed = zip(check.bottlenecks, levels, strict=True)
        self._bottleneck = max((Bottleneck(*cut) for cut in weighed), key=lambda cut: cut.shortfall)
        decision = super().decide(check, age)
        state, ending = self.state, decision.termination
        has_plan = (
            decision.publish or decision.stage or (ending and ending.status in ("optimal", "provisional"))
        )
        if not has_plan or decision.opening or not self._needs_proof:
            return decision
        if proof := self._proof():
            state.proven = True
            return replace(decision, proof=proof)
        if decision.publish or (ending and ending.status == "provisional"):
            return decision
        # The last revision's shortage is over.
        stage = main_stage(state.scales, state.settings, shortage_price=0.0)
        return Decision(stage=stage, opening=Opening(state.tuner.penalty, warm=True))

    @property
    def _needs_proof(self) -> bool:
        """The solve began here only because the one before it was short."""
        return self.state.settings.balance != "most" and not self.state.proven

    def _proof(self) -> Termination | None:
        state, cut = self.state, self._bottleneck
        spare = state.surplus if state.params.slack_side > 0 else 0.0
        if cut.shortfall - spare <= state.absorbed + FINEST_ROOM * state.params.flow_scale:
            return None
        return Termination("infeasible", side="receive" if spare else "send", price=cut.level)

    def _judged(self, info: ConvergenceInfo) -> ConvergenceInfo:
        if not is_costless(self.state.scales, self.state.settings):
            return info
        size = self._price * info.flow_scale
        gap = info.progress.gap * info.size / size
        return replace(info, progress=info.progress._replace(gap=gap), size=size)

    def _room(self, info: ConvergenceInfo) -> float:
        """How much more might be shipped, for all that is proven. Relative, like the tolerance."""
        room = info.unshipped - max(self._bottleneck.shortfall, self.state.surplus, 0.0)
        # A huge circulation, or a huge supply that has nowhere to go, must not hide a small shipment.
        shipped = self.state.scales.total_supply or info.flow_scale
        return max(room - FINEST_ROOM * max(info.flow_scale, info.unshipped), 0.0) / shipped

    def _ships_most(self, info: ConvergenceInfo, tol: float) -> bool:
        return self._room(info) <= tol or self._price >= sufficient_price(self.state, info.flow_scale)

    def _passes(self, info: ConvergenceInfo, error: float, age: int) -> bool:
        return super()._passes(info, error, age) and self._ships_most(info, flow_tol(self.state, info))

    def _provisional(self, info: ConvergenceInfo) -> bool:
        track = self.state.settings.track or 0.0
        explained = not self._needs_proof or self._room(info) <= track
        return super()._provisional(info) and self._ships_most(info, track) and explained

    def _change_course(self, info: ConvergenceInfo) -> Decision | None:
        error = max(info.progress.imbalance, info.progress.gap)
        if self._ships_most(info, flow_tol(self.state, info)) or self._room(info) <= SETTLED * error:
            return None
        state = self.state
        price = raised_price(state, info.flow_scale)
        state.price_raises += 1
        penalty = five_digits(state.tuner.penalty)
        return Decision(stage="most", opening=Opening(penalty, warm=True, shortage_price=price))

    def _refute(self, decision: Decision, proof: Termination) -> Decision:
        """Slacks and all, there is no plan."""
        return replace(decision, termination=proof)


class BestEffort(Iteration):
    judge = BestEffortJudge

    def __init__(self, state: NodeState, opening: Decision) -> None:
        super().__init__(state, opening)
        local, price = state.local, state.params.shortage_price
        self._shipping_all = replace(local, upper=np.where(local.on_arc, local.upper, 0.0))
        self._levels = cuts.thresholds(-price, price)

    def check(self, decision: Decision) -> IterationCheck:
        check, plan = super().check(decision), self.state.latest
        assert plan is not None
        weighed = cuts.shortfalls(self._shipping_all, "send", plan.prices, plan.mates_prices, self._levels)
        return replace(check, bottlenecks=weighed.tolist())

    def cut(self, proof: Termination) -> NDArray[np.bool_]:
        return cuts.members(self._local, proof, self._judged.prices if self._judged else None)
