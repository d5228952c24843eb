"""Ship as much as fits, and that at least cost.

Every supply becomes optional, and a unit that is left where it is costs the shortage price M. Once M is high
enough, the cheapest plan ships the most. An M that is sure to be enough would drown the real costs' digits,
so M starts low and is raised until it is proven that no more can be shipped: by a cut, or, where there are
losses or limits, by the stage `least_unmet`.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.checks import cuts
from otnode.methods.checks.bottleneck import across_cut
from otnode.methods.checks.stopping import MOST_KEPT, ConvergenceInfo, Residuals, counted_supplies
from otnode.methods.decisions import Continue, Decision, Finish, Polish, Probe, StartAgain, Switch
from otnode.methods.messages import Reset, Termination, five_digits
from otnode.methods.model.arrays import Mask
from otnode.methods.stages.convergence import ConvergenceJudge
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.iteration_check import IterationCheck
from otnode.methods.stages.proving import probe
from otnode.methods.stages.shortage_price import raised_price, sufficient_price
from otnode.methods.stages.stage import RootState
from otnode.methods.stages.tolerances import flow_tol
from otnode.methods.stages.transitions import Finding

FINEST_ROOM = 1e-11
"""Of the flows' scale: a cut's shortfall is moved by round-off against a proof, by less than this."""
SETTLED = 30.0
"""Room this many times the plan's own error is no passing state of the iteration: M is too low."""


@dataclass(frozen=True)
class Bottleneck:
    """The best of the cuts that one check weighed."""

    shortfall: float = 0.0
    """Of the nodes above `level`. No plan leaves the sources less than this."""
    level: float = 0.0


class BestEffortJudge(ConvergenceJudge):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._price, self._bottleneck = state.params.shortage_price, Bottleneck()

    def decide(self, check: IterationCheck, age: int) -> Decision:
        weighed = zip(check.bottlenecks, cuts.thresholds(-self._price, self._price).tolist(), strict=False)
        self._bottleneck = max(
            (Bottleneck(*cut) for cut in weighed), key=lambda cut: cut.shortfall, default=Bottleneck()
        )
        decision, state = super().decide(check, age), self.state
        status = decision.termination.status if isinstance(decision, Finish) else None
        provisional = decision.publish or status == "provisional"
        is_final = status == "optimal" or type(decision) in (Switch, Polish)
        if state.settings.private and (provisional or is_final) and self._cut_holds_back:
            decision = replace(decision, bottleneck=self._bottleneck.level)
        if not (self._needs_proof and (provisional or is_final)):
            return decision
        if proof := self._proof():
            state.proven = True
            return replace(decision, proof=proof)
        if provisional:
            return decision
        state.params = replace(state.params, shortage_price=0.0)
        return StartAgain(state.next_stage(Finding.SHORTAGE_OVER), Reset(state.tuner.penalty, warm=True))

    @property
    def _needs_proof(self) -> bool:
        """The solve began here only because the one before it was short."""
        return self.state.settings.balance != "most" and not self.state.proven

    @property
    def _cut_holds_back(self) -> bool:
        """Whether the best cut leaves the sources more than a lack of demand would."""
        return self._bottleneck.shortfall > max(self._surplus, 0.0) + self._round_off

    @property
    def _round_off(self) -> float:
        """A cut's shortfall up to this proves nothing."""
        return self.state.absorbed + FINEST_ROOM * self.state.params.flow_scale

    @property
    def _surplus(self) -> float:
        """Supply less demand, unless the sums may count a huge source as a smaller one."""
        surplus = self.state.surplus
        return surplus if surplus < MOST_KEPT * self._flow_scale / 2 else 0.0

    def _proof(self) -> Termination | None:
        state, cut = self.state, self._bottleneck
        if state.params.open:
            return Termination("infeasible") if state.is_short else None
        spare = state.surplus if state.params.slack_side > 0 else 0.0
        if cut.shortfall - spare <= self._round_off:
            return None
        return Termination("infeasible", side="receive" if spare else "send", price=cut.level)

    def _info(self, found: Residuals) -> ConvergenceInfo:
        info = super()._info(found)
        if not self.state.scales.costless:
            return info
        size = self._price * info.flow_scale
        gap = ConvergenceInfo.gap(found, self.state.params, info.slackness) / size
        return replace(info, progress=info.progress._replace(gap=min(gap, 1.0)), size=size)

    def _room(self, info: ConvergenceInfo) -> float:
        """How much more might be shipped, for all that is proven. Relative, like the tolerance."""
        state, rooms = self.state, []
        if state.params.needs_rays:
            rooms.append(
                (state.most_served, info.demand.served)
                if state.most_served is not None
                else (info.demand.unmet, 0.0)
            )
        if not state.params.open:
            rooms.append((info.unshipped, max(self._bottleneck.shortfall, self._surplus, 0.0)))
        room = min(more - less - FINEST_ROOM * max(info.flow_scale, more) for more, less in rooms)
        return max(room, 0.0) / info.shipped

    def _ships_most(self, info: ConvergenceInfo, tol: float) -> bool:
        return self._room(info) <= tol or self._price >= sufficient_price(self.state, info.flow_scale)

    def _passes(self, info: ConvergenceInfo, error: float, age: int) -> bool:
        return super()._passes(info, error, age) and self._ships_most(info, flow_tol(self.state, info))

    def _provisional(self, info: ConvergenceInfo) -> bool:
        track = self.state.settings.track or 0.0
        # With no proof of a shortage, a plan that leaves supply or demand behind is not the problem's.
        all_moves = (
            not self.state.params.open and info.unshipped - max(self._surplus, 0.0) <= track * info.shipped
        )
        explained = not self._needs_proof or all_moves or bool(self._proof())
        return super()._provisional(info) and self._ships_most(info, track) and explained

    def _change_course(self, info: ConvergenceInfo) -> Probe | StartAgain | None:
        state, tol = self.state, flow_tol(self.state, info)
        room = min(self._room(info), 1.0)
        if self._ships_most(info, tol) or (room <= SETTLED * info.error and info.error > tol / SETTLED):
            return None
        if state.params.needs_rays and state.most_served is None:
            return probe(state, Finding.DEMAND_UNMET)
        price = raised_price(state, info.flow_scale)
        state.price_raises += 1
        reset = Reset(five_digits(state.tuner.penalty), warm=True, shortage_price=price)
        return StartAgain(state.next_stage(Finding.PRICE_TOO_LOW), reset)


class BestEffort(Iteration):
    judge = BestEffortJudge

    def check(self, decision: Continue) -> IterationCheck:
        check, local, plan, params = (
            super().check(decision),
            self._local,
            self.state.latest,
            self.state.params,
        )
        assert plan is not None
        if params.open:
            return check
        whole = counted_supplies(local, plan.flows, self._flow_scale)
        lower, upper = (np.where(local.on_arc, bound, whole) for bound in (local.lower, local.upper))
        levels = cuts.thresholds(-params.shortage_price, params.shortage_price)
        weighed = cuts.shortfalls(
            replace(local, lower=lower, upper=upper), "send", plan.prices, plan.mates_prices, levels
        )
        return replace(check, bottlenecks=weighed.tolist())

    def cut(self, proof: Termination) -> Mask:
        return cuts.members(self._local, proof, self._judged)

    def bottleneck(self, level: float) -> Mask | None:
        # By the prices in which the cut was weighed. The kept plan's may have been snapped across the level.
        return across_cut(self._local, self._judged, level) if self._judged else None
