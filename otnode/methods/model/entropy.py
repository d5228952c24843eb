"""The entropic cost ε·x·(ln x − 1)."""

import math
from dataclasses import dataclass

import numpy as np

from otnode.methods.model.arrays import Floats
from otnode.methods.model.cost import AddedCost, Cost, Prox

LEAST_FLOW = 1e-300
"""Stands for 0 in a logarithm."""
HALLEY_STEPS = 3
"""Each triples the digits, and the first guess has about one."""
LARGEST_LOG = 700.0
"""exp overflows beyond this."""


@dataclass(frozen=True, eq=False)
class Entropic(AddedCost):
    """`factor` is ε. The base must be quadratic."""

    is_paid = False

    @staticmethod
    def added_to(base: Cost, entropy: Floats) -> Cost:
        return Entropic(base, entropy) if entropy.any() else base

    def added_value(self, x: Floats) -> Floats:
        return x * (_log(x) - 1)

    def slope(self, x: Floats, *, rising: bool = True) -> Floats:
        return self.base.slope(x) + self.factor * _log(x)

    def far_slope(self) -> Floats:
        return np.where(self.factor > 0, math.inf, self.base.far_slope())

    def prox(self, weight: Floats) -> Prox:
        """w·x + ε·ln x = p is u + ln u = p/ε + ln(w/ε) for u = w·x/ε."""
        linear, whole = self.quadratic.linear, weight + self.quadratic.curvature
        entropic = self.factor > 0
        entropy = np.where(entropic, self.factor, 1.0)
        log_unit = np.log(whole) - np.log(entropy)

        def step(pull: Floats) -> tuple[Floats, Floats]:
            pull = pull - linear
            x = np.exp(np.minimum(_log_omega(pull / entropy + log_unit) - log_unit, LARGEST_LOG))
            rate = x / (whole * x + entropy)
            return np.where(entropic, x, pull / whole), np.where(entropic, rate, 1 / whole)

        return step


def _log(x: Floats) -> Floats:
    return np.log(np.maximum(x, LEAST_FLOW))


def _log_omega(z: Floats) -> Floats:
    """The s with exp(s) + s = z: the logarithm of Wright's omega function."""
    s = np.where(z > 1, np.log(np.maximum(z, 1.0)), z - np.exp(np.minimum(z, 1.0) - 1))
    for _ in range(HALLEY_STEPS):
        u = np.exp(s)
        newton = (u + s - z) / (u + 1)
        s = s - newton / (1 - newton * u / (u + 1) / 2)
    return s
