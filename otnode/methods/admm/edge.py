"""`edge`: each arc is shared by its two ends only. Peaceman–Rachford with a trailing anchor and restarts.

    local:   X = clip((r·v − c/2 − σ·t) / (r + γ/2)),  t such that Σ σ·X = supply
    send:    2X − v; call what arrives T
    update:  d = (T − a) / (j + 6),  v ← T − 2d,  a ← a + d,  j counting from the last restart

Errors travel along the arcs in use as waves that never die down by themselves; the pull towards the anchor
a damps them. v packs the arc's flow z and its dual λ as z − λ/r, so a restart can unpack it and change r.

An arc that the two prices hold at a bound may have any dual in a range. Left at the edge of it, the dual
brakes every later move of either price, so nodes also send their prices and keep it at the middle.
For the same reason a node whose arcs are all at bounds lets its price drift to the middle of its own range.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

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
from otnode.methods.admm.plain_edge import ANCHOR_DELAY, DRIFT, PlainEdge
from otnode.methods.checks.survey import BIG_M, Scales
from otnode.methods.messages import Restart, SolveParams
from otnode.methods.settings import Settings
from otnode.methods.subproblem import Blocks, Floats, Subproblem, compact
from otnode.problem import ArcKey

FIRST_PENALTY = 3.0
"""In cost per unit of flow. Prices have further to go than flows at first, which a high penalty suits."""
MOST_PLAIN_ENDS = 40
"""With more, numpy is the quicker."""
CENTRING_ROUNDS, CENTRING_ROUNDS_PER_HOP = 2_000, 300
"""Several times a usual solve. Nothing proves that centring converges, so a longer solve goes on without."""


@dataclass(frozen=True)
class EdgeWarmStart(WarmStart):
    ends: dict[tuple[ArcKey, float], tuple[float, float, float]]
    """The flow, the dual and r, by arc and σ."""
    prices: dict[str, float]

    def renumbered(self, moves: Mapping[ArcKey, ArcKey]) -> "EdgeWarmStart":
        moves = {key: key for key, _ in self.ends if key[2] < 0} | dict(moves)
        return replace(self, ends={(moves[k], sign): v for (k, sign), v in self.ends.items() if k in moves})


class Edge(Method):
    tuner = EdgeTuner
    _v: Floats
    _anchor: Floats

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        self._local = local
        self._cost = local.share * local.cost
        self._curvature = compact(local.share * local.curvature(settings.gamma))
        self._step = LocalStep(local, params.penalty + self._curvature)
        self._z, self._dual, exponents = (np.zeros(len(local.node)) for _ in range(3))
        self._origin: tuple[Floats, Floats] | None = None
        self._agreed = not params.warm
        # A limit's toll moves the range of a dual, and the other end does not know by how much.
        self._sends_prices = not params.limited and bool(local.links)
        self._widest_range = params.big_cost
        self._centring_left = (CENTRING_ROUNDS + CENTRING_ROUNDS_PER_HOP * params.height) * self._sends_prices
        if isinstance(warm_start, EdgeWarmStart):
            exponents = self._recall(warm_start, params.penalty)
        self.flows = np.clip(self._z, local.lower, local.upper)
        self._anchor_at(params.penalty, exponents)
        self._before = self._sent = self._arrived = self._v

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        return (
            FIRST_PENALTY * min(scales.typical_cost, BIG_M * scales.cheap_cost) / scales.mean_flow
            + settings.gamma
        )

    def send(self) -> Blocks:
        self._before = self._arrived = self._v
        flows = self._take_local_step()
        self._sent = flows + flows - self._v
        if not self._agreed:
            return [flows, self._r * (self._v - flows), self._factors]
        return [self._sent, *self._prices_by_link()]

    def receive(self, blocks: Blocks) -> None:
        if not self._agreed:
            self._advance(self._agree(*blocks))
            return
        self._advance(blocks[0])
        if self._centring_left:
            self._centre(blocks[1], self._local.paired)

    def plain(self) -> PlainEdge | None:
        local = self._local
        if not (
            self._agreed and self._sends_prices and len(local.ids) == 1 and len(local.node) <= MOST_PLAIN_ENDS
        ):
            return None
        terms = list(zip(self._r.tolist(), self._cost.tolist(), self._curvature.tolist(), strict=True))
        return PlainEdge(
            self._step.ends,
            terms,
            local.spans,
            local.supply.item(),
            self._widest_range,
            self._v.tolist(),
            self._anchor.tolist(),
            self._step.t.item(),
            self._j,
            self._centring_left,
            [],
            [],
        )

    def resume(self, plain: PlainEdge) -> None:
        self._v, self._anchor, self._step.t[0] = np.array(plain.v), np.array(plain.anchor), plain.t
        self._j, self._centring_left = plain.j, plain.centring_left

    def _take_local_step(self) -> Floats:
        pull = self._r * self._v - self._cost
        self.flows = self._step.solve(pull)
        if self._centring_left and self._agreed:
            self._step.t += DRIFT * (self._step.middles(pull, self.flows, self._widest_range) - self._step.t)
        return self.flows

    def _prices_by_link(self) -> Blocks:
        return [-self._step.t[self._local.link_owner, None]] if self._sends_prices else []

    def _centre(self, prices_by_link: Floats, ends: NDArray[np.bool_]) -> None:
        """Those of these ends that are rightly at a bound take the middle of their arc's two prices."""
        local, flows = self._local, self.flows
        self._centring_left -= 1
        here, there = (-self._step.t)[local.node], prices_by_link[:, 0][local.link]
        reduced = 2 * (self._cost + self._curvature * flows) - local.sign * (here - there)
        held = ends & ((reduced > 0) & (flows <= local.lower) | (reduced < 0) & (flows >= local.upper))
        centred = flows - local.sign * (here + there) / (2 * self._r)
        self._v, self._anchor = np.where(held, centred, self._v), np.where(held, centred, self._anchor)

    def _advance(self, arrived: Floats) -> None:
        self._before, self._arrived = self._v, arrived
        self._j += 1
        ahead = (self._arrived - self._anchor) / (self._j + ANCHOR_DELAY)
        self._v = self._arrived - ahead - ahead
        self._anchor = self._anchor + ahead

    def duals(self) -> tuple[Floats, Floats, dict[int, Floats]]:
        step = self._step
        return -step.t, step.tolls.copy() if self._local.limits else step.tolls, dict(step.multipliers)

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
        # At a bound the duals are being centred, and their mismatch does not mean that a flow is moving.
        local, disagreement, speed = self._local, self.flows - mates, here + there
        bound = (np.minimum(self.flows, mates) <= local.lower) | (
            np.maximum(self.flows, mates) >= local.upper
        )
        speed = np.where(
            bound & (self._centring_left > 0), np.minimum(np.abs(speed), np.abs(disagreement)), speed
        )
        changes = (disagreement, speed, self._z - z, (self._dual - dual) / self._r)
        self._motion = ArcMotion(*(self._factors * change * change for change in changes))
        prices = np.maximum(np.abs(self._dual), np.abs(self._step.t[self._local.node])) / self._r
        motion = ArcMotion(*(part[counted] for part in self._motion))
        return motion.sums(self._factors.dot(self._z**2), self._factors.dot(prices**2))

    def restart(self, restart: Restart) -> None:
        exponents = adapted_exponents(nearest_exponents(self._factors), self._motion, restart)
        self._dual = self._dual - self._local.sign * self._local.shared * restart.shift
        self._step.t += restart.shift
        if restart.forget:
            self._dual, exponents = np.zeros_like(self._z), np.zeros_like(self._z)
            self._step.t[:] = 0.0
        self._origin = (self._z, self._dual)
        self._anchor_at(restart.penalty, exponents)

    def end_check(self, restart: Restart | None) -> None:
        super().end_check(restart)
        del self._motion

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
        self._anchor_at(
            self._penalty, nearest_exponents(np.sqrt(self._factors * np.abs(mates_factors)) + TINY)
        )
        self._v = self._anchor = self.flows + slopes / self._r
        self._sent = self.flows - slopes / self._r
        return mates - mates_slopes / self._r

    def _recall(self, warm_start: EdgeWarmStart, penalty: float) -> Floats:
        """Returns the exponents of the arcs' factors."""
        local = self._local
        prices = np.array([warm_start.prices.get(node, 0.0) for node in local.ids])
        self._step.t = -prices
        # A new arc starts empty, with the dual that leaves its node's price where it is.
        fresh = local.sign * local.shared * prices[local.node]
        r = np.empty_like(fresh)
        for end, name in enumerate(self._names()):
            self._z[end], self._dual[end], r[end] = warm_start.ends.get(name, (0.0, fresh[end], penalty))
        return nearest_exponents(r / penalty + TINY)

    def _names(self) -> Iterator[tuple[ArcKey, float]]:
        return zip(self._local.keys, self._local.sign.tolist(), strict=True)

    def _anchor_at(self, penalty: float, exponents: Floats) -> None:
        self._penalty, self._j, self._factors = penalty, 0, factors(exponents)
        self._r = penalty * self._factors
        self._step.reweigh(self._r + self._curvature if self._curvature.any() else self._r)
        self._v = self._anchor = self._z - self._dual / self._r
