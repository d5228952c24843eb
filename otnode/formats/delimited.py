"""CSV and TSV text to a sheet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

from otnode.errors import InputError
from otnode.formats.headings import role_of
from otnode.formats.sheet import MAX_HEADER_ROW, PaddedDash, Row, Sheet, tidy
from otnode.formats.text import FilePath, fault

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 2**18
# The Accounting format saves 0 as " -   " and 6 as " 6.00 ". Columns aligned by hand are equally wide.
_ACCOUNTING_ZERO = "-   "
_ACCOUNTING_NUMBER = re.compile(r"\d[.,]\d\d $")


def read_delimited(text: str, path: FilePath, columns: Mapping[str, str]) -> Sheet:
    if stated := re.match(r'"?sep=([^\w\n"])"?[^\w\n]*\n', text, re.I):
        delimiter, text = stated[1], "\n" + text[stated.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate, columns))
        if not _fit(sample, delimiter, columns)[1] and _fit(sample, " ", columns)[0] > 1:
            delimiter = " "
    return Sheet(path, list(_rows(text, delimiter, path)), delimiter)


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
