"""The stage in which a method iterates, and check rounds measure its plan."""

from typing import NamedTuple

import numpy as np

from otnode.methods import cuts
from otnode.methods.limits import stuck_nodes
from otnode.methods.method import Method
from otnode.methods.patch import Blocks, Patch
from otnode.methods.reports import Brief, Order, Side, Tally
from otnode.methods.settings import Settings
from otnode.methods.stage import Stage
from otnode.methods.stopping import Peaks, Snapshot, Sums, measure


def sides_to_probe(brief: Brief) -> tuple[Side, ...]:
    """With no slack, what one side cannot send is just what the other cannot receive."""
    return ("send", "receive") if brief.slack_side else ("send",)


class Check(NamedTuple):
    """An iteration's tally, taken apart at the root."""

    sums: Sums
    peaks: Peaks
    error: float
    shortfalls: list[float]
    progress: list[float]

    @classmethod
    def of(cls, tally: Tally, shortfalls: int) -> "Check":
        count = len(Sums._fields)
        error, *rest = tally.sums[count:]
        return cls(
            Sums(*tally.sums[:count]), Peaks(*tally.peaks), error, rest[:shortfalls], rest[shortfalls:]
        )


class Iteration(Stage):
    def __init__(self, patch: Patch, brief: Brief, settings: Settings, method: Method) -> None:
        self.patch, self.method = patch, method
        self._brief, self._settings, self._reach = brief, settings, brief.reach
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
            prices[self.patch.node],
            *([tolls] if self._brief.limited else []),
        ]

    def receive(self, blocks: Blocks, check: bool) -> None:
        if not check:
            self.method.receive(blocks)
            return
        own = len(blocks) - 2 - self._brief.limited
        self.method.receive(blocks[:own])
        self._mates, mates_prices, *mates_tolls = blocks[own:]
        prices, tolls, multipliers = self.method.duals()
        if mates_tolls:
            tolls = tolls + self.patch.shared * mates_tolls[0]
        flows = np.clip((self.method.flows + self._mates) / 2, self.patch.lower, self.patch.upper)
        self.latest = Snapshot(flows, prices, mates_prices, tolls, multipliers)
        self.progress = self.method.progress(self._mates)

    def tally(self, order: Order) -> Tally:
        assert self.latest is not None
        self._reach = order.reach or self._reach
        sums, peaks = measure(self.patch, self.latest, self._settings.gamma, self._brief, self._reach)
        error = self.method.errors().sum() if self._settings.stop == "residual" else 0.0
        shortfalls = self._shortfalls(order)
        self.judged = self.latest
        if order.restart:
            self.method.restart(order.restart)
        return Tally.of([*sums, error, *shortfalls, *self.progress], peaks)

    def _shortfalls(self, order: Order) -> list[float]:
        if self.judged is None:
            send, receive = (cuts.lone_shortfalls(self.patch, side).sum() for side in ("send", "receive"))
            return [send, receive, len(stuck_nodes(self.patch))]
        if order.probe is None:
            return []
        self.probed = plan = self.judged
        levels = cuts.thresholds(*order.probe)
        return [
            shortfall
            for side in sides_to_probe(self._brief)
            for shortfall in cuts.shortfalls(
                self.patch, side, plan.prices, plan.mates_prices, levels
            ).tolist()
        ]
