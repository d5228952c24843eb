"""Between a one-node subproblem's blocks and the list of numbers that goes over each link.

A link's list has each block in turn: its arcs' values, each for every period, or its own row of a matrix.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise

import numpy as np

from otnode.methods.messages import finite
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Blocks, Subproblem


class Layout:
    """Where each link's numbers lie when blocks of some shapes are laid end to end."""

    def __init__(self, blocks: Blocks, local: Subproblem) -> None:
        self.parts = [slice(*span) for span in pairwise(accumulate((b.size for b in blocks), initial=0))]
        places = [
            np.arange(p.start, p.stop).reshape(b.shape) for p, b in zip(self.parts, blocks, strict=True)
        ]
        linked = local.on_link[: len(local.keys)]
        by_link = [
            np.concatenate(
                [
                    local.by_period(p).T[linked & (local.link == link)].ravel() if p.ndim == 1 else p[link]
                    for p in places
                ]
            )
            for link in range(len(local.links))
        ]
        self.sent = np.concatenate([np.zeros(0, np.intp), *by_link])
        self.links = [slice(*span) for span in pairwise(accumulate(map(len, by_link), initial=0))]
        own = [local.from_own_mates(p) if p.ndim == 1 else p.ravel() for p in places]
        self.own_mates = np.concatenate(own) if local.storages else None


class Packing:
    def __init__(self) -> None:
        self._local: Subproblem | None = None
        self._layouts: dict[tuple[tuple[int, ...], ...], Layout] = {}

    def split(self, blocks: Blocks, local: Subproblem) -> list[list[float]]:
        """The values for each link."""
        if local is not self._local:
            self._local, self._layouts = local, {}
        self._shapes = shapes = tuple([block.shape for block in blocks])
        if shapes not in self._layouts:
            self._layouts[shapes] = Layout(blocks, local)
        self._layout, self._values = self._layouts[shapes], np.concatenate(blocks, axis=None)
        sent = self._values[self._layout.sent].tolist()
        sent = sent if math.isfinite(sum(sent)) else finite(sent)
        return [sent[link] for link in self._layout.links]

    def join(self, arrived: Sequence[list[float]]) -> Blocks:
        """The blocks that the mates sent. An end that is its own mate gets its own value back."""
        layout = self._layout
        values = self._values if layout.own_mates is None else self._values[layout.own_mates]
        values[layout.sent] = list(chain.from_iterable(arrived))
        return [values[part].reshape(shape) for part, shape in zip(layout.parts, self._shapes, strict=True)]

    def by_end(self, by_link: Sequence[float]) -> Floats:
        """Each link's number at its ends, and 0 at those that are on no link."""
        assert self._local
        local = self._local
        return np.where(local.on_link, np.tile(np.array(by_link, float)[local.link], local.periods), 0.0)
