"""A result as pandas data frames, with every digit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from otnode import schedule
from otnode.errors import RunError

if TYPE_CHECKING:
    from otnode.result import Result

Columns = dict[str, Sequence[Any]]
TEXT, WHOLE = ("from", "to", "id", "node", "kind", "name", "label"), ("index", "period")


def data_frame(result: "Result", table: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise RunError("to_pandas() needs pandas; run: pip install pandas") from None
    if table == "schedule":
        return pandas.DataFrame(
            _wide(result), pandas.Index(schedule.period_names(result), name="period"), dtype=float
        )
    makers = {"flows": _flows, "nodes": _nodes, "devices": _devices}
    if table not in makers:
        raise ValueError(f"the table is 'flows', 'nodes', 'devices' or 'schedule', not {table!r}")
    types = dict.fromkeys(TEXT, str) | dict.fromkeys(WHOLE, int) | {"name": object}
    columns = makers[table](result)
    return pandas.DataFrame({k: pandas.Series(v, dtype=types.get(k, float)) for k, v in columns.items()})


def _long(result: "Result", names: Sequence[str], items: Sequence[Mapping[str, Any]]) -> Columns:
    """A row for each item in each period. An item has a value, or a list by period, for each name."""
    periods = range(result.periods)
    columns: Columns = {
        name: [v[at] if isinstance(v := item[name], list | tuple) else v for at in periods for item in items]
        for name in names
    }
    if result.periods > 1:
        columns["period"] = [result.start + at for at in periods for _ in items]
    if result.labels:
        columns["label"] = [label for label in result.labels for _ in items]
    return columns


def _flows(result: "Result") -> Columns:
    plain = {"from": "tail", "to": "head"} | {
        name: name for name in ("flow", "index", "cost", "capacity", "lower", "quadratic", "reduced_cost")
    }
    if not schedule.is_open(result):
        return {name: [getattr(arc, field) for arc in result.flows] for name, field in plain.items()}
    items = []
    for arc, series in zip(result.flows, map(schedule.arc_series, result.flows), strict=True):
        lost = [sent - received for sent, received in zip(series.amounts, series.received, strict=True)]
        items.append(
            {name: getattr(arc, field) for name, field in plain.items()}
            | {
                "flow": series.amounts,
                "cost": series.costs,
                "capacity": series.uppers,
                "lower": series.lowers,
            }
            | {"reduced_cost": [arc.reduced_cost, *[None] * (result.periods - 1)]}
            | {"efficiency": series.efficiencies, "received": series.received, "lost": lost}
        )
    return _long(result, [*plain, "efficiency", "received", "lost"], items)


def _nodes(result: "Result") -> Columns:
    figures: tuple[schedule.Figure, ...] = ("supply", "assigned", "unmet")
    items = []
    for node in result.nodes:
        costs = schedule.marginal_costs(node, result.periods)
        prices = [node.price, *(None if cost is None else -cost for cost in costs[1:])]
        item: dict[str, Any] = {
            figure: schedule.by_period(node, figure, result.periods) for figure in figures
        }
        items.append(item | {"id": node.id, "price": prices, "marginal_cost": costs})
    names = ["id", "supply", "assigned", "price", "unmet", *["marginal_cost"] * schedule.is_open(result)]
    return _long(result, names, items)


def _devices(result: "Result") -> Columns:
    names = ("node", "kind", "index", "name", "amount", "min", "max", "cost", "total")
    rows = (
        (s.node, s.kind, s.place, s.name, s.amounts, s.lowers, s.uppers, s.costs, s.totals)
        for node in result.nodes
        for s in schedule.device_series(node)
    )
    return _long(result, names, [dict(zip(names, row, strict=True)) for row in rows])


def _wide(result: "Result") -> Columns:
    lists: list[tuple[str, Sequence[Any]]] = [(s.title, s.amounts) for s in schedule.series_of(result)]
    lists += [
        (f"{node.id}: marginal cost", schedule.marginal_costs(node, result.periods))
        for node in result.nodes
        if node.marginal_cost is not None
    ]
    titles = schedule.distinct([title for title, _ in lists])
    return {title: values for title, (_, values) in zip(titles, lists, strict=True)}
