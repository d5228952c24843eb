"""What openpyxl's streaming reader leaves out of a sheet: its size, merges, comments and what is hidden."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass

from defusedxml.ElementTree import fromstring

from otnode.formats.sheet import column_of

_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
_COLUMNS = re.compile(rb"<(?:\w+:)?col\b([^>]*)>")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)""")
_REFERENCE = re.compile(rb"""r=["']([A-Z]{1,3})\d""")
_IS_HIDDEN = re.compile(rb"""\bhidden=["'](?:1|true)""")
_MAX_COLUMNS = 2**14
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")

Range = tuple[range, range]
"""Row numbers, and columns counted from 0."""


@dataclass(frozen=True)
class Markup:
    cells: int
    """Empty ones included, up to the last of each row. The count stops once it is over the limit."""
    last_row: int
    has_formulas: bool
    merged: list[Range]
    hidden_rows: frozenset[int]
    hidden_columns: frozenset[int]


@dataclass(frozen=True)
class Contents:
    parts: dict[str, str]
    """The member of the archive that holds each sheet."""
    hidden: frozenset[str]
    awaits_calculation: bool
    """A library wrote it, and left the formulas to the first spreadsheet that opens it."""
    is_manual: bool
    """Formulas are not recalculated, even on saving."""


def contents_of(archive: zipfile.ZipFile) -> Contents:
    book = next(part for kind, part in _links(archive, "").values() if kind == "officeDocument")
    links, parts, hidden, calculation = _links(archive, book), {}, set(), {}
    for element in fromstring(archive.read(book)).iter():
        if element.tag.endswith("}calcPr"):
            calculation = element.attrib
        elif element.tag.endswith("}sheet"):
            kind, part = links.get(next((v for k, v in element.items() if k.endswith("}id")), ""), ("", ""))
            if kind == "worksheet":
                parts[element.attrib["name"]] = part
            if element.get("state", "visible") != "visible":
                hidden.add(element.attrib["name"])
    is_manual = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in ("0", "false")
    return Contents(parts, frozenset(hidden), calculation.get("fullCalcOnLoad") in ("1", "true"), is_manual)


def transitional(data: bytes, archive: zipfile.ZipFile) -> bytes:
    """The workbook in the namespaces that openpyxl knows. Strict OOXML has others, for the same cells."""
    if not _STRICT.search(archive.read("_rels/.rels")):
        return data
    rewritten = io.BytesIO()
    with zipfile.ZipFile(rewritten, "w") as copy:
        for name in archive.namelist():
            copy.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return rewritten.getvalue()


def comments_on(archive: zipfile.ZipFile, sheet: str) -> dict[tuple[int, int], str]:
    """By row number and column."""
    comments = {}
    for kind, part in _links(archive, sheet).values():
        for comment in fromstring(archive.read(part)).iterfind(".//{*}comment") if kind == "comments" else ():
            if cell := re.match(r"([A-Z]+)(\d+)", comment.get("ref", "")):
                # A threaded comment is saved after a long notice for older spreadsheets.
                text = "".join(comment.itertext()).rpartition("Comment:")[2]
                comments[int(cell[2]), column_of(cell[1])] = " ".join(text.split())
    return comments


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    folder, name = posixpath.split(part)
    if (links := posixpath.join(folder, "_rels", f"{name}.rels")) not in archive.namelist():
        return {}
    return {
        link.attrib["Id"]: (
            link.attrib["Type"].rpartition("/")[2],
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in fromstring(archive.read(links))
    }


def markup_of(xml: bytes, most_cells: int) -> Markup:
    """This searches the bytes, which takes a small share of the time that parsing them would."""
    cells, number, start, hidden_rows = 0, 0, 0, set()
    for row in _ROW.finditer(xml):
        cells += _width(xml, start, row.start()) if start else 0
        following = _attribute(b"r", row[1]) or number + 1
        cells, number, start = cells + max(following - number, 1), following, row.end()
        if _IS_HIDDEN.search(row[1]):
            hidden_rows.add(number)
        if cells > most_cells:
            break
    data_end = max(xml.rfind(b"sheetData>"), start)
    if start and cells <= most_cells:
        cells += _width(xml, start, data_end)
    hidden_columns = {
        column
        for found in _COLUMNS.findall(xml, 0, max(xml.find(b"sheetData"), 0))
        if _IS_HIDDEN.search(found)
        for column in range(_attribute(b"min", found) - 1, min(_attribute(b"max", found), _MAX_COLUMNS))
    }
    merged = [
        (range(int(top), int(bottom) + 1), range(column_of(left.decode()), column_of(right.decode()) + 1))
        for left, top, right, bottom in _MERGED.findall(xml, data_end)
    ]
    has_formulas = any(sign in xml for sign in (b"<f>", b"<f ", b":f>", b":f "))
    return Markup(cells, number, has_formulas, merged, frozenset(hidden_rows), frozenset(hidden_columns))


def _attribute(name: bytes, attributes: bytes) -> int:
    found = re.search(rb"\b" + name + rb"""=["'](\d{1,9})""", attributes)
    return int(found[1]) if found else 0


def _width(xml: bytes, start: int, end: int) -> int:
    """A cell may leave out its reference, and then follows the one before."""
    last = _REFERENCE.match(xml, max(xml.rfind(b" r=", start, end) + 1, start))
    return column_of(last[1].decode()) + 1 if last else xml.count(b"<c", start, end)
