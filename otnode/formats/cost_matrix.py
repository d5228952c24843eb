"""The classic transport table: a cost per source and sink, a supply column and a demand row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from otnode.formats.draft import Draft
from otnode.formats.headings import folded, role_of, without_unit
from otnode.formats.numbers import evident_mark
from otnode.formats.options import Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet
from otnode.problem import Problem

_MARGINS = {"supply": "supply", "demand": "demand", "capacity": "supply"}
_MARGIN_NAMES = {
    "available": "supply",
    "totalsupply": "supply",
    "required": "demand",
    "requirement": "demand",
    "totaldemand": "demand",
}
_NO_ROUTE = {"", "-", "\u2013", "\u2014", "x"}


@dataclass(frozen=True)
class Matrix:
    """Where the parts of a matrix are. The margin column holds `row_role`: supply, or else demand."""

    sheet: Sheet
    header: Row
    margin_row: Row
    name_column: int
    margin_column: int
    row_role: str


def _margin(heading: str, chosen: Mapping[str, str]) -> str | None:
    return _MARGINS.get(role_of(heading, chosen) or "") or _MARGIN_NAMES.get(without_unit(heading))


def find_matrix(sheet: Sheet, chosen: Mapping[str, str]) -> Matrix | None:
    for position, header in enumerate(sheet.rows[:MAX_HEADER_ROW]):
        roles = {role_of(heading, chosen) for heading in header.texts()}
        if {"from", "to"} <= roles:
            return None
        margins = [(at, role) for at, text in enumerate(header.texts()) if (role := _margin(text, chosen))]
        if len(margins) != 1 or margins[0][0] == 0:
            continue
        margin_column, row_role = margins[0]
        below = sheet.rows[position + 1 :]
        # The margin row is the first one, or the last but for notes.
        for row in reversed(below[:1] + below[-MAX_HEADER_ROW:]):
            name_column = next(at for at, cell in enumerate(row.cells) if cell != "")
            if _margin(row.text(name_column), chosen) not in (None, row_role):
                return Matrix(sheet, header, row, name_column, margin_column, row_role)
    return None


def read_matrix(matrix: Matrix, options: Options) -> Problem:
    sheet, header = matrix.sheet, matrix.header
    rows = _body(matrix)
    columns = _cost_columns(matrix, rows, options.columns)
    numbers = sheet.texts_in([*rows, matrix.margin_row], [*columns, matrix.margin_column])
    sheet.decimal = options.decimal or evident_mark(numbers)
    column_role = "demand" if matrix.row_role == "supply" else "supply"
    shared = {row.text(matrix.name_column) for row in rows} & {header.text(at) for at in columns}
    if shared:
        sheet.warn(
            header, "a name that is both a row and a column becomes 'NAME (supply)' and 'NAME (demand)'"
        )
    draft = Draft(sheet.path)

    def add_node(name: str, role: str, row: Row, column: int) -> str:
        amount = sheet.number(row, column, role)
        if amount < 0:
            raise sheet.fault(row, f"the {role} of {name!r} is negative; in a cost matrix both are positive")
        id_ = f"{name} ({role})" if name in shared else name
        draft.add_node({"id": id_, "supply": amount if role == "supply" else 0 - amount}, sheet.place(row))
        return id_

    row_ids = [add_node(r.text(matrix.name_column), matrix.row_role, r, matrix.margin_column) for r in rows]
    column_ids = [add_node(header.text(at), column_role, matrix.margin_row, at) for at in columns]
    for row, row_id in zip(rows, row_ids, strict=True):
        for column, column_id in zip(columns, column_ids, strict=True):
            tail, head = (row_id, column_id) if matrix.row_role == "supply" else (column_id, row_id)
            text = row.text(column)
            no_route = text.casefold() in _NO_ROUTE or options.means_no_bound(text)
            cost = math.inf if no_route else sheet.number(row, column, "cost")
            draft.add_route(tail, head, cost, sheet.place(row))
    return draft.problem()


def _body(matrix: Matrix) -> list[Row]:
    rows = []
    for row in matrix.sheet.rows_under(matrix.header):
        matrix.sheet.check_width(row, matrix.header)
        is_note = row.number > matrix.margin_row.number and sum(cell != "" for cell in row.cells) == 1
        if is_note or folded(row.text(matrix.name_column)) in ("total", "totals", "sum"):
            matrix.sheet.warn(row, "ignored this row of notes or totals")
        elif row is not matrix.margin_row:
            rows.append(row)
    return rows


def _cost_columns(matrix: Matrix, rows: list[Row], chosen: Mapping[str, str]) -> list[int]:
    columns = []
    for at, heading in enumerate(matrix.header.texts()):
        if at <= matrix.name_column or at == matrix.margin_column or role_of(heading, chosen) == "ignore":
            continue
        texts = [row.text(at) for row in (*rows, matrix.margin_row)]
        if heading and not any(char.isdigit() for text in texts for char in text):
            matrix.sheet.warn(matrix.header, f"ignored the column {heading[:40]!r}, which has no numbers")
        elif heading:
            columns.append(at)
        elif any(row.cell(at) != "" for row in rows):
            raise matrix.sheet.fault(matrix.header, f"column {at + 1} has costs but no name")
    return columns
