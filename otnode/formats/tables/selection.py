"""--sheet, --range, --hidden and --struck: which cells are read at all."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from otnode.errors import InputError, did_you_mean
from otnode.formats.options import Options
from otnode.formats.sheet import Row, Sheet, column_letters, column_of
from otnode.formats.text import FilePath, printable, warn
from otnode.wording import some_of

Names = str | Iterable[str] | None
_RANGE = re.compile(r"(?:(.+)!)?\$?([A-Z]{1,3})\$?([1-9]\d{0,8})?:\$?([A-Z]{1,3})\$?([1-9]\d{0,8})?", re.I)


@dataclass(frozen=True)
class _Area:
    text: str
    owner: str
    """A sheet or a file, or nothing."""
    rows: range
    columns: range

    @classmethod
    def parse(cls, text: str) -> "_Area":
        found = _RANGE.fullmatch(text.strip())
        if not found:
            raise InputError(printable(f"--range takes cells such as A1:D9 or Costs!A1:D9, not {text!r}"))
        top, bottom = sorted((int(found[3] or 1), int(found[5] or 10**9)))
        left, right = sorted((column_of(found[2]), column_of(found[4])))
        return cls(text, (found[1] or "").strip("'"), range(top, bottom + 1), range(left, right + 1))


class Selection:
    def __init__(self, sheets: Names, ranges: Names, hidden: str | None, struck: str | None) -> None:
        names = _as_list(sheets)
        with_cells = [name for name in names if "!" in name and _RANGE.fullmatch(name)]
        self._sheets = [name for name in names if name not in with_cells]
        self._areas = [_Area.parse(text) for text in (*_as_list(ranges), *with_cells)]
        self._hidden, self._struck = hidden, struck
        self._seen: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._sheets or self._areas)

    def sheets_of(self, path: FilePath, names: list[str], hidden: Collection[str]) -> list[str]:
        """Once any sheet of a workbook is named, only the named ones are read."""
        self._seen += names
        wanted = {name.casefold() for name in (*self._sheets, *(area.owner for area in self._areas))}
        if named := [name for name in names if name.casefold() in wanted]:
            return named
        unread = [name for name in names if name in hidden and self._hidden != "read"]
        if unread and self._hidden is None:
            sheets = f"sheet{'s' * (len(unread) > 1)} {some_of(unread, quoted=True)}"
            warn(path, None, f"ignored the hidden {sheets} (see --hidden read|skip)")
        return [name for name in names if name not in unread]

    def cut(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        files = [name for sheet in sheets if not sheet.name for name in _names_of(sheet)]
        self._check_exist("--sheet", self._sheets, self._seen)
        self._check_exist("--range", [area.owner for area in self._areas if area.owner], self._seen + files)
        named = [sheet for sheet in sheets if sheet.name.casefold() in map(str.casefold, self._sheets)]
        meant = named or [sheet for sheet in sheets if sheet.name] or sheets
        parts = []
        for sheet in sheets:
            names = [name.casefold() for name in _names_of(sheet)] + [""] * any(sheet is one for one in meant)
            areas = [area for area in self._areas if area.owner.casefold() in names]
            for area in areas:
                if not area.owner and len(meant) > 1:
                    example = f"--range '{_names_of(sheet)[0]}!{area.text}'"
                    raise InputError(printable(f"say which sheet or file the range is in, as in {example}"))
            parts += [_within(sheet, area) for area in areas] or [sheet]
        return [_without_marked(part, self._hidden == "skip", self._struck == "skip") for part in parts]

    @staticmethod
    def _check_exist(flag: str, names: Iterable[str], present: list[str]) -> None:
        for name in names:
            if name.casefold() not in map(str.casefold, present):
                hint = did_you_mean(name, present) or f"; there are {some_of(present, quoted=True)}"
                cause = (
                    f"{flag} names {name!r}, which is not there{hint if present else '; no file has sheets'}"
                )
                raise InputError(printable(cause))


def mention_marks(sheet: Sheet, rows: Sequence[Row], columns: Collection[int], options: Options) -> None:
    """Cells in use that their author has set apart: struck out, commented on, or hidden."""
    for row in rows if sheet.struck or sheet.comments else ():
        for at in columns:
            if (row.number, sheet.left + at) in sheet.struck and options.struck is None:
                cause = f"{sheet.address(row, at)} is struck out"
                raise sheet.fault(
                    row, f"{cause}; give --struck skip to leave such cells out, or --struck read"
                )
            if comment := sheet.comments.get((row.number, sheet.left + at)):
                sheet.warn(row, f"{sheet.address(row, at)} is read in spite of its comment {comment[:80]!r}")
    if options.hidden:
        return
    # They may be old data that was put out of sight, or live data under a filter.
    numbers = (
        [str(row.number) for row in rows if row.number in sheet.hidden_rows] if sheet.hidden_rows else []
    )
    letters = [column_letters(sheet.left + at) for at in columns if sheet.left + at in sheet.hidden_columns]
    for what, names in (("row", numbers), ("column", letters)):
        if names:
            hidden = f"hidden {what}{'s' * (len(names) > 1)} {some_of(names)}"
            sheet.warn(None, f"read the {hidden} like any other; give --hidden skip or --hidden read")


def _as_list(names: Names) -> list[str]:
    if names is None or isinstance(names, str):
        return [] if names is None else [names]
    if not isinstance(names, Iterable):
        raise InputError(f"a sheet or a range is given by its name, not as {names!r}")
    return [str(name) for name in names]


def _names_of(sheet: Sheet) -> list[str]:
    return [sheet.name] if sheet.name else list(dict.fromkeys((Path(sheet.path).name, str(sheet.path))))


def _within(sheet: Sheet, area: _Area) -> Sheet:
    part = sheet.part(
        (row for row in sheet.rows if row.number in area.rows), area.columns.start, area.columns.stop
    )
    if not part.rows:
        raise sheet.fault(None, f"there is nothing in the range {area.text}")
    return part


def _without_marked(sheet: Sheet, hidden: bool, struck: bool) -> Sheet:
    if not (hidden or struck):
        return sheet

    def is_skipped(row: Row, column: int) -> bool:
        is_hidden = row.number in sheet.hidden_rows or column in sheet.hidden_columns
        return (hidden and is_hidden) or (struck and (row.number, column) in sheet.struck)

    shown = (
        Row(row.number, ["" if is_skipped(row, at) else c for at, c in enumerate(row.cells, sheet.left)])
        for row in sheet.rows
    )
    return sheet.part(row for row in shown if row.filled())
