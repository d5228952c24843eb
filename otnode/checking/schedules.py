"""A result's numbers, by the rows and columns that they belong to."""

from collections.abc import Iterator, Sequence
from typing import Literal

from otnode.checking.columns import Key, Row
from otnode.result import NodeResult, Result

Periods = Sequence[int | None]
NodeFigure = Literal["supply", "assigned", "unmet"]


def schedules_of(result: Result) -> Iterator[tuple[Key, Sequence[float]]]:
    """Each key is without its period."""
    for arc in result.flows:
        yield Key("arc", arc.tail, arc.head, arc.index), arc.schedule or (arc.flow,)
    for node in result.nodes:
        yield from ((Key("offer", node.id, "", at), offer.schedule) for at, offer in enumerate(node.offers))
        yield from ((Key("bid", node.id, "", at), bid.schedule) for at, bid in enumerate(node.bids))
        if node.storage:
            yield Key("charge", node.id), node.storage.charge
            yield Key("discharge", node.id), node.storage.discharge
            yield Key("level", node.id), node.storage.level


def amounts_of(result: Result, periods: Periods) -> dict[Key, float]:
    return {
        key if period is None else key._replace(period=period): amount
        for key, schedule in schedules_of(result)
        for period, amount in zip(periods, schedule, strict=False)
    }


def price_lists(result: Result) -> Iterator[tuple[Row, Sequence[float]]]:
    """Each row is without its period."""
    for node in result.nodes:
        yield Row(node.id), [node.price, *(-cost for cost in (node.marginal_costs or ())[1:])]
        if node.storage:
            yield Row(node.id, in_store=True), node.storage.prices


def prices_of(result: Result, periods: Periods) -> dict[Row, float]:
    """For the costs that are to be least, whether or not the result shows them as gains."""
    return {
        row._replace(period=period): -price if result.maximize else price
        for row, prices in price_lists(result)
        for period, price in zip(periods, prices, strict=False)
    }


def by_period(node: NodeResult, figure: NodeFigure, count: int) -> Sequence[float]:
    """A node with no list has the same figure in every period."""
    return getattr(node, f"{figure}_by_period") or (getattr(node, figure),) * count


def node_figures(result: Result, figure: NodeFigure, periods: Periods) -> dict[Row, float]:
    return {
        Row(node.id, period): value
        for node in result.nodes
        for period, value in zip(periods, by_period(node, figure, len(periods)), strict=False)
    }
