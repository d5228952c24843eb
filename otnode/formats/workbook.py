"""Excel workbooks (.xlsx) to sheets."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from otnode.errors import InputError
from otnode.formats import text
from otnode.formats.sheet import Cell, Row, Sheet, tidy
from otnode.formats.text import FilePath, fault, too_large

# Empty cells count too: a tiny file can name a far corner of the grid.
MAX_CELLS = 20_000_000
_MAX_ROWS = 2**20


def read_workbook(data: bytes, path: FilePath) -> list[Sheet]:
    """Every visible sheet that has something in it. A formula gives the value that was saved with it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > text.MAX_FILE_BYTES:
                raise too_large(path, unpacked=True)
            if "[Content_Types].xml" not in archive.namelist():
                raise fault(
                    path, None, "this archive is not an .xlsx workbook; unpack it, or save it as .xlsx"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that it drops.
            return _sheets(data, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise fault(path, None, f"the workbook is damaged or cut short ({str(error)[:80]})") from None


def _sheets(data: bytes, path: FilePath) -> list[Sheet]:
    sheets: dict[str, Sheet] = {}
    formulas: set[tuple[str, int, int]] = set()
    for name, number, cells in _grid(data, path, saved_values=False):
        formulas.update((name, number, at) for at, cell in enumerate(cells) if cell.data_type == "f")
        _add_row(sheets, path, name, number, cells)
    if formulas:
        sheets = {}
        for name, number, cells in _grid(data, path, saved_values=True):
            for at, cell in enumerate(cells):
                # Left alone, such a cell would pass for an empty one: no supply, or no limit.
                if cell.value is None and cell.data_type == "n" and (name, number, at) in formulas:
                    cause = "a formula has no saved value; open the workbook in a spreadsheet and save it"
                    raise fault(path, f"sheet {name!r}, row {number}", cause)
            _add_row(sheets, path, name, number, cells)
    return list(sheets.values())


def _grid(data: bytes, path: FilePath, saved_values: bool) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    from openpyxl import load_workbook

    cell_count = 0
    book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)
    with closing(book):
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some writers state a size that is wrong.
            for number, cells in enumerate(sheet.iter_rows(), 1):
                cell_count += len(cells) + 1
                if cell_count > MAX_CELLS or number > _MAX_ROWS:
                    raise fault(path, None, f"beyond the limit of {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows")
                yield sheet.title, number, cells


def _add_row(
    sheets: dict[str, Sheet], path: FilePath, name: str, number: int, cells: tuple[Any, ...]
) -> None:
    values = [_value(cell.value) for cell in cells]
    if any(value != "" for value in values):
        if name not in sheets:
            sheets[name] = Sheet(path, [], name=name)
        sheets[name].rows.append(Row(number, values))


def _value(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))
