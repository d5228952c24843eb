"""A grid of cells, from delimited text or a workbook, and the values in it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from otnode.errors import InputError
from otnode.formats.headings import units_of
from otnode.formats.numbers import local_number, split_unit
from otnode.formats.text import FilePath, fault, warn
from otnode.formats.vocabulary import INFINITIES

Cell = str | float
"""A workbook's numbers stay numbers, so that no locale can garble them."""

# How far down to look for the header, past titles and notes.
MAX_HEADER_ROW = 50

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_LIKE_A_NUMBER = re.compile(r"[\s(+\-−–$€£¥₹₩₽'.,]*+\d[\d.,'\u2019 ]*+([eE][+-]?\d+)?[\s)$€£¥₹₩₽%-]*+")
_SIMPLE_NUMBER = re.compile(r"-?[0-9]++\.?[0-9]*+")
_ERROR_VALUE = re.compile(r"#(REF!|N/A|NAME\?|VALUE!|DIV/0!|NULL!|NUM!|SPILL!|CALC!)|Err:5\d\d")
CLOCK_TIME = re.compile(r"(\d+ days?,? )?\d+:\d\d(:\d\d)?([.,]\d+)?")
CLOCK_ADVICE = "write each time as a plain number, such as of minutes or of seconds"


class Measure(float):
    """A workbook's number whose format shows a currency, a unit or a percent sign."""

    unit: str


class Uncalculated(str):
    """A formula whose value was never saved. Left alone, it would pass for an empty cell or for 0."""


class PaddedDash(str):
    """A dash with the spacing that Excel's Accounting format gives to zero."""


def is_number(cell: Cell) -> bool:
    """Whether a cell is meant as a number, in any locale."""
    if isinstance(cell, float | Uncalculated) or _LIKE_A_NUMBER.fullmatch(cell):
        return True
    bare, unit = split_unit(cell)
    # "2t" and "1h" are as likely to be names.
    return bool(unit) and (len(cell) > 2 or " " in cell) and _LIKE_A_NUMBER.fullmatch(bare) is not None


def column_letters(column: int) -> str:
    """A spreadsheet's name for the column, which is counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_of(letters: str) -> int:
    return sum(26**power * (ord(letter) - 64) for power, letter in enumerate(reversed(letters.upper()))) - 1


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

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell != ""]

    def has_numbers(self) -> bool:
        return any(map(is_number, reversed(self.cells)))


def tidy(text: str) -> str:
    """A cell without the differences that nobody can see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


@dataclass
class Sheet:
    """The rows that are not blank. `delimiter` is empty for a workbook's sheet, which has a `name`.

    A part of a sheet is a sheet too, whose cells start at column `left` of the whole.
    """

    path: FilePath
    rows: list[Row]
    delimiter: str = ""
    name: str = ""
    decimal: str | None = None
    left: int = 0
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    merged: frozenset[tuple[int, int]] = frozenset()
    """The row and column of each cell that repeats the first one of its merged range."""
    struck: frozenset[tuple[int, int]] = frozenset()
    comments: Mapping[tuple[int, int], str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """For each kind of number that has been read, the unit that its cells show."""

    def part(self, rows: Iterable[Row], left: int = 0, right: int | None = None) -> "Sheet":
        if left or right is not None:
            cut = (Row(row.number, row.cells[left:right]) for row in rows)
            rows = (row for row in cut if any(cell != "" for cell in row.cells))
        return replace(self, rows=list(rows), left=self.left + left, units={})

    def is_merged(self, row: Row, column: int) -> bool:
        return (row.number, self.left + column) in self.merged

    def extent(self) -> str:
        """The cells that hold something, as --range takes them."""
        first, last = self.rows[0].number, self.rows[-1].number
        columns = {at for row in (*self.rows[:MAX_HEADER_ROW], self.rows[-1]) for at in row.filled()}
        left, right = (column_letters(self.left + at) for at in (min(columns), max(columns)))
        return f"{self.name}{'!' * bool(self.name)}{left}{first}:{right}{last}"

    def place(self, row: Row | None) -> str:
        parts = [
            f"sheet {self.name!r}" if self.name else "",
            f"row {row.number}" if row and row.number else "",
        ]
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
        """In text, a cell just beyond the headings means that a delimiter has split a value."""
        if self.delimiter and row.cell(len(header.cells)) != "":
            hint = "; put quotes around a name or number that has a comma" if self.delimiter == "," else ""
            raise self.fault(row, f"{len(row.cells)} cells under {len(header.cells)} headings{hint}")

    def label(self, row: Row, column: int) -> str:
        """A cell that names a node."""
        self._check_calculated(row, column)
        return row.text(column)

    def address(self, row: Row, column: int) -> str:
        return f"{column_letters(self.left + column)}{row.number}"

    def _check_calculated(self, row: Row, column: int) -> None:
        if _ERROR_VALUE.fullmatch(row.text(column)):
            cause = f"{self.address(row, column)} holds the error {row.text(column)}"
            raise self.fault(row, f"{cause}; mend the formula that gave it")
        if isinstance(row.cell(column), Uncalculated):
            cell = self.address(row, column)
            advice = "open the workbook in a spreadsheet, recalculate it and save it"
            raise self.fault(row, f"a formula has no saved value ({cell} was never calculated); {advice}")

    def number(self, row: Row, column: int, what: str, hint: str = "") -> float:
        cell = row.cell(column)
        if isinstance(cell, float):
            if isinstance(cell, Measure):
                self._keep_to_one_unit(row, what, cell.unit)
            return float(cell)
        if self.decimal == "." and _SIMPLE_NUMBER.fullmatch(cell):
            return float(cell)
        self._check_calculated(row, column)
        if cell.casefold() in INFINITIES:
            return math.inf
        if self.decimal is None and ("." in cell or "," in cell):
            self._settle_decimal(row, cell, what)
        value = local_number(cell, self.decimal or ".")
        if value is None:
            if any(local_number(cell, mark) is not None for mark in ".,"):
                hint = f" when the decimal mark is {self.decimal!r}; use one style throughout (see --decimal)"
            elif CLOCK_TIME.fullmatch(cell):
                hint = f"; {CLOCK_ADVICE}"
            raise self.fault(
                row, f"the {what} {cell[:40]!r} is not a number{hint}" if cell else f"the {what} is empty"
            )
        if not cell.isdigit():
            self._keep_to_one_unit(row, what, split_unit(cell)[1])
        return value

    def _keep_to_one_unit(self, row: Row, what: str, unit: str) -> None:
        if unit and (first := self.units.setdefault(what, unit)) != unit:
            pairs = [pair for pair in zip(units_of(first), units_of(unit), strict=True) if all(pair)]
            if not pairs or any(one != other for one, other in pairs):
                raise self.fault(
                    row, f"the {what} is in {unit} here but in {first} above; convert one of them"
                )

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
