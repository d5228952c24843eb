"""`edge`: each arc is shared by its two ends only. Peaceman–Rachford with a trailing anchor and restarts.

    local:   X = argmin f(X)/2 + r·(X − v)²/2 + k·t·X within its bounds,  t such that Σ k·X = supply
    send:    2X − v; call what arrives T
    update:  d = (T − a) / (j + 6),  v ← T − 2d,  a ← a + d,  j counting from the last restart

Errors travel along the arcs in use as waves that never die down by themselves; the pull towards the anchor
a damps them. v packs the arc's flow z and its dual λ as z − λ/r, so a restart can unpack it and change r.

An arc that the two prices hold at a bound may have any dual in a range. Left at the edge of it, the dual
brakes every later move of either price, so nodes also send their prices and keep it at the middle.
For the same reason a node whose arcs are all at bounds lets its price drift to the middle of its own range.

The arcs of a storage need no message, so a node sweeps over them several times a round. Nothing proves
that sweeps converge, so the root stops them in a solve that is stuck.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.admm.local_step import LocalStep
from otnode.methods.admm.method import Duals, Method, WarmStart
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
from otnode.methods.model.arrays import Floats, Mask, dot
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings
from otnode.problem import ArcKey

FIRST_PENALTY = 3.0
"""In cost per unit of flow. Prices have further to go than flows at first, which a high penalty suits."""
ANCHOR_DELAY = 6.0
"""The 6 in j + 6. With much less, the first steps after a restart are pulled all the way back."""
DRIFT = 0.3
"""Of the way to the middle of its range: how far an idle node's price moves in a round. More overshoots."""
CENTRING_ROUNDS, CENTRING_ROUNDS_PER_HOP = 2_000, 300
"""Several times a usual solve. Nothing proves that centring converges, so a longer solve goes on without."""
SWEEPS = 8
"""With one, news moves a period a round, and a day ahead takes twice the rounds. More gain little."""
SWEEP_STEP = 0.9
"""Of the way from v to T. A whole step would never damp the waves within a storage."""


@dataclass(frozen=True)
class EdgeWarmStart(WarmStart):
    """Each array has a column for each period from `start`."""

    start: int
    ends: dict[tuple[ArcKey, bool], Floats]
    """The flow, the dual and r, by arc and by whether the end is its tail."""
    prices: Floats
    """By row."""

    def renumbered(self, moves: Mapping[ArcKey, ArcKey]) -> "EdgeWarmStart":
        moves = {key: key for key, _ in self.ends if key[2] < 0} | dict(moves)
        return replace(self, ends={(moves[k], tail): v for (k, tail), v in self.ends.items() if k in moves})


class Edge(Method):
    tuner = EdgeTuner
    _v: Floats
    _anchor: Floats

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        self._local, self._start, self._widest_range = local, params.start, params.big_cost
        self._z, self._dual, exponents = (np.zeros(len(local.row)) for _ in range(3))
        self._step = LocalStep(local, local.cost.scaled(local.share), exponents)
        self._origin: tuple[Floats, Floats] | None = None
        self._agreed = not params.warm
        # A limit's price moves the range of a dual, and the other end does not know by how much.
        self._sends_prices = not params.limited and bool(local.links)
        self._centring_left = (CENTRING_ROUNDS + CENTRING_ROUNDS_PER_HOP * params.height) * self._sends_prices
        self._sweeps = bool(local.storages)
        self._swept_rows = np.bincount(local.row[local.inner[0]], minlength=len(local.supply)) > 0
        self._counted: Mask | slice = local.on_link | ~local.paired if local.storages else slice(None)
        """The ends whose motion sets the common penalty."""
        if isinstance(warm_start, EdgeWarmStart):
            exponents = self._recall(warm_start, params.penalty)
        self.flows = np.clip(self._z, local.lower, local.upper)
        self._anchor_at(params.penalty, exponents)
        self._before = self._sent = self._arrived = self._v

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        return FIRST_PENALTY * scales.usual_cost / scales.mean_flow + settings.gamma

    def send(self) -> Blocks:
        flows = self._take_local_step()
        self._before = self._arrived = self._v
        self._sent = flows + flows - self._v
        if not self._agreed:
            return [flows, self._r * (self._v - flows), self._factors]
        return [self._sent, *self._prices_by_link()]

    def receive(self, blocks: Blocks) -> None:
        if self._agreed:
            self._update(blocks[0], blocks[1:], self._local.on_link)
        else:
            self._update(self._agree(*blocks), [], self._local.on_link)

    def _take_local_step(self) -> Floats:
        if self._sweeps and self._agreed:
            self._sweep()
        drift = DRIFT if self._centring_left and self._agreed else 0.0
        self.flows = self._step.solve(self._r * self._v, drift, self._widest_range)
        return self.flows

    def _sweep(self) -> None:
        (ends, mates), v = self._local.inner, self._v.copy()
        for _ in range(SWEEPS - 1):
            flows = self._step.flows_in(self._swept_rows, self._r * v)
            v[ends] += SWEEP_STEP * (2 * flows[mates] - v[mates] - v[ends])
        self._v, self._anchor = v, self._anchor.copy()
        self._anchor[ends] = v[ends]

    def _prices_by_link(self) -> Blocks:
        return [self._local.by_link(-self._step.t)] if self._sends_prices else []

    def _update(self, arrived: Floats, prices_by_link: Blocks, fresh: Mask) -> None:
        """Those `fresh` ends that are rightly at a bound take the middle of their arc's two prices."""
        self._before, self._arrived = self._v, arrived
        self._j += 1
        ahead = (arrived - self._anchor) / (self._j + ANCHOR_DELAY)
        self._v, self._anchor = arrived - ahead - ahead, self._anchor + ahead
        if not (self._centring_left and prices_by_link):
            return
        self._centring_left -= 1
        local, flows = self._local, self.flows
        at_lower, at_upper = flows <= local.lower, flows >= local.upper
        if not np.count_nonzero(at_bound := (at_lower | at_upper) & fresh):
            return
        here = local.coefficient * self._step.t[local.row]
        there = local.mate_coefficient * prices_by_link[0].take(local.place_by_link)
        reduced = local.cost.slope(flows) + (here - there)
        held = at_bound & np.where(reduced > 0, at_lower, at_upper & (reduced < 0))
        centred = flows + (here + there) / (self._r + self._r)
        self._v[held] = self._anchor[held] = centred[held]

    def duals(self) -> Duals:
        step = self._step
        limit_prices = step.limit_prices.copy() if self._local.limits else step.limit_prices
        return Duals(-step.t, limit_prices, dict(step.multipliers))

    def errors(self) -> Floats:
        return np.sqrt(self._local.by_node(self._local.by_row((self._before - self._arrived) ** 2)))

    def norms(self) -> Floats:
        return np.sqrt(self._local.by_node(self._local.by_row(self.flows**2 * self._local.stated)))

    def motion(self, mates: Floats) -> EdgeMotion:
        return self._measure_motion(mates, self._counted)

    def _measure_motion(self, mates: Floats, counted: Mask | slice) -> EdgeMotion:
        # Only numbers that both ends hold are used, so that both reach the same penalty, bit for bit.
        here, there = self._sent - self.flows, self._arrived - mates
        self._z, self._dual = (self.flows + mates) / 2, self._r * (here - there) / 2
        z, dual = self._origin = self._origin or (self._z, self._dual)
        # At a bound the duals are being centred, and their mismatch does not mean that a flow is moving.
        local, disagreement, speed = self._local, self.flows - mates, here + there
        if self._centring_left:
            low, high = np.minimum(self.flows, mates), np.maximum(self.flows, mates)
            bound = (low <= local.lower) | (high >= local.upper)
            speed = np.where(bound, np.minimum(np.abs(speed), np.abs(disagreement)), speed)
        changes = (disagreement, speed, self._z - z, (self._dual - dual) / self._r)
        self._motion = ArcMotion(*(self._factors * change * change for change in changes))
        prices = np.maximum(np.abs(self._dual), np.abs(self._step.t[local.row])) / self._r
        motion = ArcMotion(*(part[counted] for part in self._motion))
        return motion.sums(dot(self._factors, self._z**2), dot(self._factors, prices**2))

    def restart(self, restart: Restart) -> None:
        exponents = adapted_exponents(nearest_exponents(self._factors), self._motion, restart)
        self._dual = self._dual - self._local.coefficient * self._local.paired * restart.shift
        self._step.t = self._step.t + restart.shift
        if restart.forget:
            self._dual, exponents = np.zeros_like(self._z), np.zeros_like(self._z)
            self._step.t = np.zeros_like(self._step.t)
        self._origin = (self._z, self._dual)
        self._anchor_at(restart.penalty, exponents)

    def end_check(self, restart: Restart | None) -> None:
        super().end_check(restart)
        self._sweeps &= not (restart and restart.stop_sweeps)
        del self._motion

    def warm_start(self) -> EdgeWarmStart:
        local = self._local
        by_end = np.stack([local.by_period(part).T for part in (self._z, self._dual, self._r)], axis=1)
        return EdgeWarmStart(
            penalty=self._penalty,
            price=float(np.abs(self._dual).max(initial=0)),
            flow=float(np.abs(self._z[local.on_arc]).max(initial=0)),
            start=self._start,
            ends=dict(zip(self._names(), by_end, strict=True)),
            prices=local.by_period(-self._step.t).T,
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
        """Periods that have passed stand for the new ones. Returns the exponents of the arcs' factors."""
        local, passed = self._local, self._start - warm_start.start
        prices = np.zeros((local.rows_a_period, local.periods))
        prices[: len(warm_start.prices)] = warm_start.prices[: len(prices)]
        self._step.t = -np.roll(prices, -passed, axis=1).T.ravel()
        # A new arc starts empty, with the dual that leaves its node's price where it is.
        dual = -local.coefficient * local.paired * self._step.t[local.row]
        held = np.stack([local.by_period(part) for part in (self._z, dual, np.full(len(dual), penalty))])
        for end, name in enumerate(self._names()):
            if (known := warm_start.ends.get(name)) is not None:
                held[:, :, end] = np.roll(known, -passed, axis=1) if passed else known
        self._z, known_dual, r = held.reshape(3, -1)
        # The level after the last period had no mate, and so no dual, until it came nearer.
        self._dual = np.where(known_dual, known_dual * local.paired, dual)
        return nearest_exponents(r / penalty + TINY)

    def _names(self) -> Iterator[tuple[ArcKey, bool]]:
        return zip(self._local.keys, self._local.is_tail.tolist(), strict=False)

    def _anchor_at(self, penalty: float, exponents: Floats) -> None:
        self._penalty, self._j, self._factors = penalty, 0, factors(exponents)
        self._r = penalty * self._factors
        self._step.reweigh(self._r)
        self._v = self._anchor = self._z - self._dual / self._r
