"""A user's own flows: a table with a row per arc, a matrix, or a dict."""

import numbers
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

from otnode.errors import InputError
from otnode.formats.headings import folded, meaning_of, role_of, side_of, without_unit, words_of
from otnode.formats.numbers import evident_mark, plain_number, whole_number
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet, is_number, tidy
from otnode.formats.tables.totals import names_a_total
from otnode.formats.text import workbook_text
from otnode.formats.vocabulary import RELATIONS
from otnode.formats.writing import csv_text
from otnode.problem import MAX_MAGNITUDE
from otnode.wording import some_of

ROLES = ("from", "to", "flow", "index", "ignore")
_FLOW_HEADINGS = "flow flows quantity qty amount shipped shipment units volume load plan planned"
_MARGINS = (
    "unmet",
    "shipped",
    "sent",
    "received",
    "delivered",
    "assigned",
    "used",
    "unused",
    "slack",
    "left",
)
_TICKS = ("x", "✓", "✔", "✗", "×", "yes", "y", "true", "*")
_DEVICES = ("offer", "bid", "charge", "discharge", "level")
_NOTHING = ("", "-", "\u2013", "\u2014", ".", "no", "n", "false")


class Entry(NamedTuple):
    tail: str
    head: str
    flow: float
    parallel: int | None = None
    """The arc's `index`, if the table gives one."""
    place: str = ""


class Names:
    """Finds a node by any spelling that a table may have for its id."""

    def __init__(self, ids: Iterable[str]) -> None:
        ids = list(ids)
        # Later entries win, so an id as it stands beats another's respelling.
        self._ids = {tidy(write(id_)): id_ for write in (csv_text, workbook_text, str) for id_ in ids}
        alike: defaultdict[str | float, list[str]] = defaultdict(list)
        for id_ in ids:
            alike[_loosely(id_)].append(id_)
        self._loose = {spelling: found[0] for spelling, found in alike.items() if len(found) == 1}

    def find(self, text: str, side: str) -> str | None:
        """`side` is "supply" or "demand", which tells apart a row and a column of one name."""
        for spelling in (text, text.replace("_x005F_", "_"), f"{text} ({side})"):
            if spelling in self._ids:
                return self._ids[spelling]
        return self._loose.get(_loosely(text)) or self._loose.get(_loosely(f"{text} ({side})"))

    def knows(self, text: str) -> bool:
        return bool(self.find(text, "supply") or self.find(text, "demand"))

    def entry(self, tail: str, head: str, flow: float, index: int | None, place: str) -> Entry:
        return Entry(self.find(tail, "supply") or tail, self.find(head, "demand") or head, flow, index, place)


def _loosely(text: str) -> str | float:
    """People type a name in any case, and a spreadsheet turns 007 into 7 and 1e5 into 100000."""
    value = plain_number(text)
    return text.casefold() if value is None else value


def _role(heading: str, chosen: Mapping[str, str]) -> str | None:
    if folded(heading) in chosen:
        return chosen[folded(heading)]
    name = without_unit(heading)
    return "flow" if name in _FLOW_HEADINGS.split() else "index" if name == "index" else role_of(heading, {})


def _is_margin(text: str) -> bool:
    """Whether it heads the sums, amounts or signs that people keep around a plan."""
    is_amount = meaning_of(text, {}).role in ("supply", "demand", "capacity", "cost", "gain")
    return is_amount or names_a_total(text) or without_unit(text) in _MARGINS or text in RELATIONS


def list_header(sheet: Sheet, chosen: Mapping[str, str]) -> Row | None:
    """The headings of a table with a row per arc. `chosen` has roles by folded heading."""
    for row in sheet.rows[:MAX_HEADER_ROW]:
        if {"from", "to"} <= {_role(text, chosen) for text in row.texts() if text}:
            return row
    return None


def ends_by_content(sheet: Sheet, names: Names, pairs: set[tuple[str, str]]) -> dict[str, str]:
    """Under the user's own headings, the two columns whose cells are the ends of the problem's arcs."""
    for place, header in enumerate(sheet.rows[:MAX_HEADER_ROW]):
        if len(header.filled()) < 2 or header.has_numbers():
            continue
        rows = sheet.rows[place + 1 :][:MAX_HEADER_ROW]
        columns = [at for at in header.filled() if not names.knows(header.text(at))]
        columns = [at for at in columns if any(names.knows(row.text(at)) for row in rows)]
        fits = {
            (tail, head): sum(names.entry(r.text(tail), r.text(head), 0, None, "")[:2] in pairs for r in rows)
            for tail, head in permutations(columns, 2)
        }
        if fits and 2 * max(fits.values()) >= len(rows) > 0:
            tail, head = max(fits, key=lambda ends: fits[ends])
            return {folded(header.text(tail)): "from", folded(header.text(head)): "to"}
    return {}


def has_flow_column(header: Row, chosen: Mapping[str, str]) -> bool:
    return any(_role(text, chosen) == "flow" for text in header.texts())


def read_list(
    sheet: Sheet, header: Row, names: Names, chosen: Mapping[str, str], assignment: bool
) -> list[Entry]:
    """In an assignment, a row with no flow is one match."""
    columns = _columns(sheet, header, chosen, assignment)
    rows = sheet.rows_under(header)
    if not rows:
        raise sheet.fault(header, "the table has headings but no flows")
    amounts = [columns["flow"]] if "flow" in columns else []
    sheet.decimal = sheet.decimal or evident_mark(sheet.texts_in(rows, amounts))
    entries = []
    # Our own file has rows for offers, bids and storage too, whose amounts follow from the arcs' flows.
    kind = header.texts().index("kind") if "kind" in header.texts() else None
    for row in rows:
        sheet.check_width(row, header)
        if (
            kind is not None
            and row.text(kind) in _DEVICES
            and not all(row.text(columns[end]) for end in ("from", "to"))
        ):
            continue
        tail, head = row.text(columns["from"]), row.text(columns["to"])
        is_total = any(names_a_total(end) and not names.knows(end) for end in (tail, head))
        if is_total or not (tail and head):
            is_note = len(row.filled()) == 1 and row.filled() != amounts
            if not is_note and (tail or head) and not is_total:
                raise sheet.fault(row, f"the {'to' if tail else 'from'!r} cell is empty")
            sheet.warn(row, "ignored this row of notes or totals")
            continue
        index = row.text(columns["index"]) if "index" in columns else ""
        if index and whole_number(index) is None:
            raise sheet.fault(row, f"the index {index[:40]!r} should count parallel arcs from 0")
        flow = _flow(sheet, row, amounts[0], assignment) if amounts else 1.0
        entries.append(names.entry(tail, head, flow, whole_number(index), sheet.place(row)))
    return entries


def _columns(sheet: Sheet, header: Row, chosen: Mapping[str, str], assignment: bool) -> dict[str, int]:
    headings = header.texts()
    roles = [_role(text, chosen) if text else "ignore" for text in headings]
    columns: dict[str, int] = {}
    for role in ROLES[:-1]:
        fitting = [at for at, found in enumerate(roles) if found == role]
        named = [at for at in fitting if folded(headings[at]) in chosen]
        fitting = named or [at for at in fitting if without_unit(headings[at]) == role] or fitting
        if fitting[1:]:
            choices = some_of([headings[at] for at in fitting], quoted=True)
            raise sheet.fault(
                header, f"each of {choices} could be the {role}; choose with --plan-column NAME={role}"
            )
        if fitting:
            columns[role] = fitting[0]
    # A data frame's row numbers come first, and have nothing to do with parallel arcs.
    if columns.get("index") == 0 and folded(headings[0]) not in chosen:
        del columns["index"]
    if "flow" not in columns:
        unknown = [at for at, role in enumerate(roles) if role in (None, "x")]
        rows = [row for row in sheet.rows if row.number > header.number]
        unknown = [
            at
            for at in unknown
            if any(is_number(r.cell(at)) or r.text(at).casefold() in _TICKS for r in rows)
        ]
        if assignment and all(
            any(row.text(at).casefold() not in (*_TICKS, *_NOTHING, "0", "1") for row in rows)
            for at in unknown
        ):
            return columns
        if len(unknown) != 1:
            cause = f"found no flow column among {some_of(headings, quoted=True)}"
            raise sheet.fault(header, f"{cause}; name it with --plan-column NAME=flow")
        if meaning_of(headings[unknown[0]], {}).role != "amount":
            sheet.warn(header, f"nothing is called 'flow', so {headings[unknown[0]]!r} is read as the flow")
        columns["flow"] = unknown[0]
    return columns


def _flow(sheet: Sheet, row: Row, column: int, ticks: bool) -> float:
    if ticks and row.text(column).casefold() in _TICKS:
        return 1.0
    flow = 0.0 if row.text(column).casefold() in _NOTHING else sheet.number(row, column, "flow")
    if abs(flow) > MAX_MAGNITUDE:
        raise sheet.fault(
            row, f"the flow {row.text(column)[:40]!r} is beyond the limit of ±{MAX_MAGNITUDE:g}"
        )
    return flow


def matrix_header(sheet: Sheet, names: Names) -> Row | None:
    """The first row that is mostly ids, above other rows that each have one."""
    for place, row in enumerate(sheet.rows[:-1][:MAX_HEADER_ROW]):
        side = _side_column(sheet.rows[place + 1 :], names)
        texts = (text for at, text in enumerate(row.texts()) if at != side)
        across = [text for text in texts if text and (names.knows(text) or not _is_margin(text))]
        known = [text for text in across if names.knows(text)]
        if known and 2 * len(known) >= len(across):
            return row
    return None


def _side_column(rows: Sequence[Row], names: Names) -> int:
    """Where the rows' ids are: the first column, unless only another has names, as opposed to numbers."""
    rows = rows[:MAX_HEADER_ROW]
    first = min(next(at for at, cell in enumerate(row.cells) if cell != "") for row in rows)
    named = Counter(
        at
        for row in rows
        for at, text in enumerate(row.texts())
        if plain_number(text) is None and names.knows(text)
    )
    return named.most_common(1)[0][0] if named and first not in named else first


def read_matrix(
    sheet: Sheet, header: Row, names: Names, pairs: set[tuple[str, str]], assignment: bool
) -> list[Entry]:
    """Rows send and columns receive, unless more of the flows fall on the problem's `pairs` the other way."""
    below = [row for row in sheet.rows if row.number > header.number and row.cells != header.cells]
    start = _side_column(below or [header], names)

    def is_node(text: str) -> bool:
        return names.knows(text) or bool(text and not _is_margin(text))

    rows = [row for row in below if is_node(row.text(start))]
    columns = []
    for at, text in enumerate(header.texts()):
        if at == start or not is_node(text):
            continue
        if names.knows(text) or any(char.isdigit() for row in rows for char in row.text(at)):
            columns.append(at)
        else:
            sheet.warn(header, f"ignored the column {text[:40]!r}, which has no numbers")
    # Our own matrix ends in totals, even when a node is called "total" too.
    if (
        "\\" in header.text(start)
        and rows
        and columns
        and rows[-1].text(start) == header.text(columns[-1]) == "total"
    ):
        rows, columns = rows[:-1], columns[:-1]
    sheet.decimal = sheet.decimal or evident_mark(sheet.texts_in(rows, columns))
    # Beside numbers, an x is a route that is closed. With no number at all, it is a tick.
    ticks = not any(is_number(row.cell(at)) and row.text(at) != "0" for row in rows for at in columns)
    if ticks and not assignment and any(row.text(at).casefold() in _TICKS for row in rows for at in columns):
        raise sheet.fault(header, "the plan has ticks but no amounts; write each flow, or give --assignment")
    cells = []
    for row in rows:
        sheet.check_width(row, header)
        flows = (
            (at, 0.0 if row.text(at).casefold() == "x" and not ticks else _flow(sheet, row, at, ticks))
            for at in columns
        )
        cells += [(row.text(start), header.text(at), flow, sheet.place(row)) for at, flow in flows if flow]
    upright = [names.entry(down, across, flow, None, place) for down, across, flow, place in cells]
    turned = [names.entry(across, down, flow, None, place) for down, across, flow, place in cells]
    ways = (
        (turned, upright)
        if side_of(next(iter(words_of(header.text(start))), "")) == "demand"
        else (upright, turned)
    )
    return max(ways, key=lambda entries: sum(entry[:2] in pairs for entry in entries))


def entries_of(flows: Mapping[Any, Any]) -> list[Entry]:
    """From `flows[tail][head]` as networkx has it, multigraphs too, or from `flows[tail, head]`."""
    return [Entry(str(tail), str(head), _number(tail, head, flow)) for tail, head, flow in _triples(flows)]


def _triples(flows: Mapping[Any, Any]) -> Iterator[Sequence[Any]]:
    for key, value in flows.items():
        if isinstance(value, Mapping):
            for head, flow in value.items():
                yield from ((key, head, x) for x in (flow.values() if isinstance(flow, Mapping) else [flow]))
        elif isinstance(key, tuple) and len(key) == 2:
            yield *key, value
        else:
            raise InputError(
                f"flows must be flows[tail][head] or flows[tail, head], and {key!r:.60} fits neither"
            )


def _number(tail: object, head: object, flow: object) -> float:
    if not isinstance(flow, numbers.Real) or isinstance(flow, bool) or not abs(float(flow)) <= MAX_MAGNITUDE:
        raise InputError(
            f"the flow from {tail!r:.60} to {head!r:.60} should be a finite number, not {flow!r:.60}"
        )
    return float(flow)
