"""A patch's part in one epoch, from the brief to the verdict.

One check is in flight at a time. Its tally climbs the tree and the referee's order comes down while the
rounds go on, and `brief.period` rounds later every node applies the order and takes the next tally.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.registry import METHODS
from otnode.methods.checks import cuts
from otnode.methods.messages import Aggregate, Decision, Progress, SolveParams, StageName, Termination
from otnode.methods.settings import Settings
from otnode.methods.stages.cycles import CycleSearch
from otnode.methods.stages.iteration import Iteration
from otnode.methods.stages.rounding import Rounding
from otnode.methods.stages.stage import Stage
from otnode.methods.subproblem import Blocks, Floats, Subproblem


@dataclass(frozen=True)
class Outcome:
    termination: Termination
    rounds: int
    gap: float
    flows: Floats
    prices: Floats
    in_cut: list[bool]
    predecessors: list[str | None]


class Solver:
    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None = None
    ) -> None:
        self.local, self.params, self._settings = local, params, settings
        self._warm_start = warm_start if params.warm else None
        self.round = params.opening_rounds
        self.progress: Progress | None = None
        self.outcome: Outcome | None = None
        self.iteration: Iteration | None = None
        self._cycles: CycleSearch | None = None
        self._priced = True
        self._kept: tuple[Floats, Floats, float] | None = None
        self._checking = self._asked = False
        if params.termination or self.round >= params.max_rounds:
            self._finish(params.termination or self._out_of_rounds())
        else:
            self._begin(params.stage)

    @property
    def needs_decision(self) -> bool:
        """Whether `receive` must be given an order in this round."""
        return self._asked and self.round == self._check_at

    @property
    def iterating(self) -> bool:
        return self.iteration is not None and self._stage is self.iteration

    def send(self) -> Blocks:
        self.round += 1
        self._checking = self.round in (self._check_at, self.params.max_rounds)
        return self._stage.send(self._checking)

    def receive(self, blocks: Blocks, decision: Decision | None = None) -> Aggregate | None:
        """End the round. In a check round, returns this patch's tally unless the stage is over."""
        self._stage.receive(blocks, self._checking)
        if not self._checking:
            return None
        decision = decision or Decision()
        self.progress = decision.progress or self.progress
        if decision.keep is not None:
            self._keep(decision.keep)
        if decision.termination or self.round >= self.params.max_rounds:
            self._finish(decision.termination or self._out_of_rounds())
        elif decision.stage:
            self._begin(decision.stage)
        else:
            self._asked, self._check_at = True, self.round + self.params.period
            return self._stage.aggregate(decision)
        return None

    def warm_start(self) -> WarmStart | None:
        """What to carry into the next epoch. Where there was no solution, prices have run away."""
        if self.outcome and self.outcome.termination.status == "infeasible":
            return None
        return self.iteration.method.warm_start() if self.iteration and self._priced else self._warm_start

    def _begin(self, name: StageName) -> None:
        self._asked, self._check_at = False, self.round + 1
        self._stage: Stage
        if name == "cycles":
            self._stage = self._cycles = CycleSearch(self.local)
        elif name == "round":
            if self._kept is None:
                raise ValueError("there is no plan to round")
            self._stage = Rounding(self.local, self.params, self._kept[0], seed=self.round)
        else:
            self._priced = name == "iterate"
            local = self.local if self._priced else self.local.without_costs()
            if self.iteration:
                method = self.iteration.method
            else:
                method = METHODS[self._settings.method](local, self.params, self._settings, self._warm_start)
            self._stage = self.iteration = Iteration(local, self.params, self._settings, method)

    def _keep(self, base_price: float) -> None:
        if isinstance(self._stage, Rounding) and self._kept:
            self._kept = (self._stage.judged, *self._kept[1:])
        elif self.iteration and (plan := self.iteration.judged):
            prices = (plan.prices - base_price) * self._priced
            self._kept = (plan.flows, prices, self.progress.gap if self.progress else 1.0)

    def _out_of_rounds(self) -> Termination:
        hint = "; the nodes' own limits may rule out every plan" if self.params.limited else ""
        return Termination("unfinished", f"stopped at the limit of {self.params.max_rounds} rounds{hint}")

    def _finish(self, termination: Termination) -> None:
        local, count = self.local, len(self.local.ids)
        flows, prices, gap = np.clip(0.0, local.lower, local.upper), np.zeros(count), 1.0
        if self._kept:
            flows, prices, gap = self._kept
        elif self.iteration and self.iteration.latest:
            flows, prices = self.iteration.latest.flows, self.iteration.latest.prices
        in_cut = np.zeros(count, bool)
        if termination.side and termination.price is None:
            in_cut = cuts.lone_shortfalls(local, termination.side) > 0
        elif termination.side and termination.price is not None and self.iteration and self.iteration.probed:
            in_cut = cuts.beyond(self.iteration.probed.prices, termination.side, termination.price)
        outcome = Outcome(
            termination, self.round, gap, flows + 0.0, prices + 0.0, in_cut.tolist(), [None] * count
        )
        if termination.status == "unbounded" and self._cycles:
            outcome = replace(outcome, predecessors=self._cycles.predecessors())
        self.outcome = outcome
