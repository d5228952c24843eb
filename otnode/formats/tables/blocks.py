"""From a sheet to the tables on it, stacked or side by side.

A blank row or column alone does not end a table: people leave them for looks. A new header does.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

from otnode.formats import vocabulary as v
from otnode.formats.headings import folded, meaning_of, side_of, words_of
from otnode.formats.roles import NAMES
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, is_number
from otnode.formats.tables.headers import find_header, is_word, kind_of, roles_in
from otnode.formats.tables.matrix import find_matrix

Chosen = Mapping[str, str]


def tables_on(sheet: Sheet, chosen: Chosen) -> list[Sheet]:
    """Parts that between them have every cell of the sheet."""
    cuts: tuple[Callable[[], list[Sheet]], ...] = (
        lambda: _stacked(sheet, chosen, after_gaps_only=True),
        lambda: _side_by_side(sheet, chosen),
        lambda: _stacked(sheet, chosen, after_gaps_only=False),
        lambda: _touching(sheet, chosen),
    )
    for cut in cuts if sheet.rows else ():
        if len(parts := cut()) > 1:
            return [table for part in parts for table in tables_on(part, chosen)]
    return [sheet]


def _stacked(sheet: Sheet, chosen: Chosen, after_gaps_only: bool) -> list[Sheet]:
    rows, starts = sheet.rows, [0]
    headers: list[Row] = []
    last_data = None
    for at, row in enumerate(rows):
        is_apart = at > 0 and (
            _gap_before(rows, at) or (last_data != at - 1 and len(rows[at - 1].filled()) == 1)
        )
        if row.has_numbers() and not (is_apart and _heads_numbered_columns(rows, at, headers, chosen)):
            headers += [row] * (at == 0)
            last_data = at
            continue
        if last_data is None:
            headers.append(row)
            continue
        start = _start_of_table(rows, at, last_data)
        if after_gaps_only and not _gap_before(rows, start):
            continue
        is_repeated = start == at and any(row.cells == header.cells for header in headers)
        is_set_off = start < at or _gap_before(rows, at)
        is_repeated = is_repeated and not (is_set_off and _starts_over(rows, starts[-1], at, chosen))
        is_header = row.has_numbers() or (is_set_off and _heads_numbers(rows, at))
        if not is_repeated and (is_header or _names_its_columns(row, chosen)):
            starts.append(start)
            headers, last_data = [row], None
    return [sheet.part(rows[start:end]) for start, end in pairwise([*starts, len(rows)])]


def _starts_over(rows: list[Row], start: int, header: int, chosen: Chosen) -> bool:
    """Whether what follows a repeated header is another version of the table, and not its next page."""
    is_list = kind_of(rows[header].texts(), chosen) is not None

    def names(row: Row) -> list[str]:
        texts = [row.text(column) for column in row.filled()]
        return [text for text in texts if is_word(text)] or texts[:2] if is_list else texts[:1]

    return any(
        names(row) == names(first) for first in rows[header + 1 : header + 2] for row in rows[start:header]
    )


def _gap_before(rows: list[Row], at: int) -> bool:
    return rows[at].number > rows[at - 1].number + 1


def _start_of_table(rows: list[Row], header: int, last_data: int) -> int:
    """Take the titles along, but not the last table's rows that happen to have no number."""
    start = next((at for at in range(header, last_data, -1) if _gap_before(rows, at)), header)
    if start == header and header - 1 > last_data and len(rows[header - 1].filled()) == 1:
        words = words_of(" ".join(rows[header - 1].texts()))
        is_title = any(word in v.KEYWORDS or word in v.PLAN or side_of(word) for word in words)
        if _gap_before(rows, header - 1) or (is_title and not _gap_before(rows, header)):
            return header - 1
    return start


def _heads_numbers(rows: list[Row], at: int) -> bool:
    """Whether this row has a word above a number, other than in the column of names."""
    data = next((row for row in rows[at + 1 : at + 4] if row.has_numbers()), None)
    if data is None or (len(rows[at].filled()) == 1 and rows[at].filled()[0] <= data.filled()[0]):
        return False
    return any(
        is_word(rows[at].cell(column)) and is_number(data.cell(column)) for column in data.filled()[1:]
    )


def _heads_numbered_columns(rows: list[Row], at: int, headers: list[Row], chosen: Chosen) -> bool:
    """Whether this is the header of a matrix whose columns are called 1, 2, 3."""
    row, filled = rows[at], rows[at].filled()
    if at + 1 == len(rows) or len(filled) < 2 or _gap_before(rows, at + 1):
        return False
    names = [row.text(column) for column in filled]
    has_corner = rows[at + 1].filled()[0] >= filled[0]
    if len(set(names)) < len(names) or not all(name.isdigit() or is_word(name) for name in names):
        return False
    if not has_corner:
        return all(name.isdigit() for name in names[:2])
    is_titled = meaning_of(names[0], chosen).role == "cost" or v.PLAN.intersection(words_of(names[0]))
    numbered = [column for column in filled[1:] if row.text(column).isdigit()]
    return bool(is_titled) and any(all(row.cell(c) == above.cell(c) for c in numbered) for above in headers)


def _names_its_columns(row: Row, chosen: Chosen) -> bool:
    is_matrix = (
        row.cell(0) == ""
        and len(row.filled()) > 2
        and folded(row.text(row.filled()[-1])) in ("supply", "demand")
    )
    return is_matrix or kind_of(row.texts(), chosen) is not None


def _side_by_side(sheet: Sheet, chosen: Chosen) -> list[Sheet]:
    if len(_starts_of_runs(sheet.rows[:MAX_HEADER_ROW])) < 2:
        return [sheet]
    runs, starts = _starts_of_runs(sheet.rows), [0]
    for start, end in pairwise([*runs[1:], None]):
        assert start is not None
        if _stands_alone(
            sheet.part(sheet.rows, start, end), sheet.part(sheet.rows, starts[-1], start), chosen
        ):
            starts.append(start)
    return _cut_at(sheet, starts)


def _cut_at(sheet: Sheet, starts: list[int]) -> list[Sheet]:
    return [sheet.part(sheet.rows, start or 0, end) for start, end in pairwise([*starts, None])]


def _starts_of_runs(rows: list[Row]) -> list[int]:
    """Where columns with something in them begin. A title may lie across the gap between two tables."""
    used: set[int] = set()
    for row in rows:
        filled = row.filled()
        used.update(filled if len(filled) > 1 or row.has_numbers() else ())
    return [column for column in sorted(used) if column - 1 not in used]


def _stands_alone(right: Sheet, left: Sheet, chosen: Chosen) -> bool:
    """Whether `right` is a table of its own, and not more columns of `left`."""
    if not right.rows or not any(row.has_numbers() for row in left.rows):
        return False
    beside, header = find_header(left, chosen), find_header(right, chosen)
    left_is_list = beside is not None and kind_of(beside.headings, chosen) is not None
    if header and kind_of(header.headings, chosen):
        return left_is_list or find_matrix(left, chosen) is not None
    if beside and beside.kind == "arcs" and left_is_list and right.rows[-1].number == left.rows[-1].number:
        return False
    matrix = find_matrix(right, chosen)
    if matrix is None or matrix.name_column is None or not (left_is_list or find_matrix(left, chosen)):
        return False
    names = [row.cell(matrix.name_column) for row in matrix.rows]
    has_names = all(map(is_word, names)) or matrix.header.cell(matrix.name_column) == ""
    is_wide = len(matrix.columns) > 1 or right.rows[-1].number != left.rows[-1].number
    return has_names and not v.RELATIONS.intersection(names) and (is_wide or not left_is_list or not header)


def _touching(sheet: Sheet, chosen: Chosen) -> list[Sheet]:
    """Two lists with no column between them, as in "Plant, Supply, Customer, Demand"."""
    header = find_header(sheet, chosen)
    headings = header.headings if header else []
    roles = roles_in(headings, chosen)
    for at in (at for at, role in enumerate(roles) if role in NAMES):
        kinds = kind_of(headings[:at], chosen), kind_of(headings[at:], chosen)
        if None in kinds or kinds == ("arcs", "arcs"):
            continue
        if "arcs" in kinds:
            is_pair = bool(
                {"supply", "demand"}.intersection(roles[:at] if kinds[0] == "nodes" else roles[at:])
            )
        else:
            is_pair = "cost" not in roles and (
                headings[at] in headings[:at] or side_of(headings[at]) is not None
            )
        if is_pair:
            return _cut_at(sheet, [0, at])
    return [sheet]
