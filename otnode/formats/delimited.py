"""CSV, TSV and text in aligned columns to a sheet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import accumulate, groupby, islice

from otnode.errors import InputError
from otnode.formats.headings import meaning_of, role_of
from otnode.formats.sheet import MAX_HEADER_ROW, PaddedDash, Row, Sheet, is_number, tidy
from otnode.formats.text import FilePath, fault

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 2**18
# The Accounting format saves 0 as " -   " and 6 as " 6.00 ". Columns aligned by hand are equally wide.
_ACCOUNTING_ZERO = "-   "
_ACCOUNTING_NUMBER = re.compile(r"\d[.,]\d\d $")
_RULE = re.compile(r"^[ \t|+:]*+[-=─]{3}[-=─ \t|+:]*+$|^```\w*$", re.M)
"""A line drawn under the headings, or a fence around the table, as in Markdown."""


def read_delimited(text: str, path: FilePath, columns: Mapping[str, str]) -> Sheet:
    lines = text.split("\n") if "  " in text and '"' not in text else []
    if stated := re.match(r'"?sep=([^\w\n"])"?[^\w\n]*\n', text, re.I):
        delimiter, text = stated[1], "\n" + text[stated.end() :]
    else:
        text = _RULE.sub("", text)
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate, columns))
        (headings, split), spaced = _fit(sample, delimiter, columns), _fit(sample, " ", columns)
        # A comma in a title or in a number splits a few rows, and shows no heading.
        if spaced[1] > 1 and (not split or (not headings and delimiter == "," and _is_spaced(sample))):
            delimiter = " "
    rows = list(_rows(text, delimiter, path))
    if delimiter == " " and lines and not stated:
        rows = _aligned(rows, lines)
    return Sheet(path, _with_corner(rows, delimiter, columns), delimiter)


def _is_spaced(sample: str) -> bool:
    """Whether most lines have a word, spaces and then a number, and no comma outside of a number."""
    lines = [line for line in sample.split("\n", MAX_HEADER_ROW)[:-1] if line.strip()]
    fitting = sum(bool(re.search(r"\S  +\d", line)) and not re.search(r"\D,|,\D", line) for line in lines)
    return 2 * fitting > len(lines)


def _aligned(rows: list[Row], lines: list[str]) -> list[Row]:
    """Cut each table where all its lines have a space, so that cells may be empty and names have spaces."""
    cut, blanks_above = [], list(accumulate(not line.strip() for line in lines))
    for _, group in groupby(rows, lambda row: blanks_above[row.number - 1]):
        table = list(group)
        # A title or a note is one phrase, and may lie across the columns.
        wide = {row.number: line for row in table if "  " in (line := lines[row.number - 1].rstrip())}
        if not wide:
            cut += table if table[1:] else [Row(table[0].number, [tidy(lines[table[0].number - 1])])]
            continue
        wide |= {r.number: lines[r.number - 1] for r in table if _is_full(r, table)}
        spans = _column_spans([wide[number] for number in sorted(wide)])
        cells = {number: [tidy(line[span]) for span in spans] for number, line in wide.items()}
        is_aligned = len(spans) <= max(len(row.cells) for row in table) and not any(
            "  " in cell or (" " in cell and all(map(is_number, cell.split())))
            for row in cells.values()
            for cell in row
        )
        titled = (Row(row.number, cells.get(row.number) or [tidy(lines[row.number - 1])]) for row in table)
        cut += titled if is_aligned else table
    return cut


def _is_full(row: Row, table: list[Row]) -> bool:
    """Whether a line with single spaces belongs to the table all the same, as its widest line does."""
    widest = max(len(each.filled()) for each in table[1:MAX_HEADER_ROW] or table)
    return row.has_numbers() if row is not table[0] else widest - 1 <= len(row.filled()) <= widest


def _column_spans(lines: list[str]) -> list[slice]:
    """One space parts two columns only if each has cells, and the right one has a heading."""
    used = {at for line in lines for at, character in enumerate(line) if character != " "}
    spans: list[slice] = []
    for word in re.finditer("x+", "".join("x" if at in used else " " for at in range(max(used) + 1))):
        span = slice(*word.span())
        if spans and spans[-1].stop == span.start - 1:
            has_cells = (any(line[side].strip() for line in lines[1:]) for side in (spans[-1], span))
            if not (lines[0][span].strip() and all(has_cells)):
                span = slice(spans.pop().start, span.stop)
        spans.append(span)
    return spans


def _with_corner(rows: list[Row], delimiter: str, columns: Mapping[str, str]) -> list[Row]:
    """R's `write.table` puts no heading above the rows' names, so its header is one cell short."""
    if len(rows) < 2 or rows[0].cell(0) == "":
        return rows
    header, body = rows[0], rows[1:]
    widths = {len(header.cells) + 1}
    if delimiter == " " and len(body) > 1 and role_of(body[-1].text(0), columns) in ("supply", "demand"):
        widths.add(len(body[-1].cells))
    if any(len(row.cells) not in widths for row in body) or body[0].cell(len(header.cells)) == "":
        return rows
    names = [row.text(0) for row in body]
    # Under a heading such as From, the spare cell is a value that a delimiter has split.
    has_corner = role_of(header.text(0), columns) in ("from", "to", "id") or (
        delimiter == "," and meaning_of(header.text(0), columns).role in ("from", "to", "id")
    )
    is_counted = all(map(str.isdigit, names)) and (delimiter != "," or not is_number(body[0].cell(1)))
    if len(set(names)) < len(names) or (has_corner and not is_counted):
        return rows
    return [Row(header.number, ["", *header.cells]), *body]


def _fit(sample: str, delimiter: str, columns: Mapping[str, str]) -> tuple[int, int]:
    """Titles and decimal commas mislead `csv.Sniffer`; the right delimiter is the one that shows headings."""
    headings, split_rows = 0, 0
    with suppress(InputError):
        for row in islice(_rows(sample, delimiter, ""), MAX_HEADER_ROW):
            if len(row.cells) > 1:
                headings = max(headings, sum(role_of(text, columns) is not None for text in row.texts()))
                split_rows += 1
    return headings, split_rows


def _rows(text: str, delimiter: str, path: FilePath) -> Iterator[Row]:
    # A last line that only an unclosed quote can swallow. Strict mode would refuse a space after a quote.
    lines = io.StringIO(f"{text}\n\0")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise fault(path, f"row {number}", "a quote opens here and is never closed")
            tidied = [tidy(cell) for cell in cells]
            if _ACCOUNTING_ZERO in cells and any(map(_ACCOUNTING_NUMBER.search, cells)):
                tidied = [PaddedDash("-") if cell == _ACCOUNTING_ZERO else tidy(cell) for cell in cells]
            if any(tidied):
                yield Row(number, tidied)
            number = reader.line_num + 1
    except csv.Error as error:
        raise fault(path, f"row {number}", f"{error}; is a quote left open?") from None
