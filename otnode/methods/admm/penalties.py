"""When the methods restart, and how their penalties change then.

Until the right arcs are in use, some prices or some flows creep at a steady pace towards the next change.
A high penalty speeds up prices and a low one speeds up flows, and different parts of a network need
different things at once. So in `edge` an arc's penalty is the root's, times a factor of its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from otnode.methods.admm.method import Tuner
from otnode.methods.aggregate import Aggregate, Sum
from otnode.methods.messages import Restart, five_digits, safe_penalty
from otnode.methods.model.arrays import Floats

SPACING = 0.05
"""Of the iterations so far. Restarts grow rarer, which leaves ever longer to converge at fixed penalties."""
LEAST_SPACING = 1.5
"""In rounds. One round after a restart is too few to measure anything."""
STUCK_SPACING = 0.5
"""Of the rounds for which a solve is stuck. Loops with losses can swing slowly, and restarts feed that."""
GAIN = 0.2
"""The power of the ratio of mean squares by which a penalty moves. Balancing them at once, ½, overshoots."""
MAX_CHANGE = 5.0
"""The most that the common penalty moves at once, so that one odd check cannot throw it far."""
START_OVER_SPACING = 4
"""Each fresh start of the prices gets this many times the rounds of all before it, so one can finish."""

STEPS_PER_DOUBLING = 4
"""An arc's factor is 2^(exponent / this). Whole exponents keep round-off in the flows from feeding back."""
MAX_STEP, MAX_EXPONENT = 3 * STEPS_PER_DOUBLING, 10 * STEPS_PER_DOUBLING
"""Eightfold at once, and a thousandfold in all: more would let neighbours drown each other's digits."""
QUIET = 0.04
"""Of the network's mean square: an arc that moves at under a fifth of the usual pace keeps its factor."""
SPEED_GAIN, DISTANCE_GAIN = 0.275, 0.2
"""As `GAIN`, for an arc's present speeds and for how far it has come."""

NOISE = 1e-14
"""Relative round-off in the iterate. Motion below this is not motion."""
TINY = 1e-280
"""Keeps a ratio of mean squares defined when nothing moves."""
LOPSIDED = 100.0
"""In squares: prices that move ten times as fast as flows, or the reverse."""
PATIENCE, PATIENT_CHECKS = 1_000, 20
"""Rounds, and checks on top, before `consensus` departs from the paper's fixed δ."""
RESCUE_SPACING = SPACING / 5
"""Once it has, δ has far to go, and moves more often than `edge` restarts."""


@dataclass(frozen=True)
class EdgeMotion(Aggregate):
    """The sums of `ArcMotion`."""

    disagreement: Sum
    flow_speed: Sum
    flow_moved: Sum
    dual_moved: Sum


class ArcMotion(NamedTuple):
    """Squares by end, in units of flow, weighed by the arc's factor."""

    disagreement: Floats
    """Between the two ends' flows. It is what moves the arc's dual."""
    flow_speed: Floats
    flow_moved: Floats
    """Since the last restart, as is `dual_moved`."""
    dual_moved: Floats

    def sums(self, flow_size: float, price_size: float) -> EdgeMotion:
        # Flows and prices share the digits of v. Where all that moves is round-off, these floors steer
        # the penalty to where neither crowds the other out.
        floors = (price_size, flow_size, flow_size + price_size, flow_size + price_size)
        return EdgeMotion(*(part.sum() + NOISE**2 * floor for part, floor in zip(self, floors, strict=True)))


class EdgeTuner(Tuner):
    adapts = True
    _restarted_at = _started_over_at = 0

    def start_over(self, penalty: float, iteration: int) -> Restart | None:
        if iteration < START_OVER_SPACING * self._started_over_at:
            return None
        self.penalty, self._started_over_at = safe_penalty(penalty), iteration
        return Restart(self.penalty, forget=True)

    def restart(self, motion: EdgeMotion, iteration: int, due: int) -> Restart | None:
        since = due - max(self._restarted_at, self.first_iteration - 1)
        if iteration == self.first_iteration or since <= max(
            SPACING * due + LEAST_SPACING, STUCK_SPACING * self.stuck_for
        ):
            return None
        self._restarted_at = due
        disagreement, speed = self._mean(motion.disagreement), self._mean(motion.flow_speed)
        change = min(max(disagreement**GAIN / speed**GAIN, 1 / MAX_CHANGE), MAX_CHANGE)
        self.penalty = safe_penalty(self.penalty * change)
        return Restart(
            self.penalty,
            residual=five_digits(disagreement + speed),
            flow_moved=five_digits(self._mean(motion.flow_moved)),
            dual_moved=five_digits(self._mean(motion.dual_moved)),
            stop_sweeps=self.stuck_for > 0 or None,
        )

    def _mean(self, total: float) -> float:
        return max(total / self.ends, TINY)


@dataclass(frozen=True)
class ConsensusMotion(Aggregate):
    """The squares of the last round's steps."""

    prices: Sum
    flows: Sum


class ConsensusTuner(Tuner):
    """Leaves δ alone, as the paper does, unless only prices or only flows have moved for a long time."""

    _leaning, _since, _rescuing = 0, 0, False

    def restart(self, motion: ConsensusMotion, iteration: int, due: int) -> Restart | None:
        leaning = (motion.prices > LOPSIDED * motion.flows) - (motion.flows > LOPSIDED * motion.prices)
        if leaning != self._leaning:
            self._leaning, self._since = leaning, iteration
        patience = (
            RESCUE_SPACING * iteration if self._rescuing else PATIENCE + PATIENT_CHECKS * (due - iteration)
        )
        if not leaning or iteration - self._since <= patience:
            return None
        self._since, self._rescuing = due, True
        self.penalty = safe_penalty(self.penalty * MAX_CHANGE**leaning)
        return Restart(self.penalty)


def adapted_exponents(exponents: Floats, motion: ArcMotion, means: Restart) -> Floats:
    """Stiffen the arcs whose duals are on the move, and loosen those whose flows are. Quiet ones stay."""
    quiet = QUIET * means.residual
    now = np.log2(motion.disagreement + quiet) - np.log2(motion.flow_speed + quiet)
    dual = np.log2(motion.dual_moved + means.dual_moved / 2) - np.log2(means.dual_moved)
    flow = np.log2(motion.flow_moved + means.flow_moved / 2) - np.log2(means.flow_moved)
    step = np.rint(STEPS_PER_DOUBLING * (SPEED_GAIN * now + DISTANCE_GAIN * (dual - flow)))
    moved: Floats = np.clip(exponents + np.clip(step, -MAX_STEP, MAX_STEP), -MAX_EXPONENT, MAX_EXPONENT)
    return moved


def nearest_exponents(ratios: Floats) -> Floats:
    exponents: Floats = np.clip(np.rint(STEPS_PER_DOUBLING * np.log2(ratios)), -MAX_EXPONENT, MAX_EXPONENT)
    return exponents


def factors(exponents: Floats) -> Floats:
    return np.exp2(exponents / STEPS_PER_DOUBLING)
