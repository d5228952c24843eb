"""Checks across tables, for readings that are possible but may not be what their author meant."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from otnode.formats import vocabulary as v
from otnode.formats.headings import LOSS_ROLES, units_of, words_of
from otnode.formats.options import Options
from otnode.formats.sheet import Cell, Row, Sheet
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.matrices import Routes, holds, is_empty, where
from otnode.formats.tables.matrix import Matrix
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import value_of
from otnode.wording import some_of

_MARKER = re.compile(r"-1|-9+|9{2,}|1e\+\d+|10{3,}")
_PRICES = ("cost", "reverse_cost", "value")
_FAR_ABOVE = 10
"""No real gain is this many times all the others, and a round number too."""


def check_arc_lists_are_apart(tables: Sequence[Listing]) -> None:
    """Tables for the stages of a chain belong together. Two with a route in common are two versions."""
    if len(tables) < 2:
        return
    first_in: dict[tuple[str, str], Listing] = {}
    for table in tables:
        for row in table.rows:
            tail, head = row.text(table.columns["from"]), row.text(table.columns["to"])
            if (other := first_in.setdefault((tail, head), table)) is not table:
                place = f"{other.sheet.path} {other.sheet.extent()}"
                cause = f"a second table of arcs, with the route {tail!r} to {head!r} as in {place}"
                raise table.sheet.fault(row, f"{cause}; give one of them, or pick with --sheet or --range")
    tables[1].sheet.warn(tables[1].header.row, f"{len(tables)} tables of arcs are read as one network")


def mention_repeated_routes(table: Listing, options: Options) -> None:
    """Parallel routes differ in something. A row that is there twice doubles a capacity, or hides a price."""
    tail, head, cost = (table.columns[role] for role in ("from", "to", "cost"))
    bounds = [
        at for role, at in table.columns.items() if role in ("capacity", "lower", "quadratic", *LOSS_ROLES)
    ]
    routes = Counter((row.text(tail), row.text(head)) for row in table.rows)
    repeated = [row for row in table.rows if routes[row.text(tail), row.text(head)] > 1]
    if repeated:
        table.check_one_commodity(options)
    if "period" in table.columns:
        return
    first: dict[tuple[Cell, ...], Row] = {}
    for row in repeated:
        is_bounded = any(row.cell(at) != "" for at in bounds)
        cells = tuple(row.cell(at) for at in row.filled() if is_bounded or at != cost)
        other = first.setdefault((*cells, *map(float, row.filled())), row)
        if other is not row and (is_bounded or other.cell(cost) != row.cell(cost)):
            route = f"the route {row.text(tail)!r} to {row.text(head)!r} is also in row {other.number}"
            table.sheet.warn(row, f"{route}; both count, as parallel arcs, so remove one if it is a slip")
            return


def mention_markers(sheet: Sheet, costs: Collection[float], options: Options) -> None:
    """A -1 among positive costs, or a 9999 among small gains, would draw all the flow to what is no route."""
    odd = {cost for cost in costs if cost < 0}
    if options.maximize and len(costs) > 1 and max(costs) > _FAR_ABOVE * sorted(costs)[-2]:
        odd = {max(costs)}
    if (
        len(odd) == 1 < len(costs)
        and options.no_route is None
        and _MARKER.fullmatch(marker := f"{min(odd):g}")
    ):
        note = f"{marker} is read as a cost, but is unlike the others"
        sheet.warn(None, f"{note}; if it means that there is no route, give --no-route={marker}")


def check_stages(routes: Sequence[Routes]) -> None:
    """In a chain of matrices, the number beside a warehouse may be its stock or what it can handle."""
    tails, heads = ({name for each in routes for name in each.ends()[side]} for side in (0, 1))
    for matrix in (matrix for each in routes for matrix in each.margins):
        named = matrix.row_names() * (matrix.margin_column is not None)
        named += matrix.column_names() * (matrix.margin_row is not None)
        if middle := sorted(tails.intersection(heads, named)):
            cause = f"goods pass through {middle[0]!r}, so its number in the margin is unclear"
            raise matrix.sheet.fault(
                matrix.header, f"{cause}; give it as a supply or throughput in a table of nodes"
            )
    places = some_of([where(each.costs) for each in routes])
    routes[1].costs.sheet.warn(None, f"the matrices {places} are read as one network")


def check_names_differ(matrix: Matrix) -> None:
    for names in (matrix.row_names(), matrix.column_names()):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            cause = f"the matrix names {twice[0]!r} twice; if it is two tables, pick one with --range"
            raise matrix.sheet.fault(matrix.header, cause)


def mention_what_costs_may_be(matrix: Matrix, options: Options) -> None:
    if matrix.name_column is None:
        matrix.sheet.warn(None, "there are no names, so the numbers are read as a matrix of costs")
    elif is_empty(matrix):
        matrix.sheet.warn(
            matrix.header, "every cost is 0; are these the shipments, with the costs elsewhere?"
        )
    elif holds(matrix) == "gain" and not options.maximize:
        matrix.sheet.warn(matrix.header, "these look like gains, but are kept low as costs; see --maximize")


def mention_square_matrix(matrix: Matrix, sites: Sequence[Site]) -> None:
    """A matrix from each node to each other node, through which goods may be passed on."""
    for row in matrix.rows:
        name = matrix.row_name(row)
        if any(
            matrix.header.text(at) != name and value_of(row.cell(at), matrix.sheet) == 0
            for at in matrix.columns
        ):
            matrix.sheet.warn(
                row, "a 0 is read as a route that is free; give --no-route=0 if there is no route"
            )
            break
    for site in sites:
        if site.values.get("supply") and site.values.get("demand"):
            site.sheet.warn(
                site.row, f"{site.id!r} meets its own demand first, whatever the matrix says that costs"
            )
            break


def mention_units(tables: Sequence[Listing | Matrix]) -> None:
    """Amounts meet each other and the prices that are per amount, so all must have one unit of each kind."""
    named = [
        (label, table, role in _PRICES) for table in tables for role, label in table.quantities() if label
    ]
    for kind in range(len(v.UNITS)):
        by_unit = {
            unit: (h, t) for h, t, is_price in reversed(named) if (unit := units_of(h, is_price)[kind])
        }
        if len(by_unit) > 1:
            (one, table), (other, _), *_ = by_unit.values()
            table.sheet.warn(None, f"{one!r} and {other!r} are in different units, and nothing is converted")
            return
    multiplied = [(label, table) for label, table, _ in named if v.MULTIPLES.intersection(words_of(label))]
    if 0 < len(multiplied) < len(named):
        label, table = multiplied[0]
        table.sheet.warn(None, f"{label!r} is read as it is written, and nothing is converted")
