"""The problem: nodes with supplies, joined by arcs with costs and bounds."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from otnode.compact import trusted_maker
from otnode.devices import Bid, Offer, Storage
from otnode.errors import ProblemError, did_you_mean, first_fault
from otnode.fields import MAX_ID_LENGTH as MAX_ID_LENGTH
from otnode.fields import MAX_MAGNITUDE as MAX_MAGNITUDE
from otnode.fields import Bound as Bound
from otnode.fields import (
    Bounds,
    Ceiling,
    Numbers,
    Period,
    Periods,
    Positives,
    Scheduled,
    crossing,
    each,
    first,
    unless,
)
from otnode.fields import Model as Model
from otnode.fields import NodeId as NodeId
from otnode.fields import NonNegative as NonNegative
from otnode.fields import Number as Number
from otnode.records import as_records, respellings, unlisted, without_point

FORMAT = 1
MAX_ARC_PERIODS = 5_000_000
"""Periods times arcs. `solve` then takes a few GB."""
MAX_CURVE_POINTS = 1000
"""A node's step costs time for each point."""


def known_format(version: int) -> int:
    """Refuse a file that a later release wrote."""
    if version != FORMAT:
        raise ValueError(f"this otnode reads format {FORMAT}, not {version}; upgrade otnode to open it")
    return version


Format = Annotated[int, AfterValidator(known_format)]
ArcKey = tuple[str, str, int]
"""Tail, head, and the place among the parallel arcs from that tail to that head."""


def _never_falling(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if points and points[0][0] != 0:
        raise ProblemError((0,), f"a curve starts at flow 0, not {points[0][0]:g}")
    for place, ((flow, cost), (next_flow, next_cost)) in enumerate(pairwise(points), 1):
        if next_flow < flow:
            raise ProblemError((place,), f"a curve's flows never fall, but {next_flow:g} follows {flow:g}")
        if next_cost < cost:
            raise ProblemError((place,), f"a curve's costs never fall, but {next_cost:g} follows {cost:g}")
    return points


Curve = Annotated[
    tuple[tuple[Number, Number], ...], Field(max_length=MAX_CURVE_POINTS), AfterValidator(_never_falling)
]
"""Points (flow, extra unit cost). Straight between them, a step where two share a flow, level at the end."""


class Arc(Scheduled):
    """A one-way route. `two_way` is shorthand for this arc and its mirror image.

    The flow, its cost and its bounds are measured where it leaves, and `efficiency` times it arrives.
    """

    tail: NodeId = Field(alias="from")
    head: NodeId = Field(alias="to")
    cost: Numbers
    capacity: Bounds = None
    lower: Numbers = 0.0
    quadratic: NonNegative = 0.0
    two_way: bool = False
    efficiency: Positives = unless(1.0)
    curve: Curve = unless(())

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if crossed := crossing(self.lower, self.capacity):
            lower, capacity, where = crossed
            hint = "; leave the capacity out for an unlimited arc" if capacity < 0 else ""
            raise ValueError(
                f"the arc {self.tail!r} to {self.head!r} has capacity {capacity:g}, "
                f"below its lower bound {lower:g}{where}{hint}"
            )
        if self.curve and min(each(self.lower)) < 0:
            raise ValueError(
                f"the arc {self.tail!r} to {self.head!r} has a curve, which needs a lower bound of at least 0"
            )
        return self

    @property
    def upper(self) -> float:
        """The capacity in the first period, as a number."""
        capacity = first(self.capacity)
        return math.inf if capacity is None else capacity

    def but(self, **fields: Any) -> "Arc":
        """With these fields replaced by values that are known to be valid."""
        return _trusted_arc(*(vars(self) | fields).values())


_trusted_arc = trusted_maker(Arc)


def trusted_arc(*terms: Any) -> Arc:
    """(tail, head, cost, capacity, lower, quadratic, two_way), all known to be valid, as a lossless arc."""
    return _trusted_arc(*terms, 1.0, ())


_ARC_KEYS = {"from", "to", "cost", "capacity", "lower", "quadratic", "two_way"}


def compact_arc(fields: Any) -> Any:
    """The arc that a plainly valid dict stands for. Anything else comes back for pydantic to judge."""
    if type(fields) is not dict or not fields.keys() <= _ARC_KEYS:
        return fields
    tail, head, two_way = fields.get("from"), fields.get("to"), fields.get("two_way", False)
    cost, capacity = fields.get("cost"), fields.get("capacity")
    lower, quadratic = fields.get("lower", 0.0), fields.get("quadratic", 0.0)
    for end in (tail, head):
        if type(end) is not int and (type(end) is not str or not 0 < len(end) <= MAX_ID_LENGTH):
            return fields
        if not (abs(end) <= MAX_MAGNITUDE if type(end) is int else str(end).isprintable()):
            return fields
    upper = lower if capacity is None else capacity
    for number in (cost, upper, lower, quadratic):
        if not ((type(number) is float or type(number) is int) and abs(number) <= MAX_MAGNITUDE):
            return fields
    if upper < lower or quadratic < 0 or type(two_way) is not bool:
        return fields
    return trusted_arc(
        sys.intern(str(tail)),
        sys.intern(str(head)),
        float(fields["cost"]),
        None if capacity is None else float(capacity),
        float(lower) or 0.0,
        float(quadratic) or 0.0,
        two_way,
    )


class Term(Model):
    """The arcs that a limit counts. A missing end is the node itself; no `index` means all parallels."""

    tail: NodeId | None = Field(None, alias="from")
    head: NodeId | None = Field(None, alias="to")
    index: int | None = Field(None, ge=0)
    weight: Number = 1.0

    def ends(self, node: str) -> tuple[str, str]:
        return self.tail or node, self.head or node

    def counts(self, node: str, key: ArcKey) -> bool:
        return self.ends(node) == key[:2] and self.index in (None, key[2])


class Limit(Model):
    """min ≤ Σ weight·flow ≤ max, over some of one node's own arcs."""

    arcs: tuple[Term, ...] = Field(min_length=1)
    min: Number | None = None
    max: Bound = None

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a limit needs 'max', 'min' or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self


class NodeSpec(Scheduled):
    """One node's own data. Supply is positive at a source and negative at a sink.

    `supply` is what it must send or take. Its offers, bids and storage are what it may.
    """

    id: NodeId
    supply: Numbers = 0.0
    x: Number | None = None
    y: Number | None = None
    throughput: Ceiling = None
    """The most that may arrive over its arcs in a period."""
    limits: tuple[Limit, ...] = ()
    offers: tuple[Offer, ...] = unless(())
    bids: tuple[Bid, ...] = unless(())
    storage: Storage | None = unless(None)
    start: Period = unless(0)
    """The node's present period, from which its lists count."""

    @property
    def has_devices(self) -> bool:
        return bool(self.offers or self.bids or self.storage)

    def moved_to(self, start: int) -> Self:
        """The same data, with every list counting from `start`."""
        if start == self.start:
            return self
        return self.rolled(start - self.start).model_copy(update={"start": start})

    @model_validator(mode="after")
    def _limits_count_own_arcs(self) -> Self:
        for place, limit in enumerate(self.limits):
            for term in limit.arcs:
                if self.id not in term.ends(self.id):
                    cause = f"the arc {term.tail!r} to {term.head!r} does not touch node {self.id!r}"
                    raise ProblemError(("limits", place), cause)
        return self


class Problem(Model):
    """A whole network. Once built, every arc is one-way: a `two_way` arc has become two in a row.

    >>> Problem(nodes=[{"id": "a", "supply": 2}, {"id": "b", "supply": -2}],
    ...         arcs=[{"from": "a", "to": "b", "cost": 1.5}])
    """

    format: Format = FORMAT
    nodes: tuple[NodeSpec, ...]
    arcs: tuple[Arc, ...] = ()
    gamma: NonNegative = 0.0
    entropy: NonNegative = unless(0.0)
    periods: Periods = unless(1)
    labels: tuple[str, ...] = unless(())
    """A name for each period, such as its timestamp, counting from the highest `start`."""
    _maximize: bool = PrivateAttr(False)
    _assignment: bool = PrivateAttr(False)

    def __init__(self, /, *, relays: bool = False, start: int | None = None, **fields: Any) -> None:
        """With `relays`, a node that only the arcs name has supply 0.

        `start` is that of each node that gives none. An arc's lists count from its tail's.
        """
        for kind, model in (("nodes", NodeSpec), ("arcs", Arc)):
            if kind in fields:
                fields[kind] = as_records(fields[kind], kind, keys_of(model))
        if start is not None and isinstance(fields.get("nodes"), list | tuple):
            fields["nodes"] = [_starting(node, start) for node in fields["nodes"]]
        if isinstance(fields.get("arcs"), list):
            fields["arcs"] = [compact_arc(arc) for arc in fields["arcs"]]
        try:
            # A later format may have keys that this one lacks; the version is the real cause.
            if isinstance(fields.get("format"), int):
                known_format(fields["format"])
            super().__init__(**fields)
        except ValidationError as error:
            raise first_fault(
                error, keys_of(Problem, NodeSpec, Arc, Limit, Term, Offer, Bid, Storage)
            ) from None
        except ValueError as error:
            raise ProblemError(("format",), str(error)) from None
        if relays:
            object.__setattr__(self, "nodes", self.nodes + self._relays(start or 0))
        arcs = self._arcs_between_known_nodes()
        check_terms(self.nodes, arcs, self.periods, self.entropy)
        if self.labels and len(self.labels) != self.periods:
            raise ProblemError(("labels",), _wrong_length(len(self.labels), self.periods, "labels"))
        object.__setattr__(self, "arcs", one_way(arcs))
        self._check_limits()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Version 1's pickles have no private attributes."""
        private = state.get("__pydantic_private__") or {"_maximize": False, "_assignment": False}
        super().__setstate__(state | {"__pydantic_private__": private})

    @property
    def start(self) -> int:
        """The highest among the nodes."""
        return max(node.start for node in self.nodes)

    @property
    def maximize(self) -> bool:
        """Whether the arcs' costs are gains with the sign turned, which a result turns back."""
        return self._maximize

    @property
    def assignment(self) -> bool:
        """Whether to match as many sources to sinks as can be, in whole units."""
        return self._assignment

    @field_validator("nodes")
    @classmethod
    def _not_empty(cls, nodes: tuple[NodeSpec, ...]) -> tuple[NodeSpec, ...]:
        if not nodes:
            raise ValueError("a problem needs at least one node")
        return nodes

    def _relays(self, start: int) -> tuple[NodeSpec, ...]:
        ids = [node.id for node in self.nodes]
        ends = (end for arc in self.arcs for end in (arc.tail, arc.head))
        return tuple(NodeSpec(id=id_, start=start) for id_ in unlisted(ends, ids))

    def _arcs_between_known_nodes(self) -> list[Arc]:
        ids: set[str] = set()
        for place, node in enumerate(self.nodes):
            if node.id in ids:
                raise ProblemError(("nodes", place), f"duplicate node id {node.id!r}")
            ids.add(node.id)
        arcs = list(self.arcs)
        strays = [place for place, arc in enumerate(arcs) if arc.tail not in ids or arc.head not in ids]
        spelt = respellings(ids) if strays else {}
        for place in strays:
            arc, ends = arcs[place], []
            for key, end in (("from", arc.tail), ("to", arc.head)):
                if end not in ids and without_point(end) not in spelt:
                    cause = f"unknown node {end!r}{did_you_mean(end, ids)}"
                    raise ProblemError(("arcs", place, key), f"{cause} (--relays gives such a node supply 0)")
                ends.append(end if end in ids else spelt[without_point(end)])
            arcs[place] = arc.but(tail=ends[0], head=ends[1])
        return arcs

    def _check_limits(self) -> None:
        if not any(node.limits for node in self.nodes):
            return
        keys = set(arc_keys(self.arcs))
        for place, node in enumerate(self.nodes):
            for number, limit in enumerate(node.limits):
                for term in limit.arcs:
                    tail, head = term.ends(node.id)
                    if (tail, head, term.index or 0) not in keys:
                        which = f" with index {term.index}" if term.index else ""
                        cause = f"there is no arc from {tail!r} to {head!r}{which}"
                        raise ProblemError(("nodes", place, "limits", number), cause)

    def without_capacities(self) -> "Problem":
        """The same network with every open arc unlimited. A closed arc stays closed."""
        arcs = (arc.but(capacity=_unlimited_where_open(arc.capacity)) for arc in self.arcs)
        return self.model_copy(update={"arcs": tuple(arcs)})

    def maximizing(self) -> "Problem":
        """The same network with its costs read as gains.

        Each gain is held as a negative cost, so that whatever minimises the problem finds the right plan.
        """
        if self._maximize:
            return self
        if any(node.has_devices for node in self.nodes) or any(arc.curve for arc in self.arcs):
            cause = "offers, bids, storage and curves say what is a cost, so --maximize cannot turn them"
            raise ProblemError((), f"{cause}; write a gain as a negative cost")
        arcs = (arc.but(cost=negated(arc.cost)) for arc in self.arcs)
        turned = self.model_copy(update={"arcs": tuple(arcs)})
        turned._maximize = True
        return turned

    def as_assignment(self) -> "Problem":
        """The same network, to be matched in whole units. With no supplies, each node takes one match."""
        nodes = self.nodes
        if not any(node.supply for node in nodes):
            tails, heads = {arc.tail for arc in self.arcs}, {arc.head for arc in self.arcs}
            if both := tails & heads:
                cause = f"an assignment has two sides, but arcs both leave and enter {min(both)!r}"
                raise ProblemError((), cause)
            supplies = (float((node.id in tails) - (node.id in heads)) for node in nodes)
            nodes = tuple(n.model_copy(update={"supply": s}) for n, s in zip(nodes, supplies, strict=True))
        matching = self.model_copy(update={"nodes": nodes})
        matching._assignment = True
        return matching


def _starting(node: Any, start: int) -> Any:
    fields = node.model_dump(exclude_unset=True) if isinstance(node, NodeSpec) else node
    return {"start": start} | fields if isinstance(fields, dict) else node


def negated(value: Numbers) -> Numbers:
    return tuple(0.0 - item for item in value) if isinstance(value, tuple) else 0.0 - value


def _unlimited_where_open(capacity: Bounds) -> Bounds:
    if isinstance(capacity, tuple):
        return tuple(None if item else item for item in capacity)
    return None if capacity else capacity


def check_terms(
    nodes: Sequence[NodeSpec],
    arcs: Sequence[Arc],
    periods: int,
    entropy: float,
    most_arc_periods: int = MAX_ARC_PERIODS,
) -> None:
    """Refuse data that does not go with the network's `periods` and `entropy`."""
    if periods > 1:
        devices = sum(1 + len(n.offers) + len(n.bids) + 3 * bool(n.storage) for n in nodes)
        if (size := periods * (sum(1 + arc.two_way for arc in arcs) + devices)) > most_arc_periods:
            cause = f"{periods:,} periods times the nodes, arcs, offers, bids and storage come to {size:,}"
            raise ProblemError(("periods",), f"{cause}, and the limit is {most_arc_periods:,}")
    listed = (
        (place, arc)
        for place, arc in enumerate(arcs)
        if tuple in (type(arc.cost), type(arc.capacity), type(arc.lower), type(arc.efficiency))
    )
    for kind, items in (("nodes", enumerate(nodes)), ("arcs", listed)):
        for place, item in items:
            for path, values in item.lists():
                if len(values) != periods:
                    raise ProblemError((kind, place, *path), _wrong_length(len(values), periods, "numbers"))
    for place, arc in enumerate(arcs) if entropy else ():
        if min(each(arc.lower)) < 0:
            cause = f"entropy needs flows of at least 0, but {arc.tail!r} to {arc.head!r} may carry less"
            raise ProblemError(("arcs", place, "lower"), cause)


def _wrong_length(length: int, periods: int, things: str) -> str:
    advice = f"; set periods = {length}, or give one number" if periods == 1 else ""
    return f"this list has {length} {things}, but periods is {periods}{advice}"


def one_way(arcs: Iterable[Arc]) -> tuple[Arc, ...]:
    """Spell out each two-way arc as two arcs in a row."""
    spelt: list[Arc] = []
    for arc in arcs:
        if arc.two_way:
            spelt += arc.but(two_way=False), arc.but(tail=arc.head, head=arc.tail, two_way=False)
        else:
            spelt.append(arc)
    return tuple(spelt)


def arc_keys(arcs: Sequence[Arc]) -> list[ArcKey]:
    """The name by which both ends know each arc."""
    return list(each_arc_key(arcs))


def each_arc_key(arcs: Iterable[Arc]) -> Iterator[ArcKey]:
    seen: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for arc in arcs:
        heads = seen[arc.tail]
        heads[arc.head] = index = heads.get(arc.head, -1) + 1
        yield arc.tail, arc.head, index


def keys_of(*models: type[BaseModel]) -> list[str]:
    """The keys that files may use for these models, to suggest in place of a misspelt one."""
    return [field.alias or name for model in models for name, field in model.model_fields.items()]
