"""A connected part as a few subproblems, with a permutation in place of messages.

A large part is cut into groups of nodes so that a round's temporary arrays stay small, and in the cache.
"""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, compress, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otnode.methods.model.building import build_subproblem
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings
from otnode.problem import Arc, ArcKey, NodeSpec, arc_keys

GROUP_ENDS = 2**15
"""Enough that numpy's calls cost little beside its sums."""
Places = NDArray[np.int32]


@dataclass(frozen=True)
class _Links:
    """Made as they are read, since a dense problem has two for every arc."""

    neighbours: Sequence[Sequence[str]]

    def __len__(self) -> int:
        return sum(map(len, self.neighbours))

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((node, other) for node, others in enumerate(self.neighbours) for other in others)


@dataclass(frozen=True)
class EndKeys(Sequence[ArcKey]):
    """The keys of a subproblem's ends, likewise made as they are read."""

    arcs: list[Arc]
    indices: "array[int]"

    def __len__(self) -> int:
        return len(self.arcs)

    def __iter__(self) -> Iterator[ArcKey]:
        return ((arc.tail, arc.head, index) for arc, index in zip(self.arcs, self.indices, strict=True))

    def __getitem__(self, end: Any) -> Any:
        if isinstance(end, slice):
            return EndKeys(self.arcs[end], self.indices[end])
        return self.arcs[end].tail, self.arcs[end].head, self.indices[end]


def subproblems(
    nodes: Sequence[NodeSpec],
    neighbours: Sequence[Sequence[str]],
    arcs: Sequence[Arc],
    settings: Settings,
    *,
    undivided: bool,
) -> Iterator[tuple[Subproblem, EndKeys]]:
    """Each group of nodes, in order, with the arcs of its ends."""
    place, keys = {node.id: index for index, node in enumerate(nodes)}, arc_keys(arcs)
    tails, heads = (np.fromiter((place[key[:2][e]] for key in keys), np.int32, len(keys)) for e in (0, 1))
    ends_so_far = (
        np.cumsum(np.bincount(np.concatenate([tails, heads]), minlength=len(nodes))) * settings.periods
    )
    cuts = [] if undivided else (np.flatnonzero(np.diff(ends_so_far // GROUP_ENDS)) + 1).tolist()
    for first, stop in pairwise([0, *cuts, len(nodes)]):
        touching = np.flatnonzero((first <= tails) & (tails < stop) | (first <= heads) & (heads < stop))
        own = {keys[arc]: arcs[arc] for arc in touching.tolist()}
        local = build_subproblem(nodes[first:stop], own.items(), _Links(neighbours[first:stop]), settings)
        on_arcs = list(compress(local.keys, local.on_arc.tolist()))
        ends = EndKeys([own[key] for key in on_arcs], array("I", (index for _, _, index in on_arcs)))
        yield replace(local, keys=ends) if len(ends) == len(local.keys) else local, ends


def leaving(group: Subproblem, ends: EndKeys) -> dict[ArcKey, Arc]:
    """The arcs whose tails are in the group."""
    return dict(compress(zip(ends, ends.arcs, strict=True), group.is_tail[group.on_arc].tolist()))


class Exchange:
    """Hands each end what its mate sent, and each link what its mirror image did."""

    def __init__(self, groups: Sequence[Subproblem]) -> None:
        self.ends = [len(group.row) for group in groups]
        links = _mirrored_links(groups)
        self._far = {1: _mates(groups, links), 2: links}
        self._spans = {1: _spans(self.ends), 2: _spans(len(group.links) for group in groups)}

    @property
    def mates(self) -> Places:
        return self._far[1]

    def swap(self, sent: Iterable[Blocks]) -> list[Blocks]:
        """From each group's blocks to its mates'. Each is let go of as soon as it is read."""
        arrived: Blocks = []
        for group, blocks in enumerate(sent):
            if len(self.ends) == 1:
                return [[block[self._far[block.ndim]] for block in blocks]]
            arrived = arrived or [np.empty((len(self._far[b.ndim]), *b.shape[1:])) for b in blocks]
            for whole, block in zip(arrived, blocks, strict=True):
                whole[self._far[block.ndim][self._spans[block.ndim][group]]] = block
        return [
            [whole[self._spans[whole.ndim][group]] for whole in arrived] for group in range(len(self.ends))
        ]


def _spans(sizes: Iterable[int]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]


def _mates(groups: Sequence[Subproblem], mirrored: Places) -> Places:
    """Both sides of a link list its arcs alike, so an end's mate has the same place on the mirrored link."""
    spans, periods = _spans(len(group.links) for group in groups), groups[0].periods
    places = [np.arange(span.start, span.stop, dtype=np.int32) for span in _spans(len(g.row) for g in groups)]
    mates = np.concatenate([group.from_own_mates(own) for group, own in zip(groups, places, strict=True)])
    linked = [group.on_link[: len(group.keys)] for group in groups]
    ends = np.hstack([own.reshape(periods, -1)[:, on] for own, on in zip(places, linked, strict=True)])
    links = np.concatenate(
        [g.link[on] + span.start for g, on, span in zip(groups, linked, spans, strict=True)]
    )
    first = np.searchsorted(links, np.arange(len(mirrored)))
    mates[ends] = ends[:, first[mirrored[links]] + np.arange(len(links)) - first[links]]
    return mates


def _mirrored_links(groups: Sequence[Subproblem]) -> Places:
    place = {node: index for index, node in enumerate(node for group in groups for node in group.ids)}
    owner = np.concatenate([group.link_owner + place[group.ids[0]] for group in groups])
    far = np.fromiter((place[other] for group in groups for _, other in group.links), np.int32, len(owner))
    mirrored = np.empty_like(far)
    mirrored[np.lexsort((far, owner))] = np.lexsort((owner, far))
    return mirrored
