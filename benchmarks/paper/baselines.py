"""The paper's three central algorithms for a bipartite problem. Each yields a plan per iteration."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Transport(NamedTuple):
    supplies: Array
    demands: Array
    costs: Array

    @classmethod
    def random(cls, size: int, seed: int) -> Self:
        """Uniform costs in [0, 1), and uniform masses scaled to a total of 1 a side."""
        chance = np.random.default_rng(seed)
        supplies, demands = chance.random((2, size))
        return cls(supplies / supplies.sum(), demands / demands.sum(), chance.random((size, size)))

    def divergence(self) -> tuple[Array, Array]:
        """A and ρ of A·π = ρ, for a plan flattened by rows."""
        rows, columns = self.costs.shape
        leaving, entering = np.repeat(np.eye(rows), columns, axis=1), np.tile(np.eye(columns), rows)
        return np.vstack([leaving, -entering]), np.concatenate([self.supplies, -self.demands])


def centralised_admm(problem: Transport, gamma: float, delta: float) -> Iterator[Array]:
    """Minimises c·π + γ/2·‖π‖². The matrix is (γ/δ + 1)·I + AᵀA; the paper misplaces a bracket in it."""
    (a, rho), costs = problem.divergence(), problem.costs.ravel()
    inverse = np.linalg.inv((gamma / delta + 1) * np.eye(costs.size) + a.T @ a)
    z, alpha, beta = np.zeros(costs.size), np.zeros(rho.size), np.zeros(costs.size)
    while True:
        pi = inverse @ (a.T @ (rho - alpha) + z - beta - costs / delta)
        z = np.maximum(pi + beta, 0.0)
        alpha += a @ pi - rho
        beta += pi - z
        yield z.reshape(problem.costs.shape)


def sinkhorn(problem: Transport, gamma: float) -> Iterator[Array]:
    """Minimises c·π + γ·Σ π·log π. It is the plain form, so that any instability shows."""
    kernel, column_scale = np.exp(-problem.costs / gamma), np.ones(problem.demands.size)
    while True:
        row_scale = problem.supplies / (kernel @ column_scale)
        column_scale = problem.demands / (row_scale @ kernel)
        yield row_scale[:, None] * kernel * column_scale


def gauss_seidel(problem: Transport, gamma: float) -> Iterator[Array]:
    """Minimises c·π + γ/2·‖π‖², where π = (α + β − c)₊/γ, by fitting α to the rows and β to the columns."""
    beta = np.zeros(problem.demands.size)
    while True:
        alpha = _water_levels(problem.costs - beta, gamma * problem.supplies)
        beta = _water_levels(problem.costs.T - alpha, gamma * problem.demands)
        yield np.maximum(alpha[:, None] + beta - problem.costs, 0.0) / gamma


def _water_levels(floors: Array, volumes: Array) -> Array:
    """For each row, the t with Σ (t − floor)₊ = volume.

    Spreading the volume over just the k lowest floors overestimates t, unless k is the right number.
    """
    counts = np.arange(1, floors.shape[1] + 1)
    return ((np.sort(floors).cumsum(axis=1) + volumes[:, None]) / counts).min(axis=1)
