"""The file that `check` is given as a plan: a result, or a table of flows in CSV, a workbook or JSON."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from otnode.errors import InputError, did_you_mean
from otnode.formats import flow_tables
from otnode.formats.delimited import read_delimited
from otnode.formats.flow_tables import Entry, Names
from otnode.formats.headings import folded
from otnode.formats.json_text import parse_json
from otnode.formats.options import Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, tidy
from otnode.formats.text import FilePath, decode, fault, read_bytes
from otnode.formats.workbook import read_workbook
from otnode.formats.writing import parse_result
from otnode.problem import Problem
from otnode.result import Result
from otnode.wording import some_of

_PLAN_SHEETS = ("flows", "flow", "plan", "shipments", "solution")


def read_plan(
    path: FilePath,
    problem: Problem,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Result | list[Entry]:
    """The content tells the format. The problem's ids tell where a matrix is, and which way round."""
    chosen, data = _chosen_roles(columns), read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(path, None, "this is an old .xls or a locked workbook; save it as plain .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = read_workbook(data, path)
    elif (text := decode(data, path, encoding)).lstrip().startswith(("{", "[")):
        document = parse_json(text, path)
        if isinstance(document, dict) and isinstance(document.get("status"), str):
            return parse_result(text, path)
        records = document.get("flows") if isinstance(document, dict) else document
        if not isinstance(records, list):
            return _nested(document, path)
        sheets = [_as_sheet(records, path)]
    else:
        sheets = [read_delimited(text, path, chosen)]
    if not any(each.rows for each in sheets):
        raise fault(path, None, "the file is empty")
    if sheet is not None:
        titles = [each.name for each in sheets]
        sheets = [each for each in sheets if each.name.casefold() == sheet.casefold()]
        if not sheets:
            raise fault(path, None, f"there is no sheet {sheet!r}{did_you_mean(sheet, titles)}")
    headings = {folded(text) for each in sheets for row in each.rows[:MAX_HEADER_ROW] for text in row.texts()}
    if absent := [name for name in chosen if name not in headings]:
        raise fault(path, None, f"--plan-column names {absent[0]!r}, which is not there")
    for each in sheets:
        each.decimal = Options.checked(None, None, decimal).decimal
    return _entries(sheets, problem, chosen)


def _chosen_roles(columns: Mapping[str, str] | Sequence[str] | None) -> dict[str, str]:
    texts = [columns] if isinstance(columns, str) else columns or ()
    pairs = texts.items() if isinstance(texts, Mapping) else (text.rpartition("=")[::2] for text in texts)
    chosen = {folded(name): role.strip().casefold() for name, role in pairs}
    if "" in chosen or not set(chosen.values()) <= set(flow_tables.ROLES):
        raise InputError(f"--plan-column takes NAME=ROLE, and the roles are {', '.join(flow_tables.ROLES)}")
    return chosen


def _nested(document: Any, path: FilePath) -> list[Entry]:
    try:
        return flow_tables.entries_of(document)
    except InputError as error:
        raise fault(path, None, f"this is neither a result nor a list of flows: {error}") from None


def _as_sheet(records: list[Any], path: FilePath) -> Sheet:
    if not all(isinstance(record, dict) for record in records):
        raise fault(path, None, 'each flow should be an object such as {"from": "a", "to": "b", "flow": 2}')
    keys = list(dict.fromkeys(key for record in records for key in record))
    cells = (
        [tidy(str("" if record.get(key) is None else record[key])) for key in keys] for record in records
    )
    rows = [Row(number, row) for number, row in enumerate([keys, *cells]) if any(row)]
    return Sheet(path, rows, ",")


def _entries(sheets: Sequence[Sheet], problem: Problem, chosen: Mapping[str, str]) -> list[Entry]:
    names, pairs = Names(node.id for node in problem.nodes), {(arc.tail, arc.head) for arc in problem.arcs}
    headers = [(sheet, flow_tables.list_header(sheet, chosen)) for sheet in sheets]
    lists = [(sheet, header) for sheet, header in headers if header]
    with_flows = [(sheet, header) for sheet, header in lists if flow_tables.has_flow_column(header, chosen)]
    # Our own summary and nodes can have a number where a matrix would have an id.
    ours = {"Summary", "Nodes"} if any(sheet.name == "Summary" for sheet in sheets) else set()
    others = [sheet for sheet, header in headers if not header and sheet.name not in ours]
    matrices = [(sheet, header) for sheet in others if (header := flow_tables.matrix_header(sheet, names))]
    if not with_flows and matrices:
        return flow_tables.read_matrix(*_only(matrices), names, pairs)
    if not lists:
        raise sheets[0].fault(
            None,
            "found no plan: neither the headings from, to and flow, nor a matrix with the problem's node ids "
            "along its top and side; name the columns with --plan-column NAME=ROLE",
        )
    used, header = _only(with_flows or lists)
    entries = flow_tables.read_list(used, header, names, chosen)
    for sheet, header in matrices:
        # A workbook of ours has the plan twice, and its user may have edited the other one.
        if sheet.name == "Matrix" and _in_use(
            flow_tables.read_matrix(sheet, header, names, pairs)
        ) != _in_use(entries):
            raise sheet.fault(
                None, f"its flows differ from those of sheet {used.name!r}; choose with --plan-sheet"
            )
    return entries


def _only(found: Sequence[tuple[Sheet, Row]]) -> tuple[Sheet, Row]:
    likely = [(sheet, header) for sheet, header in found if folded(sheet.name) in _PLAN_SHEETS] or found
    if likely[1:]:
        titles = some_of([sheet.name for sheet, _ in likely], quoted=True)
        raise fault(likely[0][0].path, None, f"each of {titles} could be the plan; choose with --plan-sheet")
    return likely[0]


def _in_use(entries: Sequence[Entry]) -> Counter[tuple[str, str, float]]:
    return Counter((entry.tail, entry.head, entry.flow) for entry in entries if entry.flow)
