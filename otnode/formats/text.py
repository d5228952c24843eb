"""Bytes on disk to text, however the file was saved, and text made safe to show."""

import codecs
import gzip
import io
import os
import re
import sys
import warnings
import zlib
from pathlib import Path

from otnode.errors import InputError, InputWarning
from otnode.formats.code_pages import guess_code_page

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
STANDARD_INPUT = "standard input"

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 2**16


def workbook_text(cell: str) -> str:
    """Spell out control characters, and the others that XML cannot hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda found: printable(found[0]), cell)


def printable(text: str) -> str:
    """`text` on one line, with anything that a terminal would act on spelt out as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def fault(path: FilePath, place: int | str | None, cause: str) -> InputError:
    """The error for a file. `place` is a line number, or words such as "row 3"."""
    return InputError(_located(path, place, cause))


def warn(path: FilePath, place: int | str | None, note: str) -> None:
    warnings.warn(_located(path, place, note), InputWarning, stacklevel=2)


def _located(path: FilePath, place: int | str | None, words: str) -> str:
    where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
    return printable(f"{os.fspath(path)}{where}: {words}")


def too_large(path: FilePath, unpacked: bool) -> InputError:
    when = " once unpacked" if unpacked else ""
    return fault(path, None, f"the file is larger than the limit of {MAX_FILE_BYTES / 2**20:g} MiB{when}")


def read_text(path: FilePath, encoding: str | None = None, *, has_flag: bool = True) -> str:
    """The text of a file, unpacked and decoded, with plain newlines."""
    return decode(read_bytes(path), path, encoding, has_flag=has_flag)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise too_large(path, unpacked=False)
            data = _read_within_limit(file, path, unpacked=False)
    except OSError as error:
        raise fault(path, None, f"cannot be read: {(error.strerror or str(error)).lower()}") from None
    return _unpacked(data, path)


def read_standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.closed:
        raise fault(STANDARD_INPUT, None, "cannot be read: it is closed")
    try:
        stream = getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())
        data = _read_within_limit(stream, STANDARD_INPUT, unpacked=False)
    except OSError as error:
        raise fault(
            STANDARD_INPUT, None, f"cannot be read: {(error.strerror or str(error)).lower()}"
        ) from None
    return _unpacked(data, STANDARD_INPUT)


def _unpacked(data: bytes, path: FilePath) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), path, unpacked=True)
    except (OSError, EOFError, zlib.error) as error:
        raise fault(path, None, f"the gzip data is damaged or cut short ({error})") from None


def _read_within_limit(stream: io.BufferedIOBase, path: FilePath, unpacked: bool) -> bytes:
    # Pipes and archives do not tell their size, so count while reading.
    gathered = io.BytesIO()
    while chunk := stream.read(2**20):
        gathered.write(chunk)
        if gathered.tell() > MAX_FILE_BYTES:
            raise too_large(path, unpacked)
    return gathered.getvalue()


def decode(data: bytes, path: FilePath, encoding: str | None = None, *, has_flag: bool = True) -> str:
    """A byte-order mark beats `encoding`, which beats detection. `has_flag` if --encoding applies."""
    advice = "save it as UTF-8" + " or give --encoding" * has_flag
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(data, path, advice)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise fault(path, line, f"this is not {encoding} text; {advice}") from None
    except (LookupError, ValueError):
        raise fault(path, None, f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    if "\0" in text:
        raise _not_text(path)
    # Old Windows tools end a file with Ctrl-Z, and text written twice through them has CR CR LF.
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def _not_text(path: FilePath) -> InputError:
    return fault(path, None, "this is not a text file in a known encoding; save it as UTF-8")


def _detect(data: bytes, path: FilePath, advice: str) -> str:
    start = data[:_SAMPLE_BYTES]
    if b"\0" in start:
        # Digits and punctuation in UTF-16 have a zero byte, always on the same side.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) < len(start) / 8:
            raise _not_text(path)
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        line_start = data.rfind(b"\n", 0, error.start) + 1
        if _is_damaged_utf8(data, line_start):
            return "utf-8"  # To be refused: a code page would garble the ids that are intact.
        guess = guess_code_page(data[line_start : line_start + _SAMPLE_BYTES], len(data) - line_start)
        if guess is None:
            raise fault(path, None, f"the encoding is unclear; {advice}") from None
        warn(path, None, f"not UTF-8, so read as {guess}; if names look wrong, {advice}")
        return guess.code_page
    return "utf-8"


def _is_damaged_utf8(data: bytes, first_bad_line: int) -> bool:
    """Text in a code page is hardly ever valid UTF-8 for whole lines, or for accented Latin letters."""
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    intact = len(text) - len(text.encode("ascii", "ignore")) - damaged
    intact_accents = len(text.encode("latin-1", "ignore")) - len(text.encode("ascii", "ignore"))
    return intact_accents >= damaged or (intact >= 2 * damaged and not data[:first_bad_line].isascii())
