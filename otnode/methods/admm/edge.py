"""`edge`: each arc is shared by its two ends only. Peaceman–Rachford with a trailing anchor and restarts.

    local:   X = clip((r·v − c/2 − σ·t) / (r + γ/2)),  t such that Σ σ·X = supply
    send:    2X − v; call what arrives T
    update:  d = (T − a) / (j + 4),  v ← T − 2d,  a ← a + d,  j counting from the last restart

Errors travel along the arcs in use as waves that never die down by themselves; the pull towards the anchor
a damps them. v packs the arc's flow z and its dual λ as z − λ/r, so a restart can unpack it and change r.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from otnode.methods.admm.local_step import LocalStep
from otnode.methods.admm.method import Method, WarmStart
from otnode.methods.admm.penalties import (
    TINY,
    ArcMotion,
    EdgeMotion,
    EdgeTuner,
    adapted_exponents,
    factors,
    nearest_exponents,
)
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import Restart, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.subproblem import Blocks, Floats, Subproblem
from otnode.problem import ArcKey

FIRST_PENALTY = 3.0
"""In cost per unit of flow. Prices have further to go than flows at first, which a high penalty suits."""
BIG_M = 100.0
"""Costs this far above the cheap ones mark forbidden arcs, and must not set the penalty."""
ANCHOR_DELAY = 4.0
"""The 4 in j + 4. With less, the first steps after a restart are pulled all the way back."""


@dataclass(frozen=True)
class EdgeWarmStart(WarmStart):
    ends: dict[tuple[ArcKey, float], tuple[float, float, float]]
    """The flow, the dual and r, by arc and σ."""
    prices: dict[str, float]


class Edge(Method):
    tuner = EdgeTuner
    _v: Floats
    _anchor: Floats

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        self._local = local
        self._cost = local.share * local.cost
        self._curvature = local.share * local.curvature(settings.gamma)
        self._step = LocalStep(local, params.penalty + self._curvature)
        self._z, self._dual, self._exponents = np.zeros((3, len(local.node)))
        self._origin: tuple[Floats, Floats] | None = None
        self._agreed = not params.warm
        if isinstance(warm_start, EdgeWarmStart):
            self._recall(warm_start, params.penalty)
        self.flows = np.clip(self._z, local.lower, local.upper)
        self._anchor_at(params.penalty)
        self._before = self._sent = self._arrived = self._v

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        return (
            FIRST_PENALTY * min(scales.typical_cost, BIG_M * scales.cheap_cost) / scales.mean_flow
            + settings.gamma
        )

    def send(self) -> Blocks:
        self.flows = flows = self._step.solve(self._r * self._v - self._cost)
        self._sent = flows + flows - self._v
        return [self._sent] if self._agreed else [flows, self._r * (self._v - flows), self._factors]

    def receive(self, blocks: Blocks) -> None:
        self._advance(blocks[0] if self._agreed else self._agree(*blocks))

    def _advance(self, arrived: Floats) -> None:
        self._before, self._arrived = self._v, arrived
        self._j += 1
        ahead = (self._arrived - self._anchor) / (self._j + ANCHOR_DELAY)
        self._v = self._arrived - ahead - ahead
        self._anchor = self._anchor + ahead

    def duals(self) -> tuple[Floats, Floats, dict[int, Floats]]:
        return -self._step.t, self._step.tolls.copy(), dict(self._step.multipliers)

    def errors(self) -> Floats:
        return np.sqrt(self._local.by_node((self._before - self._arrived) ** 2))

    def norms(self) -> Floats:
        return np.sqrt(self._local.by_node(self.flows**2))

    def motion(self, mates: Floats) -> EdgeMotion:
        return self._measure_motion(mates)

    def _measure_motion(self, mates: Floats, counted: NDArray[np.bool_] | slice = slice(None)) -> EdgeMotion:
        # Only numbers that both ends hold are used, so that both reach the same penalty, bit for bit.
        here, there = self._sent - self.flows, self._arrived - mates
        self._z, self._dual = (self.flows + mates) / 2, self._r * (here - there) / 2
        z, dual = self._origin = self._origin or (self._z, self._dual)
        changes = (self.flows - mates, here + there, self._z - z, (self._dual - dual) / self._r)
        self._motion = ArcMotion(*(self._factors * change * change for change in changes))
        prices = np.maximum(np.abs(self._dual), np.abs(self._step.t[self._local.node])) / self._r
        motion = ArcMotion(*(part[counted] for part in self._motion))
        return motion.sums(self._factors.dot(self._z**2), self._factors.dot(prices**2))

    def restart(self, restart: Restart) -> None:
        self._exponents = adapted_exponents(self._exponents, self._motion, restart)
        self._dual = self._dual - self._local.sign * self._local.shared * restart.shift
        self._step.t += restart.shift
        if restart.forget:
            self._dual, self._exponents = np.zeros((2, len(self._z)))
            self._step.t[:] = 0.0
        self._origin = (self._z, self._dual)
        self._anchor_at(restart.penalty)

    def warm_start(self) -> EdgeWarmStart:
        ends = zip(self._z.tolist(), self._dual.tolist(), self._r.tolist(), strict=True)
        return EdgeWarmStart(
            penalty=self._penalty,
            price=float(np.abs(self._dual).max(initial=0)),
            flow=float(np.abs(self._z).max(initial=0)),
            ends=dict(zip(self._names(), ends, strict=True)),
            prices=dict(zip(self._local.ids, (-self._step.t).tolist(), strict=True)),
        )

    def _agree(self, mates: Floats, mates_slopes: Floats, mates_factors: Floats) -> Floats:
        """The two ends may remember different penalties. Meet halfway, and restate the round in those terms.

        X and the slope r·(v − X) mean the same whatever r is. Returns T.
        """
        slopes, self._agreed = self._r * (self._v - self.flows), True
        self._exponents = nearest_exponents(np.sqrt(self._factors * np.abs(mates_factors)) + TINY)
        self._anchor_at(self._penalty)
        self._v = self._anchor = self.flows + slopes / self._r
        self._sent = self.flows - slopes / self._r
        return mates - mates_slopes / self._r

    def _recall(self, warm_start: EdgeWarmStart, penalty: float) -> None:
        local = self._local
        prices = np.array([warm_start.prices.get(node, 0.0) for node in local.ids])
        self._step.t = -prices
        # A new arc starts empty, with the dual that leaves its node's price where it is.
        fresh = local.sign * local.shared * prices[local.node]
        r = np.empty_like(fresh)
        for end, name in enumerate(self._names()):
            self._z[end], self._dual[end], r[end] = warm_start.ends.get(name, (0.0, fresh[end], penalty))
        self._exponents = nearest_exponents(r / penalty + TINY)

    def _names(self) -> Iterator[tuple[ArcKey, float]]:
        return zip(self._local.keys, self._local.sign.tolist(), strict=True)

    def _anchor_at(self, penalty: float) -> None:
        self._penalty, self._j, self._factors = penalty, 0, factors(self._exponents)
        self._r = penalty * self._factors
        self._step.reweigh(self._r + self._curvature)
        self._v = self._anchor = self._z - self._dual / self._r
