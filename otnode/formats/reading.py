"""From the files that a user names to a problem. Content tells the format; a name only breaks ties."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from otnode.errors import InputError
from otnode.formats.delimited import read_delimited
from otnode.formats.dimacs import read_dimacs
from otnode.formats.graphml import declared_encoding, read_graphml
from otnode.formats.json_text import parse_json
from otnode.formats.node_link import is_node_link, read_node_link
from otnode.formats.options import Columns, Options
from otnode.formats.problem_file import read_problem_file
from otnode.formats.sheet import Sheet
from otnode.formats.tables import read_tables
from otnode.formats.text import FilePath, decode, fault, read_bytes, warn
from otnode.formats.tntp import read_tntp
from otnode.formats.workbook import read_workbook
from otnode.problem import Problem

_SAMPLE_CHARACTERS = 2**16
_SIGNS = {
    "TNTP": re.compile(r"^[ \t]*<(NUMBER OF|END OF METADATA|TOTAL OD FLOW)", re.M | re.I),
    "JSON": re.compile(r'\A\s*+(\{|\[\s*+[\[{"\]])'),
    "GraphML": re.compile(r"\A\s*+<(\?xml|!|(\w+:)?graphml)"),
    "DIMACS": re.compile(r"^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", re.M | re.I),
}
_SUFFIXES = {
    ".json": "JSON",
    ".graphml": "GraphML",
    ".xml": "GraphML",
    ".tntp": "TNTP",
    ".min": "DIMACS",
    ".dmx": "DIMACS",
    ".dimacs": "DIMACS",
}


@dataclass(frozen=True)
class _Source:
    path: FilePath
    format: str
    text: str = ""
    sheets: Sequence[Sheet] = ()


def read(
    *paths: FilePath,
    columns: Columns | None = None,
    no_bound: str | float | None = None,
    ignore_capacities: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read one problem from JSON, DIMACS, TNTP, GraphML, CSV, TSV or xlsx files, given in any order.

    `columns` maps headings to roles, as in {"Imbalance": "demand"}. `no_bound` is the value that stands
    for a missing bound, such as -1. `encoding` and `decimal` ("." or ",") settle what a file leaves open.
    A fault raises `InputError`, and whatever is ignored or assumed gives an `InputWarning`.
    """
    if not paths:
        raise InputError("give at least one file to read")
    options = Options.checked(columns, no_bound, decimal)
    problem = _problem([_load(path, encoding) for path in paths], options)
    return problem.without_capacities() if ignore_capacities else problem


def _load(path: FilePath, encoding: str | None) -> _Source:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, path)
        if not sheets:
            raise fault(path, None, "the workbook is empty")
        return _Source(path, "table", sheets=sheets)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old .xls or a locked workbook; save it as plain .xlsx or CSV")
    text = decode(data, path, encoding or declared_encoding(data))
    if not text or text.isspace():
        raise fault(path, None, "the file is empty")
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    by_content = (name for name, sign in _SIGNS.items() if sign.search(text, 0, _SAMPLE_CHARACTERS))
    return _Source(path, next(by_content, _SUFFIXES.get(suffix, "table")), text)


def _problem(sources: Sequence[_Source], options: Options) -> Problem:
    formats = {source.format for source in sources}
    first = sources[0]
    if formats == {"table"}:
        sheets = [s.sheets or [read_delimited(s.text, s.path, options.columns)] for s in sources]
        return read_tables([sheet for group in sheets for sheet in group], options)
    _mention_unused(first.path, {"--decimal": options.decimal})
    # Node coordinates in a .txt file carry no sign of being TNTP.
    if "TNTP" in formats and formats <= {"TNTP", "table"} and all(source.text for source in sources):
        _mention_unused(first.path, {"--column": options.columns})
        return read_tntp([(source.path, source.text) for source in sources], options)
    if len(sources) > 1:
        odd = next((source for source in sources if source.format not in ("table", "TNTP")), first)
        raise fault(
            odd.path, None, f"this {odd.format} file cannot be combined with the others; give it alone"
        )
    if first.format == "DIMACS":
        _mention_unused(first.path, {"--column": options.columns})
        return read_dimacs(first.text, first.path, options)
    if first.format == "GraphML":
        return read_graphml(first.text, first.path, options)
    document = parse_json(first.text, first.path)
    if is_node_link(document):
        return read_node_link(document, first.text, first.path, options)
    _mention_unused(first.path, {"--column": options.columns, "--no-bound": options.no_bound})
    return read_problem_file(document, first.text, first.path)


def _mention_unused(path: FilePath, flags: dict[str, object]) -> None:
    for flag, value in flags.items():
        if value:
            warn(path, None, f"{flag} has no effect on this format")
