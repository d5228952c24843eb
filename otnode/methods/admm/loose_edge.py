"""`edge` when the two ends of an arc do not step together.

An end sends its flow X, its slope g = r·(v − X) and its r. The other forms T = X − g/r with its own r, so
the fixed point is the same whatever penalties the two hold. The tail sets an arc's penalty, and the head
adopts it. An old T is followed only part of the way: taken whole, it echoes to and fro over a slow link.
"""

import numpy as np

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.penalties import EdgeMotion, adapted_exponents, factors, nearest_exponents
from otnode.methods.messages import GREATEST_PENALTY, LEAST_PENALTY, Restart, SolveParams
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings

FRESH_ROUNDS = 2.0
"""A value this old is followed all the way, and an older one by this over its age."""
PENALTY_ROOM = 1e4
"""More than any arc's factor on the common penalty."""
LEAST_R, GREATEST_R = LEAST_PENALTY / PENALTY_ROOM, GREATEST_PENALTY * PENALTY_ROOM


class LooseEdge(Edge):
    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        super().__init__(local, params, settings, warm_start)
        self._heads = ~local.is_tail & local.on_link
        self._inner_heads = ~local.is_tail & local.paired & ~local.on_link
        self._agreed = True
        if local.storages:
            self._use(np.where(self._inner_heads, local.from_own_mates(self._r), self._r))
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
            self._update(arrived, prices, self._local.on_link)
            return
        self.heard_flows, arrived = np.where(r > 0, flows, self.flows), np.where(r > 0, arrived, self._v)
        followed = self._v + FRESH_ROUNDS / np.maximum(self.ages, FRESH_ROUNDS) * (arrived - self._v)
        self._update(followed, prices, self._local.on_link & (r > 0) & (self.ages <= FRESH_ROUNDS))
        self._arrived = arrived

    def motion(self, mates: Floats) -> EdgeMotion:
        """Old news says little about the common penalty, so it is left out of the sums."""
        if self.ages is None:
            return self._measure_motion(mates, self._counted)
        local = self._local
        return self._measure_motion(mates, local.on_link & (self.ages <= FRESH_ROUNDS) | ~local.paired)

    def restart(self, restart: Restart) -> None:
        wanted = restart.penalty * factors(
            adapted_exponents(nearest_exponents(self._factors), self._motion, restart)
        )
        self._origin, self._penalty, self._j = (self._z, self._dual), restart.penalty, 0
        wanted[self._inner_heads] = self._local.from_own_mates(wanted)[self._inner_heads]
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
        self._step.reweigh(r)
