"""What is left of a matrix once its notes and totals are set aside, and the numbers in that."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from otnode.formats import vocabulary as v
from otnode.formats.headings import chosen_role, folded, words_of
from otnode.formats.numbers import currency_of
from otnode.formats.options import Options
from otnode.formats.sheet import Cell, PaddedDash, Row, column_letters, is_number
from otnode.formats.tables.devices import is_unit_cost
from otnode.formats.tables.headers import is_word, mention_numbers_above
from otnode.formats.tables.lists import cost_in, is_accounting_zero
from otnode.formats.tables.matrix import Matrix, margin_role
from otnode.formats.tables.node_list import shared_amount
from otnode.formats.tables.selection import mention_marks
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import adds_up, names_a_statistic, names_a_total, value_of

_ROUND_OFF = 1e-9
_AMOUNT_WORDS = frozenset(("supply", "demand", "capacity", "available", "required"))
_WITH_CENTS = re.compile(r"\d[.,]\d\d\b")


@dataclass(frozen=True)
class Line:
    """A row or a column, so that one piece of code can judge both."""

    what: str
    name: str
    row: Row
    """Where to point in a message."""
    amount: Cell | None
    """Its cell in the margin, or None if there is no margin."""
    cells: Callable[[], list[Cell]]


def trim(matrix: Matrix, options: Options) -> None:
    """Leave only the rows and columns that are nodes, and mention the others."""
    sheet = matrix.sheet
    mention_numbers_above(sheet, matrix.top)
    _drop_notes(matrix, options)
    _drop_remarks(matrix, options)
    if matrix.has_margins and matrix.row_role == "supply" and not (options.assignment or options.maximize):
        priced = [
            at
            for at in matrix.columns
            if not _has_amount(matrix, at) and is_unit_cost(matrix.header.text(at))
        ]
        if len(priced) == 1:
            matrix.price_column = matrix.columns.pop(matrix.columns.index(priced[0]))
    rows, columns = lines_of(matrix)
    is_balanced = _is_balanced(matrix, rows, columns)
    # Where a row of totals meets a column of totals, people write the total supply, or nothing.
    summing = [[_may_sum(matrix, line, lines, options) for line in lines] for lines in (rows, columns)]
    keep_rows = _nodes_among(matrix, rows, summing[0], summing[1], is_balanced)
    keep_columns = _nodes_among(matrix, columns, summing[1], summing[0], is_balanced)
    matrix.rows = [row for row, keep in zip(matrix.rows, keep_rows, strict=True) if keep]
    matrix.columns = [at for at, keep in zip(matrix.columns, keep_columns, strict=True) if keep]
    others = [at for at in (matrix.name_column, matrix.margin_column, matrix.price_column) if at is not None]
    used = [matrix.header, *matrix.rows, *filter(None, [matrix.margin_row])]
    mention_marks(sheet, used, matrix.columns + others, options)


def find_unnamed_margins(matrix: Matrix) -> bool:
    """Textbooks call both margins "Total", or give them a symbol and leave their corner empty.

    They are margins if they agree with each other but sum nothing.
    """
    if matrix.row_role or len(matrix.rows) < 2 or len(matrix.columns) < 2:
        return False
    rows, columns = lines_of(matrix)
    are_totals = names_a_total(rows[-1].name) and names_a_total(columns[-1].name)
    if not are_totals and (rows[-1].cells()[-1] != "" or rows[-1].name == columns[-1].name != ""):
        return False
    beside, under = (
        [value_of(c, matrix.sheet) or 0.0 for c in lines[-1].cells()[:-1]] for lines in (columns, rows)
    )
    crossing = [False] * (len(columns) - 1) + [True]
    if (
        _sums(matrix, rows[-1], rows[:-1], crossing)
        or not math.isclose(sum(beside), sum(under))
        or not any(under)
    ):
        return False
    matrix.margin_row, matrix.margin_column, matrix.row_role = (
        matrix.rows.pop(),
        matrix.columns.pop(),
        "supply",
    )
    why = "the totals are not sums of the costs" if are_totals else "the last column and row add up alike"
    matrix.sheet.warn(matrix.header, f"{why}, so they are read as supply and demand")
    return True


def _drop_notes(matrix: Matrix, options: Options) -> None:
    sheet, kept, previous = matrix.sheet, list[Row](), matrix.header
    end = (
        matrix.margin_row.number
        if matrix.margin_row and matrix.rows and matrix.rows[0].number < matrix.margin_row.number
        else math.inf
    )
    is_past_gap, notes = False, []
    for row in matrix.rows:
        name, filled = matrix.row_name(row), row.filled()
        is_past_gap |= bool(kept) and row.number > previous.number + 1
        previous = row
        if chosen_role(name, options.columns) == "ignore" or all(
            row.text(at) in v.RELATIONS for at in filled
        ):
            continue
        numbers = sum(is_number(row.cell(at)) for at in filled if at != matrix.name_column)
        if matrix.margin_column is not None:
            is_note = not is_number(row.cell(matrix.margin_column)) and (row.number > end or not numbers)
            is_note &= row.number > end or len(filled) == 1 or not name
        else:
            is_prose = not numbers and (len(filled) == 1 or any(is_word(row.cell(at)) for at in filled[1:]))
            is_aside = is_past_gap and numbers == 1 and len(filled) == 2 < len(matrix.columns)
            is_note = (
                row.number > end or (is_prose and (is_past_gap or not name or len(name) > 30)) or is_aside
            )
        if not is_note:
            sheet.check_width(row, matrix.header)
            kept.append(row)
        elif name or kept:
            notes.append(row)
        else:
            sheet.warn(row, "ignored this row, which looks like units; nothing is converted")
    matrix.rows = kept
    for row in notes:
        sheet.warn(row, _about_note(matrix, row))


def _about_note(matrix: Matrix, row: Row) -> str:
    text, *others = (row.text(at) for at in row.filled())
    said = f"ignored this row of notes or totals: {text[:60]!r}"
    beside, under = matrix.margin_column, matrix.margin_row
    if beside is None or under is None or len(others) != 1:
        return said
    if not (names_a_total(text) and _AMOUNT_WORDS.intersection(words_of(text))):
        return said
    margins = ([each.cell(beside) for each in matrix.rows], [under.cell(at) for at in matrix.columns])
    if any(adds_up(row.cell(row.filled()[1]), parts, matrix.sheet) for parts in margins):
        return said
    return f"{said}, but {others[0]} is the sum of neither the supplies nor the demands; is one missing?"


def _drop_remarks(matrix: Matrix, options: Options) -> None:
    sheet, kept = matrix.sheet, []
    rows = [*matrix.rows, *filter(None, [matrix.margin_row])]
    for at in range(matrix.name_column or 0):
        if at != matrix.margin_column and any(is_number(row.cell(at)) for row in rows):
            sheet.warn(matrix.header, f"ignored column {column_letters(sheet.left + at)}, before the names")
    for at in matrix.columns:
        name, letters = matrix.header.text(at), column_letters(sheet.left + at)
        if chosen_role(name, options.columns) == "ignore":
            continue
        if any(is_number(row.cell(at)) for row in rows):
            kept.append(at)
            continue
        texts = {row.text(at) for row in rows} - {""}
        if (
            name
            and not matrix.margin_row
            and texts
            and not any(map(is_word, texts))
            and not texts & v.RELATIONS
        ) or (name and any(char.isdigit() for text in texts for char in text) and _has_amount(matrix, at)):
            kept.append(at)
        elif name or texts - v.RELATIONS:
            sheet.warn(matrix.header, f"ignored the column {name[:40] or letters!r}, which has no numbers")
    matrix.columns = kept


def _has_amount(matrix: Matrix, column: int) -> bool:
    return matrix.margin_row is None or matrix.margin_row.cell(column) != ""


def lines_of(matrix: Matrix) -> tuple[list[Line], list[Line]]:
    rows, columns, under, beside = matrix.rows, matrix.columns, matrix.margin_row, matrix.margin_column

    def across(row: Row) -> Line:
        amount = None if beside is None else row.cell(beside)
        return Line("row", matrix.row_name(row), row, amount, lambda: [row.cell(at) for at in columns])

    def down(at: int) -> Line:
        amount = under.cell(at) if under else None
        return Line(
            "column", matrix.header.text(at), matrix.header, amount, lambda: [r.cell(at) for r in rows]
        )

    return [across(row) for row in rows], [down(at) for at in columns]


def _is_balanced(matrix: Matrix, rows: Sequence[Line], columns: Sequence[Line]) -> bool:
    """Whether supply meets demand with every line taken for a node."""
    sides = [
        [value_of(line.amount or "", matrix.sheet) or 0.0 for line in lines] for lines in (rows, columns)
    ]
    return matrix.has_margins and math.isclose(sum(sides[0]), sum(sides[1]), rel_tol=_ROUND_OFF)


def _may_sum(matrix: Matrix, line: Line, lines: list[Line], options: Options) -> bool:
    if chosen_role(line.name, options.columns) == "id":
        return False
    is_second_margin = line.amount == "" and margin_role(line.name, options.columns) is not None
    is_statistic = line.amount in ("", None) and names_a_statistic(line.name)
    if is_statistic and (extreme := {"min": min, "max": max}.get(folded(line.name))):
        # These are also people's names.
        others = zip(*(numbers_in(matrix, other) for other in lines if other is not line), strict=True)
        is_statistic = len(lines) > 2 and numbers_in(matrix, line) == [extreme(cells) for cells in others]
    return not line.name or names_a_total(line.name) or is_second_margin or is_statistic


def numbers_in(matrix: Matrix, line: Line) -> list[float]:
    return [value_of(cell, matrix.sheet) or 0.0 for cell in line.cells()]


def _nodes_among(
    matrix: Matrix, lines: list[Line], summing: list[bool], crossing: list[bool], is_balanced: bool
) -> list[bool]:
    sheet, keep, since = matrix.sheet, [], 0
    parts = [line for line, sums in zip(lines, summing, strict=True) if not sums]
    for line, sums in zip(lines, summing, strict=True):
        keep.append(not sums)
        if not sums:
            continue
        above = sum(keep)
        scopes, since = (parts, parts[since:above]), above
        label = f"the {line.what} {line.name[:40]!r}" if line.name else f"an unnamed {line.what}"
        if any(_sums(matrix, line, scope, crossing) for scope in scopes):
            sheet.warn(line.row, f"ignored {label}, which holds totals")
        elif not line.name:
            raise sheet.fault(line.row, f"a {line.what} has costs but no name")
        elif line.amount == "" or not names_a_total(line.name):
            sheet.warn(line.row, f"ignored {label}, which is neither a node nor the sum of the others")
        elif is_balanced and sum(summing) + sum(crossing) == 1:
            sheet.warn(line.row, f"{label} is read as a node, because it is not the sum of the others")
            keep[-1] = True
        elif line.what == "row" and folded(line.name) in v.TOTALS:
            sheet.warn(line.row, f"ignored {label}, but it is not the sum of the others; is a row missing?")
        else:
            flags = f"--column '{line.name}=ignore', or --column '{line.name}=id' if it is a node"
            raise sheet.fault(line.row, f"{label} is not the sum of the others; give {flags}")
    last = parts[-1] if len(parts) > 2 else None
    if last and _looks_summed(matrix, last, parts[:-1], crossing):
        note = f"the {last.what} {last.name[:40]!r} is read as a node, but it is the sum of the others"
        sheet.warn(last.row, f"{note}; if it holds totals, give --column '{last.name}=ignore'")
    return keep


def _sums(matrix: Matrix, total: Line, parts: Sequence[Line], crossing: list[bool]) -> bool:
    if not adds_up(total.amount or "", [part.amount or "" for part in parts], matrix.sheet):
        return False
    table = [part.cells() for part in parts]
    return all(
        crossing[at] or adds_up(cell, [cells[at] for cells in table], matrix.sheet)
        for at, cell in enumerate(total.cells())
    )


def _looks_summed(matrix: Matrix, last: Line, parts: Sequence[Line], crossing: list[bool]) -> bool:
    """A total under a name that we do not know. One number could be chance."""
    numbers = sum(bool(value_of(cell, matrix.sheet)) for cell in (*last.cells(), last.amount or ""))
    return numbers > 1 and _sums(matrix, last, parts, crossing)


def sites_in_margins(matrix: Matrix) -> list[list[Site]]:
    sheet, found = matrix.sheet, []
    hubs = set(matrix.row_names()) & set(matrix.column_names())

    def site(name: str, role: str, row: Row, column: int) -> Site:
        if sheet.is_merged(row, column):
            raise sheet.fault(row, shared_amount(role))
        is_zero = row.text(column) in v.DASHES or is_accounting_zero(row.text(column))
        hint = f" for {name[:40]!r}; if that is no node, give --column '{name[:40]}=ignore'"
        if row.cell(column) == "" and name in hubs:
            is_zero = True
        elif row.cell(column) == "":
            raise sheet.fault(row, f"the {role} is empty{hint}")
        amount = 0.0 if is_zero else sheet.number(row, column, role)
        if amount < 0:
            raise sheet.fault(row, f"the {role} of {name!r} is negative; in a cost matrix both are positive")
        return Site(name, {role: amount}, sheet, row)

    if (beside := matrix.margin_column) is not None:
        found.append([site(matrix.row_name(row), matrix.row_role, row, beside) for row in matrix.rows])
    if matrix.price_column is not None:
        for source in found[0]:
            cost = sheet.number(source.row, matrix.price_column, "unit cost")
            source.values = {"offers": [{"max": source.values["supply"], "cost": cost}]}
    if under := matrix.margin_row:
        role = "demand" if matrix.row_role == "supply" else "supply"
        found.append([site(sheet.label(matrix.header, at), role, under, at) for at in matrix.columns])
    return found


def costs_in(matrix: Matrix, options: Options) -> Iterator[tuple[Row, list[float]]]:
    """Each row's costs, with infinity for a closed route."""
    sheet, dashes = matrix.sheet, list[tuple[Row, Cell]]()

    def cost(row: Row, column: int) -> float:
        cell = row.cell(column)
        if cell in v.DASHES:
            dashes.append((row, cell))
            is_zero = options.dash == "zero" if options.dash else isinstance(cell, PaddedDash)
            return 0.0 if is_zero else math.inf
        return math.inf if options.means_no_bound(cell) else cost_in(sheet, row, column, options)

    for row in matrix.rows:
        yield row, [cost(row, column) for column in matrix.columns]
    if dashes and options.dash is None:
        _mention_dashes(matrix, dashes)


def _mention_dashes(matrix: Matrix, dashes: list[tuple[Row, Cell]]) -> None:
    if padded := [row for row, cell in dashes if isinstance(cell, PaddedDash)]:
        note = "a dash in the Accounting format is read as a cost of 0; give --dash closed for no route"
        matrix.sheet.warn(padded[0], note)
        return
    texts = [text for text in matrix.sheet.texts_in(matrix.rows, matrix.columns) if text not in v.DASHES]
    has_other_mark = any(text.casefold() in v.CLOSED for text in texts)
    looks_like_money = texts and all(currency_of(text) or _WITH_CENTS.search(text) for text in texts)
    if has_other_mark or looks_like_money:
        matrix.sheet.warn(
            dashes[0][0], "a dash is read as a closed route; give --dash zero if it is a cost of 0"
        )
