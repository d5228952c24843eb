"""A result as an Excel workbook: a summary, the flows and nodes, and a schedule or a matrix."""

import io
import re
from contextlib import suppress
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from otnode import schedule
from otnode.errors import RunError
from otnode.formats.digits import Digits
from otnode.formats.highlights import bottleneck, shortfalls, upgrades
from otnode.formats.result_rows import (
    ARC_COLUMNS,
    node_rows,
    plan_columns,
    plan_rows,
    schedule_rows,
    time_columns,
)
from otnode.formats.result_rows import Rows as Rows
from otnode.formats.text import workbook_text
from otnode.result import Result
from otnode.wording import arc_name, in_periods

# Excel's own limits on a sheet.
MAX_ROWS, MAX_COLUMNS = 2**20, 2**14
MAX_CELL_CHARACTERS = 32_767
LEAST_MATRIX_FILL = 0.5
"""With fewer of its cells standing for arcs, a matrix is mostly blank, and a list says it better."""
MOST_LISTED = 20
"""The summary names this many sinks and arcs. The other sheets have them all."""
NARROWEST, WIDEST = 10, 60
ROWS_THAT_SET_WIDTHS = 200


def result_workbook(result: Result) -> bytes:
    """A result that is not usable has no flows, prices or cost here."""
    digits = Digits(result)
    sheets = {"Summary": _summary(result, digits)}
    if result.usable and result.periods > 1:
        every = schedule.series_of(result)
        if len(every) + len(result.nodes) < MAX_COLUMNS:
            sheets["Schedule"] = schedule_rows(result, digits, every)
    if result.usable:
        sheets |= _flows_and_devices(result, digits)
    sheets["Nodes"] = node_rows(result, digits)
    if result.usable and not schedule.is_open(result) and (matrix := _matrix(result, digits)):
        sheets["Matrix"] = matrix
    for name, rows in sheets.items():
        if len(rows) > MAX_ROWS:
            raise RunError(
                f"a sheet has room for {MAX_ROWS:,} rows, too few for the {name.lower()}; use .csv or .json"
            )
    return workbook_bytes(sheets)


def workbook_bytes(sheets: dict[str, Rows]) -> bytes:
    book, content = Workbook(write_only=True), io.BytesIO()
    try:
        for name, rows in sheets.items():
            _add_sheet(book, name, rows)
        book.save(content)
    except Exception as error:
        # Where lxml is installed openpyxl writes with it, and a failed write is an error of lxml's own.
        if not (isinstance(error, OSError) or type(error).__name__ == "SerialisationError"):
            raise
        for sheet in book.worksheets:
            _abandon(sheet)
        cause = getattr(error, "strerror", None) or error
        raise RunError(
            f"cannot write the temporary files that a workbook needs ({cause}); "
            "make room, set TMPDIR to another folder, or use .csv or .json"
        ) from None
    return content.getvalue()


def _abandon(sheet: Any) -> None:
    """Left open, a sheet's two streams would fail again when they are collected, each with a traceback."""
    for stream in (sheet._rows, sheet._writer):
        with suppress(Exception):
            stream.close()


def _summary(result: Result, digits: Digits) -> Rows:
    rows: Rows = [("status", result.status), ("usable", "yes" if result.usable else "no")]
    rows += [("message", result.message)] * bool(result.message)
    rows += [("stale", "yes")] * result.stale
    if result.usable:
        rows += [("cost", digits.cost(result.cost)), ("objective", digits.cost(result.objective))]
        rows += [("unmet", digits.quantity(result.unmet))]
    rows += [("imbalance", float(f"{result.imbalance:.1g}")), ("gap", float(f"{result.gap:.1g}"))]
    rows += [("rounds", result.rounds), ("method", result.method), ("gamma", result.gamma)]
    rows += [("entropy", result.entropy)] * bool(result.entropy)
    rows += [("periods", result.periods), ("start", result.start)] * (result.periods > 1)
    rows += [
        *(("behind", node) for node in result.behind[:MOST_LISTED]),
        *(("warning", w) for w in result.warnings),
    ]
    names = schedule.period_names(result)
    lists: dict[tuple[str, str], Rows] = {
        ("goes short", "short by"): [
            (each.node, each.unmet, *[f"in {in_periods(list(each.by_step), names)}"] * (result.periods > 1))
            for each in shortfalls(result, digits)
        ],
        ("bottleneck", "capacity"): [
            (arc_name(arc.tail, arc.head, arc.index), arc.capacity) for arc in bottleneck(result, digits)
        ],
        ("worth enlarging", "saves per unit"): [
            (arc_name(arc.tail, arc.head, arc.index), saving) for arc, saving in upgrades(result, digits)
        ],
    }
    for headings, entries in lists.items():
        if entries:
            more = len(entries) - MOST_LISTED
            rows += [(), headings, *entries[:MOST_LISTED], *[(f"and {more} more",)] * (more > 0)]
    return rows


def _flows_and_devices(result: Result, digits: Digits) -> dict[str, Rows]:
    """The CSV file's rows on two sheets, without what the sheet of nodes has."""
    columns, when = plan_columns(result), time_columns(result)
    of_arcs = (*ARC_COLUMNS, *("received", "lost") * ("lost" in columns), *when)
    places = [columns.index(name) for name in of_arcs]
    flows: Rows = [of_arcs]
    devices: Rows = [("node", "kind", "index", "name", "amount", "max", "cost", "total", *when)]
    of_devices = ("kind", "index", "name", "flow", "capacity", "cost", "total", *when)
    room_for_idle = len(result.flows) * result.periods < MAX_ROWS
    for row in plan_rows(result, digits):
        tail, head, flow = row[:3]
        if not (tail and head):
            devices.append((tail or head, *(row[columns.index(name)] for name in of_devices)))
        elif flow or room_for_idle:
            flows.append([row[place] for place in places])
    return {"Flows": flows} | ({"Devices": devices} if devices[1:] else {})


def _matrix(result: Result, digits: Digits) -> Rows:
    """The plan of a problem that has the shape of a cost matrix. A blank cell is a route that is closed."""
    tails, heads = {arc.tail for arc in result.flows}, {arc.head for arc in result.flows}
    cells = len(tails) * len(heads)
    if not cells or tails & heads or any(arc.index for arc in result.flows):
        return []
    if len(result.flows) < LEAST_MATRIX_FILL * cells:
        return []
    flows = {(a.tail, a.head): digits.flow(a) for a in result.flows if a.capacity != 0 or a.flow}
    down, across = [n for n in result.nodes if n.id in tails], [n for n in result.nodes if n.id in heads]
    corner = "from \\ to"
    # A cost matrix lists its rows first, so this keeps one that had a row per sink the way it was.
    if len(result.flows) == cells and result.nodes[0].id in heads:
        down, across, corner = across, down, "to \\ from"
        flows = {(head, tail): flow for (tail, head), flow in flows.items()}
    if len(across) + 2 > MAX_COLUMNS or len(down) + 2 > MAX_ROWS:
        return []
    return [
        (corner, *(node.id for node in across), "total"),
        *((row.id, *(flows.get((row.id, node.id)) for node in across), digits.moved(row)) for row in down),
        ("total", *(digits.moved(node) for node in across)),
    ]


def _add_sheet(book: Any, name: str, rows: Rows) -> None:
    sheet, bold = book.create_sheet(name), Font(bold=True)
    widths: dict[int, int] = {}
    for row in rows[:ROWS_THAT_SET_WIDTHS]:
        for column, value in enumerate(row, 1):
            widths[column] = max(widths.get(column, NARROWEST), len(str(value)) + 2)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(width, WIDEST)
    if name != "Summary":
        sheet.freeze_panes = "B2" if name in ("Matrix", "Schedule") else "A2"

    def text_cell(text: str, is_heading: bool) -> Any:
        # Excel reads _x0041_ as an A, unless its underscore is written that way too.
        escaped = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", workbook_text(text))
        cell = WriteOnlyCell(sheet, escaped[:MAX_CELL_CHARACTERS])
        # The type keeps =1+1 from being a formula, and the format keeps 007 as text when it is edited.
        cell.data_type, cell.number_format = "s", "@"
        if is_heading:
            cell.font = bold
        return cell

    for place, row in enumerate(rows):
        is_heading = not place or not rows[place - 1]
        sheet.append([text_cell(value, is_heading) if isinstance(value, str) else value for value in row])
