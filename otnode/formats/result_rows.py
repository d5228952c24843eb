"""The rows that a result's CSV file and its workbook share, rounded for reading."""

from collections.abc import Iterator, Sequence

from otnode import schedule
from otnode.formats.digits import Digits
from otnode.formats.highlights import bottleneck_periods
from otnode.result import Result
from otnode.schedule import Series

Value = str | float | None
Rows = list[Sequence[Value]]

# Programs read these by position, so new columns go after them.
FIRST_COLUMNS = ("from", "to", "flow", "cost", "capacity")
ARC_COLUMNS = (*FIRST_COLUMNS, "index", "total", "reduced_cost", "bottleneck")
UNMET_COLUMNS = ("from_unmet", "to_unmet")
OPEN_COLUMNS = ("received", "lost", "from_marginal_cost", "to_marginal_cost", "kind", "name")


def time_columns(result: Result) -> tuple[str, ...]:
    return ("period",) * (result.periods > 1) + ("label",) * bool(result.labels)


def time_cells(result: Result, step: int) -> tuple[Value, ...]:
    return (result.start + step,) * (result.periods > 1) + result.labels[step : step + 1]


def plan_columns(result: Result) -> tuple[str, ...]:
    more = (*OPEN_COLUMNS, *time_columns(result)) if schedule.is_open(result) else ()
    return (*ARC_COLUMNS, *UNMET_COLUMNS, *more)


def plan_rows(result: Result, digits: Digits) -> Iterator[Sequence[Value]]:
    """A row per arc. An open plan has one per arc, offer, bid and amount of storage, in each period."""
    if not result.usable:
        return
    if schedule.is_open(result):
        yield from _open_rows(result, digits)
        return
    unmet, tight = {node.id: digits.unmet(node) for node in result.nodes}, bottleneck_periods(result, digits)
    for arc in result.flows:
        yield (
            *(arc.tail, arc.head, digits.flow(arc), arc.cost, arc.capacity),
            *(
                arc.index,
                digits.total(arc),
                digits.reduced_cost(arc),
                "yes" if (arc.tail, arc.head, arc.index) in tight else None,
            ),
            *(unmet.get(arc.tail), unmet.get(arc.head)),
        )


def _open_rows(result: Result, digits: Digits) -> Iterator[Sequence[Value]]:
    every, tight = schedule.series_of(result), bottleneck_periods(result, digits)
    reduced = [digits.reduced_cost(arc) for arc in result.flows]
    for step in range(result.periods):
        unmet: dict[str | None, float] = {
            n.id: digits.quantity(schedule.by_period(n, "unmet", result.periods)[step]) for n in result.nodes
        }
        marginal: dict[str | None, float | None] = {n.id: digits.marginal_cost(n, step) for n in result.nodes}
        for place, series in enumerate(every):
            is_arc, ends = series.kind == "arc", (series.tail, series.head)
            yield (
                *(*ends, digits.amount(series, step), series.costs[step], series.uppers[step], series.place),
                digits.money(series, step),
                reduced[place] if is_arc and not step else None,
                "yes" if is_arc and step in tight.get((*ends, series.place), ()) else None,
                *map(unmet.get, ends),
                *(digits.received_and_lost(series, step) if is_arc else (None, None)),
                *map(marginal.get, ends),
                *(series.kind, series.name, *time_cells(result, step)),
            )


def node_rows(result: Result, digits: Digits) -> Rows:
    """With its headings. A result that is not usable shows only what the nodes declared."""
    figures = ("assigned", "unmet", "price", *("marginal_cost",) * schedule.is_open(result)) * result.usable
    rows: Rows = [("id", "supply", *figures, *time_columns(result), *("in_cut",) * bool(result.cut))]
    inside, periods = set(result.cut.nodes if result.cut else ()), result.periods
    for step in range(periods):
        for node in result.nodes:
            cost = digits.marginal_cost(node, step)
            later = (digits.quantity(schedule.by_period(node, "assigned", periods)[step]), cost and -cost)
            assigned, price = later if step else (digits.assigned(node), digits.price(node))
            unmet = digits.quantity(schedule.by_period(node, "unmet", periods)[step])
            rows.append(
                (
                    *(node.id, schedule.by_period(node, "supply", periods)[step]),
                    *(assigned, unmet, price, cost)[: len(figures)],
                    *time_cells(result, step),
                    *("yes" if node.id in inside else None,) * bool(result.cut),
                )
            )
    return rows


def schedule_rows(result: Result, digits: Digits, every: Sequence[Series]) -> Rows:
    """With its headings: a row per period, and a column for each series and each node's marginal cost."""
    titles = [*(series.title for series in every), *(f"{node.id}: marginal cost" for node in result.nodes)]
    rows: Rows = [("period", *schedule.distinct(titles))]
    for step, name in enumerate(schedule.period_names(result)):
        costs = (digits.marginal_cost(node, step) for node in result.nodes)
        rows.append(
            (
                str(name) if result.labels else result.start + step,
                *(digits.amount(s, step) for s in every),
                *costs,
            )
        )
    return rows
