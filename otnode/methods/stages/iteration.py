"""A node's half of the stage in which a method iterates. The root's half is in `convergence`."""

import numpy as np

from otnode.methods.admm.limits import stuck_nodes
from otnode.methods.admm.loose_edge import LooseEdge
from otnode.methods.admm.method import Method
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import NOTHING
from otnode.methods.checks import cuts
from otnode.methods.checks.counterflow import cancelled, floors
from otnode.methods.checks.grid import DecimalPlaces, measure_snapped
from otnode.methods.checks.rays import PriceRayCheck
from otnode.methods.checks.stopping import Snapshot, measure
from otnode.methods.decisions import Continue, Keep, Switch
from otnode.methods.messages import SolveParams
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.stages.convergence import ConvergenceJudge, FeasibilityJudge
from otnode.methods.stages.iteration_check import IterationCheck, LocalFindings
from otnode.methods.stages.proving import sides_to_search
from otnode.methods.stages.stage import KeptPlan, NodeState, Stage


class SnapshotSwap:
    """A method's flows and prices at one moment, from when they are sent until the mates' have come."""

    def __init__(
        self,
        method: Method,
        local: Subproblem,
        params: SolveParams,
        *,
        cancels: bool = False,
        private: bool = False,
    ) -> None:
        self._local, self._flows, self._duals = local, method.flows, method.duals()
        self.blocks = [self._flows, self._duals.prices[local.row]]
        self.blocks += [self._duals.limit_prices] if params.limited else []
        self.blocks += [floors(local, self._flows, rounded=private)] if cancels else []

    def joined(self, mates: Blocks) -> Snapshot:
        local, (prices, limit_prices, multipliers) = self._local, self._duals
        flows = np.clip((self._flows + mates[0]) / 2, local.lower, local.upper)
        if len(mates) > 2:
            limit_prices = limit_prices + local.paired * mates[2]
        if len(mates) > 3:
            flows = cancelled(local, flows, np.maximum(self.blocks[3], mates[3]))
        return Snapshot(flows, prices, mates[1], limit_prices, multipliers)


class Iteration(Stage):
    judge = ConvergenceJudge
    priced = True

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        self._local = local = state.local if self.priced else state.local.without_costs()
        if state.method is None:
            method = LooseEdge if state.params.loose else METHODS[state.settings.method]
            state.method = method(local, state.params, state.settings, state.warm_start)
        state.priced, state.latest, state.searched = self.priced, None, None
        self._method, self._flow_scale = state.method, state.params.flow_scale
        self._judged: Snapshot | None = None
        """The snapshot that the next decision is about."""

    def send(self) -> Blocks:
        return self._method.send()

    def receive(self, blocks: Blocks) -> None:
        self._method.receive(blocks)

    def snapshot(self) -> Blocks:
        # Under limits, flow both ways is cancelled before the test, which sees any limit that this breaks.
        params = self.state.params
        self._swap = SnapshotSwap(
            self._method,
            self._local,
            params,
            cancels=bool(params.limited and params.traits),
            private=self.state.settings.private,
        )
        return self._swap.blocks

    def compare(self, mates: Blocks) -> None:
        self.state.latest = self._swap.joined(mates)
        del self._swap
        if not self.state.params.loose:
            self._motion = self._method.motion(mates[0])

    @property
    def loose_method(self) -> LooseEdge:
        assert isinstance(self._method, LooseEdge)
        return self._method

    def receive_loosely(self, blocks: Blocks, ages: Floats | None) -> None:
        self.loose_method.ages = ages
        self._method.receive(blocks)

    def freeze(self, decision: Continue) -> Blocks:
        """`snapshot` under the loose barrier, where a restart cannot wait for the neighbours' snapshots."""
        method, blocks = self.loose_method, self.snapshot()
        self._motion = method.motion(method.heard_flows)
        method.end_check(decision.restart)
        return blocks

    def keep(self, keep: Keep) -> None:
        if self._judged:
            self.state.best = KeptPlan.of(self.state, self._judged, keep)

    def check(self, decision: Continue) -> IterationCheck:
        local, plan, params, grid = self._local, self.state.latest, self.state.params, decision.try_on
        assert plan is not None
        self._flow_scale = scale = decision.flow_scale or self._flow_scale
        check = IterationCheck(
            residuals=measure(local, plan, params, scale),
            error=self._method.errors().sum() if self.state.settings.stop == "residual" else 0.0,
            findings=NOTHING if self._judged else self._findings(),
            snapped=measure_snapped(local, plan, grid, params, scale) if grid else NOTHING,
            shortfalls=self._shortfalls(*decision.cut_search) if decision.cut_search else [],
            motion=self._motion,
            ray=PriceRayCheck.of(local, plan, scale) if params.needs_rays else NOTHING,
        )
        self._judged = plan
        if not params.loose:
            self._method.end_check(decision.restart)
        return check

    def _findings(self) -> LocalFindings:
        return LocalFindings(
            cannot_send=cuts.lone_shortfalls(self._local, "send").sum(),
            cannot_receive=cuts.lone_shortfalls(self._local, "receive").sum(),
            stuck_nodes=len(stuck_nodes(self._local)),
            places=DecimalPlaces.of(self._local),
        )

    def _shortfalls(self, lowest: float, highest: float) -> list[float]:
        if (plan := self._judged) is None:
            return []
        self.state.searched = plan
        levels = cuts.thresholds(lowest, highest)
        return [
            shortfall
            for side in sides_to_search(self.state.params)
            for shortfall in cuts.shortfalls(
                self._local, side, plan.prices, plan.mates_prices, levels
            ).tolist()
        ]


class Feasibility(Iteration):
    """The same without costs, to find whether there is any plan at all."""

    judge = FeasibilityJudge
    priced = False
