"""`edge` when the two ends of an arc do not step together.

An end sends its flow X, its slope g = r·(v − X) and its r. The other forms T = X − g/r with its own r, so
the fixed point is the same whatever penalties the two hold. The tail sets an arc's penalty, and the head
adopts it. An old T is followed only part of the way: taken whole, it echoes to and fro over a slow link.
"""

from dataclasses import fields

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.penalties import EdgeMotion, adapted_exponents, factors, nearest_exponents
from otnode.methods.admm.plain_edge import PlainEdge
from otnode.methods.admm.plain_loose_edge import FRESH_ROUNDS, GREATEST_R, LEAST_R, PlainLooseEdge
from otnode.methods.messages import Restart, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.subproblem import Blocks, Floats, Subproblem


class LooseEdge(Edge):
    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        super().__init__(local, params, settings, warm_start)
        self._heads = (local.sign < 0) & local.paired
        self._agreed = True
        self.heard_flows = self.flows
        """The other ends' flows, as last heard."""
        self.ages: Floats | None = None
        """How many rounds old the values are that `receive` is given. None if all are of this round."""

    def send(self) -> Blocks:
        flows = self._take_local_step()
        slopes = self._r * (self._v - flows)
        self._sent = flows - slopes / self._r
        return [flows, slopes, self._r, *self._prices_by_link()]

    def receive(self, blocks: Blocks) -> None:
        """An r of 0 stands for an end that has not been heard yet. Its arc stays as it is."""
        flows, slopes, r, *prices = blocks
        mismatched = self._heads & (r != self._r) & (r > 0)
        if mismatched.any():
            sane = np.clip(r, LEAST_R, GREATEST_R)
            self._restate(np.where(mismatched, sane, self._r))
        self.heard_flows, arrived = flows, flows - slopes / self._r
        if self.ages is None:
            self._advance(arrived)
            if self._centring_left:
                self._centre(prices[0], self._local.paired)
            return
        self.heard_flows, arrived = np.where(r > 0, flows, self.flows), np.where(r > 0, arrived, self._v)
        self._advance(self._v + FRESH_ROUNDS / np.maximum(self.ages, FRESH_ROUNDS) * (arrived - self._v))
        self._arrived = arrived
        if self._centring_left:
            self._centre(prices[0], self._local.paired & (r > 0) & (self.ages <= FRESH_ROUNDS))

    def plain(self) -> PlainLooseEdge | None:
        if (plain := super().plain()) is None:
            return None
        plain.flows, plain.sent = self.flows.tolist(), self._sent.tolist()
        return PlainLooseEdge(
            **{field.name: getattr(plain, field.name) for field in fields(plain)},
            heard_flows=self.heard_flows.tolist(),
            arrived=self._arrived.tolist(),
            ages=[0.0] * len(self.flows) if self.ages is None else self.ages.tolist(),
        )

    def resume(self, plain: PlainEdge) -> None:
        assert isinstance(plain, PlainLooseEdge)
        super().resume(plain)
        last_round = (plain.flows, plain.sent, plain.heard_flows, plain.arrived, plain.ages)
        self.flows, self._sent, self.heard_flows, self._arrived, self.ages = map(np.array, last_round)
        self._use(np.array([r for r, _, _ in plain.terms]))

    def motion(self, mates: Floats) -> EdgeMotion:
        """Old news says little about the common penalty, so it is left out of the sums."""
        return self._measure_motion(mates, slice(None) if self.ages is None else self.ages <= FRESH_ROUNDS)

    def restart(self, restart: Restart) -> None:
        wanted = restart.penalty * factors(
            adapted_exponents(nearest_exponents(self._factors), self._motion, restart)
        )
        self._origin, self._penalty, self._j = (self._z, self._dual), restart.penalty, 0
        self._use(np.where(self._heads, self._r, wanted))
        self._v = self._anchor = self._z - self._dual / self._r

    def _restate(self, r: Floats) -> None:
        """The same flow and slope, in terms of another penalty."""
        ratio = self._r / r
        self._v = self.flows + (self._v - self.flows) * ratio
        self._anchor = self.flows + (self._anchor - self.flows) * ratio
        self._sent = self.flows + (self._sent - self.flows) * ratio
        self._use(r)

    def _use(self, r: Floats) -> None:
        self._r, self._factors = r, r / self._penalty
        self._step.reweigh(r + self._curvature)
