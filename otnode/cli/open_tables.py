"""The tables for a plan with losses, offers, bids, storage or periods."""

import math
from collections.abc import Sequence

from otnode import schedule
from otnode.cli.terminal import MAX_ROWS, print_table, say
from otnode.formats.digits import Digits
from otnode.formats.highlights import shortfalls
from otnode.result import Plan, Result
from otnode.schedule import Series
from otnode.wording import amount, count, figure

ROWS_IN_A_SUMMARY = 12
"""With periods a table only sums up, so it keeps to its largest rows. The files have them all."""


def print_open_plan(answer: Result | Plan, digits: Digits) -> None:
    every, names = schedule.series_of(answer), schedule.period_names(answer)
    if answer.periods > 1:
        span = f"{count(answer.periods, 'period')}, {names[0]} to {names[-1]}"
        say(f"{span}. Amounts are totals over them all, and `now` is the first period's.")
        say("")
    _print_arcs([series for series in every if series.kind == "arc"], digits, answer.periods)
    _print_offers_and_bids(
        [series for series in every if series.kind in ("offer", "bid")], digits, answer.periods
    )
    _print_storage(answer, digits)
    # In a shortage prices weigh what is unmet too, and are not sums of money.
    if not shortfalls(answer, digits):
        _print_marginal_costs(answer, digits)


def _most_rows(periods: int) -> int:
    return ROWS_IN_A_SUMMARY if periods > 1 else MAX_ROWS


def _largest_first_if_cut(every: Sequence[Series], periods: int) -> Sequence[Series]:
    if len(every) <= _most_rows(periods):
        return every
    return sorted(every, key=lambda series: -math.fsum(map(abs, series.amounts)))


def _amount_and_bound(series: Series, digits: Digits) -> tuple[str, str]:
    """With one period, the amount and its upper bound. With several, the amount now and in all."""
    now = digits.amount(series, 0)
    if len(series.amounts) > 1:
        return figure(now), figure(digits.quantity(math.fsum(series.amounts)))
    return figure(now), "full " * (now == series.uppers[0]) + figure(series.uppers[0])


def _cost(series: Series, digits: Digits) -> list[str]:
    """With one period, of a unit and in all. With several, only in all."""
    if len(series.amounts) > 1:
        return [figure(digits.sum_of_money(math.fsum(series.totals)))]
    return [figure(series.costs[0]), figure(digits.money(series, 0))]


def _print_arcs(arcs: Sequence[Series], digits: Digits, periods: int) -> None:
    used = [arc for arc in arcs if any(digits.amount(arc, step) for step in range(periods))]
    lossy = any(efficiency != 1 for arc in used for efficiency in arc.efficiencies)
    rows = []
    for arc in _largest_first_if_cut(used, periods):
        received = math.fsum(arc.received)
        losses = digits.received_and_lost(arc, 0)
        if periods > 1:
            losses = digits.quantity(received), digits.quantity(math.fsum(arc.amounts) - received)
        first, second = _amount_and_bound(arc, digits)
        arrival = [*map(figure, losses)] * lossy
        amounts = [first, second, *arrival] if periods > 1 else [first, *arrival, second]
        rows.append(
            (arc.node, f"{arc.head}{f' #{arc.place}' * bool(arc.place)}", *amounts, *_cost(arc, digits))
        )
    arrival = ["received", "lost"] * lossy
    headings = ["now", "sent", *arrival] if periods > 1 else ["sent", *arrival, "capacity", "unit cost"]
    print_table(["from", "to"], [*headings, "cost"], rows, "arcs in use", _most_rows(periods))


def _print_offers_and_bids(devices: Sequence[Series], digits: Digits, periods: int) -> None:
    """A bid's value shows as its owner gave it, and not as a negative cost."""
    for kind, does, money in (("offer", "puts in", "cost"), ("bid", "takes", "value")):
        own = [each for each in devices if each.kind == kind]
        own = own if kind == "offer" else [each._replace(costs=[0.0 - c for c in each.costs]) for each in own]
        rows = [
            (each.node, each.what, *_amount_and_bound(each, digits), *_cost(each, digits))
            for each in _largest_first_if_cut(own, periods)
        ]
        headings = ["now", does] if periods > 1 else [does, "max", f"unit {money}"]
        print_table(["node", kind], [*headings, money], rows, f"{kind}s", _most_rows(periods))


def _print_storage(answer: Result | Plan, digits: Digits) -> None:
    rows = []
    for node in schedule.nodes_of(answer):
        if store := node.storage:
            now = digits.quantity(store.charge[0] - store.discharge[0])
            doing = f"{'takes' if now > 0 else 'gives'} {figure(abs(now))}" if now else "rests"
            over_time = (
                math.fsum(store.charge),
                math.fsum(store.discharge),
                min(store.level),
                max(store.level),
            )
            numbers = (store.terms.level, store.level[-1], *over_time * (answer.periods > 1))
            rows.append((node.id, doing, *(figure(digits.quantity(number)) for number in numbers)))
    headings = [
        "level before",
        "level after",
        *["takes", "gives", "lowest", "highest"] * (answer.periods > 1),
    ]
    print_table(["storage", "now"], headings, rows, "nodes with storage", _most_rows(answer.periods))


def _print_marginal_costs(answer: Result | Plan, digits: Digits) -> None:
    rows, several = [], answer.periods > 1
    for node in schedule.nodes_of(answer):
        costs = [
            cost for step in range(answer.periods) if (cost := digits.marginal_cost(node, step)) is not None
        ]
        if costs:
            rows.append((node.id, *map(amount, (costs[0], *(min(costs), max(costs)) * several))))
    headings = ["marginal cost now", "lowest", "highest"] if several else ["marginal cost"]
    print_table(["node"], headings, rows, "nodes", _most_rows(answer.periods))
