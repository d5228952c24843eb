"""Between a one-node subproblem's blocks and the list of numbers that goes over each link."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from otnode.methods.messages import finite
from otnode.methods.subproblem import Blocks, Subproblem


class Packing:
    def __init__(self, local: Subproblem) -> None:
        ends = Counter(local.neighbour(end) for end in np.flatnonzero(local.shared).tolist())
        bounds = [0, *accumulate(ends[neighbour] for _, neighbour in local.links)]
        self._spans = [slice(start, stop) for start, stop in pairwise(bounds)]
        self._local = bounds[-1]
        self._blocks: Blocks = []
        self._own: list[float] = []

    def split(self, blocks: Blocks) -> list[list[float]]:
        """The values for each link."""
        self._blocks = blocks
        if len(blocks) == 1 and blocks[0].ndim == 1:
            values = blocks[0].tolist()
            if not math.isfinite(sum(values)):
                values = finite(values)
            self._own = values[self._local :]
            return [values[span] for span in self._spans]
        pieces = [
            [b[span] if b.ndim == 1 else b[link] for b in blocks] for link, span in enumerate(self._spans)
        ]
        lists = [np.concatenate(piece).tolist() for piece in pieces]
        return [values if math.isfinite(sum(values)) else finite(values) for values in lists]

    def by_end(self, by_link: Sequence[bool], ends: int) -> NDArray[np.bool_]:
        marked = np.zeros(ends, bool)
        for span, mark in zip(self._spans, by_link, strict=True):
            marked[span] = mark
        return marked

    def join(self, arrived: Sequence[list[float]]) -> Blocks:
        """The blocks that the mates sent. An end that is its own mate gets its own value back."""
        if len(self._blocks) == 1 and self._blocks[0].ndim == 1:
            return [np.array([value for values in arrived for value in values] + self._own)]
        joined = [block.copy() for block in self._blocks]
        for link, (span, values) in enumerate(zip(self._spans, arrived, strict=True)):
            start = 0
            for block in joined:
                place = block[span] if block.ndim == 1 else block[link]
                place[:] = values[start : start + len(place)]
                start += len(place)
        return joined
