"""A grid of cells, from delimited text or a workbook, and the values in it."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from otnode.errors import InputError
from otnode.formats.numbers import currency_of, local_number
from otnode.formats.text import FilePath, fault, warn

Cell = str | float
"""A workbook's numbers stay numbers, so that no locale can garble them."""

# How far down to look for the header, past titles and notes.
MAX_HEADER_ROW = 50

_INFINITIES = {"inf", "+inf", "infinity", "infinite", "∞", "unlimited"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}


class Row(NamedTuple):
    number: int
    cells: Sequence[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def text(self, column: int) -> str:
        cell = self.cell(column)
        return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")

    def texts(self) -> list[str]:
        return [self.text(column) for column in range(len(self.cells))]


def tidy(text: str) -> str:
    """A cell without the differences that nobody can see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


@dataclass
class Sheet:
    """The rows that are not blank. `delimiter` is empty for a workbook's sheet, which has a `name`."""

    path: FilePath
    rows: list[Row]
    delimiter: str = ""
    name: str = ""
    decimal: str | None = None
    _currencies: dict[str, str] = field(default_factory=dict)

    def place(self, row: Row | None) -> str:
        parts = [f"sheet {self.name!r}" if self.name else "", f"row {row.number}" if row else ""]
        return ", ".join(filter(None, parts))

    def fault(self, row: Row | None, cause: str) -> InputError:
        return fault(self.path, self.place(row), cause)

    def warn(self, row: Row | None, note: str) -> None:
        warn(self.path, self.place(row), note)

    def rows_under(self, header: Row) -> list[Row]:
        """The data: no header repeated from page to page, and no row of units such as ",,€,t"."""
        rows = [row for row in self.rows if row.number > header.number and row.cells != header.cells]
        first_heading = next(at for at, cell in enumerate(header.cells) if cell != "")
        unnamed = rows and not rows[0].text(0) and not rows[0].text(first_heading)
        if unnamed and not any(char.isdigit() for text in rows[0].texts() for char in text):
            self.warn(rows.pop(0), "ignored this row, which looks like units; nothing is converted")
        return rows

    def texts_in(self, rows: Sequence[Row], columns: Sequence[int]) -> Iterator[str]:
        return (cell for row in rows for at in columns if isinstance(cell := row.cell(at), str))

    def check_width(self, row: Row, header: Row) -> None:
        if any(cell != "" for cell in row.cells[len(header.cells) :]):
            hint = "; put quotes around a name or number that has a comma" if self.delimiter == "," else ""
            raise self.fault(row, f"{len(row.cells)} cells under {len(header.cells)} headings{hint}")

    def number(self, row: Row, column: int, what: str, hint: str = "") -> float:
        cell = row.cell(column)
        if isinstance(cell, float):
            return cell
        if cell.casefold() in _INFINITIES:
            return math.inf
        if self.decimal is None and ("." in cell or "," in cell):
            self._settle_decimal(row, cell, what)
        value = local_number(cell, self.decimal or ".")
        if value is None:
            if any(local_number(cell, mark) is not None for mark in ".,"):
                hint = f" when the decimal mark is {self.decimal!r}; use one style throughout (see --decimal)"
            raise self.fault(
                row, f"the {what} {cell[:40]!r} is not a number{hint}" if cell else f"the {what} is empty"
            )
        currency = currency_of(cell)
        if currency and self._currencies.setdefault(what, currency) != currency:
            raise self.fault(row, f"the {what} is in {currency} here but in {self._currencies[what]} above")
        return value

    def _settle_decimal(self, row: Row, cell: str, what: str) -> None:
        """No number in the file shows its decimal mark, and `cell` may be one such as 1,234."""
        with_point, with_comma = local_number(cell, "."), local_number(cell, ",")
        if with_point is None or with_comma is None:
            return
        if self.delimiter == ";" or ("," in cell and self.delimiter != ","):
            choices = f"{with_point:g} (give --decimal .) or {with_comma:g} (give --decimal ,)"
            raise self.fault(row, f"the {what} {cell!r} is ambiguous: it could be {choices}")
        self.decimal = "."
        if "," in cell or self.delimiter != ",":
            self.warn(
                row, f"the {what} {cell!r} is read as {with_point:g}; give --decimal , for {with_comma:g}"
            )
