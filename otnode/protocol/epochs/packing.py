"""Between a one-node subproblem's blocks and the list of numbers that goes over each link."""

import math
from collections.abc import Sequence

import numpy as np

from otnode.methods.messages import finite
from otnode.methods.subproblem import Blocks, Floats, Subproblem


class Packing:
    def __init__(self, local: Subproblem) -> None:
        self._spans = local.spans
        self._shared = self._spans[-1][1] if self._spans else 0
        self._blocks: Blocks = []

    def split(self, blocks: Blocks) -> list[list[float]]:
        """The values for each link."""
        self._blocks = blocks
        by_link: list[list[float]] = [[] for _ in self._spans]
        for block in blocks:
            rows = block.tolist()
            for link, (start, stop) in enumerate(self._spans):
                by_link[link] += rows[start:stop] if block.ndim == 1 else rows[link]
        return [values if math.isfinite(sum(values)) else finite(values) for values in by_link]

    def join(self, arrived: Sequence[list[float]]) -> Blocks:
        """The blocks that the mates sent. An end that is its own mate gets its own value back."""
        joined: Blocks = []
        by_end = by_link = 0
        for block in self._blocks:
            values: list[float] = []
            for theirs, (start, stop) in zip(arrived, self._spans, strict=True):
                first = by_end * (stop - start) + by_link
                values += theirs[first : first + (stop - start if block.ndim == 1 else block.shape[1])]
            if block.ndim == 1:
                joined.append(np.array(values + block[self._shared :].tolist()))
                by_end += 1
            else:
                joined.append(np.array(values).reshape(block.shape))
                by_link += block.shape[1]
        return joined

    def by_end(self, by_link: Sequence[float]) -> Floats:
        """Each link's number at its ends, and 0 at those that are on no link."""
        numbers = np.zeros(len(self._blocks[0]))
        for (start, stop), number in zip(self._spans, by_link, strict=True):
            numbers[start:stop] = number
        return numbers
