"""Between a one-node subproblem's blocks and the list of numbers that goes over each link."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from otnode.methods.messages import finite
from otnode.methods.subproblem import Blocks, Floats, Subproblem


class Packing:
    def __init__(self, local: Subproblem) -> None:
        ends = Counter(local.neighbour(end) for end in np.flatnonzero(local.shared).tolist())
        bounds = [0, *accumulate(ends[neighbour] for _, neighbour in local.links)]
        self._spans = [slice(start, stop) for start, stop in pairwise(bounds)]
        self._widths = [stop - start for start, stop in pairwise(bounds)]
        self._local = bounds[-1]
        self._blocks: Blocks = []
        self._own: list[list[float]] = []
        self._flat = True

    def split(self, blocks: Blocks) -> list[list[float]]:
        """The values for each link."""
        self._blocks = blocks
        self._flat = all(block.ndim == 1 for block in blocks)
        if self._flat:
            # At a node's few ends, lists are quicker than arrays.
            columns = [block.tolist() for block in blocks]
            if not math.isfinite(sum(map(sum, columns))):
                columns = [finite(column) for column in columns]
            self._own = [column[self._local :] for column in columns]
            if len(columns) == 1:
                return [columns[0][span] for span in self._spans]
            return [[value for column in columns for value in column[span]] for span in self._spans]
        pieces = [
            [b[span] if b.ndim == 1 else b[link] for b in blocks] for link, span in enumerate(self._spans)
        ]
        lists = [np.concatenate(piece).tolist() for piece in pieces]
        return [values if math.isfinite(sum(values)) else finite(values) for values in lists]

    def by_end(self, by_link: Sequence[float]) -> Floats:
        """Each link's number at its ends, and 0 at those that are on no link."""
        numbers = np.zeros(len(self._blocks[0]))
        for span, number in zip(self._spans, by_link, strict=True):
            numbers[span] = number
        return numbers

    def join(self, arrived: Sequence[list[float]]) -> Blocks:
        """The blocks that the mates sent. An end that is its own mate gets its own value back."""
        if self._flat and len(self._own) == 1:
            return [np.array([value for values in arrived for value in values] + self._own[0])]
        if self._flat:
            pairs = list(zip(arrived, self._widths, strict=True))
            return [
                np.array([value for values, n in pairs for value in values[block * n : block * n + n]] + own)
                for block, own in enumerate(self._own)
            ]
        joined = [block.copy() for block in self._blocks]
        for link, (span, values) in enumerate(zip(self._spans, arrived, strict=True)):
            start = 0
            for block in joined:
                place = block[span] if block.ndim == 1 else block[link]
                place[:] = values[start : start + len(place)]
                start += len(place)
        return joined
