"""`edge`: each arc is shared by its two ends only. Peaceman–Rachford with a Halpern anchor and restarts.

    local:   X = clip((r·v − c/2 − σ·t) / (r + γ/2)),  t such that Σ σ·X = supply
    send:    2X − v; call what arrives T
    update:  v ← (j·T + v₀) / (j + 1),  j counting from the last restart

v packs the arc's flow z and its dual λ as z − λ/r, so a restart can unpack it and change r.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from otnode.methods.local_step import LocalStep
from otnode.methods.method import Memory, Method, Tuner
from otnode.methods.patch import Blocks, Floats, Patch
from otnode.methods.reports import Brief, coarse
from otnode.methods.settings import Settings
from otnode.methods.survey import Scales
from otnode.problem import ArcKey

SUFFICIENT, NECESSARY, LONG = 0.2, 0.8, 0.2
MAX_CHANGE = 10.0
NOISE = 1e-13


@dataclass(frozen=True)
class EdgeMemory(Memory):
    ends: dict[ArcKey, tuple[float, float]]
    prices: dict[str, float]


class EdgeTuner(Tuner):
    adapts = True

    def __init__(self, penalty: float, bounds: tuple[float, float]) -> None:
        super().__init__(penalty, bounds)
        self._restarted_at = 0
        self._at_restart = self._last = math.inf

    def restart(self, progress: Sequence[float], iteration: int, due: int) -> float | None:
        residual, flow_moved, dual_moved, size = (math.sqrt(abs(square)) for square in progress)
        last, self._last = self._last, residual
        if iteration <= self._restarted_at + 1:
            self._at_restart = residual
            return None
        if not (
            residual < SUFFICIENT * self._at_restart
            or last * (1 + 1e-9) < residual < NECESSARY * self._at_restart
            or due - self._restarted_at > LONG * due
        ):
            return None
        self._restarted_at = due
        # Movement of round-off size says nothing about the balance between flows and prices.
        ratio = max(dual_moved / self.penalty, NOISE * size) / (max(flow_moved, NOISE * size) or 1.0) or 1.0
        change = min(max(math.sqrt(ratio), 1 / MAX_CHANGE), MAX_CHANGE)
        self.penalty = coarse(min(max(self.penalty * change, self.bounds[0]), self.bounds[1]))
        return self.penalty


class Edge(Method):
    tuner = EdgeTuner

    def __init__(self, patch: Patch, brief: Brief, settings: Settings, memory: Memory | None) -> None:
        self._patch = patch
        self._cost = patch.share * patch.cost
        self._curvature = patch.share * (settings.gamma + patch.quadratic)
        self._step = LocalStep(patch, brief.penalty + self._curvature)
        self._z, self._dual = np.zeros(len(patch.node)), np.zeros(len(patch.node))
        if isinstance(memory, EdgeMemory):
            self._recall(memory)
        self.flows = np.clip(self._z, patch.lower, patch.upper)
        self._anchor_at(brief.penalty)
        self._before = self._arrived = self._v

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        return min(scales.typical_cost, 100 * scales.cheap_cost) / scales.mean_flow + settings.gamma

    def send(self) -> Blocks:
        self.flows = self._step.solve(self._penalty * self._v - self._cost)
        return [self.flows + self.flows - self._v]

    def receive(self, blocks: Blocks) -> None:
        self._before, self._arrived = self._v, blocks[0]
        self._j += 1
        self._v = self._arrived + (self._anchor - self._arrived) / (self._j + 1)

    def duals(self) -> tuple[Floats, Floats, dict[int, Floats]]:
        return -self._step.t, self._step.tolls.copy(), dict(self._step.multipliers)

    def errors(self) -> Floats:
        return np.sqrt(self._patch.by_node((self._before - self._arrived) ** 2))

    def norms(self) -> Floats:
        return np.sqrt(self._patch.by_node(self.flows**2))

    def progress(self, mates: Floats) -> list[float]:
        # A restart takes v to (v + T)/2. The mean of that at the two ends is the mean of their flows.
        self._z = (self.flows + mates) / 2
        self._dual = self._penalty * (self._z - (self._before + self._arrived) / 2)
        vectors = (
            self._before - self._arrived,
            self._z - self._restart_z,
            self._dual - self._restart_dual,
            self._before,
        )
        return [float(vector @ vector) for vector in vectors]

    def restart(self, penalty: float, shift: float) -> None:
        self._dual = self._dual - self._patch.sign * shift
        self._step.t += shift
        self._step.reweigh(penalty + self._curvature)
        self._anchor_at(penalty)

    def memory(self) -> EdgeMemory:
        pairs = zip(self._z.tolist(), self._dual.tolist(), strict=True)
        return EdgeMemory(
            penalty=self._penalty,
            price=float(np.abs(self._dual).max(initial=0)),
            flow=float(np.abs(self._z).max(initial=0)),
            ends=dict(zip(self._patch.keys, pairs, strict=True)),
            prices=dict(zip(self._patch.ids, (-self._step.t).tolist(), strict=True)),
        )

    def _recall(self, memory: EdgeMemory) -> None:
        patch = self._patch
        prices = np.array([memory.prices.get(node, 0.0) for node in patch.ids])
        self._step.t = -prices
        # A new arc starts empty, with the dual that leaves its node's price where it is.
        fresh = patch.sign * patch.shared * prices[patch.node]
        for end, key in enumerate(patch.keys):
            self._z[end], self._dual[end] = memory.ends.get(key, (0.0, fresh[end]))

    def _anchor_at(self, penalty: float) -> None:
        self._penalty, self._j = penalty, 0
        self._restart_z, self._restart_dual = self._z, self._dual
        self._v = self._anchor = self._z - self._dual / penalty
