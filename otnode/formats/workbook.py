"""Excel workbooks (.xlsx) to sheets."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from typing import Any

from otnode.errors import InputError
from otnode.formats import text
from otnode.formats.numbers import split_unit
from otnode.formats.sheet import Cell, Measure, Row, Sheet, Uncalculated, is_number, tidy
from otnode.formats.text import FilePath, fault, too_large, warn
from otnode.formats.workbook_markup import (
    Contents,
    Markup,
    Range,
    comments_on,
    contents_of,
    markup_of,
    transitional,
)

# Empty cells count too: a tiny file can name a far corner of the grid.
MAX_CELLS = 20_000_000
_MAX_ROWS = 2**20

SheetPicker = Callable[[list[str], Collection[str]], Collection[str]]
"""Given the names of all sheets and of the hidden ones, those to read."""


def _visible(names: list[str], hidden: Collection[str]) -> list[str]:
    return [name for name in names if name not in hidden]


def read_workbook(data: bytes, path: FilePath, choose: SheetPicker = _visible) -> list[Sheet]:
    """Each chosen sheet that has something in it. A formula gives the value that was saved with it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            contents, markups = _survey(archive, path, choose)
            comments = {name: comments_on(archive, contents.parts[name]) for name in markups}
            data = transitional(data, archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that it drops.
            sheets, doubt = _sheets(data, path, contents, markups)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise fault(path, None, f"the workbook is damaged or cut short ({str(error)[:80]})") from None
    if doubt:
        warn(path, None, f"{doubt}; if so, recalculate the workbook in a spreadsheet and save it")
    return [replace(sheet, comments=comments[sheet.name]) for sheet in sheets]


def _survey(
    archive: zipfile.ZipFile, path: FilePath, choose: SheetPicker
) -> tuple[Contents, dict[str, Markup]]:
    """Check the limits before any time goes into parsing."""
    if sum(member.file_size for member in archive.infolist()) > text.MAX_FILE_BYTES:
        raise too_large(path, unpacked=True)
    if "[Content_Types].xml" not in archive.namelist():
        raise fault(path, None, "this archive is not an .xlsx workbook; unpack it, or save it as .xlsx")
    contents, markups, room = contents_of(archive), {}, MAX_CELLS
    for name in choose(list(contents.parts), contents.hidden):
        markups[name] = markup_of(archive.read(contents.parts[name]), room)
        room -= markups[name].cells
        if room < 0 or markups[name].last_row > _MAX_ROWS:
            raise _too_many_cells(path)
    return contents, markups


def _too_many_cells(path: FilePath) -> InputError:
    return fault(path, None, f"beyond the limit of {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows")


def _sheets(
    data: bytes, path: FilePath, contents: Contents, markups: dict[str, Markup]
) -> tuple[list[Sheet], str]:
    with_formulas = [name for name, markup in markups.items() if markup.has_formulas]
    formulas = {
        (name, number, at)
        for name, number, cells in (_grid(data, path, with_formulas, False) if with_formulas else ())
        for at, cell in enumerate(cells)
        if cell.data_type == "f"
    }
    grids: dict[str, dict[int, list[Cell]]] = {name: {} for name in markups}
    struck: dict[str, set[tuple[int, int]]] = {name: set() for name in markups}
    zeros, any_calculated = [], False
    for name, number, cells in _grid(data, path, markups, True):
        values = [_value(cell) for cell in cells]
        struck[name].update(
            (number, at)
            for at, cell in enumerate(cells)
            if values[at] != "" and _is_styled(cell) and cell.font.strike
        )
        for at, cell in enumerate(cells if name in with_formulas else ()):
            if (name, number, at) not in formulas:
                continue
            if cell.value is None and cell.data_type == "n":
                values[at] = Uncalculated("=?")
            elif values[at] == 0:
                zeros.append((values, at))
            else:
                any_calculated = True
        if any(value != "" for value in values):
            grids[name][number] = values
    doubt = "calculation is set to manual, so formulas may be out of date" * (
        contents.is_manual and bool(formulas)
    )
    # Libraries that cannot calculate save each formula as 0, and ask for a calculation on opening.
    if contents.awaits_calculation and not any_calculated:
        for values, at in zeros:
            values[at] = Uncalculated("=?")
    elif zeros and (contents.awaits_calculation or not any_calculated):
        doubt = "formulas that are saved as 0 are read as 0, but may never have been calculated"
    sheets = [
        replace(
            _sheet(path, name, grid, markups[name], name in contents.hidden), struck=frozenset(struck[name])
        )
        for name, grid in grids.items()
    ]
    return [sheet for sheet in sheets if sheet.rows], doubt


def _grid(
    data: bytes, path: FilePath, names: Collection[str], saved_values: bool
) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    from openpyxl import load_workbook

    cell_count = 0
    book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)
    with closing(book):
        for name in names:
            book[name].reset_dimensions()  # Some writers state a size that is wrong.
            for number, cells in enumerate(book[name].iter_rows(), 1):
                # The survey's count holds only for markup as spreadsheets write it.
                cell_count += len(cells) + 1
                if cell_count > MAX_CELLS or number > _MAX_ROWS:
                    raise _too_many_cells(path)
                yield name, number, cells


def _is_styled(cell: Any) -> bool:
    """Some writers name a style that they never define."""
    try:
        return bool(cell.has_style and cell.number_format and cell.font)
    except IndexError:
        return False


def _value(cell: Any) -> Cell:
    value = cell.value
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else tidy(str(value).replace("_x000D_", "").replace("_x000A_", "\n"))
    if not (unit := _is_styled(cell) and _unit_shown(cell.number_format)):
        return float(value)
    measure = Measure(value)
    measure.unit = unit
    return measure


@lru_cache(256)
def _unit_shown(number_format: str) -> str:
    """As in `[$€-2] #,##0.00`, `0 "kg"` or `0%`."""
    shown = re.sub(r"\[\$([^]-]*)[^]]*]|\[[^]]*]|[_*].", r"\1", number_format.partition(";")[0])
    text = re.sub(r'(?<![a-z])[#0?][#0?.,]*|General|["\\()]', "", shown).strip()
    return text if text == "%" else split_unit(f"1 {text}".strip())[1]


def _sheet(path: FilePath, name: str, grid: dict[int, list[Cell]], markup: Markup, hidden: bool) -> Sheet:
    merged = _spread_merged(grid, markup.merged, path) if markup.merged else frozenset()
    return Sheet(
        path,
        [Row(number, cells) for number, cells in grid.items()],
        name=name,
        hidden=hidden,
        hidden_rows=markup.hidden_rows,
        hidden_columns=markup.hidden_columns,
        merged=merged,
    )


def _spread_merged(
    grid: dict[int, list[Cell]], ranges: list[Range], path: FilePath
) -> frozenset[tuple[int, int]]:
    """Give each cell of a merged range the value that is shown across it.

    A title or note stays one cell. So does a cell that is merged with an empty row or column to look larger.
    """
    numbers = sorted(grid)
    columns = sorted({at for cells in grid.values() for at, cell in enumerate(cells) if cell != ""})
    spread: list[tuple[int, int, Cell]] = []
    for rows, span in ranges:
        first = Row(rows.start, grid.get(rows.start, ()))
        value = first.cell(span.start)
        if value == "" or (len(rows) == 1 and len(first.filled()) == 1 and not is_number(value)):
            continue
        across = columns[bisect_left(columns, span.start) : bisect_left(columns, span.stop)]
        for number in numbers[bisect_left(numbers, rows.start) : bisect_left(numbers, rows.stop)]:
            spread += ((number, at, value) for at in across if (number, at) != (rows.start, span.start))
            if len(spread) > MAX_CELLS:
                raise _too_many_cells(path)
    for number, at, value in spread:
        grid[number] += [""] * (at + 1 - len(grid[number]))
        grid[number][at] = value
    return frozenset((number, at) for number, at, _ in spread)
