"""Checks across tables, for readings that are possible but may not be what their author meant."""

from collections import Counter
from collections.abc import Sequence

from otnode.formats import vocabulary as v
from otnode.formats.headings import units_of, words_of
from otnode.formats.options import Options
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.matrices import Routes, holds, is_empty, where
from otnode.formats.tables.matrix import Matrix
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import value_of
from otnode.wording import some_of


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
        matrix.sheet.warn(None, "there are no names, so every number is read as a cost in a matrix")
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
                row, "a 0 is read as a route that is free; give --no-bound=0 if there is no route"
            )
            break
    for site in sites:
        if site.values.get("supply") and site.values.get("demand"):
            site.sheet.warn(
                site.row, f"{site.id!r} meets its own demand first, whatever the matrix says that costs"
            )
            break


def mention_units(tables: Sequence[Listing | Matrix]) -> None:
    named = [(heading, table) for table in tables for heading in table.quantity_headings()]
    for kind in range(len(v.UNITS)):
        by_unit = {unit: (h, table) for h, table in reversed(named) if (unit := units_of(h)[kind])}
        if len(by_unit) > 1:
            (one, table), (other, _), *_ = by_unit.values()
            table.sheet.warn(None, f"{one!r} and {other!r} are in different units, and nothing is converted")
            return
    multiplied = [(heading, table) for heading, table in named if v.MULTIPLES.intersection(words_of(heading))]
    if 0 < len(multiplied) < len(named):
        heading, table = multiplied[0]
        table.sheet.warn(None, f"{heading!r} is read as it is written, and nothing is converted")
