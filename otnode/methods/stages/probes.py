"""Stages that solve another problem by `edge`, to prove something of the stated one. The iteration waits.

elastic       breaks rows and limits as little as it can. If it must, its prices prove that there is no plan.
least_unmet   serves as much demand as it can, at any cost. Its prices prove that no more can be served.
descent       finds the cheapest way for amounts to grow for ever. If that pays, the objective has no floor.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.penalties import EdgeMotion, EdgeTuner
from otnode.methods.aggregate import Aggregate, Max, Sum
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import FLOOR, OpenResiduals, Residuals, Snapshot, measure
from otnode.methods.checks.survey import LAST_RESORT_RATIO
from otnode.methods.decisions import Continue, Decision, Keep, Probe, StartAgain, Switch
from otnode.methods.messages import Inconsistent, Reset, Termination
from otnode.methods.model.cost import linear_cost
from otnode.methods.model.relaxing import directions, elastic, left_over, sinks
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
    broken: Sum
    """By how much the rows and limits are broken, or the demand is unmet."""
    moved: Max
    ray: PriceRayCheck
    """For the problem that the probe is to prove something of."""
    own_ray: PriceRayCheck
    motion: EdgeMotion

    @property
    def gap(self) -> float:
        return self.residuals.slackness + abs(self.residuals.priced_excess)


class ProbeJudge(Judge[ProbeCheck]):
    def __init__(self, state: RootState) -> None:
        super().__init__(state)
        self._tuner = EdgeTuner(state.probe_penalty, 2 * state.scales.arcs)

    def decide(self, check: ProbeCheck, age: int) -> Decision:
        self._tuner.stuck_for = age - PATIENT_ROUNDS - PATIENT_CHECKS * self.state.params.period
        period, scale = self.state.params.period, announced(self._scale(check), self.state.settings)
        return self._verdict(check) or Continue(
            flow_scale=scale, restart=self._tuner.restart(check.motion, age, age + period)
        )

    @abstractmethod
    def _verdict(self, check: ProbeCheck) -> Decision | None: ...

    def _scale(self, check: ProbeCheck) -> float:
        return max(check.moved, FLOOR * self.state.scales.least_flow, self.state.scales.mean_flow)

    def _negligible(self, check: ProbeCheck) -> float:
        """An amount that the stopping test would not notice."""
        scales, scale = self.state.scales, self._scale(check)
        return max(FINER * self.state.settings.tol * min(scales.smaller_side or scale, scale), FINEST * scale)


class ElasticJudge(ProbeJudge):
    def _verdict(self, check: ProbeCheck) -> Decision | None:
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


class LeastUnmetJudge(ProbeJudge):
    def _verdict(self, check: ProbeCheck) -> Decision | None:
        state, scale = self.state, self._scale(check)
        if not state.feasible and check.own_ray.suggests(scale):
            return probe(state, Finding.MAY_BE_INFEASIBLE)
        negligible = self._negligible(check)
        is_short = check.broken > negligible
        if check.gap + check.residuals.imbalance > negligible or (is_short and not check.ray.proves(scale)):
            return None
        assert isinstance(check.residuals.open, OpenResiduals)
        state.feasible, state.most_served, state.is_short = True, check.residuals.open.served, is_short
        # A closed part's sinks may be free to go short, so this ray need not prove what the first one did.
        is_kept = is_short and (state.params.open or not state.proven)
        return Switch(state.next_stage(Finding.LEAST_UNMET_KNOWN), keep=Keep() if is_kept else None)


class DescentJudge(ProbeJudge):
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

    def _refuted(self) -> Subproblem:
        """The problem, on the same ends, that the prices should show to have no plan."""
        return self.local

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

    def check(self, decision: Continue) -> ProbeCheck:
        local, scale = self.local, decision.flow_scale or self._params.flow_scale
        self._judged: Snapshot = self._latest
        self._method.end_check(decision.restart)
        plan, elastic_ends = self._judged, local.kind == Kind.ELASTIC
        return ProbeCheck(
            residuals=measure(local, plan, self._params, scale),
            broken=plan.flows[elastic_ends].sum()
            if elastic_ends.any()
            else left_over(local, plan.flows, sinks).sum(),
            moved=np.abs(plan.flows[local.kind != Kind.LEVEL]).max(initial=0),
            ray=PriceRayCheck.of(self._refuted(), plan, scale),
            own_ray=PriceRayCheck.of(local, plan, scale),
            motion=self._motion,
        )


class Elastic(ProbeStage):
    judge = ElasticJudge

    def _problem(self, stated: Subproblem) -> Subproblem:
        return elastic(stated)

    def _refuted(self) -> Subproblem:
        return replace(self.local, upper=np.where(self.local.kind == Kind.ELASTIC, 0.0, self.local.upper))


class LeastUnmet(ProbeStage):
    judge = LeastUnmetJudge

    def _problem(self, stated: Subproblem) -> Subproblem:
        return replace(stated, cost=linear_cost(np.where(sinks(stated), -1.0, 0.0)))

    def _refuted(self) -> Subproblem:
        return replace(self.local, lower=np.where(sinks(self.local), self.local.upper, self.local.lower))


class Descent(ProbeStage):
    judge = DescentJudge
    has_stated_costs = True

    def _problem(self, stated: Subproblem) -> Subproblem:
        return directions(stated)

    def keep(self, keep: Keep) -> None:
        self.state.flow_ray = self._judged.flows[self.local.stated]
