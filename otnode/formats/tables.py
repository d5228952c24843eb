"""A table of arcs and a table of nodes, told apart by their headings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from otnode.errors import InputError
from otnode.formats import headings
from otnode.formats.cost_matrix import find_matrix, read_matrix
from otnode.formats.draft import Draft, Fields
from otnode.formats.numbers import evident_mark
from otnode.formats.options import Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet
from otnode.problem import Problem
from otnode.wording import some_of

_NOT_NUMBERS = ("from", "to", "id", "two_way")
_BOUNDS = ("capacity", "lower", "throughput")
_YES_OR_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0", ""), False
)
_TOTALS = ("total", "totals", "sum", "grandtotal")


@dataclass
class _Table:
    sheet: Sheet
    header: Row
    rows: list[Row]
    columns: dict[str, int]

    def numeric_texts(self) -> Iterator[str]:
        return self.sheet.texts_in(self.rows, [at for r, at in self.columns.items() if r not in _NOT_NUMBERS])


def read_tables(sheets: Sequence[Sheet], options: Options) -> Problem:
    top = [text for sheet in sheets for row in sheet.rows[:MAX_HEADER_ROW] for text in row.texts()]
    headings.check_chosen_exist(options.columns, top, sheets[0].path)
    found = [(sheet, _find_header(sheet, options.columns)) for sheet in sheets]
    # Beside a table of arcs, a row that starts with "demand" is only a node of that name.
    if not any(header and header[0] == "arcs" for _, header in found):
        for sheet in sheets:
            if matrix := find_matrix(sheet, options.columns):
                for other in sheets:
                    if other is not sheet:
                        other.warn(None, "ignored, because a cost matrix is a whole problem")
                return read_matrix(matrix, options)
    tables: dict[str, _Table] = {}
    unknown = [sheet for sheet, header in found if header is None]
    for sheet, header in found:
        if header is not None:
            kind, row = header
            if kind in tables:
                raise sheet.fault(row, f"a second table of {kind}; give one of arcs and one of nodes")
            tables[kind] = _table(sheet, kind, row, options.columns)
    for sheet in unknown:
        if len(tables) < 2 or not sheet.name:
            raise _unrecognised(sheet)
        sheet.warn(None, "ignored, because it has no headings of arcs or nodes")
    if "nodes" not in tables:
        raise sheets[0].fault(None, "this is a table of arcs; also give a table of nodes (id, supply)")
    if "arcs" not in tables:
        cause = "this is a table of nodes; also give a table of arcs (from, to, cost)"
        raise sheets[0].fault(None, f"{cause}, or add a 'demand' row if it is a cost matrix")
    return _problem(tables["arcs"], tables["nodes"], options)


def _find_header(sheet: Sheet, chosen: Mapping[str, str]) -> tuple[str, Row] | None:
    """The row near the top that has the most headings, so that a title cannot pass for it."""
    best, most = None, 0
    for row in sheet.rows[:MAX_HEADER_ROW]:
        roles = {headings.role_of(text, chosen) for text in row.texts() if text}
        if {"from", "to"} <= roles:
            kind, count = "arcs", len(roles.intersection(headings.ARC_ROLES))
        elif roles & {"id", "supply", "demand"} and len(row.cells) > 1:
            kind, count = "nodes", len(roles.intersection(headings.NODE_ROLES))
        else:
            continue
        if count > most:
            best, most = (kind, row), count
    return best


def _unrecognised(sheet: Sheet) -> InputError:
    if not sheet.rows:
        return sheet.fault(None, "the table is empty")
    row = max(sheet.rows[:MAX_HEADER_ROW], key=lambda row: sum(cell != "" for cell in row.cells))
    return sheet.fault(
        row,
        "found no headings of arcs (from, to, cost) or nodes (id, supply) "
        f"in {some_of(row.texts(), quoted=True)}; add them, or name the columns with --column NAME=ROLE",
    )


def _table(sheet: Sheet, kind: str, header: Row, chosen: Mapping[str, str]) -> _Table:
    names, place = header.texts(), sheet.place(header)
    roles = headings.ARC_ROLES if kind == "arcs" else headings.NODE_ROLES
    columns = headings.assign_roles(names, roles, chosen, sheet.path, place)
    rows = sheet.rows_under(header)
    if not rows:
        raise sheet.fault(header, f"the table of {kind} has headings but no rows")
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell != ""}
    unused = [at for at, name in enumerate(names) if at not in columns.values() and (name or at in filled)]
    if kind == "nodes" and "id" not in columns:
        if not unused or unused[0] > min(columns.values(), default=0):
            raise sheet.fault(header, "no column holds the node ids; name it with --column NAME=id")
        columns["id"] = unused.pop(0)
        if names[columns["id"]]:
            sheet.warn(header, f"nothing is called 'id', so {names[columns['id']]!r} is read as the id")
    unused_names = [names[at] or f"unnamed column {at + 1}" for at in unused]
    among = f" among {some_of(unused_names, quoted=True)}" if unused else ""
    if kind == "arcs" and "cost" not in columns:
        raise sheet.fault(header, f"found no cost column{among}; name it with --column NAME=cost")
    if kind == "nodes" and not columns.keys() & {"supply", "demand"}:
        raise sheet.fault(
            header,
            f"found no supply or demand column{among}; give --column NAME=supply if sources are "
            "positive, or --column NAME=demand if sinks are",
        )
    headings.mention_ignored(unused_names, "column", chosen, sheet.path, place)
    return _Table(sheet, header, rows, columns)


def _problem(arcs: _Table, nodes: _Table, options: Options) -> Problem:
    arc_mark, node_mark = evident_mark(arcs.numeric_texts()), evident_mark(nodes.numeric_texts())
    # Two files saved alike come from one locale, so either may settle the other's decimal mark.
    alike = arcs.sheet.delimiter == nodes.sheet.delimiter
    arcs.sheet.decimal = options.decimal or arc_mark or (node_mark if alike else None)
    nodes.sheet.decimal = options.decimal or node_mark or (arc_mark if alike else None)
    draft = Draft(nodes.sheet.path)
    _read_arcs(arcs, draft, options)
    ends = {arc[end] for arc in draft.arcs for end in ("from", "to")}
    for row in nodes.rows:
        id_ = row.text(nodes.columns["id"])
        if id_ not in ends and headings.folded(id_) in _TOTALS:
            nodes.sheet.warn(row, "ignored this row of totals")
            continue
        fields = _fields(nodes, row, options)
        fields["supply"] = fields.get("supply", 0.0) - fields.pop("demand", 0.0)
        if id_ not in ends and sum(cell != "" for cell in row.cells) == 1:
            nodes.sheet.warn(row, f"ignored {id_[:40]!r}, which has no values and no arcs")
        else:
            draft.add_node(fields, nodes.sheet.place(row), nodes.sheet.path)
    return draft.problem()


def _read_arcs(arcs: _Table, draft: Draft, options: Options) -> None:
    sheet, warned = arcs.sheet, False
    for row in arcs.rows:
        if not row.text(arcs.columns["to"]) and headings.folded(row.text(arcs.columns["from"])) in _TOTALS:
            sheet.warn(row, "ignored this row of totals")
            continue
        fields = _fields(arcs, row, options)
        if (capacity := fields.get("capacity", 0)) < 0:
            cause = f"the capacity is {capacity:g}; if that means unlimited, give --no-bound={capacity:g}"
            raise sheet.fault(row, cause)
        if (lower := fields.get("lower", 0)) < 0 and not warned:
            sheet.warn(row, f"a lower bound of {lower:g} lets flow run backwards (see --no-bound={lower:g})")
            warned = True
        draft.add_arc(fields, sheet.place(row), sheet.path)


def _fields(table: _Table, row: Row, options: Options) -> Fields:
    sheet = table.sheet
    sheet.check_width(row, table.header)
    fields: Fields = {}
    for role, column in table.columns.items():
        text = row.text(column)
        if role == "two_way":
            if text.casefold() not in _YES_OR_NO:
                raise sheet.fault(row, f"two_way should be yes or no, not {text[:40]!r}")
            fields[role] = _YES_OR_NO[text.casefold()]
        elif role in _NOT_NUMBERS:
            if not text:
                raise sheet.fault(row, f"the {role!r} cell is empty")
            fields[role] = text
        elif role in _BOUNDS:
            if text and not options.means_no_bound(text):
                bound = sheet.number(row, column, role, "; if it means no bound, name it with --no-bound")
                if not options.means_no_bound(bound):
                    fields[role] = bound
        elif text or role == "cost":
            fields[role] = sheet.number(row, column, role)
    return fields
