"""From the files that a user names to a problem. Content tells the format; a name only breaks ties."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from otnode.errors import InputError, ProblemError, enough_memory
from otnode.fields import each
from otnode.formats.delimited import read_delimited
from otnode.formats.dimacs import read_dimacs
from otnode.formats.draft import why_nothing_ships
from otnode.formats.graphs.attributes import attributed_problem
from otnode.formats.graphs.graphml import declared_encoding, read_graphml
from otnode.formats.graphs.node_link import is_node_link, read_node_link
from otnode.formats.json_text import parse_json
from otnode.formats.options import Columns, Options
from otnode.formats.problem_file import read_problem_file
from otnode.formats.sheet import Sheet
from otnode.formats.tables.assembly import problem_in
from otnode.formats.tables.frames import sheet_of
from otnode.formats.tables.inventory import Inventory
from otnode.formats.tables.selection import Names, Selection
from otnode.formats.text import (
    STANDARD_INPUT,
    FilePath,
    decode,
    fault,
    printable,
    read_bytes,
    read_standard_input,
    warn,
)
from otnode.formats.tntp import read_tntp
from otnode.formats.workbook import read_workbook
from otnode.problem import Problem
from otnode.records import is_frame, is_series
from otnode.wording import amount, count

_SAMPLE_CHARACTERS = 2**16
_SIGNS = {
    "TNTP": re.compile(r"^[ \t]*<(NUMBER OF|END OF METADATA|TOTAL OD FLOW)", re.M | re.I),
    "JSON": re.compile(r'\A\s*+(\{|\[\s*+[\[{"\]])'),
    "GraphML": re.compile(r"\A\s*+<(\?xml|!|(\w+:)?graphml)"),
    "DIMACS": re.compile(r"^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", re.M | re.I),
}
_MODELS = re.compile(r"^[ \t]*(param\b[^\n,]*:|set \w+ *:=|ENDATA$)", re.M)
_SUFFIXES = {
    ".json": "JSON",
    ".graphml": "GraphML",
    ".xml": "GraphML",
    ".tntp": "TNTP",
    ".min": "DIMACS",
    ".asn": "DIMACS",
    ".dmx": "DIMACS",
    ".dimacs": "DIMACS",
}


@dataclass(frozen=True)
class _Source:
    path: FilePath
    format: str
    text: str = ""
    sheets: Sequence[Sheet] = ()


@enough_memory("reading the problem")
def read(
    *paths: FilePath | Any,
    columns: Columns | None = None,
    no_bound: str | float | None = None,
    ignore_capacities: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: Names = None,
    range: Names = None,
    relays: bool = False,
    assignment: bool = False,
    maximize: bool = False,
    hidden: Literal["read", "skip"] | None = None,
    dash: Literal["closed", "zero"] | None = None,
    struck: Literal["read", "skip"] | None = None,
    no_route: str | float | None = None,
    two_way: bool = False,
    series: str | None = None,
    periods: int | None = None,
    congestion: bool = False,
    report: Callable[[str], object] | None = None,
) -> Problem:
    """Read one problem from JSON, DIMACS, TNTP, GraphML, CSV, TSV or xlsx files, given in any order.

    "-" is standard input, and a pandas frame or series is a table. The keywords are the command's flags:
    `columns` maps headings to roles, as in {"Imbalance": "demand"}. `sheet` and `range` may be lists.
    A fault raises `InputError`, and whatever is ignored or assumed gives an `InputWarning`.
    For tables and graphs, `report` (such as `print`) is given the lines that say what was read.
    """
    if not paths:
        raise InputError("give at least one file to read")
    if sum(map(_is_standard_input, paths)) > 1:
        raise InputError("standard input can be read only once; put the tables in it one under another")
    options = Options.checked(
        columns,
        no_bound,
        decimal,
        relays=relays,
        assignment=assignment,
        maximize=maximize,
        hidden=hidden,
        dash=dash,
        struck=struck,
        no_route=no_route,
        two_way=two_way,
        series=series,
        periods=periods,
        congestion=congestion,
    )
    selection = Selection(sheet, range, hidden, struck)
    sources = [_load(path, number, encoding, selection) for number, path in enumerate(paths, 1)]
    problem, tables = _problem(sources, options, selection)
    try:
        problem = problem.as_assignment() if assignment else problem
    except ProblemError as error:
        raise fault(sources[0].path, None, error.cause) from None
    if cause := why_nothing_ships(problem, maximize):
        warn(sources[0].path, None, f"{cause}, so a plan would ship nothing")
    if report and tables:
        report(printable(f"Read {'; '.join(tables)}."))
        report(_totals(problem, maximize))
    problem = problem.without_capacities() if ignore_capacities else problem
    return problem.maximizing() if maximize else problem


def _totals(problem: Problem, maximize: bool) -> str:
    amounts = [
        x * problem.periods / len(each(node.supply)) for node in problem.nodes for x in each(node.supply)
    ]
    supply, demand = sum(x for x in amounts if x > 0), sum(-x for x in amounts if x < 0)
    closed = sum(arc.capacity == 0 for arc in problem.arcs)
    arcs = f"{len(problem.arcs):,} arc{'s' * (len(problem.arcs) != 1)}" + f" ({closed:,} closed)" * bool(
        closed
    )
    gains = "; the costs are gains" * maximize
    totals = f"supply {amount(supply)} and demand {amount(demand)}"
    totals += f" over {problem.periods:,} periods" * (problem.periods > 1)
    devices = {
        "offer": sum(len(node.offers) for node in problem.nodes),
        "bid": sum(len(node.bids) for node in problem.nodes),
        "store": sum(node.storage is not None for node in problem.nodes),
    }
    totals += "".join(f", and {count(number, kind)}" for kind, number in devices.items() if number)
    return f"That is {len(problem.nodes):,} nodes and {arcs}, with {totals}{gains}."


def _is_standard_input(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and os.fspath(path) == "-"


def _load(path: Any, number: int, encoding: str | None, selection: Selection) -> _Source:
    if is_frame(path) or is_series(path):
        sheet = sheet_of(path, f"frame {number}")
        if not sheet.rows:
            raise sheet.fault(None, "the table is empty")
        return _Source(sheet.path, "table", sheets=[sheet])
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file or a pandas frame, not {type(path).__name__}")
    path, data = (
        (STANDARD_INPUT, read_standard_input()) if _is_standard_input(path) else (path, read_bytes(path))
    )
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, path, partial(selection.sheets_of, path))
        if not sheets:
            raise fault(path, None, "the chosen sheets are empty" if selection else "the workbook is empty")
        return _Source(path, "table", sheets=sheets)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old .xls or a locked workbook; save it as plain .xlsx or CSV")
    text = decode(data, path, encoding or declared_encoding(data))
    if not text or text.isspace():
        raise fault(path, None, "the file is empty")
    if _MODELS.search(text, 0, _SAMPLE_CHARACTERS) and (":=" in text or "," not in text):
        raise fault(
            path, None, "this is for a modelling language such as AMPL or MPS; save its tables as CSV"
        )
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    by_content = (name for name, sign in _SIGNS.items() if sign.search(text, 0, _SAMPLE_CHARACTERS))
    return _Source(path, next(by_content, _SUFFIXES.get(suffix, "table")), text)


def _problem(sources: Sequence[_Source], options: Options, selection: Selection) -> tuple[Problem, list[str]]:
    """The problem, and words for each table or graph that went into it."""
    tables = [source for source in sources if source.format == "table"]
    others = [source for source in sources if source.format != "table"]
    if options.congestion and not any(source.format == "TNTP" for source in others):
        _mention_unused(sources[0].path, {"--congestion": True})
    if not others:
        found = Inventory(_sheets(tables, options, selection), options)
        return problem_in(found), found.summary
    first = next((source for source in others if source.format != "TNTP"), others[0])
    path, text = first.path, first.text
    for_tables = {
        "--decimal": options.decimal,
        "--sheet or --range": selection,
        "--dash": options.dash,
        "--series": options.series,
    }
    _mention_unused(path, {"--no-route": options.no_route, "--two-way": options.two_way})
    # Node coordinates in a .txt file carry no sign of being TNTP.
    if first.format == "TNTP" and all(source.text for source in sources):
        _mention_unused(path, for_tables | {"--column": options.columns})
        return read_tntp([(source.path, source.text) for source in sources], options), []
    document = parse_json(text, path) if first.format == "JSON" else None
    is_graph = first.format == "GraphML" or is_node_link(document)
    if len(others) > 1 or (tables and not is_graph):
        advice = "give it alone, or with tables of supplies" if is_graph else "give it alone"
        raise fault(path, None, f"this {first.format} file cannot be combined with the others; {advice}")
    _mention_unused(path, {} if tables else for_tables)
    if is_graph:
        graph = read_graphml(text, path) if document is None else read_node_link(document, text, path)
        return attributed_problem(graph, _sheets(tables, options, selection) if tables else [], options)
    _mention_unused(path, {"--column": options.columns})
    if first.format == "DIMACS":
        return read_dimacs(text, path, options), []
    _mention_unused(path, {"--no-bound": options.no_bound})
    return read_problem_file(document, text, path, options), []


def _sheets(tables: Sequence[_Source], options: Options, selection: Selection) -> list[Sheet]:
    groups = [table.sheets or [read_delimited(table.text, table.path, options.columns)] for table in tables]
    sheets = selection.cut([sheet for group in groups for sheet in group])
    for table in tables:
        if not any(sheet.rows for sheet in sheets if sheet.path == table.path):
            raise fault(table.path, None, "the table is empty")
    return [sheet for sheet in sheets if sheet.rows]


def _mention_unused(path: FilePath, flags: Mapping[str, object]) -> None:
    for flag, value in flags.items():
        if value:
            warn(path, None, f"{flag} has no effect on this format")
