"""The file that `check` is given as a plan: a result, or a table of flows in CSV, a workbook or JSON."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from otnode.errors import InputError, did_you_mean
from otnode.fields import first
from otnode.formats import flow_tables
from otnode.formats.delimited import read_delimited
from otnode.formats.flow_tables import Entry, Names
from otnode.formats.headings import folded, role_of, words_of
from otnode.formats.json_text import parse_json
from otnode.formats.options import Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, tidy
from otnode.formats.tables.blocks import tables_on
from otnode.formats.tables.headers import find_header, labels_of
from otnode.formats.tables.matrix import find_matrix
from otnode.formats.tables.totals import value_of
from otnode.formats.text import FilePath, decode, fault, read_bytes, warn
from otnode.formats.vocabulary import PLAN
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
    entries = _entries(sheets, problem, chosen)
    if not any(entry.flow for entry in entries) and any(node.supply for node in problem.nodes):
        warn(path, None, "this plan ships nothing; is it the right table, and has it been filled in?")
    return entries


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
    sheets = [table for sheet in sheets for table in _tables_with_flows(sheet, problem, names)]
    if not any(flow_tables.list_header(sheet, chosen) for sheet in sheets):
        found = (flow_tables.ends_by_content(sheet, names, pairs) for sheet in sheets)
        chosen = {**next(filter(None, found), {}), **chosen}
    headers = [(sheet, flow_tables.list_header(sheet, chosen)) for sheet in sheets]
    lists = [(sheet, header) for sheet, header in headers if header]
    with_flows = [(sheet, header) for sheet, header in lists if flow_tables.has_flow_column(header, chosen)]
    # Our own summary and nodes can have a number where a matrix would have an id.
    ours = {"Summary", "Nodes"} if any(sheet.name == "Summary" for sheet in sheets) else set()
    others = [sheet for sheet, header in headers if not header and sheet.name not in ours]
    matrices = [(sheet, header) for sheet in others if (header := flow_tables.matrix_header(sheet, names))]
    if not with_flows and matrices:
        return flow_tables.read_matrix(*_only(matrices), names, pairs, problem.assignment)
    if not lists:
        raise sheets[0].fault(
            None,
            "found no plan: neither the headings from, to and flow, nor a matrix with the problem's node ids "
            "along its top and side; name the columns with --plan-column NAME=ROLE",
        )
    # A list of nothing but the problem's own columns is its arcs.
    others_too = [each for each in lists if not all(role_of(text, {}) for text in each[1].texts() if text)]
    used, header = _only(with_flows or others_too or lists)
    entries = flow_tables.read_list(used, header, names, chosen, problem.assignment)
    for sheet, header in matrices:
        # A workbook of ours has the plan twice, and its user may have edited the other one.
        if sheet.name == "Matrix" and _in_use(
            flow_tables.read_matrix(sheet, header, names, pairs, problem.assignment)
        ) != _in_use(entries):
            raise sheet.fault(
                None, f"its flows differ from those of sheet {used.name!r}; choose with --plan-sheet"
            )
    return entries


def _tables_with_flows(sheet: Sheet, problem: Problem, names: Names) -> list[Sheet]:
    """A plan may share its sheet with the problem. A matrix that has the problem's own costs is not it."""
    tables = tables_on(sheet, {})
    costs = {(arc.tail, arc.head): abs(first(arc.cost)) for arc in problem.arcs if arc.capacity != 0}

    def has_costs(table: Sheet) -> bool:
        if not (matrix := find_matrix(table, {})):
            return False
        cells = ((row, at) for row in matrix.rows for at in matrix.columns if value_of(row.cell(at), table))
        found = [
            (matrix.row_name(r), matrix.header.text(at), value_of(r.cell(at), table) or 0) for r, at in cells
        ]
        same = [
            costs[pair] == abs(value)
            for one, other, value in found
            for ends in ((one, other), (other, one))
            if (pair := names.entry(*ends, 0, None, "")[:2]) in costs
        ]
        return len(same) > 1 and all(same)

    others = [table for table in tables if not has_costs(table)]
    is_shared = len(others) < len(tables) or any(find_header(table, {}) for table in tables[1:])
    return others if others and is_shared else [sheet]


def _only(found: Sequence[tuple[Sheet, Row]]) -> tuple[Sheet, Row]:
    def is_titled(sheet: Sheet, header: Row) -> bool:
        labels = [header.text(header.filled()[0]), *labels_of(sheet, header)[:-1]]
        return any(PLAN.intersection(words_of(label)) for label in labels)

    likely = [(sheet, header) for sheet, header in found if folded(sheet.name) in _PLAN_SHEETS] or found
    likely = [each for each in likely if is_titled(*each)] or likely
    if likely[1:]:
        is_by_sheet = len({sheet.name for sheet, _ in likely}) > 1
        titles = some_of([sheet.name if is_by_sheet else sheet.extent() for sheet, _ in likely], quoted=True)
        advice = "choose with --plan-sheet" if is_by_sheet else "give the right one the title Plan"
        raise fault(likely[0][0].path, None, f"each of {titles} could be the plan; {advice}")
    return likely[0]


def _in_use(entries: Sequence[Entry]) -> Counter[tuple[str, str, float]]:
    return Counter((entry.tail, entry.head, entry.flow) for entry in entries if entry.flow)
