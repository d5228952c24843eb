"""Some nodes and the ends of their arcs, as arrays.

A daemon's subproblem is its one node, and those of `solve` have many. The maths is written
once, for both. Only the way in which an end hears from its mate, the arc's other end, differs: a message or
a permutation.
"""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from otnode.problem import Arc, ArcKey, NodeSpec

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Blocks = list[Floats]
"""What is sent in a round. A vector has an entry per end; a matrix has a row per link."""

SLACK = -1
"""In place of an arc's index: the end that holds what a node leaves unshipped."""
LONG_COLUMN = 4096
"""A shorter one is not worth a look to see whether it can be compacted."""


def compact(column: Floats) -> Floats:
    """A long column of one number, as a dense matrix has many, takes no room. It is then read-only."""
    if len(column) >= LONG_COLUMN and column.min() == column.max():
        return np.broadcast_to(column.item(0), len(column))
    return column


class Links(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[tuple[int, str]]: ...


@dataclass(frozen=True)
class LimitRows:
    """rows @ flows ≤ bounds, over the ends of one node."""

    rows: Floats
    bounds: Floats


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Ends are sorted by node, then neighbour, then arc, so both sides of a link list its arcs alike.

    A self-loop or a slack has one end, which is its own mate. These come last at their node.
    """

    ids: Sequence[str]
    supply: Floats
    links: Links
    """Each node's place in `ids`, with each of its neighbours."""
    keys: Sequence[ArcKey]
    node: Indices
    sign: Floats
    """+1 at a tail, −1 at a head, 0 on a self-loop."""
    share: Floats
    """How much of the arc's cost this end answers for: ½, or 1 if it is its own mate."""
    cost: Floats
    quadratic: Floats
    """The arc's own term, without γ."""
    lower: Floats
    upper: Floats
    limits: dict[int, LimitRows]

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.node, np.arange(len(self.ids) + 1))

    @cached_property
    def shared(self) -> Floats:
        """1 at an end whose mate is on another node, else 0."""
        return compact(self.paired.astype(float))

    @cached_property
    def paired(self) -> NDArray[np.bool_]:
        return self.share < 1

    @cached_property
    def on_arc(self) -> NDArray[np.bool_]:
        """False at a slack."""
        return np.asarray(self.paired | (self.sign == 0))

    @cached_property
    def link_owner(self) -> NDArray[np.int32]:
        return np.fromiter((node for node, _ in self.links), np.int32, len(self.links))

    @cached_property
    def link(self) -> NDArray[np.int32]:
        """Each end's place in `links`, or 0 if it is its own mate."""
        place: list[dict[str, int]] = [{} for _ in self.ids]
        for index, (node, neighbour) in enumerate(self.links):
            place[node][neighbour] = index
        ends = zip(self.node, self.sign > 0, self.keys, strict=True)
        found = (place[node].get(key[1] if at_tail else key[0], 0) for node, at_tail, key in ends)
        return np.fromiter(found, np.int32, len(self.keys))

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Where each link's ends start and stop, in the subproblem of one node."""
        counts = np.bincount(self.link[self.paired], minlength=len(self.links))
        return list(pairwise([0, *np.cumsum(counts).tolist()]))

    def curvature(self, gamma: float) -> Floats:
        """γ + q at each end. What a node keeps costs nothing."""
        return self.on_arc * (gamma + self.quadratic)

    def ends_of(self, node: int) -> slice:
        return slice(self.starts[node], self.starts[node + 1])

    def by_node(self, values: Floats) -> Floats:
        return np.bincount(self.node, values, len(self.ids)).astype(float, copy=False)

    def neighbour(self, end: int) -> str:
        tail, head, _ = self.keys[end]
        return head if self.sign[end] > 0 else tail

    def excess(self, flows: Floats) -> Floats:
        """out − in − supply at each node."""
        return self.by_node(self.sign * flows) - self.supply

    def overrun(self, flows: Floats) -> Floats:
        """By how much each node breaks its own limits."""
        overrun = np.zeros(len(self.ids))
        for node, limit in self.limits.items():
            overrun[node] = np.maximum(limit.rows @ flows[self.ends_of(node)] - limit.bounds, 0).sum()
        return overrun

    def without_costs(self) -> "Subproblem":
        return replace(self, cost=np.zeros_like(self.cost), quadratic=np.zeros_like(self.cost))

    def with_slacks(self, side: int, cost: float = 0.0) -> "Subproblem":
        """Nodes whose supply has the sign of `side` may leave some unshipped. With a cost, all nodes may."""
        nodes = np.flatnonzero(self.supply if cost else self.supply * side > 0)
        if not len(nodes):
            return self
        last, supply = self.starts[nodes + 1], self.supply[nodes]
        keys = [*self.keys, *((self.ids[node], self.ids[node], SLACK) for node in nodes.tolist())]
        order = np.insert(np.arange(len(self.keys)), last, np.arange(len(self.keys), len(keys)))
        limits = {
            node: LimitRows(np.pad(limit.rows, ((0, 0), (0, int(node in nodes)))), limit.bounds)
            for node, limit in self.limits.items()
        }
        return replace(
            self,
            keys=[keys[end] for end in order.tolist()],
            node=np.insert(self.node, last, nodes),
            sign=np.insert(self.sign, last, np.sign(supply)),
            share=np.insert(self.share, last, 1.0),
            cost=np.insert(self.cost, last, cost),
            quadratic=np.insert(self.quadratic, last, 0.0),
            lower=np.insert(self.lower, last, 0.0),
            upper=np.insert(self.upper, last, np.abs(supply)),
            limits=limits,
        )


def build_subproblem(
    nodes: Sequence[NodeSpec],
    arcs: Iterable[tuple[ArcKey, Arc]],
    links: Links,
    supplies: Sequence[float] | None = None,
) -> Subproblem:
    place = {node.id: index for index, node in enumerate(nodes)}
    supplies = [node.supply for node in nodes] if supplies is None else supplies
    keys, terms = [], array("d")
    for key, arc in sorted(arcs, key=itemgetter(0)):
        keys.append(key)
        terms.extend((arc.cost, arc.quadratic, arc.lower, arc.upper))
    rank = {node: index for index, node in enumerate(sorted({end for key in keys for end in key[:2]}))}
    tails, heads = (np.fromiter((rank[key[:2][e]] for key in keys), np.intp, len(keys)) for e in (0, 1))
    own = np.array([place.get(node, -1) for node in rank], np.intp)
    at_tails, at_heads = np.flatnonzero(own[tails] >= 0), np.flatnonzero((own[heads] >= 0) & (tails != heads))
    arc_of = np.concatenate([at_tails, at_heads])
    node_of = own[np.concatenate([tails[at_tails], heads[at_heads]])]
    other, loop = np.concatenate([heads[at_tails], tails[at_heads]]), (tails == heads)[arc_of]
    order = np.lexsort((arc_of, other, loop, node_of))
    arc_of, loop = arc_of[order], loop[order]
    cost, quadratic, lower, upper = (compact(np.frombuffer(terms)[term::4][arc_of]) for term in range(4))
    local = Subproblem(
        ids=list(place),
        supply=np.array(supplies, float),
        links=links,
        keys=[keys[arc] for arc in arc_of],
        node=node_of[order],
        sign=np.where(loop, 0.0, np.where(order < len(at_tails), 1.0, -1.0)),
        share=compact(np.where(loop, 1.0, 0.5)),
        cost=cost,
        quadratic=quadratic,
        lower=lower,
        upper=upper,
        limits={},
    )
    for index, node in enumerate(nodes):
        if node.limits or node.throughput is not None:
            local.limits[index] = _limit_rows(node, local.keys[local.ends_of(index)])
    return local


def _limit_rows(node: NodeSpec, keys: Sequence[ArcKey]) -> LimitRows:
    rows: list[list[float]] = []
    bounds: list[float] = []
    if node.throughput is not None:
        rows.append([float(tail != node.id) for tail, _, _ in keys])
        bounds.append(node.throughput)
    for limit in node.limits:
        row = [math.fsum(term.weight for term in limit.arcs if term.counts(node.id, key)) for key in keys]
        # In units of flow, so that an overrun can be held to the same tolerance as an imbalance.
        unit = max(map(abs, row), default=0.0) or 1.0
        for side, bound in ((1, limit.max), (-1, limit.min)):
            if bound is not None:
                rows.append([side * weight / unit for weight in row])
                bounds.append(side * bound / unit)
    return LimitRows(np.array(rows).reshape(len(rows), len(keys)), np.array(bounds))
