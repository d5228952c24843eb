"""Finding the parts of a matrix: the names along two sides, and perhaps a margin of supplies or demands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from otnode.formats import vocabulary as v
from otnode.formats.headings import Rank, folded, is_quota, meaning_of, role_of, without_unit, words_of
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, is_number
from otnode.formats.tables.headers import is_word, labels_of

_MARGINS = {"supply": "supply", "demand": "demand", "capacity": "supply"}
_PLAIN_MARGINS = ("available", "totalsupply", "required", "requirement", "totaldemand")
_ASSIGNED_AMOUNTS = {
    "supply",
    "demand",
    "capacity",
    "available",
    "availability",
    "required",
    "requirement",
    "needed",
}
_LEADING_COLUMNS = 3
"""The names may follow an index and a label such as "From" that runs down the side."""


@dataclass
class Matrix:
    sheet: Sheet
    header: Row
    name_column: int | None
    """None when there are only numbers, with no names on either side."""
    rows: list[Row]
    columns: list[int]
    margin_column: int | None = None
    margin_row: Row | None = None
    row_role: str = ""
    """Whether the rows have the "supply" or the "demand", if a margin tells."""
    top: Row = field(default=Row(0, ()))
    """The header, or the upper of its two rows."""
    price_column: int | None = None
    """Each source's own unit cost, which makes its supply an offer."""

    def row_name(self, row: Row) -> str:
        return f"row {row.number}" if self.name_column is None else row.text(self.name_column)

    def row_names(self) -> list[str]:
        return [self.row_name(row) for row in self.rows]

    def column_names(self) -> list[str]:
        return [self.header.text(at) for at in self.columns]

    @property
    def has_margins(self) -> bool:
        return self.margin_column is not None and self.margin_row is not None

    def numeric_texts(self) -> Iterator[str]:
        margin = [at for at in (self.margin_column, self.price_column) if at is not None]
        return self.sheet.texts_in([*self.rows, *filter(None, [self.margin_row])], self.columns + margin)

    def quantity_headings(self) -> list[str]:
        beside = [] if self.margin_column is None else [self.header.text(self.margin_column)]
        return beside + ([self.row_name(self.margin_row)] if self.margin_row else [])

    def corner(self) -> str:
        return "" if self.name_column is None else self.header.text(self.name_column)

    def quantities(self) -> list[tuple[str, str]]:
        """The role of each kind of number, and what is written of it, with any unit that the cells show."""
        titles = " ".join((self.corner(), *labels_of(self.sheet, self.header)[:-1][:1]))
        costs = [("cost", titles.strip())] * (
            self.sheet.units.get("cost") is not None or "per" in words_of(titles)
        )
        amounts = [("amount", heading) for heading in self.quantity_headings()]
        return costs + amounts + list(self.sheet.units.items())


def margin_role(label: str, chosen: Mapping[str, str], quota: str = "") -> tuple[int, str] | None:
    """How plainly a label names a margin (the lower, the plainer), and which.

    In an assignment, `quota` is the role that a quota has on this side. Margins are rare there, and
    Production or Max is more likely a job or a person.
    """
    role, rank = meaning_of(label, chosen) if label and not is_number(label) else ("", Rank.GUESSED)
    if quota and rank != Rank.CHOSEN and role not in ("supply", "demand"):
        return (Rank.FALLBACK * 2, quota) if is_quota(label) or "capacity" in words_of(label) else None
    if quota and rank != Rank.CHOSEN and not _ASSIGNED_AMOUNTS.intersection(words_of(label)):
        return None
    if role not in _MARGINS or (rank == Rank.GUESSED and any(len(w) < 3 for w in words_of(label)[1:])):
        return None
    is_loose = role == "capacity" or without_unit(label) not in v.USUAL
    rank = Rank.USUAL if without_unit(label) in _PLAIN_MARGINS and rank != Rank.CHOSEN else rank
    return 2 * rank + is_loose, _MARGINS[role]


def _plainest(
    labels: Mapping[int, str], chosen: Mapping[str, str], quota: str, other: str = ""
) -> tuple[int, str] | None:
    """The place and the role of the margin. "Demand east" and "Demand west" are names of nodes."""
    found = [
        (m, at) for at, label in labels.items() if (m := margin_role(label, chosen, quota)) and m[1] != other
    ]
    found.sort(key=lambda each: each[0][0])
    if not found or (found[1:] and found[0][0][0] == found[1][0][0]):
        return None
    return found[0][1], found[0][0][1]


def find_matrix(sheet: Sheet, chosen: Mapping[str, str], assignment: bool = False) -> Matrix | None:
    # Margins that meet in an empty cell are margins, whatever they are called.
    whole = find_matrix(sheet, chosen) if assignment else None
    if (
        whole
        and whole.margin_row
        and whole.margin_column
        and whole.margin_row.cell(whole.margin_column) == ""
    ):
        return whole
    found = _header(sheet, chosen)
    if found is None:
        return _without_names(sheet)
    top, header = found
    below = [row for row in sheet.rows if row.number > header.number and row.cells != header.cells]
    if {"from", "to"} <= {role_of(text, chosen) for text in header.texts()} or not below:
        return None
    first = min(row.filled()[0] for row in below[:MAX_HEADER_ROW])
    across = {at: header.text(at) for at in header.filled() if at > first}
    # Amounts may stand before the names, as their heading over a column of numbers shows.
    if any(is_number(row.cell(first)) and is_word(row.cell(first + 1)) for row in below[:2]):
        across[first] = header.text(first)
    beside = _plainest(across, chosen, "supply" * assignment)
    first += bool(beside and beside[0] == first)
    # The margin row is the first one, or the last but for notes.
    near = {*range(len(below))[:2], *range(len(below))[-MAX_HEADER_ROW:]}
    labels = {
        at: below[at].text(_label_column(below[at], first)) for at in near if len(below[at].filled()) > 1
    }
    labels = {at: label for at, label in labels.items() if beside or folded(label) != "max"}
    quota = "supply" if beside and beside[1] == "demand" else "demand"
    under = _plainest(labels, chosen, quota * assignment, beside[1] if beside else "")
    margin_row, margin_column = below[under[0]] if under else None, beside[0] if beside else None
    row_role = beside[1] if beside else {"supply": "demand", "demand": "supply"}[under[1]] if under else ""
    rows = [row for row in below if row is not margin_row]
    name_column = _name_column(header, rows, margin_row, first)
    width = max(len(row.cells) for row in (header, *below))
    columns = [
        at
        for at in range(name_column + 1, width)
        if at != margin_column and (header.cell(at) != "" or any(row.cell(at) != "" for row in below))
    ]
    names = [header.text(at) for at in columns if header.cell(at) != ""]
    if not names or (len(names) == 1 and not margin_row and meaning_of(names[0], chosen).role == "cost"):
        return None
    return Matrix(sheet, header, name_column, rows, columns, margin_column, margin_row, row_role, top)


def _label_column(row: Row, first: int) -> int:
    return next((at for at in row.filled() if at >= first), first)


def _header(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[Row, Row] | None:
    """The top row of the header, and a row with the name of each column."""
    rows = sheet.rows[:MAX_HEADER_ROW]
    data = next((at for at in range(len(rows)) if _is_data(rows, at, chosen)), len(rows))
    for at in reversed(range(data)):
        row, corner = rows[at], rows[min(data, len(rows) - 1)].filled()[0]
        names = [row.text(column) for column in row.filled() if column > corner]
        is_units = at and len(rows[at - 1].filled()) >= len(names) > 0 and all(map(_is_unit, names))
        if not names or is_units or (data < len(rows) and not _covers(row, rows[data], corner)):
            continue
        if not at or rows[at - 1].number != row.number - 1:
            return row, row
        # "Supply" may stand in the upper of two rows, beside a word such as "Destination".
        upper = rows[at - 1]
        width = max(len(row.cells), len(upper.cells))
        last = row.filled()[-1]
        cells = [row.cell(c) if c <= last else upper.cell(c) for c in range(width)]
        return (upper if cells != list(row.cells) else row), Row(row.number, cells)
    return None


def _is_unit(text: str) -> bool:
    words = words_of(text)
    is_known = all(word in v.HARMLESS or word in v.TRAVEL for word in words)
    return is_known and not (len(text) == 1 and text.isupper())


def _covers(header: Row, data: Row, corner: int) -> bool:
    """Whether a row has headings above most of the numbers, as a title does not."""
    numbers = [at for at in data.filled() if at > corner and is_number(data.cell(at))]
    named = sum(header.cell(at) != "" for at in numbers)
    return 2 * named >= len(numbers)


def _is_data(rows: Sequence[Row], at: int, chosen: Mapping[str, str]) -> bool:
    """Whether this is the first row under the header, given that no earlier one is."""
    row, filled = rows[at], rows[at].filled()
    if len(filled) < 2:
        return False
    if not any(is_number(row.cell(column)) for column in filled[1:]):
        is_closed = not any(is_word(row.cell(column)) for column in filled[1:])
        return is_closed and at > 0 and len(rows[at - 1].filled()) > 1 and is_word(row.cell(filled[0]))
    if any(len(above.filled()) >= len(filled) - 1 > 1 for above in rows[:at]):
        if margin_role(row.text(filled[0]), chosen) and not rows[at - 1].has_numbers():
            return True
        return at + 1 == len(rows) or rows[at + 1].filled()[0] >= filled[0]
    # Columns may be called 1, 2, 3. Then the corner is empty, or a margin is named, or they count upwards.
    if at + 1 < len(rows) and rows[at + 1].filled()[0] < filled[0]:
        return False
    if any(margin_role(row.text(column), chosen) for column in filled[1:]):
        return False
    # A line such as "Week, 12" may stand above the header.
    if any(not later.has_numbers() and len(later.filled()) > len(filled) for later in rows[at + 1 : at + 4]):
        return False
    names = [row.text(column) for column in filled[1:]]
    counts = names[0].isdecimal() and names == [str(int(names[0][:9]) + step) for step in range(len(names))]
    has_header = any(len(above.filled()) > 1 or above.filled()[0] > filled[0] for above in rows[:at])
    return has_header or not (counts and len(names) > 1 and is_word(row.cell(filled[0])))


def _name_column(header: Row, rows: list[Row], margin_row: Row | None, first: int) -> int:
    body = [row for row in rows if row.has_numbers() and len(row.filled()) > 2] or rows
    start = _label_column(margin_row, first) if margin_row else first
    leading = [start]
    while (
        len(leading) < _LEADING_COLUMNS and body and all(is_word(row.cell(leading[-1] + 1)) for row in body)
    ):
        leading.append(leading[-1] + 1)
    # An unnamed column of numbers before the names is the index that pandas writes.
    is_index = header.cell(start) == "" and not margin_row and all(is_number(row.cell(start)) for row in body)
    for at in leading[1:] if is_index and leading[1:] else leading:
        names = [row.text(at) for row in body]
        if all(names) and len(set(names)) == len(names):
            return at
    return start


def _without_names(sheet: Sheet) -> Matrix | None:
    if not sheet.rows or any(is_word(cell) for row in sheet.rows for cell in row.cells):
        return None
    used = {at for row in sheet.rows for at in row.filled()}
    columns = list(range(min(used), max(used) + 1))
    header = Row(0, [f"column {at + 1}" for at in range(max(used) + 1)])
    return Matrix(sheet, header, None, list(sheet.rows), columns)
