"""Which way a matrix's routes run, and whether a name on both of its sides is one node or two."""

import re
from collections.abc import Sequence
from itertools import combinations

from otnode.formats import vocabulary as v
from otnode.formats.headings import says_both_ways, side_of, words_of
from otnode.formats.options import Options
from otnode.formats.sheet import MAX_HEADER_ROW
from otnode.formats.tables.headers import labels_of
from otnode.formats.tables.matrices import Routes, given_pairs, holds
from otnode.formats.tables.matrix import Matrix
from otnode.formats.tables.sites import Site, on_both_sides
from otnode.formats.tables.totals import value_of
from otnode.records import without_point

_AXES = re.compile(r"(↓|\brows?\b)|→|\bcolumns?\b", re.I)


def orient(routes: Routes, sites: Sequence[Site], options: Options) -> None:
    """A margin or the supplies tell which side sends. Where either side could, the matrix's own words do."""
    matrix = routes.costs
    rows, columns = ({without_point(name) for name in side} for side in routes.ends())
    if rows & columns and not matrix.has_margins:
        _mirror_a_triangle(routes, options)
    routes.is_mirrored |= options.two_way
    if matrix.row_role:
        return
    sources = {without_point(site.id) for site in sites if site.sign > 0}
    sinks = {without_point(site.id) for site in sites if site.sign < 0}
    forwards, backwards = rows & sources or columns & sinks, rows & sinks or columns & sources
    if forwards and backwards:
        routes.rows_are_tails = _stated_side_of_rows(matrix) != "demand"
    else:
        routes.rows_are_tails = not backwards


def _stated_side_of_rows(matrix: Matrix) -> str | None:
    def sides(text: str) -> list[str]:
        return list(dict.fromkeys(filter(None, map(side_of, words_of(text)))))

    def end_in(text: str) -> list[str]:
        """Alone, only a short label such as "From" or "Origin city" tells. Stores may send to stores."""
        words = set(words_of(text))
        return sides(" ".join(w for w in words if v.KEYWORDS.get(w) in ("from", "to"))) * (len(words) <= 2)

    sheet, corner, names = matrix.sheet, matrix.corner(), matrix.name_column or 0
    for label in (corner, *labels_of(sheet, matrix.header)):
        # Words pair off in order, as in "from column to row" and "To ↓ From →".
        axes = [bool(found[1]) for found in _AXES.finditer(label)]
        if len(set(axes)) == 2 == len(said := sides(label)):
            return said[not axes[0]]
        if len(axes) == 1 == len(said := sides(label)) and label != corner:
            return said[0] if axes[0] else {"supply": "demand", "demand": "supply"}[said[0]]
    if len(said := sides(corner)) == 2:
        if said[0] == "demand" and "\\" not in corner:
            sheet.warn(matrix.header, f"{corner!r} is read as saying that the columns send to the rows")
        return said[0]
    if not said and re.fullmatch(r"\w{2,}\s*\\\s*\w{2,}", corner):
        sheet.warn(
            matrix.header, f"{corner!r} is read as 'From \\ To'; if the columns send, write 'To \\ From'"
        )
    above = [row for row in sheet.rows[:MAX_HEADER_ROW] if row.number < matrix.header.number][-1:]
    over = end_in(" ".join(row.text(at) for row in above for at in row.filled() if at > names))
    if len(over) == 1:
        return "demand" if over == ["supply"] else "supply"
    said = end_in(corner)
    beside = end_in(" ".join(row.text(at) for row in matrix.rows for at in range(names)))
    if not beside and said == ["demand"]:
        sheet.warn(matrix.header, f"{corner!r} is read as heading the rows, so the columns send to them")
    return next(iter(beside or said), None)


def _mirror_a_triangle(routes: Routes, options: Options) -> None:
    """A chart of distances gives each pair once. So does a network with no way back, and only words tell."""
    matrix = routes.costs
    labels = (matrix.corner(), *labels_of(matrix.sheet, matrix.header))
    routes.is_mirrored = options.two_way or any(map(says_both_ways, labels))
    given = {pair for pair in given_pairs(matrix) if pair[0] != pair[1]}
    names = {*matrix.row_names(), *matrix.column_names()}
    if routes.is_mirrored or len(names) < 3 or any(pair[::-1] in given for pair in given):
        return
    is_full = all(pair in given or pair[::-1] in given for pair in combinations(names, 2))
    routes.is_mirrored = is_full and holds(matrix) == "travel"
    if routes.is_mirrored:
        note = "each distance is given once, so it is read both ways; write x where there is no way back"
        matrix.sheet.warn(matrix.header, note)
    elif is_full or holds(matrix) == "travel":
        note = "each route is given one way only, and is read so; give --two-way, or write x for the way back"
        matrix.sheet.warn(matrix.header, note)


def names_to_split(matrix: Matrix, tables: Sequence[Sequence[Site]]) -> set[str]:
    """Plants 1 and 2 that serve customers 1 and 2 are four nodes. A hub that passes goods on is one."""
    rows, columns = set(matrix.row_names()), set(matrix.column_names())
    shared = on_both_sides(tables) & rows & columns
    place = dict(zip(matrix.column_names(), matrix.columns, strict=True))
    own = [row.cell(place[name]) for row in matrix.rows if (name := matrix.row_name(row)) in shared]
    if not shared or any(value_of(cell, matrix.sheet) for cell in own):
        return shared
    amounts = dict.fromkeys(shared, 0)
    for site in (site for table in tables for site in table if site.id in shared):
        amounts[site.id] += bool(site.sign)
    is_between = bool(rows - columns and columns - rows)
    if min(amounts.values()) == 0 or (is_between and max(amounts.values()) == 1):
        return set()
    if is_between and all(str(cell).casefold() in v.CLOSED for cell in own) and not min(shared).isdigit():
        cause = f"{min(shared)!r} is a row and a column, with a supply and a demand; is it one node or two?"
        advice = "For one, leave it just the difference. For two, give them different names"
        raise matrix.sheet.fault(matrix.header, f"{cause} {advice}")
    return shared
