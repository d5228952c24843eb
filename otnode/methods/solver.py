"""A node's side of a solve, from the parameters to the termination.

One check is in flight at a time. Its aggregate climbs the tree and the root's decision comes down while the
rounds go on, and `params.period` rounds later every node applies the decision and takes the next check.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.method import Method, WarmStart
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks import cuts
from otnode.methods.messages import HUGE, OVERFLOWED, Decision, Progress, SolveParams, StageName, Termination
from otnode.methods.settings import Settings
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.registry import STAGES
from otnode.methods.stages.stage import KeptPlan, NodeState, Stage
from otnode.methods.subproblem import Blocks, Floats, Subproblem


@dataclass(frozen=True)
class Outcome:
    termination: Termination
    rounds: int
    progress: Progress
    flows: Floats
    prices: Floats
    in_cut: list[bool]
    predecessors: list[str | None]


class Solver:
    _stage: Stage

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None = None
    ) -> None:
        self.local, self.params = local, params
        self.state = NodeState(
            local, params, settings, warm_start if params.warm else None, params.opening_rounds
        )
        self.outcome: Outcome | None = None
        self.provisional: Outcome | None = None
        """The latest plan that the root said to publish while the solve goes on."""
        self.superseded = False
        """The root has ended this solve so that new data can be read. There may be an outcome, too."""
        self._asked = False
        if params.termination or self.round >= params.max_rounds:
            self.outcome = self._outcome(params.termination or self._out_of_rounds())
        else:
            self._begin(params.stage)

    @property
    def round(self) -> int:
        return self.state.round

    @property
    def needs_decision(self) -> bool:
        """Whether `receive` must be given a decision in this round."""
        return self._asked and self.round == self._check_at

    @property
    def iterating(self) -> Method | None:
        """The method, if it took the last round."""
        return self.state.method if self.state.method and isinstance(self._stage, Iteration) else None

    def send(self) -> Blocks:
        self.state.round += 1
        blocks = self._stage.send()
        self._step_blocks = len(blocks)
        return [*blocks, *self._stage.snapshot()] if self._checking else blocks

    def receive(self, blocks: Blocks, decision: Decision | None = None) -> Aggregate | None:
        """End the round. In a check round, returns this node's aggregate unless the stage is over."""
        if not self._checking:
            self._stage.receive(blocks)
            return None
        self._stage.receive(blocks[: self._step_blocks])
        self._stage.compare(blocks[self._step_blocks :])
        decision = decision or Decision()
        self.state.progress = decision.progress or self.state.progress
        if decision.keep is not None:
            self._stage.keep(decision.keep)
        self.superseded = bool(decision.revise)
        if decision.publish:
            self.provisional = self._outcome(Termination("provisional"))
        if decision.termination or self.round >= self.params.max_rounds:
            self.outcome = self._outcome(decision.termination or self._out_of_rounds())
        elif decision.revise:
            return None
        elif decision.stage:
            self._begin(decision.stage)
        else:
            self._asked, self._check_at = True, self.round + self.params.period
            return self._stage.check(decision)
        return None

    def warm_start(self) -> WarmStart | None:
        """What to carry into the next solve. Where there was no solution, prices have run away."""
        state = self.state
        if self.outcome and self.outcome.termination.status == "infeasible":
            return None
        if not (state.method and state.priced):
            return state.warm_start
        interrupted = not (self.outcome or self.superseded or self.provisional)
        iterations = self.params.iterations + self.round - self.params.opening_rounds
        return replace(state.method.warm_start(), iterations=iterations * interrupted)

    @property
    def _checking(self) -> bool:
        return self.state.round in (self._check_at, self.params.max_rounds)

    def _begin(self, name: StageName) -> None:
        self._asked, self._check_at = False, self.round + 1
        self._stage = STAGES[name](self.state)

    def _out_of_rounds(self) -> Termination:
        hint = "; the nodes' own limits may rule out every plan" if self.params.limited else ""
        return Termination("unfinished", f"stopped at the limit of {self.params.max_rounds} rounds{hint}")

    def _outcome(self, termination: Termination) -> Outcome:
        state, local, count = self.state, self.local, len(self.local.ids)
        plan = state.best
        if plan is None and state.latest:
            plan = KeptPlan(state.latest.flows, state.latest.prices, Progress())
        if plan and not (np.abs(plan.flows).max(initial=0) < HUGE**0.5 and np.isfinite(plan.prices).all()):
            plan, termination = None, OVERFLOWED
        plan = plan or KeptPlan(np.clip(0.0, local.lower, local.upper), np.zeros(count), Progress())
        in_cut = np.zeros(count, bool)
        if termination.side and termination.price is None:
            in_cut = cuts.lone_shortfalls(local, termination.side) > 0
        elif termination.side and termination.price is not None and state.searched:
            in_cut = cuts.beyond(state.searched.prices, termination.side, termination.price)
        predecessors = state.predecessors if termination.status == "unbounded" else None
        return Outcome(
            termination,
            self.round,
            plan.progress,
            plan.flows + 0.0,
            plan.prices + 0.0,
            in_cut.tolist(),
            predecessors or [None] * count,
        )
