"""All the tables on all the sheets. Each is taken by a step that understands it, or mentioned, or refused."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from otnode.errors import InputError
from otnode.formats.draft import Fields
from otnode.formats.numbers import evident_mark
from otnode.formats.options import Options
from otnode.formats.roles import check_chosen_exist
from otnode.formats.sheet import CLOCK_ADVICE, CLOCK_TIME, MAX_HEADER_ROW, Row, Sheet, is_number
from otnode.formats.tables import node_list
from otnode.formats.tables.blocks import tables_on
from otnode.formats.tables.headers import Header, find_header, kind_of, roles_in
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.matrices import is_empty, where
from otnode.formats.tables.matrix import Matrix, find_matrix
from otnode.formats.tables.matrix_body import sites_in_margins, trim
from otnode.formats.tables.periods import Timeline
from otnode.formats.tables.series import series_on
from otnode.formats.tables.sites import Ends, Site
from otnode.formats.text import fault
from otnode.records import without_point
from otnode.wording import some_of

_COLUMNS_WITH_NAMES = 4


@dataclass(eq=False)
class Block:
    sheet: Sheet
    header: Header | None
    """If it may be a list."""
    is_used: bool = False

    def has_numbers(self) -> bool:
        return any(row.has_numbers() for row in self.sheet.rows)

    def names(self) -> set[str]:
        """Whatever may be the id of a node here."""
        cells = (row.text(at) for row in self.sheet.rows for at in row.filled()[:_COLUMNS_WITH_NAMES])
        top = (
            text for row in self.sheet.rows[:MAX_HEADER_ROW] if not row.has_numbers() for text in row.texts()
        )
        return {without_point(text) for text in (*cells, *top) if text}


class Inventory:
    def __init__(self, sheets: Sequence[Sheet], options: Options, other_headings: Iterable[str] = ()) -> None:
        self.options, self.path = options, sheets[0].path
        parts = [part for sheet in sheets for part in tables_on(sheet, options.columns)]
        self.blocks = [Block(part, find_header(part, options.columns)) for part in parts]
        self.tables: list[Listing | Matrix] = []
        self.summary: list[str] = []
        self.timeline = Timeline()
        if options.columns:
            top = [text for part in parts for row in part.rows[:MAX_HEADER_ROW] for text in row.texts()]
            labels = [row.text(row.filled()[0]) for part in parts for row in part.rows]
            joined = [text for block in self.blocks if block.header for text in block.header.headings]
            present = dict.fromkeys(filter(None, (*other_headings, *top, *joined, *labels)))
            check_chosen_exist(options.columns, list(present), self.path)

    def keys_of_problem(self) -> Fields:
        found, wanted = self.timeline.keys(), self.options.periods
        if found and wanted not in (None, found["periods"]):
            raise fault(
                self.path, None, f"the tables have {found['periods']} periods, but --periods is {wanted}"
            )
        return self.options.of_problem() | found

    def unused(self) -> list[Block]:
        return [block for block in self.blocks if not block.is_used]

    def lists_arcs(self, block: Block) -> bool:
        return block.header is not None and kind_of(block.header.headings, self.options.columns) == "arcs"

    def lists_nodes(self, block: Block) -> bool:
        return block.header is not None and node_list.lists_nodes(
            block.sheet, block.header, self.options.columns
        )

    def matrix(self, block: Block) -> Matrix | None:
        options = self.options
        return find_matrix(block.sheet, options.columns, options.assignment) if block.has_numbers() else None

    def take(self, tables: Sequence[Listing | Matrix]) -> None:
        """Tables that are saved alike come from one locale, so any may settle another's decimal mark."""
        self.tables += tables
        for block in self.blocks:
            block.is_used |= any(block.sheet is table.sheet for table in tables)
        for table in tables:
            table.sheet.decimal = self.options.decimal or evident_mark(table.numeric_texts())
        marks = {t.sheet.delimiter: t.sheet.decimal for t in reversed(self.tables) if t.sheet.decimal}
        for table in self.tables:
            table.sheet.decimal = table.sheet.decimal or marks.get(table.sheet.delimiter)

    def take_nodes(self, ends: Ends) -> list[list[Site]]:
        """From lists of nodes, and from supplies or demands that run across the page under a row of names."""
        options, lists, across = self.options, [], []
        wide = [
            found
            for block in self.unused()
            if (found := series_on(block.sheet, ends.tails | ends.heads, options))
        ]
        self.take(wide)
        for block in self.unused():
            matrix = self.matrix(block)
            if matrix and matrix.margin_row and any(name in ends for name in matrix.column_names()):
                across += [matrix] * is_empty(matrix)
            elif self.lists_nodes(block) and (table := self._node_list(block, ends)):
                lists.append(table)
        with_amounts = [table for table in lists if node_list.has_amounts(table)]
        if lists and not with_amounts and not across and not wide and not options.assignment:
            raise node_list.no_amounts(lists[0])
        # A blank plan with the amounts round it is only a copy when there are lists as well.
        across = [matrix for matrix in across if not (matrix.rows and with_amounts)]
        self.take([*lists, *across])
        sites = [node_list.sites_in(table, ends, self.timeline, options) for table in lists]
        sites += [table.sites(self.timeline, options) for table in wide]
        for table in (*lists, *wide):
            table.mention_the_rest(options)
            self.summary.append(str(table))
        for matrix in across:
            trim(matrix, options)
            sites += sites_in_margins(matrix)
            self.summary.append(f"{' and '.join(matrix.quantity_headings())} from {where(matrix)}")
        return sites

    def _node_list(self, block: Block, ends: Ends) -> Listing | None:
        assert block.header
        roles = roles_in(block.header.headings, self.options.columns)
        is_related = any(name in ends for name in block.names())
        others = [other for other in self.unused() if other is not block and self.lists_nodes(other)]
        if not is_related and (others or not {"supply", "demand"}.intersection(roles)):
            return None
        table = node_list.node_list(block.sheet, block.header, ends, self.options)
        node_list.settle_amounts(table, ends, self.options)
        return table if len(table.columns) > 1 else None

    def account_for_the_rest(self) -> None:
        used = {(block.sheet.path, block.sheet.name) for block in self.blocks if block.is_used}
        has_matrix = any(isinstance(table, Matrix) for table in self.tables)
        for block in self.unused():
            sheet, header = block.sheet, block.header
            is_alone = (sheet.path, sheet.name) not in used
            if is_alone and not sheet.name and not has_matrix:
                raise self._not_understood(block)
            roles = roles_in(header.headings, self.options.columns) if header else []
            if {"from", "to"} <= set(roles) and {"capacity", "lower"} & set(roles) and block.has_numbers():
                raise sheet.fault(None, "these arcs have bounds but no costs; put both in one table")
            if not block.has_numbers():
                why = "it holds only notes"
            else:
                why = "the problem is whole without it (see --sheet and --range)"
            sheet.warn(None, f"ignored{'' if is_alone else ' the table at ' + sheet.extent()}, because {why}")

    def _not_understood(self, block: Block) -> InputError:
        if block.header and self.lists_nodes(block) and not self._has_no_amounts(block):
            return block.sheet.fault(
                block.header.row, "no arc names any of these nodes; are the ids spelt alike?"
            )
        return unrecognised(block.sheet)

    def _has_no_amounts(self, block: Block) -> bool:
        assert block.header
        return not {"supply", "demand"}.intersection(roles_in(block.header.headings, self.options.columns))

    def no_nodes(self, ends: Ends) -> InputError | None:
        """Why what is left gives no supplies, if anything is left."""
        for block in self.unused():
            if block.header and block.header.kind == "nodes" and block.has_numbers():
                if self._has_no_amounts(block):
                    return node_list.no_amounts(
                        node_list.node_list(block.sheet, block.header, ends, self.options)
                    )
                if not self.lists_nodes(block):
                    node_list.node_list(block.sheet, block.header, ends, self.options)
        left = [block for block in self.unused() if block.has_numbers() or not block.sheet.name]
        return self._not_understood(left[0]) if left else None


def no_margins(sheet: Sheet, header: Row) -> InputError:
    cause = "this looks like a matrix of costs, but no column is headed Supply and no row Demand"
    flags = "name them with --column NAME=supply and --column NAME=demand, or give --assignment"
    return sheet.fault(header, f"{cause}; head them so, {flags}")


def unrecognised(sheet: Sheet) -> InputError:
    if not sheet.rows:
        return sheet.fault(None, "the table is empty")
    row = max(
        sheet.rows[:MAX_HEADER_ROW],
        key=lambda row: (not row.has_numbers() and len(row.filled()) > 1, len(row.filled())),
    )
    below = [each for each in sheet.rows[:MAX_HEADER_ROW] if each.number > row.number]
    for each in below:
        for at in each.filled():
            sheet.label(each, at)
            if at and CLOCK_TIME.fullmatch(each.text(at)) and not each.has_numbers():
                return sheet.fault(each, f"{each.text(at)!r} is a time, not a number; {CLOCK_ADVICE}")
    if len(row.filled()) > 2 and below and not any(each.has_numbers() for each in below):
        advice = "for ranked choices, give each option a column, with each row's rank for it in the cells"
        return sheet.fault(row, f"this table has names where the costs should be, and no numbers; {advice}")
    if row.cell(0) == "" and len(below) > 1 and not any(roles_in(row.texts(), {})):
        return no_margins(sheet, row)
    if len(row.filled()) > 2 and all(map(is_number, row.cells[1:])) and not is_number(row.cell(0)):
        return sheet.fault(
            row, "the columns have no names; add a row of headings, or of the nodes that receive"
        )
    if "cost" in roles_in(row.texts(), {}) and len(row.filled()) == 2:
        cause = "these costs have no columns 'from' and 'to'"
        return sheet.fault(row, f"{cause}; if one cell holds a whole route, split it into two columns")
    return sheet.fault(
        row,
        "found no headings of arcs (from, to, cost) or nodes (id, supply) "
        f"in {some_of(row.texts(), quoted=True)}; "
        "add them, or name the columns with --column NAME=ROLE",
    )
