"""A plan as series: each of its amounts, period by period, for whatever shows or saves it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

from otnode.wording import arc_name

if TYPE_CHECKING:
    from otnode.result import Flow, NodeResult, Plan, Result

Kind = Literal["arc", "offer", "bid", "charge", "discharge", "level"]
Curve = Sequence[tuple[float, float]]
Figure = Literal["supply", "assigned", "unmet"]


class Series(NamedTuple):
    """What leaves on an arc, what an offer or a bid gets, or what a storage takes, gives or holds.

    Goods that enter the network have no `tail`, and goods that leave it or are held have no `head`.
    """

    kind: Kind
    tail: str | None
    head: str | None
    place: int
    """Among parallel arcs, or among the node's offers or bids."""
    name: str | None
    amounts: Sequence[float]
    costs: Sequence[float]
    """Of a unit. A value is a negative cost."""
    lowers: Sequence[float]
    uppers: Sequence[float | None]
    efficiencies: Sequence[float]
    curve: Curve = ()

    @property
    def node(self) -> str:
        return self.tail or self.head or ""

    @property
    def what(self) -> str:
        """Its name within its node."""
        return self.name or (f"{self.kind} {self.place + 1}" if self.kind in ("offer", "bid") else self.kind)

    @property
    def title(self) -> str:
        if self.tail and self.head:
            return arc_name(self.tail, self.head, self.place)
        return f"{self.node}: {self.what}"

    @property
    def received(self) -> list[float]:
        return [amount * share for amount, share in zip(self.amounts, self.efficiencies, strict=True)]

    @property
    def totals(self) -> list[float]:
        """What it adds to the plan's `cost` in each period."""
        return [c * x + curve_cost(self.curve, x) for c, x in zip(self.costs, self.amounts, strict=True)]


def curve_of(arc: "Flow") -> Curve:
    curve: Any = arc.list_terms.get("curve", ()) if arc.list_terms else ()
    return tuple(curve)


def curve_cost(curve: Curve, flow: float) -> float:
    """The area under the curve up to this flow."""
    areas = [curve[-1][1] * max(flow - curve[-1][0], 0.0)] if curve else []
    for (left, low), (right, high) in pairwise(curve):
        if (width := min(flow, right) - left) > 0:
            areas.append(width * (low + (high - low) * width / (right - left) / 2))
    return math.fsum(areas)


def nodes_of(answer: "Result | Plan") -> "Sequence[NodeResult]":
    """A plan is its own one node."""
    return cast("Sequence[NodeResult]", answer.nodes if hasattr(answer, "nodes") else (answer,))


def is_open(answer: "Result | Plan") -> bool:
    """Whether there is more to it than one period's lossless flows."""
    return (
        answer.periods > 1
        or any(n.offers or n.bids or n.storage or n.marginal_cost is not None for n in nodes_of(answer))
        or any(arc.efficiency != 1 for arc in answer.flows)
    )


def period_names(answer: "Result | Plan") -> Sequence[str] | range:
    """The problem's labels, or else the periods' numbers."""
    return getattr(answer, "labels", ()) or range(answer.start, answer.start + answer.periods)


def by_period(node: "NodeResult", figure: Figure, periods: int) -> Sequence[float]:
    return getattr(node, f"{figure}_by_period") or (getattr(node, figure),) * periods


def marginal_costs(node: "NodeResult", periods: int) -> Sequence[float | None]:
    return node.marginal_costs or (node.marginal_cost, *[None] * (periods - 1))


def _each(value: Any, periods: int) -> Sequence[Any]:
    """A list repeats."""
    return (
        [value[at % len(value)] for at in range(periods)] if isinstance(value, tuple) else (value,) * periods
    )


def arc_series(arc: "Flow") -> Series:
    amounts, lists = arc.schedule or (arc.flow,), arc.list_terms or {}
    costs, lowers, uppers, efficiencies = (
        _each(lists.get(term, getattr(arc, term)), len(amounts))
        for term in ("cost", "lower", "capacity", "efficiency")
    )
    return Series(
        "arc",
        arc.tail,
        arc.head,
        arc.index,
        None,
        amounts,
        costs,
        lowers,
        uppers,
        efficiencies,
        curve_of(arc),
    )


def device_series(node: "NodeResult") -> Iterator[Series]:
    def made(kind: Kind, place: int, name: str | None, amounts: Sequence[float], *terms: Any) -> Series:
        costs, lowers, uppers, efficiencies = (_each(term, len(amounts)) for term in (*terms, 1.0))
        tail, head = (None, node.id) if kind in ("offer", "discharge") else (node.id, None)
        return Series(kind, tail, head, place, name, amounts, costs, lowers, uppers, efficiencies)

    for place, offer in enumerate(node.offers):
        yield made(
            "offer", place, offer.name, offer.schedule, offer.terms.cost, offer.terms.min, offer.terms.max
        )
    for place, bid in enumerate(node.bids):
        costs = tuple(0.0 - value for value in _each(bid.terms.value, len(bid.schedule)))
        yield made("bid", place, bid.name, bid.schedule, costs, bid.terms.min, bid.terms.max)
    if storage := node.storage:
        terms, at_the_end = storage.terms, (*[0.0] * (len(storage.level) - 1), 0.0 - storage.terms.value)
        yield made("charge", 0, None, storage.charge, 0.0, 0.0, terms.charge)
        yield made("discharge", 0, None, storage.discharge, terms.cost, 0.0, terms.discharge)
        yield made("level", 0, None, storage.level, at_the_end, terms.min, terms.capacity)


def series_of(answer: "Result | Plan") -> list[Series]:
    return [*map(arc_series, answer.flows), *(each for n in nodes_of(answer) for each in device_series(n))]


def distinct(titles: Sequence[str]) -> list[str]:
    """Two offers may have one name, and an id may look like another's title."""
    seen: Counter[str] = Counter()
    made = []
    for title in titles:
        while seen[title]:
            seen[title] += 1
            title = f"{title} ({seen[title]})"
        seen[title] += 1
        made.append(title)
    return made
