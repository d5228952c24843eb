"""A problem as the checks read it: connected parts, each spelt out as rows, columns and inequalities."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from otnode.checking.columns import Amounts, Column, Key, Row
from otnode.devices import Storage
from otnode.fields import Bounds, each
from otnode.problem import Arc, ArcKey, NodeSpec, Problem, arc_keys


@dataclass(frozen=True)
class Inequality:
    """Σ weight·flow ≤ bound. A `min` is held with its signs turned, which `side` records."""

    row: Row
    place: int | None
    """Among the node's limits. None for its throughput."""
    weights: dict[Key, float]
    bound: float
    side: int = 1

    @property
    def name(self) -> str:
        return "throughput" if self.place is None else f"limit {self.place + 1}"

    def load(self, amounts: Amounts) -> float:
        return math.fsum(weight * amounts[key] for key, weight in self.weights.items())

    @property
    def unit(self) -> float:
        """The load of one unit of flow on the arc that counts most."""
        return max(map(abs, self.weights.values()), default=0.0) or 1.0


@dataclass
class Part:
    """No arc leaves a part, so each is judged by its own scale, and a large one cannot hide a small one."""

    nodes: list[NodeSpec] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    is_open: bool = False
    """Goods can enter, leave or wait, so that the totals of its supplies say nothing."""
    supplies: dict[Row, float] = field(default_factory=dict)
    """What each row's outflow must be. For a storage that is what is left of its first level."""
    columns: dict[Key, Column] = field(default_factory=dict)
    limits: list[Inequality] = field(default_factory=list)

    def outflow_terms(self, amounts: Amounts) -> dict[Row, list[float]]:
        terms: dict[Row, list[float]] = {row: [] for row in self.supplies}
        for key, column in self.columns.items():
            for row, coefficient in column.ends:
                terms[row].append(coefficient * amounts[key])
        return terms

    def outflows(self, amounts: Amounts) -> dict[Row, float]:
        """What each row sends, less what it receives."""
        return {row: math.fsum(terms) for row, terms in self.outflow_terms(amounts).items()}

    def money(self, amounts: Amounts) -> list[float]:
        return [term for key, column in self.columns.items() for term in column.money(amounts[key]) if term]

    def regularisers(self, amounts: Amounts) -> list[float]:
        return [
            term for key, each in self.columns.items() for term in each.regularisers(amounts[key]) if term
        ]

    def size(self, amounts: Amounts) -> float:
        """The objective with no term cancelling another, which is what a gap is relative to."""
        return math.fsum(map(abs, self.money(amounts) + self.regularisers(amounts)))

    def limit_costs(self, multipliers: Sequence[float]) -> defaultdict[Key, float]:
        """What the limits add to the cost of a unit on each arc, with one multiplier for each."""
        costs: defaultdict[Key, float] = defaultdict(float)
        for limit, multiplier in zip(self.limits, multipliers, strict=True):
            for key, weight in limit.weights.items():
                costs[key] += multiplier * weight
        return costs


def periods_of(problem: Problem) -> list[int | None]:
    """As rows and keys name them."""
    start = problem.start
    return [None] if problem.periods == 1 else list(range(start, start + problem.periods))


class _Moment(NamedTuple):
    """One period, as a node whose lists count from `start` sees it."""

    period: int | None
    start: int

    def __call__(self, value: Bounds) -> float:
        """A list repeats, and a missing bound is infinite."""
        now = value[((self.period or 0) - self.start) % len(value)] if isinstance(value, tuple) else value
        return math.inf if now is None else now


def parts_of(problem: Problem) -> list[Part]:
    keys, periods = arc_keys(problem.arcs), periods_of(problem)
    touching: defaultdict[str, list[ArcKey]] = defaultdict(list)
    for key in keys:
        for end in {key[0], key[1]}:
            touching[end].append(key)
    parts: list[Part] = []
    home: dict[str, Part] = {}
    for node in problem.nodes:
        if node.id not in home:
            parts.append(Part(is_open=problem.periods > 1))
            frontier = {node.id}
            while frontier:
                home |= dict.fromkeys(frontier, parts[-1])
                frontier = {
                    end for at in frontier for key in touching[at] for end in key[:2] if end not in home
                }
        home[node.id].nodes.append(node)
        home[node.id].is_open |= node.has_devices
    for arc in problem.arcs:
        home[arc.tail].arcs.append(arc)
        home[arc.tail].is_open |= any(efficiency != 1 for efficiency in each(arc.efficiency))
    for period in periods:
        moments = {node.id: _Moment(period, node.start) for node in problem.nodes}
        rows = {node.id: Row(node.id, period) for node in problem.nodes}
        for key, arc in zip(keys, problem.arcs, strict=True):
            now = moments[arc.tail]
            home[arc.tail].columns[Key("arc", *key, period)] = Column(
                ((rows[arc.tail], 1.0), (rows[arc.head], -now(arc.efficiency))),
                *(now(arc.cost), now(arc.lower), now(arc.capacity)),
                *(problem.gamma + arc.quadratic, arc.curve, problem.entropy),
            )
        for node in problem.nodes:
            part, row, now = home[node.id], rows[node.id], moments[node.id]
            part.supplies[row] = now(node.supply)
            part.columns.update(_offers_and_bids(node, row, now))
            if node.storage:
                _add_storage(part, node.storage, row, now, periods)
            if node.limits or node.throughput is not None:
                part.limits += _inequalities(
                    node, row, [Key("arc", *k, period) for k in touching[node.id]], part
                )
    return parts


def _offers_and_bids(node: NodeSpec, row: Row, now: _Moment) -> Iterator[tuple[Key, Column]]:
    for place, offer in enumerate(node.offers):
        column = Column(((row, -1.0),), now(offer.cost), now(offer.min), now(offer.max), offer.quadratic)
        yield Key("offer", node.id, "", place, row.period), column
    for place, bid in enumerate(node.bids):
        column = Column(((row, 1.0),), -now(bid.value), now(bid.min), now(bid.max), bid.quadratic)
        yield Key("bid", node.id, "", place, row.period), column


def _add_storage(part: Part, storage: Storage, row: Row, now: _Moment, periods: Sequence[int | None]) -> None:
    """level − (1 − loss)·level before − charge_efficiency·charge + discharge/discharge_efficiency = 0"""
    store, kept = row._replace(in_store=True), 1 - storage.loss
    part.supplies[store] = kept * storage.level if row.period == periods[0] else 0.0
    level = Column(((store, 1.0),), -storage.value, max(now(storage.min), storage.final), storage.capacity)
    if row.period is not None and row.period != periods[-1]:
        ends = ((store, 1.0), (store._replace(period=row.period + 1), -kept))
        level = Column(ends[: 2 if kept else 1], 0.0, now(storage.min), storage.capacity)
    charge = Column(((row, 1.0), (store, -storage.charge_efficiency)), 0.0, 0.0, now(storage.charge))
    ends = ((store, 1 / storage.discharge_efficiency), (row, -1.0))
    part.columns[Key("charge", row.node, period=row.period)] = charge
    part.columns[Key("discharge", row.node, period=row.period)] = Column(
        ends, storage.cost, 0.0, now(storage.discharge)
    )
    part.columns[Key("level", row.node, period=row.period)] = level


def _inequalities(node: NodeSpec, row: Row, keys: list[Key], part: Part) -> Iterator[Inequality]:
    """A throughput counts what arrives, and a limit what leaves."""
    if node.throughput is not None:
        arriving = {key: -part.columns[key].ends[1][1] for key in keys if key.node != node.id}
        yield Inequality(row, None, arriving, node.throughput)
    for place, limit in enumerate(node.limits):
        weights = {
            key: math.fsum(term.weight for term in limit.arcs if key.arc and term.counts(node.id, key.arc))
            for key in keys
        }
        for side, bound in ((1, limit.max), (-1, limit.min)):
            if bound is not None:
                signed = {key: side * weight for key, weight in weights.items() if weight}
                yield Inequality(row, place, signed, side * bound, side)
