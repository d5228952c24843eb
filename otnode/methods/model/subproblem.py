"""Some nodes, their balances, and the ends of what flows through them, as arrays.

A *row* is a balance, Σ coefficient·amount = supply: one for each node in each period, and one more for each
period of a storage. An *end* is an amount as one row holds it. An arc has two, each the other's *mate*, which
the iteration brings to agree. An offer, a bid or a self-loop has one, which is its own mate.

A daemon's subproblem is its one node, and those of `solve` have many. The maths is written once, for both.
Only the way in which an end hears from its mate differs: a message or a permutation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from otnode.methods.model.arrays import Floats, Indices, Mask, compact
from otnode.methods.model.cost import Cost, Quadratic, linear_cost
from otnode.problem import ArcKey, NodeSpec

Blocks = list[Floats]
"""What is sent in a round. A vector has an entry for each end; a matrix has a row for each link."""


class Kind(IntEnum):
    """What an end belongs to."""

    ARC = 0
    LOOP = 1
    OFFER = 2
    BID = 3
    CHARGE = 4
    DISCHARGE = 5
    LEVEL = 6
    """What a storage carries into the next period."""
    SUPPLY = 7
    """What is moved of a supply that need not be moved in full."""
    ELASTIC = 8
    """By how much a row or a limit is broken."""

    def key(self, node: str, number: int = 0) -> ArcKey:
        """An index below 0, which no arc has."""
        return node, f"{self.name} {number}", -self


class Links(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[tuple[int, str]]: ...


@dataclass(frozen=True)
class LimitRows:
    """rows @ flows ≤ bounds, over the ends of one node in one period."""

    rows: Floats
    bounds: Floats
    origins: tuple[tuple[int, float], ...] = ()
    """Each row's place among the node's `limits`, or −1 for its throughput, and its factor on that."""


Term = float | Floats
"""One number, or one for each period."""


class OwnEnd(NamedTuple):
    """An end that is on no link."""

    key: ArcKey
    row: int
    """In the first period."""
    coefficient: Term
    lower: Term
    upper: Term
    linear: Term = 0.0
    curvature: float = 0.0
    mate_coefficient: Term = 0.0
    share: Term = 1.0
    is_tail: bool = True


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Rows and ends are laid out alike in each period, and the periods follow one another.

    Within a period the nodes' rows come before the storages'. Ends are sorted by row, then neighbour, then
    arc, so both sides of a link list its arcs alike. Those on no link come last in their row.
    """

    nodes: Sequence[NodeSpec]
    """Their lists count from the first period."""
    periods: int
    links: Links
    """Each node's place in `nodes`, with each of its neighbours."""
    keys: Sequence[ArcKey]
    """Of the ends of one period."""
    supply: Floats
    row: Indices
    kind: NDArray[np.int8]
    is_tail: Mask
    coefficient: Floats
    """+1 at an arc's tail, and −efficiency at its head."""
    mate_coefficient: Floats
    """0 at an end that is its own mate."""
    share: Floats
    """How much of the cost this end answers for: ½, or 1 if it is its own mate."""
    cost: Cost
    lower: Floats
    upper: Floats
    limits: dict[int, LimitRows]
    """By row."""

    @cached_property
    def ids(self) -> list[str]:
        return [node.id for node in self.nodes]

    @property
    def rows_a_period(self) -> int:
        return len(self.supply) // self.periods

    @cached_property
    def storages(self) -> list[int]:
        """The places of the nodes that have one."""
        return [place for place, node in enumerate(self.nodes) if node.storage]

    @cached_property
    def starts(self) -> Indices:
        return np.searchsorted(self.row, np.arange(len(self.supply) + 1))

    @cached_property
    def paired(self) -> Mask:
        return self.share < 1

    @cached_property
    def on_link(self) -> Mask:
        return np.asarray(self.kind == Kind.ARC)

    @cached_property
    def on_arc(self) -> Mask:
        return np.asarray(self.kind <= Kind.LOOP)

    @cached_property
    def stated(self) -> Mask:
        """False at the ends that a stage has added, whose costs are none of the user's."""
        return np.asarray(self.kind < Kind.SUPPLY)

    @cached_property
    def inner(self) -> tuple[Indices, Indices]:
        """The ends whose mates are in this subproblem by way of no link, and those mates."""
        sides = [
            np.flatnonzero((self.kind == kind) & self.paired & (self.is_tail == is_tail))
            for is_tail in (True, False)
            for kind in (Kind.CHARGE, Kind.DISCHARGE, Kind.LEVEL)
        ]
        return np.concatenate(sides), np.concatenate(sides[3:] + sides[:3])

    @cached_property
    def link_owner(self) -> NDArray[np.int32]:
        return np.fromiter((node for node, _ in self.links), np.int32, len(self.links))

    @cached_property
    def link(self) -> NDArray[np.int32]:
        """The place in `links` of each end of one period, or 0 if it is on none."""
        place: list[dict[str, int]] = [{} for _ in range(self.rows_a_period)]
        for index, (node, neighbour) in enumerate(self.links):
            place[node][neighbour] = index
        ends = zip(self.row, self.is_tail, self.on_link, self.keys, strict=False)
        found = (place[row][key[1 if at_tail else 0]] if linked else 0 for row, at_tail, linked, key in ends)
        return np.fromiter(found, np.int32, len(self.keys))

    def by_period(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values by row or by end, as a matrix with a row for each period."""
        return values.reshape(self.periods, -1)

    def by_link(self, by_row: Floats) -> Floats:
        """A block that gives each link its node's value in every period."""
        return by_row[self._link_rows]

    @cached_property
    def _link_rows(self) -> NDArray[np.int32]:
        return self.link_owner[:, None] + self.rows_a_period * np.arange(self.periods, dtype=np.int32)

    @cached_property
    def place_by_link(self) -> NDArray[np.int32]:
        """Where each end finds its link's value for its period, in such a block."""
        periods = np.arange(self.periods, dtype=np.int32)[:, None]
        return self.link if self.periods == 1 else (self.periods * self.link + periods).ravel()

    def by_row(self, by_end: Floats) -> Floats:
        return np.bincount(self.row, by_end, len(self.supply)).astype(float, copy=False)

    def by_node(self, by_row: Floats) -> Floats:
        """Summed over the periods, without the storages."""
        totals: Floats = self.by_period(by_row)[:, : len(self.nodes)].sum(axis=0)
        return totals

    def from_own_mates(self, by_end: NDArray[Any]) -> NDArray[Any]:
        """What the ends on no link hear when these values are sent. The others keep their own."""
        heard = by_end.copy()
        if self.storages:
            ends, mates = self.inner
            heard[ends] = by_end[mates]
        return heard

    def ends_of(self, row: int) -> slice:
        return slice(self.starts[row], self.starts[row + 1])

    def excess(self, flows: Floats) -> Floats:
        """out − in − supply in each row."""
        return self.by_row(self.coefficient * flows) - self.supply

    def overrun(self, flows: Floats) -> Floats:
        """By how much each row breaks its node's own limits."""
        overrun = np.zeros(len(self.supply))
        for row, limit in self.limits.items():
            overrun[row] = np.maximum(limit.rows @ flows[self.ends_of(row)] - limit.bounds, 0).sum()
        return overrun

    def without_costs(self) -> "Subproblem":
        return replace(self, cost=linear_cost(np.zeros(len(self.row))))

    def with_ends(self, added: Sequence[OwnEnd]) -> "Subproblem":
        """With these as the last ends of their rows."""
        if not added:
            return self
        periods, before = self.periods, len(self.keys)
        rows = np.concatenate([self.row[:before], [end.row for end in added]]).astype(np.intp)
        order = np.argsort(rows, kind="stable")

        def joined(column: NDArray[Any], new: Sequence[Any]) -> NDArray[Any]:
            whole = np.empty((periods, len(rows)), column.dtype)
            whole[:, :before] = self.by_period(column)
            for place, value in enumerate(new, before):
                whole[:, place] = value
            return whole[:, order].ravel()

        def term(name: str, column: NDArray[Any]) -> NDArray[Any]:
            return joined(column, [getattr(end, name) for end in added])

        terms = ("is_tail", "coefficient", "mate_coefficient", "share", "lower", "upper")
        nothing, keys = np.zeros(len(self.row)), [*self.keys, *(end.key for end in added)]
        kept_costs = self.cost.take(joined(np.arange(len(self.row)), [-1] * len(added)))
        more = np.bincount(rows[before:], minlength=self.rows_a_period)
        columns: dict[str, Any] = {name: compact(term(name, getattr(self, name))) for name in terms}
        return replace(
            self,
            keys=[keys[end] for end in order.tolist()],
            row=(rows[order] + self.rows_a_period * np.arange(periods)[:, None]).ravel(),
            kind=joined(self.kind, [-end.key[2] for end in added]),
            cost=kept_costs.plus(Quadratic(term("linear", nothing), term("curvature", nothing))),
            limits={
                row: replace(limit, rows=np.pad(limit.rows, ((0, 0), (0, more[row % len(more)]))))
                for row, limit in self.limits.items()
            },
            **columns,
        )
