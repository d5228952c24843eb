"""The arrays that the maths works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

LONG_COLUMN = 4096
"""A shorter one is not worth a look to see whether it can be compacted."""


def compact(column: NDArray[Any]) -> NDArray[Any]:
    """A long column of one number, as a dense matrix has many, takes no room. It is then read-only."""
    if len(column) >= LONG_COLUMN and column.min() == column.max():
        return np.broadcast_to(column[:1].copy(), len(column))
    return column


def padded_take(column: NDArray[Any], places: Indices) -> NDArray[Any]:
    """The entries at these places, and 0 for a place of −1."""
    if not len(column):
        return np.zeros(len(places), column.dtype)
    taken: NDArray[Any] = column[places]
    taken[places < 0] = 0
    return taken


def dot(one: NDArray[Any], other: NDArray[Any]) -> float:
    """BLAS would wake its threads for long vectors, and on a busy machine that takes milliseconds."""
    return float(one.dot(other) if len(one) < LONG_COLUMN else np.einsum("i,i", one, other, dtype=float))
