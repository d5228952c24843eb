"""When the methods restart, and how their penalties change then.

Until the right arcs are in use, some prices or some flows creep at a steady pace towards the next change.
A high penalty speeds up prices and a low one speeds up flows, and different parts of a network need
different things at once. So in `edge` an arc's penalty is the root's, times a factor of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from otnode.methods.admm.method import Tuner
from otnode.methods.messages import Restart, five_digits, safe_penalty
from otnode.methods.subproblem import Floats

# Restarts grow rarer, which leaves the iteration ever longer to converge under fixed penalties.
SPACING = 0.05
MAX_CHANGE = 5.0
# An arc's factor moves in notches, so that round-off in the flows does not feed back through it.
STEPS_PER_DOUBLING = 4
MAX_STEP, MAX_EXPONENT = 3 * STEPS_PER_DOUBLING, 10 * STEPS_PER_DOUBLING
NOISE = 1e-14
TINY = 1e-280
LOPSIDED = 100.0
PATIENCE = 1_000


class Motion(NamedTuple):
    """Squares by end, in units of flow, weighed by the arc's factor."""

    disagreement: Floats
    """Between the two ends' flows. It is what moves the arc's dual."""
    flow_speed: Floats
    flow_moved: Floats
    """Since the last restart, as is `dual_moved`."""
    dual_moved: Floats

    def sums(self, flow_size: float, price_size: float) -> list[float]:
        # Flows and prices share the digits of v. Where all that moves is round-off, these floors steer
        # the penalty to where neither crowds the other out.
        floors = (price_size, flow_size, flow_size + price_size, flow_size + price_size)
        return [float(part.sum() + NOISE**2 * floor) for part, floor in zip(self, floors, strict=True)]


class EdgeTuner(Tuner):
    adapts = True
    _restarted_at = _started_over_at = 0

    def start_over(self, penalty: float, iteration: int) -> Restart | None:
        if iteration < 4 * self._started_over_at:
            return None
        self.penalty, self._started_over_at = safe_penalty(penalty), iteration
        return Restart(self.penalty, forget=True)

    def restart(self, progress: Sequence[float], iteration: int, due: int) -> Restart | None:
        if iteration == 1 or due - self._restarted_at <= SPACING * due + 1.5:
            return None
        self._restarted_at = due
        disagreement, speed, flow_moved, dual_moved = (max(total / self.ends, TINY) for total in progress)
        change = min(max(disagreement**0.2 / speed**0.2, 1 / MAX_CHANGE), MAX_CHANGE)
        self.penalty = safe_penalty(self.penalty * change)
        return Restart(
            self.penalty,
            0.0,
            five_digits(disagreement + speed),
            five_digits(flow_moved),
            five_digits(dual_moved),
        )


class ConsensusTuner(Tuner):
    """Leaves δ alone, as the paper does, unless only prices or only flows have moved for a long time."""

    _leaning, _since, _rescuing = 0, 0, False

    def restart(self, progress: Sequence[float], iteration: int, due: int) -> Restart | None:
        prices, flows = progress
        leaning = (prices > LOPSIDED * flows) - (flows > LOPSIDED * prices)
        if leaning != self._leaning:
            self._leaning, self._since = leaning, iteration
        patience = SPACING / 5 * iteration if self._rescuing else PATIENCE + 20 * (due - iteration)
        if not leaning or iteration - self._since <= patience:
            return None
        self._since, self._rescuing = due, True
        self.penalty = safe_penalty(self.penalty * MAX_CHANGE**leaning)
        return Restart(self.penalty)


def adapted_exponents(exponents: Floats, motion: Motion, means: Restart) -> Floats:
    """Stiffen the arcs whose duals are on the move, and loosen those whose flows are. Quiet ones stay."""
    quiet = 0.04 * means.residual
    now = np.log2(motion.disagreement + quiet) - np.log2(motion.flow_speed + quiet)
    dual = np.log2(motion.dual_moved + means.dual_moved / 2) - np.log2(means.dual_moved)
    flow = np.log2(motion.flow_moved + means.flow_moved / 2) - np.log2(means.flow_moved)
    step = np.rint(STEPS_PER_DOUBLING * (0.275 * now + 0.2 * (dual - flow)))
    moved: Floats = np.clip(exponents + np.clip(step, -MAX_STEP, MAX_STEP), -MAX_EXPONENT, MAX_EXPONENT)
    return moved


def factors(exponents: Floats) -> Floats:
    return np.exp2(exponents / STEPS_PER_DOUBLING)
