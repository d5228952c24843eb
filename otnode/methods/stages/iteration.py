"""A node's half of the stage in which a method iterates. The root's half is in `convergence`."""

import numpy as np

from otnode.methods.admm.limits import stuck_nodes
from otnode.methods.admm.loose_edge import LooseEdge
from otnode.methods.admm.registry import METHODS
from otnode.methods.checks import cuts
from otnode.methods.checks.grid import DecimalPlaces, measure_snapped
from otnode.methods.checks.stopping import Snapshot, measure
from otnode.methods.messages import Decision
from otnode.methods.stages.convergence import (
    ConvergenceJudge,
    FeasibilityJudge,
    sides_to_search,
)
from otnode.methods.stages.iteration_check import FirstLook, IterationCheck, Nothing
from otnode.methods.stages.stage import KeptPlan, NodeState, Stage
from otnode.methods.subproblem import Blocks, Floats


class Iteration(Stage):
    judge = ConvergenceJudge
    priced = True

    def __init__(self, state: NodeState, opening: Decision) -> None:
        super().__init__(state, opening)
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
        self._flows, self._duals = self._method.flows, self._method.duals()
        prices, tolls, _ = self._duals
        return [self._flows, prices[self._local.node], *([tolls] if self.state.params.limited else [])]

    def compare(self, mates: Blocks) -> None:
        local, (prices, tolls, multipliers) = self._local, self._duals
        mates_flows, mates_prices, *mates_tolls = mates
        if mates_tolls:
            tolls = tolls + local.shared * mates_tolls[0]
        flows = np.clip((self._flows + mates_flows) / 2, local.lower, local.upper)
        self.state.latest = Snapshot(flows, prices, mates_prices, tolls, multipliers)
        if not self.state.params.loose:
            self._motion = self._method.motion(mates_flows)

    @property
    def loose_method(self) -> LooseEdge:
        assert isinstance(self._method, LooseEdge)
        return self._method

    def receive_loosely(self, blocks: Blocks, ages: Floats | None) -> None:
        self.loose_method.ages = ages
        self._method.receive(blocks)

    def freeze(self, decision: Decision) -> Blocks:
        """`snapshot` under the loose barrier, where a restart cannot wait for the neighbours' snapshots."""
        method, blocks = self.loose_method, self.snapshot()
        self._motion = method.motion(method.heard_flows)
        method.end_check(decision.restart)
        return blocks

    def keep(self, decision: Decision) -> None:
        if self._judged:
            self.state.best = KeptPlan.of(self.state, self._judged, decision)

    def check(self, decision: Decision) -> IterationCheck:
        state, settings = self.state, self.state.settings
        assert state.latest is not None
        self._flow_scale = decision.flow_scale or self._flow_scale
        check = IterationCheck(
            residuals=measure(self._local, state.latest, settings.gamma, state.params, self._flow_scale),
            error=self._method.errors().sum() if settings.stop == "residual" else 0.0,
            first=Nothing() if self._judged else self._first_look(),
            snapped=measure_snapped(
                self._local, state.latest, decision.try_on, state.params, self._flow_scale
            )
            if decision.try_on
            else Nothing(),
            shortfalls=self._shortfalls(*decision.cut_search) if decision.cut_search else [],
            motion=self._motion,
        )
        self._judged = state.latest
        if not state.params.loose:
            self._method.end_check(decision.restart)
        return check

    def _first_look(self) -> FirstLook:
        return FirstLook(
            cannot_send=cuts.lone_shortfalls(self._local, "send").sum(),
            cannot_receive=cuts.lone_shortfalls(self._local, "receive").sum(),
            stuck_nodes=len(stuck_nodes(self._local)),
            places=DecimalPlaces.of(self._local),
        )

    def _shortfalls(self, lowest: float, highest: float) -> list[float]:
        if (plan := self._judged) is None:
            return []
        self.state.searched = plan.prices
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
