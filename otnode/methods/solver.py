"""A patch's part in one epoch, from the brief to the verdict.

One check is in flight at a time. Its tally climbs the tree and the referee's order comes down while the
rounds go on, and `brief.period` rounds later every node applies the order and takes the next tally.
"""

from dataclasses import dataclass, replace

import numpy as np

from otnode.methods import cuts
from otnode.methods.cycles import CycleSearch
from otnode.methods.iteration import Iteration
from otnode.methods.method import Memory
from otnode.methods.patch import Blocks, Floats, Patch
from otnode.methods.registry import METHODS
from otnode.methods.reports import Brief, Order, Progress, StageName, Tally, Verdict
from otnode.methods.rounding import Rounding
from otnode.methods.settings import Settings
from otnode.methods.stage import Stage


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    rounds: int
    gap: float
    flows: Floats
    prices: Floats
    in_cut: list[bool]
    predecessors: list[str | None]


class Solver:
    def __init__(self, patch: Patch, brief: Brief, settings: Settings, memory: Memory | None = None) -> None:
        self.patch, self.brief, self._settings = patch, brief, settings
        self._memory = memory if brief.warm else None
        self.round = brief.opening_rounds
        self.progress: Progress | None = None
        self.outcome: Outcome | None = None
        self.iteration: Iteration | None = None
        self._cycles: CycleSearch | None = None
        self._priced = True
        self._kept: tuple[Floats, Floats, float] | None = None
        self._checking = self._asked = False
        if brief.verdict or self.round >= brief.max_rounds:
            self._finish(brief.verdict or self._out_of_rounds())
        else:
            self._begin(brief.stage)

    @property
    def needs_order(self) -> bool:
        """Whether `receive` must be given an order in this round."""
        return self._asked and self.round == self._check_at

    @property
    def iterating(self) -> bool:
        return self.iteration is not None and self._stage is self.iteration

    def send(self) -> Blocks:
        self.round += 1
        self._checking = self.round in (self._check_at, self.brief.max_rounds)
        return self._stage.send(self._checking)

    def receive(self, blocks: Blocks, order: Order | None = None) -> Tally | None:
        """End the round. In a check round, returns this patch's tally unless the stage is over."""
        self._stage.receive(blocks, self._checking)
        if not self._checking:
            return None
        order = order or Order()
        self.progress = order.progress or self.progress
        if order.keep is not None:
            self._keep(order.keep)
        if order.verdict or self.round >= self.brief.max_rounds:
            self._finish(order.verdict or self._out_of_rounds())
        elif order.stage:
            self._begin(order.stage)
        else:
            self._asked, self._check_at = True, self.round + self.brief.period
            return self._stage.tally(order)
        return None

    def memory(self) -> Memory | None:
        """What to carry into the next epoch. Where there was no solution, prices have run away."""
        if self.outcome and self.outcome.verdict.status == "infeasible":
            return None
        return self.iteration.method.memory() if self.iteration and self._priced else self._memory

    def _begin(self, name: StageName) -> None:
        self._asked, self._check_at = False, self.round + 1
        self._stage: Stage
        if name == "cycles":
            self._stage = self._cycles = CycleSearch(self.patch)
        elif name == "round":
            if self._kept is None:
                raise ValueError("there is no plan to round")
            self._stage = Rounding(self.patch, self.brief, self._kept[0], seed=self.round)
        else:
            self._priced = name == "iterate"
            patch = self.patch if self._priced else self.patch.without_costs()
            if self.iteration:
                method = self.iteration.method
            else:
                method = METHODS[self._settings.method](patch, self.brief, self._settings, self._memory)
            self._stage = self.iteration = Iteration(patch, self.brief, self._settings, method)

    def _keep(self, base_price: float) -> None:
        if isinstance(self._stage, Rounding) and self._kept:
            self._kept = (self._stage.judged, *self._kept[1:])
        elif self.iteration and (plan := self.iteration.judged):
            prices = (plan.prices - base_price) * self._priced
            self._kept = (plan.flows, prices, self.progress.gap if self.progress else 1.0)

    def _out_of_rounds(self) -> Verdict:
        hint = "; the nodes' own limits may rule out every plan" if self.brief.limited else ""
        return Verdict("unfinished", f"stopped at the limit of {self.brief.max_rounds} rounds{hint}")

    def _finish(self, verdict: Verdict) -> None:
        patch, count = self.patch, len(self.patch.ids)
        flows, prices, gap = np.clip(0.0, patch.lower, patch.upper), np.zeros(count), 1.0
        if self._kept:
            flows, prices, gap = self._kept
        elif self.iteration and self.iteration.latest:
            flows, prices = self.iteration.latest.flows, self.iteration.latest.prices
        in_cut = np.zeros(count, bool)
        if verdict.side and verdict.price is None:
            in_cut = cuts.lone_shortfalls(patch, verdict.side) > 0
        elif verdict.side and verdict.price is not None and self.iteration and self.iteration.probed:
            in_cut = cuts.beyond(self.iteration.probed.prices, verdict.side, verdict.price)
        outcome = Outcome(
            verdict, self.round, gap, flows + 0.0, prices + 0.0, in_cut.tolist(), [None] * count
        )
        if verdict.status == "unbounded" and self._cycles:
            outcome = replace(outcome, predecessors=self._cycles.predecessors())
        self.outcome = outcome
