"""From a nearly optimal plan to an exact vertex.

Arcs at a bound, or that their reduced cost sends there, are fixed. If the open arcs are a forest, their
flows follow from the supplies: a node with one open arc left knows its flow and tells the other end, which
peels that leaf off. Where open arcs form cycles there are tied plans, and `tie_break` chooses first.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.aggregate import Aggregate, Max, Sum
from otnode.methods.checks.grid import SnappedResiduals, measure_snapped, nearest
from otnode.methods.checks.stopping import ConvergenceInfo, Residuals, measure
from otnode.methods.decisions import Continue, Decision, Finish, Keep, Polish, Switch
from otnode.methods.messages import BoundTest, Grid, Inconsistent, Termination
from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.subproblem import Blocks
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import Judge, KeptPlan, NodeState, Stage, announced
from otnode.methods.stages.transitions import Finding

BALANCED = 1e-12
"""Relative. What adding flows along a tree can lose."""
OPTIMAL = 5e-11
"""Half of the promised 1e-10."""
LAST_BITS = 1e-14
"""Of the flows' scale. A flow this near its bound differs from it by round-off in the supplies."""
MARGIN = 10.0
"""Times the tolerance that the flows were found to: how near its bound a flow is taken to be at it."""
MOST_TIE_BREAKS = 3
"""Random costs almost never tie again. If cycles outlast this many, the plan was not near enough."""


@dataclass(frozen=True)
class VertexCheck(Aggregate):
    open_ends: Sum
    peeling: Max
    """1 if some arc's flow was found in the last round."""
    residuals: Residuals
    snapped: SnappedResiduals


def bound_test(info: ConvergenceInfo, tol: float, grid: Grid | None, settings: Settings) -> BoundTest:
    scale = announced(info.flow_scale, settings)
    return BoundTest(MARGIN * tol * scale, scale, info.size / scale, grid)


class VertexJudge(Judge[VertexCheck]):
    def decide(self, check: VertexCheck, age: int) -> Decision:
        state, test = self.state, self.state.bound_test
        assert test is not None
        if check.open_ends and check.peeling:
            return Continue()
        if check.open_ends and state.tie_breaks < MOST_TIE_BREAKS:
            state.tie_breaks += 1
            return Polish(state.next_stage(Finding.PLANS_TIE), test)
        candidates: list[tuple[Residuals, Grid | None]] = [(check.residuals, None)]
        if test.grid and test.grid.prices is not None and check.snapped.balances(test.grid, state.params):
            candidates.insert(0, (check.snapped.residuals(check.residuals, test.grid), test.grid))
        for found, grid in () if check.open_ends else candidates:
            info = ConvergenceInfo.of(found, state.scales, state.params, test.flow_scale)
            gap = 0.0 if state.scales.costless else info.progress.gap
            if info.balanced(BALANCED) and gap <= OPTIMAL:
                base = 0.0 if state.params.pinned else found.lowest_price
                progress = info.progress._replace(gap=gap)
                return Finish(Termination("optimal"), progress=progress, keep=Keep(base, grid))
        return state.iterate_further()


class Vertex(Stage):
    judge = VertexJudge

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        super().__init__(state, began_by)
        if state.best is None or not isinstance(began_by, Polish):
            raise Inconsistent("there is no plan to make exact")
        self._plan, self._test = state.best.snapshot, began_by.bound_test
        self._flows, self._open = fixed_at_bounds(state, began_by.bound_test)
        self._judged, self._peeled = self._plan, False

    def send(self) -> Blocks:
        local = self.state.local
        self._leaf = self._open & (local.by_row(self._open.astype(float)) == 1)[local.row]
        needed = -local.coefficient * local.excess(np.where(self._open, 0.0, self._flows))[local.row]
        self._offer = np.where(self._leaf, self._cleaned(needed), 0.0)
        return [self._leaf * 1.0, self._offer]

    def receive(self, blocks: Blocks) -> None:
        local, theirs = self.state.local, self._open & (blocks[0] > 0)
        # When the last arc of a tree is a leaf at both ends, the tail's word stands.
        mine = self._leaf & ~(theirs & ~local.is_tail & local.paired)
        heard = np.clip(blocks[1], local.lower, local.upper)
        self._flows = np.where(mine, self._offer, np.where(theirs, heard, self._flows))
        self._peeled = bool((mine | theirs).any())
        self._open &= ~(mine | theirs)

    def keep(self, keep: Keep) -> None:
        self.state.best = KeptPlan.of(self.state, self._judged, keep)

    def check(self, decision: Continue) -> VertexCheck:
        state, (_, scale, _, grid) = self.state, self._test
        self._judged = plan = replace(self._plan, flows=self._flows)
        return VertexCheck(
            open_ends=self._open.sum(),
            peeling=self._peeled,
            residuals=measure(state.local, plan, state.params, scale),
            snapped=measure_snapped(state.local, plan, grid, state.params, scale)
            if grid
            else SnappedResiduals.blank(state.params),
        )

    def _cleaned(self, flows: Floats) -> Floats:
        local, test = self.state.local, self._test
        flows = nearest(flows, test.grid.flows) if test.grid else flows
        noise = LAST_BITS * test.flow_scale
        flows = np.where(flows >= local.upper - noise, local.upper, flows)
        return np.where(flows <= local.lower + noise, local.lower, flows)


def fixed_at_bounds(state: NodeState, test: BoundTest) -> tuple[Floats, Mask]:
    """The kept flows with those that belong at a bound put there, and which ends are still open."""
    assert state.best is not None
    local, plan = state.local, state.best.snapshot
    # Near an optimum, either an arc's room or its reduced cost is next to nothing, and we take the
    # smaller of the two, each relative to its scale, to be that one.
    reach = plan.reduced_costs(local) * (test.flow_scale / test.cost_scale)
    at_lower = plan.flows - local.lower <= np.maximum(test.margin, reach)
    at_upper = local.upper - plan.flows <= np.maximum(test.margin, -reach)
    nearer_upper = local.upper - plan.flows < plan.flows - local.lower
    at_upper &= ~at_lower | nearer_upper
    # A self-loop moves nothing, so an open one may as well be empty.
    at_lower |= local.coefficient == 0
    flows = np.where(at_upper, local.upper, np.where(at_lower, local.lower, plan.flows))
    return flows, ~(at_lower | at_upper)
