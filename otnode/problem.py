"""The problem: nodes with supplies, joined by arcs with costs and bounds."""

import math
import numbers
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from otnode.compact import trusted_maker
from otnode.errors import ProblemError, did_you_mean, first_fault
from otnode.records import as_records, is_blank, respellings, unlisted, without_point

FORMAT = 1
MAX_ID_LENGTH = 256
# Products and squares of numbers in this range stay finite in double precision.
MAX_MAGNITUDE = 1e50


def _id_as_text(value: object) -> object:
    if is_blank(value):
        raise ValueError("the id is NaN, which is how pandas marks an empty cell")
    return str(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else value


def _no_booleans(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _within_range(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"{value:g} is beyond the limit of ±{MAX_MAGNITUDE:g}; use larger units")
    return value


def _infinite_is_unlimited(value: object) -> object:
    return None if isinstance(value, float) and value > MAX_MAGNITUDE else value


def known_format(version: int) -> int:
    """Refuse a file that a later release wrote."""
    if version != FORMAT:
        raise ValueError(f"this otnode reads format {FORMAT}, not {version}; upgrade otnode to open it")
    return version


NodeId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), BeforeValidator(_id_as_text)]
Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_no_booleans), AfterValidator(_within_range)
]
NonNegative = Annotated[
    float, Field(allow_inf_nan=False, ge=0), BeforeValidator(_no_booleans), AfterValidator(_within_range)
]
Bound = Annotated[Number | None, BeforeValidator(_infinite_is_unlimited)]
Format = Annotated[int, AfterValidator(known_format)]
ArcKey = tuple[str, str, int]
"""Tail, head, and the place among the parallel arcs from that tail to that head."""


class Model(BaseModel):
    """Base of everything that is read from a file or the wire: frozen, finite, no unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )


class Arc(Model):
    """A one-way route. `two_way` is shorthand for this arc and its mirror image."""

    tail: NodeId = Field(alias="from")
    head: NodeId = Field(alias="to")
    cost: Number
    capacity: Bound = None
    lower: Number = 0.0
    quadratic: NonNegative = 0.0
    two_way: bool = False

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if self.capacity is not None and self.capacity < self.lower:
            hint = "; leave the capacity out for an unlimited arc" if self.capacity < 0 else ""
            raise ValueError(
                f"the arc {self.tail!r} to {self.head!r} has capacity {self.capacity:g}, "
                f"below its lower bound {self.lower:g}{hint}"
            )
        return self

    @property
    def upper(self) -> float:
        return math.inf if self.capacity is None else self.capacity


trusted_arc = trusted_maker(Arc)
"""(tail, head, cost, capacity, lower, quadratic, two_way), all known to be valid, as an `Arc`."""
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


class NodeSpec(Model):
    """One node's own data. Supply is positive at a source and negative at a sink."""

    id: NodeId
    supply: Number = 0.0
    x: Number | None = None
    y: Number | None = None
    throughput: Annotated[NonNegative | None, BeforeValidator(_infinite_is_unlimited)] = None
    limits: tuple[Limit, ...] = ()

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
    _maximize: bool = PrivateAttr(False)
    _assignment: bool = PrivateAttr(False)

    def __init__(self, /, *, relays: bool = False, **fields: Any) -> None:
        """With `relays`, a node that only the arcs name has supply 0."""
        for kind, model in (("nodes", NodeSpec), ("arcs", Arc)):
            if kind in fields:
                fields[kind] = as_records(fields[kind], kind, keys_of(model))
        if isinstance(fields.get("arcs"), list):
            fields["arcs"] = [compact_arc(arc) for arc in fields["arcs"]]
        try:
            # A later format may have keys that this one lacks; the version is the real cause.
            if isinstance(fields.get("format"), int):
                known_format(fields["format"])
            super().__init__(**fields)
        except ValidationError as error:
            raise first_fault(error, keys_of(Problem, NodeSpec, Arc, Limit, Term)) from None
        except ValueError as error:
            raise ProblemError(("format",), str(error)) from None
        if relays:
            object.__setattr__(self, "nodes", self.nodes + self._relays())
        object.__setattr__(self, "arcs", one_way(self._arcs_between_known_nodes()))
        self._check_limits()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Version 1's pickles have no private attributes."""
        private = state.get("__pydantic_private__") or {"_maximize": False, "_assignment": False}
        super().__setstate__(state | {"__pydantic_private__": private})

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

    def _relays(self) -> tuple[NodeSpec, ...]:
        ids = [node.id for node in self.nodes]
        ends = (end for arc in self.arcs for end in (arc.tail, arc.head))
        return tuple(NodeSpec(id=id_) for id_ in unlisted(ends, ids))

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
            arcs[place] = trusted_arc(*ends, arc.cost, arc.capacity, arc.lower, arc.quadratic, arc.two_way)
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
        arcs = (
            trusted_arc(a.tail, a.head, a.cost, None, a.lower, a.quadratic, False) if a.capacity else a
            for a in self.arcs
        )
        return self.model_copy(update={"arcs": tuple(arcs)})

    def maximizing(self) -> "Problem":
        """The same network with its costs read as gains.

        Each gain is held as a negative cost, so that whatever minimises the problem finds the right plan.
        """
        if self._maximize:
            return self
        arcs = (
            trusted_arc(a.tail, a.head, 0.0 - a.cost, a.capacity, a.lower, a.quadratic, False)
            for a in self.arcs
        )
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


def one_way(arcs: Iterable[Arc]) -> tuple[Arc, ...]:
    """Spell out each two-way arc as two arcs in a row."""
    spelt: list[Arc] = []
    for arc in arcs:
        if arc.two_way:
            terms = (arc.cost, arc.capacity, arc.lower, arc.quadratic, False)
            spelt += trusted_arc(arc.tail, arc.head, *terms), trusted_arc(arc.head, arc.tail, *terms)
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
