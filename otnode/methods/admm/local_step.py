"""The local step of both methods, solved in every row of a subproblem at once:

    X = clip(prox(pull − k·t), lower, upper),  with t such that Σ k·X = supply

Σ k·X falls as t rises. Newton's method finds the root, inside a bracket. Where the costs are piecewise
quadratic it ends on the root exactly, and in most rounds the last round's slopes give it at the first try.

Where the root is a whole interval, t stays as near as it can to the last one. That keeps a price from
jumping, and a cost of 1e30 on an idle arc never enters a sum. With no root, t stops where the last end does.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from otnode.methods.admm.limits import LimitedStep
from otnode.methods.model.arrays import Floats, Indices, Mask, compact
from otnode.methods.model.cost import Cost, Prox
from otnode.methods.model.subproblem import Subproblem

ROUND_OFF = 1e-14
"""Relative. An excess this small is no reason to go on."""
MOST_TRIES = 100
"""Halving a bracket this often exhausts a double. The stopping test would see what is left."""
PLAIN_TRIES = 5
"""A row that takes more is creeping over many small arcs, so its steps double and its bracket halves."""
LEAST_SLOPE = 1e-200
"""Dividing by this cannot overflow."""
FEW_ENDS, FEW_LEFT = 1500, 0.3
"""Beyond this many ends, it pays to go on with the unsolved rows alone once they are below this share."""


class Root(NamedTuple):
    t: Floats
    flows: Floats
    gain: Floats
    """By end, k·dX/dpull."""
    excess: Floats
    slope: Floats
    """By row, how fast the excess falls with t."""
    tolerance: Floats
    unsolved: Mask


@dataclass(eq=False)
class Rows:
    """The balances to solve. None is without ends."""

    row: Indices
    first: Indices
    supply: Floats
    k: Floats
    lower: Floats
    upper: Floats
    cost: Cost
    weight: Floats
    _last: tuple[Floats, Root] | None = None

    @cached_property
    def prox(self) -> Prox:
        return self.cost.prox(self.weight)

    @cached_property
    def _is_quadratic(self) -> bool:
        return self.cost is self.cost.quadratic

    @cached_property
    def _first_weight(self) -> Floats:
        return self.weight[self.first]

    def roots(self, pull: Floats, t: Floats) -> Root:
        """It starts from where the last roots would move to, or from `t` in a row that had no slope."""
        tolerance = None
        if self._last:
            last_pull, last = self._last
            moved, tolerance = np.add.reduceat(last.gain * (pull - last_pull), self.first), last.tolerance
            # Under entropy a slope can be so small that round-off in the excess would throw t far away.
            moved = moved + last.excess if self._is_quadratic else moved
            if np.count_nonzero(last.slope) == len(t):
                t = last.t + moved / last.slope
            else:
                t = np.where(last.slope, last.t + moved / np.where(last.slope, last.slope, 1.0), t)
        self._last = pull, self._search(pull, t, tolerance)
        return self._last[1]

    def _search(self, pull: Floats, t: Floats, tolerance: Floats | None = None) -> Root:
        """The last step's `tolerance` serves for the first try, which is most often the only one."""
        first, k, start = self.first, self.k, t
        low = high = last_step = None
        for tries in range(MOST_TRIES):
            free, rate = self.prox(pull - k * t[self.row])
            flows = np.minimum(np.maximum(free, self.lower), self.upper)
            gain, carried = k * rate * ((free > self.lower) & (free < self.upper)), k * flows
            excess, slope = np.add.reduceat(carried, first) - self.supply, np.add.reduceat(k * gain, first)
            if tries or tolerance is None:
                size = np.add.reduceat(np.abs(carried), first) + np.abs(start) / self._first_weight
                tolerance = ROUND_OFF * (size + np.abs(t) * slope)
            found = Root(t, flows, gain, excess, slope, tolerance, unsolved := np.abs(excess) > tolerance)
            if not (left := np.count_nonzero(unsolved)):
                break
            if len(k) > FEW_ENDS and left < FEW_LEFT * len(t):
                return self._finished_apart(pull, found)
            step = self._step(pull, found)
            if tries >= PLAIN_TRIES and last_step is not None:
                step = np.where(np.sign(step) == np.sign(last_step), step + 2 * last_step, step)
            trial, last_step = t + step, step
            if tries:
                low = np.where(excess > 0, t, -math.inf if low is None else low)
                high = np.where(excess < 0, t, math.inf if high is None else high)
                outside = (step != 0) & ((trial <= low) | (trial >= high) | (tries > 2 * PLAIN_TRIES))
                if (outside := outside & (high - low < math.inf)).any():
                    trial[outside] = (low[outside] + high[outside]) / 2
            if not np.count_nonzero(trial != t):
                break
            t = trial
        return found

    def _step(self, pull: Floats, at: Root) -> Floats:
        """Newton's step, but only as far as where one end alone has made up the excess or met its bound."""
        sloped, unsolved = at.slope > 0, at.unsolved
        step = np.where(unsolved & sloped, at.excess, 0.0) / np.maximum(at.slope, LEAST_SLOPE)
        doubtful = unsolved & ~sloped if self._is_quadratic else unsolved
        if not np.count_nonzero(doubtful):
            return step
        excess, k = at.excess[self.row], np.where(self.k, self.k, math.inf)
        wanted = np.minimum(np.maximum(at.flows - excess / k, self.lower), self.upper)
        t_there = (pull - self.weight * wanted - self.cost.slope(wanted)) / k
        distance = np.where(wanted != at.flows, np.sign(excess) * (t_there - at.t[self.row]), math.inf)
        nearest = np.minimum.reduceat(distance, self.first)
        if not self._is_quadratic:
            # Where there is a slope, an end that has next to nothing left to give must not hold t back.
            suffices = (wanted > self.lower) & (wanted < self.upper)
            enough = np.minimum.reduceat(np.where(suffices, distance, math.inf), self.first)
            farthest = np.maximum.reduceat(np.where(distance < math.inf, distance, 0.0), self.first)
            nearest = np.where(sloped, np.where(enough < math.inf, enough, farthest), nearest)
        # Beside a huge cost, round-off can swallow the whole range of an arc that is needed.
        reach = np.where(nearest < math.inf, np.maximum(nearest, np.spacing(np.abs(at.t))), 0.0)
        capped = np.copysign(np.where(sloped, np.minimum(np.abs(step), reach), reach), at.excess)
        return np.where(doubtful, capped, step)

    def only(self, chosen: Mask) -> tuple["Rows", Indices, Indices]:
        """These rows alone, with the places of those rows and of their ends."""
        rows, ends = np.flatnonzero(chosen), np.flatnonzero(chosen[self.row])
        row = np.searchsorted(rows, self.row[ends])
        terms = (self.k[ends], self.lower[ends], self.upper[ends], self.cost.take(ends), self.weight[ends])
        return Rows(row, np.searchsorted(row, np.arange(len(rows))), self.supply[rows], *terms), rows, ends

    def _finished_apart(self, pull: Floats, found: Root) -> Root:
        apart, rows, ends = self.only(found.unsolved)
        solved, found = (
            apart._search(pull[ends], found.t[rows]),
            found._replace(t=found.t.copy(), tolerance=found.tolerance.copy()),
        )
        for whole, part, places in zip(found, solved, (rows, ends, ends, *[rows] * 4), strict=True):
            whole[places] = part
        return found

    def holding_range(self, pull: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest t that give these flows, for rows in which no end moves with t."""
        cost, net = self.cost, pull - self.weight * flows
        last = cost.slope(flows, rising=False)
        rising = last if self._is_quadratic else cost.slope(flows)
        falls = np.where(flows > self.lower, net - last, math.inf) / self._divisor
        rises = np.where(flows < self.upper, net - rising, -math.inf) / self._divisor
        least, most = np.minimum(falls, rises), np.maximum(falls, rises)
        if self._idle is not None:
            least[self._idle], most[self._idle] = -math.inf, math.inf
        return np.maximum.reduceat(least, self.first), np.minimum.reduceat(most, self.first)

    @cached_property
    def _idle(self) -> Indices | None:
        """The ends that do not enter their row."""
        return None if self.k.all() else np.flatnonzero(self.k == 0)

    @cached_property
    def _divisor(self) -> Floats:
        return self.k if self._idle is None else np.where(self.k, self.k, 1.0)


class LocalStep:
    def __init__(self, local: Subproblem, cost: Cost, weight: Floats) -> None:
        self.local, self._cost = local, cost
        self.t: Floats = np.zeros(len(local.supply))
        nothing = np.zeros(len(local.row))
        self.limit_prices: Floats = nothing if local.limits else compact(nothing)
        """What the node's own limits add to the cost of each end."""
        self.multipliers: dict[int, Floats] = {}
        self._limited = {row: LimitedStep(local, row, cost) for row in local.limits}
        self.reweigh(weight)

    def reweigh(self, weight: Floats) -> None:
        local = self.local
        terms = (local.coefficient, local.lower, local.upper, self._cost, weight)
        self._rows = Rows(local.row, local.starts[:-1], local.supply, *terms)
        self._part: tuple[Rows, Indices, Indices] | None = None

    def flows_in(self, rows: Mask, pull: Floats) -> Floats:
        """The step in these rows alone, which are the same in every call. The other flows mean nothing."""
        if self._limited:
            return self.solve(pull)
        if rows.all():
            return self._rows.roots(pull, self.t).flows
        part, places, ends = self._part = self._part or self._rows.only(rows)
        flows = np.empty_like(pull)
        flows[ends] = part.roots(pull[ends], self.t[places]).flows
        return flows

    def solve(self, pull: Floats, drift: float = 0.0, widest: float = 0.0) -> Floats:
        """Where a range of t, no wider than `widest`, gives the same flows, t drifts towards its middle."""
        if not len(pull):
            return pull
        rows, found = self._rows, self._rows.roots(pull, self.t)
        t, flows = found.t, found.flows
        if np.count_nonzero(found.slope) < len(t):
            least, most = rows.holding_range(pull, flows)
            held, t = found.slope == 0, t.copy()
            if np.count_nonzero(found.unsolved):
                # The row needs an arc whose whole range is lost in round-off, so t stays at that arc.
                held &= ~(found.unsolved & np.isfinite(np.where(found.excess > 0, most, least)))
            t[held] = np.minimum(np.maximum(self.t, least), most)[held]
            if drift and (free := held & (most - least <= widest)).any():
                t[free] += drift * ((least[free] + most[free]) / 2 - t[free])
        self.t = t
        return self._within_limits(pull, flows) if self._limited else flows

    def _within_limits(self, pull: Floats, flows: Floats) -> Floats:
        local, self.t = self.local, self.t.copy()
        for row, limited in self._limited.items():
            ends = local.ends_of(row)
            step = limited.solve(pull[ends], self._rows.weight[ends], flows[ends], self.t[row])
            flows[ends], self.t[row], self.multipliers[row] = step
            self.limit_prices[ends] = self.multipliers[row] @ local.limits[row].rows
        return flows
