"""Stages that solve another problem by `edge`, to prove something of the stated one. The iteration waits.

elastic       breaks rows and limits as little as it can. If it must, its prices prove that there is no plan.
least_unmet   serves as much demand as it can, at any cost. Its prices prove that no more can be served.
descent       finds the cheapest way for amounts to grow for ever. If that pays, the objective has no floor.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.aggregate import Aggregate, Max, Sum
from otnode.methods.checks.bottleneck import weighed_by_ray
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import FLOOR, OpenResiduals, Residuals, Snapshot, measure
from otnode.methods.checks.survey import LAST_RESORT_RATIO
from otnode.methods.decisions import Continue, Decision, Keep, Probe, StartAgain, Switch
from otnode.methods.messages import Inconsistent, Reset, Termination
from otnode.methods.model.relaxing import all_served, directions, elastic, serving_most, unbroken
from otnode.methods.model.subproblem import Blocks, Kind, Subproblem
from otnode.methods.stages.iteration import SnapshotSwap
from otnode.methods.stages.proving import after_proof, probe
from otnode.methods.stages.stage import Judge, NodeState, RootState, Stage, announced
from otnode.methods.stages.transitions import Finding

FINER = 1e-2
"""Of the tolerance: how closely a probe settles an amount, so that its own error counts for nothing."""
FINEST = 1e-12
"""Of the flows' scale: what round-off leaves of any sum."""
EXACT_RAY = 1e-10
"""The most by which a ray of flows, whose largest amount is 1, may fail to balance or to be the cheapest."""
PATIENT_ROUNDS, PATIENT_CHECKS = 1_000, 200
"""Rounds, and checks on top. A probe that takes longer is taken to be stuck."""
PAYS = 1e-8
"""Of its costs without their signs: what a ray of flows must save."""


@dataclass(frozen=True)
class ProbeCheck(Aggregate):
    residuals: Residuals
    moved: Max
    motion: EdgeMotion

    @property
    def gap(self) -> float:
        return self.residuals.slackness + abs(self.residuals.priced_excess)


@dataclass(frozen=True)
class ElasticCheck(ProbeCheck):
    broken: Sum
    """By how much the rows and limits are broken."""
    ray: PriceRayCheck
    """Against a plan that breaks none."""


@dataclass(frozen=True)
class LeastUnmetCheck(ProbeCheck):
    ray: PriceRayCheck
    """Against a plan that serves all the demand."""
    own_ray: PriceRayCheck
    """Against any plan at all."""


Check = TypeVar("Check", bound=ProbeCheck)


class ProbeJudge(Judge[Check]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._tuner = EdgeTuner(state.probe_penalty, 2 * state.scales.arcs)

    def decide(self, check: Check, age: int) -> Decision:
        self._tuner.stuck_for = age - PATIENT_ROUNDS - PATIENT_CHECKS * self.state.params.period
        period, scale = self.state.params.period, announced(self._scale(check), self.state.settings)
        return self._verdict(check) or Continue(
            flow_scale=scale, restart=self._tuner.restart(check.motion, age, age + period)
        )

    @abstractmethod
    def _verdict(self, check: Check) -> Decision | None: ...

    def _scale(self, check: ProbeCheck) -> float:
        return max(check.moved, FLOOR * self.state.scales.least_flow, self.state.scales.mean_flow)

    def _negligible(self, check: ProbeCheck) -> float:
        """An amount that the stopping test would not notice."""
        scales, scale = self.state.scales, self._scale(check)
        return max(FINER * self.state.settings.tol * min(scales.smaller_side or scale, scale), FINEST * scale)


class ElasticJudge(ProbeJudge[ElasticCheck]):
    def _verdict(self, check: ElasticCheck) -> Decision | None:
        state = self.state
        if (
            check.ray.proves(self._scale(check))
            and check.ray.shortfall > state.absorbed * check.ray.largest_price
        ):
            # Once the shortfall is most of what must be broken, the prices point at the whole trouble.
            if check.gap <= check.ray.shortfall * FINER:
                return after_proof(state, Decision(keep=Keep()), Termination("infeasible"))
        elif check.broken + check.residuals.imbalance <= self._negligible(check) + state.absorbed:
            state.feasible = True
            return Switch(state.next_stage(Finding.FEASIBLE))
        return None


class LeastUnmetJudge(ProbeJudge[LeastUnmetCheck]):
    def _verdict(self, check: LeastUnmetCheck) -> Decision | None:
        state, scale = self.state, self._scale(check)
        if not state.feasible and check.own_ray.suggests(scale):
            return probe(state, Finding.MAY_BE_INFEASIBLE)
        negligible, demand = self._negligible(check), check.residuals.open
        assert isinstance(demand, OpenResiduals)
        is_short = demand.unmet > negligible
        if check.gap + check.residuals.imbalance > negligible or (is_short and not check.ray.proves(scale)):
            return None
        state.feasible, state.most_served, state.is_short = True, demand.served, is_short
        # A closed part's sinks may be free to go short, so this ray need not prove what the first one did.
        is_kept = is_short and (state.params.open or not state.proven)
        return Switch(state.next_stage(Finding.LEAST_UNMET_KNOWN), keep=Keep() if is_kept else None)


class DescentJudge(ProbeJudge[ProbeCheck]):
    def _scale(self, check: ProbeCheck) -> float:
        return 1.0

    def _verdict(self, check: ProbeCheck) -> Decision | None:
        state, found = self.state, check.residuals
        if found.imbalance > EXACT_RAY or check.gap > EXACT_RAY * (found.size + state.scales.usual_cost):
            return None
        # A ray that pays is at its best when some amount has reached 1.
        state.bounded = not (found.cost < -PAYS * found.size and check.moved > 0.5)
        if state.bounded:
            return Switch(state.next_stage(Finding.BOUNDED))
        reset = Reset(state.first_penalty, False, state.params.shortage_price)
        return StartAgain(state.next_stage(Finding.UNBOUNDED), reset, keep=Keep())


class ProbeStage(Stage):
    has_stated_costs = False

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        if not isinstance(began_by, Probe):
            raise Inconsistent("a probe has no penalty")
        self.local = self._problem(state.local)
        self._params = replace(state.params, penalty=began_by.penalty, warm=False, shortage_price=0.0)
        if not self.has_stated_costs:
            self._params = replace(self._params, big_cost=LAST_RESORT_RATIO, price_noise=FINEST)
        self._method = Edge(self.local, self._params, state.settings, None)

    @abstractmethod
    def _problem(self, stated: Subproblem) -> Subproblem: ...

    def _with_proof(self, check: ProbeCheck, plan: Snapshot, scale: float) -> ProbeCheck:
        """Add what this stage's judge needs beyond any probe's check."""
        return check

    def send(self) -> Blocks:
        return self._method.send()

    def receive(self, blocks: Blocks) -> None:
        self._method.receive(blocks)

    def snapshot(self) -> Blocks:
        self._swap = SnapshotSwap(self._method, self.local, self._params)
        return self._swap.blocks

    def compare(self, mates: Blocks) -> None:
        self._latest, self._motion = self._swap.joined(mates), self._method.motion(mates[0])

    def keep(self, keep: Keep) -> None:
        self.state.price_ray = self._judged
        self.state.weighed_by_ray = weighed_by_ray(self.local, self._judged)[self.local.stated]

    def check(self, decision: Continue) -> ProbeCheck:
        local, scale = self.local, decision.flow_scale or self._params.flow_scale
        self._judged: Snapshot = self._latest
        self._method.end_check(decision.restart)
        plan = self._judged
        moved = np.abs(plan.flows[local.kind != Kind.LEVEL]).max(initial=0)
        check = ProbeCheck(measure(local, plan, self._params, scale), moved, self._motion)
        return self._with_proof(check, plan, scale)


class Elastic(ProbeStage):
    judge = ElasticJudge

    def _problem(self, stated: Subproblem) -> Subproblem:
        return elastic(stated)

    def _with_proof(self, check: ProbeCheck, plan: Snapshot, scale: float) -> ElasticCheck:
        broken = plan.flows[self.local.kind == Kind.ELASTIC].sum()
        ray = PriceRayCheck.of(unbroken(self.local), plan, scale)
        return ElasticCheck(**vars(check), broken=broken, ray=ray)


class LeastUnmet(ProbeStage):
    judge = LeastUnmetJudge

    def _problem(self, stated: Subproblem) -> Subproblem:
        return serving_most(stated)

    def _with_proof(self, check: ProbeCheck, plan: Snapshot, scale: float) -> LeastUnmetCheck:
        ray, own_ray = (PriceRayCheck.of(each, plan, scale) for each in (all_served(self.local), self.local))
        return LeastUnmetCheck(**vars(check), ray=ray, own_ray=own_ray)


class Descent(ProbeStage):
    judge = DescentJudge
    has_stated_costs = True

    def _problem(self, stated: Subproblem) -> Subproblem:
        return directions(stated)

    def keep(self, keep: Keep) -> None:
        self.state.flow_ray = self._judged.flows[self.local.stated]
