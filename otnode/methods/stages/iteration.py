"""The stage in which a method iterates, and check rounds measure its plan."""

from typing import NamedTuple

import numpy as np

from otnode.methods.admm.limits import stuck_nodes
from otnode.methods.admm.method import Method
from otnode.methods.checks import cuts
from otnode.methods.checks.stopping import Peaks, Snapshot, Sums, measure
from otnode.methods.messages import Aggregate, Decision, Side, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.stages.stage import Stage
from otnode.methods.subproblem import Blocks, Subproblem


def sides_to_probe(params: SolveParams) -> tuple[Side, ...]:
    """With no slack, what one side cannot send is just what the other cannot receive."""
    return ("send", "receive") if params.slack_side else ("send",)


class Check(NamedTuple):
    """An iteration's tally, taken apart at the root."""

    sums: Sums
    peaks: Peaks
    error: float
    shortfalls: list[float]
    progress: list[float]

    @classmethod
    def of(cls, aggregate: Aggregate, shortfalls: int) -> "Check":
        count = len(Sums._fields)
        error, *rest = aggregate.sums[count:]
        return cls(
            Sums(*aggregate.sums[:count]),
            Peaks(*aggregate.peaks),
            error,
            rest[:shortfalls],
            rest[shortfalls:],
        )


class Iteration(Stage):
    def __init__(self, local: Subproblem, params: SolveParams, settings: Settings, method: Method) -> None:
        self.local, self.method = local, method
        self._params, self._settings, self._flow_scale = params, settings, params.flow_scale
        self.latest: Snapshot | None = None
        self.judged: Snapshot | None = None
        """The snapshot that the next order is about."""
        self.probed: Snapshot | None = None
        self._mates = method.flows

    def send(self, check: bool) -> Blocks:
        blocks = self.method.send()
        if not check:
            return blocks
        prices, tolls, _ = self.method.duals()
        return [
            *blocks,
            self.method.flows,
            prices[self.local.node],
            *([tolls] if self._params.limited else []),
        ]

    def receive(self, blocks: Blocks, check: bool) -> None:
        if not check:
            self.method.receive(blocks)
            return
        own = len(blocks) - 2 - self._params.limited
        self.method.receive(blocks[:own])
        self._mates, mates_prices, *mates_tolls = blocks[own:]
        prices, tolls, multipliers = self.method.duals()
        if mates_tolls:
            tolls = tolls + self.local.shared * mates_tolls[0]
        flows = np.clip((self.method.flows + self._mates) / 2, self.local.lower, self.local.upper)
        self.latest = Snapshot(flows, prices, mates_prices, tolls, multipliers)
        self.progress = self.method.progress(self._mates)

    def aggregate(self, decision: Decision) -> Aggregate:
        assert self.latest is not None
        self._flow_scale = decision.flow_scale or self._flow_scale
        sums, peaks = measure(self.local, self.latest, self._settings.gamma, self._params, self._flow_scale)
        error = self.method.errors().sum() if self._settings.stop == "residual" else 0.0
        shortfalls = self._shortfalls(decision)
        self.judged = self.latest
        if decision.restart:
            self.method.restart(decision.restart)
        return Aggregate.of([*sums, error, *shortfalls, *self.progress], peaks)

    def _shortfalls(self, decision: Decision) -> list[float]:
        if self.judged is None:
            send, receive = (cuts.lone_shortfalls(self.local, side).sum() for side in ("send", "receive"))
            return [send, receive, len(stuck_nodes(self.local))]
        if decision.probe is None:
            return []
        self.probed = plan = self.judged
        levels = cuts.thresholds(*decision.probe)
        return [
            shortfall
            for side in sides_to_probe(self._params)
            for shortfall in cuts.shortfalls(
                self.local, side, plan.prices, plan.mates_prices, levels
            ).tolist()
        ]
