"""`edge` when the two ends of an arc do not step together.

An end sends its flow X, its slope g = r·(v − X) and its r. The other forms T = X − g/r with its own r, so the
fixed point is the same whatever penalties the two hold. The tail sets an arc's penalty and the head adopts it.
"""

import numpy as np
from numpy.typing import NDArray

from otnode.methods.admm.edge import Edge
from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.penalties import EdgeMotion, adapted_exponents, factors, nearest_exponents
from otnode.methods.messages import GREATEST_PENALTY, LEAST_PENALTY, Restart, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.subproblem import Blocks, Floats, Subproblem


class LooseEdge(Edge):
    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        super().__init__(local, params, settings, warm_start)
        self._heads = (local.sign < 0) & (local.shared > 0)
        self._slopes = self._r * (self._v - self.flows)
        self.heard_flows = self.flows
        """The other ends' flows, as last heard."""
        self._arrived = self._v
        self.slow: NDArray[np.bool_] = np.zeros(len(local.node), bool)
        """Ends whose news is old. Their motion says little about the common penalty."""
        self.held = self.slow
        """Ends whose last change of penalty has not yet had time to show."""

    def send(self) -> Blocks:
        self.flows = self._step.solve(self._r * self._v - self._cost)
        self._slopes = self._r * (self._v - self.flows)
        self._sent = self.flows - self._slopes / self._r
        return [self.flows, self._slopes, self._r]

    def receive(self, blocks: Blocks) -> None:
        """An r of 0 stands for an end that has not been heard yet. Its arc stays as it is."""
        flows, slopes, r = blocks
        heard = r > 0
        adopted = np.where(
            self._heads & heard, np.clip(r, LEAST_PENALTY / 1e4, GREATEST_PENALTY * 1e4), self._r
        )
        if (adopted != self._r).any():
            self._restate(adopted)
        self.heard_flows = np.where(heard, flows, self.flows)
        self._advance(np.where(heard, flows - slopes / self._r, self._v))

    def motion(self, mates: Floats) -> EdgeMotion:
        return self._measure_motion(mates, ~self.slow)

    def restart(self, restart: Restart) -> None:
        wanted = restart.penalty * factors(adapted_exponents(self._exponents, self._motion, restart))
        self._origin, self._penalty, self._j = (self._z, self._dual), restart.penalty, 0
        self._use(np.where(self._heads | self.held, self._r, wanted))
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
        self._exponents = nearest_exponents(self._factors)
        self._step.reweigh(r + self._curvature)
