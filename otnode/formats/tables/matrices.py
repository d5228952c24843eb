"""Which of several matrices holds the costs, and what the others are for."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from otnode.errors import InputError
from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import words_of
from otnode.formats.options import Options
from otnode.formats.sheet import Row, is_number
from otnode.formats.tables.headers import labels_of
from otnode.formats.tables.matrix import Matrix
from otnode.formats.tables.matrix_body import costs_in
from otnode.formats.tables.totals import names_a_total, value_of
from otnode.records import without_point
from otnode.wording import some_of

_SCALE = re.compile(r"\b(\d+|high\w*|low\w*|more)\W+(?:is\W+)?(?:the\W+)?(?:best|better)", re.I)
"""Such as "10 = best" or "lower is better"."""


@dataclass
class Routes:
    """A matrix of costs, with any matrices of bounds that have the same rows and columns."""

    costs: Matrix
    bounds: dict[str, Matrix] = field(default_factory=dict)
    margins: list[Matrix] = field(default_factory=list)
    """Those that give the supplies and demands."""
    rows_are_tails: bool = True
    is_mirrored: bool = False
    """Whether an empty cell has the cost of the way back."""

    def matrices(self) -> list[Matrix]:
        every = (self.costs, *self.bounds.values(), *self.margins)
        return list({id(matrix): matrix for matrix in every}.values())

    def ends(self) -> tuple[list[str], list[str]]:
        rows, columns = self.costs.row_names(), self.costs.column_names()
        return (rows, columns) if self.rows_are_tails else (columns, rows)

    def arcs(self, options: Options) -> Iterator[tuple[Fields, Row]]:
        matrix = self.costs
        columns = [matrix.sheet.label(matrix.header, at) for at in matrix.columns]
        bounds = {role: _bounds_by_pair(other, role, options) for role, other in self.bounds.items()}
        ends = ("from", "to") if self.rows_are_tails else ("to", "from")
        given = given_pairs(matrix) if self.is_mirrored else set()
        for row, costs in costs_in(matrix, options):
            name = (
                matrix.row_name(row)
                if matrix.name_column is None
                else matrix.sheet.label(row, matrix.name_column)
            )
            for column, cost in zip(columns, costs, strict=True):
                arc: Fields = {ends[0]: name, ends[1]: column, "cost": cost}
                if self.is_mirrored and (name, column) not in given and (column, name) in given:
                    continue
                if self.is_mirrored and (name, column) in given and (column, name) not in given:
                    arc["two_way"] = True
                for role, values in bounds.items():
                    if (pair := (without_point(name), without_point(column))) in values:
                        arc[role] = values[pair]
                yield arc, row

    def __str__(self) -> str:
        tails, heads = ("rows", "columns") if self.rows_are_tails else ("columns", "rows")
        said = [f"costs from {where(self.costs)} ({tails} send to {heads}{', and back' * self.is_mirrored})"]
        said += [f"{role} from {where(matrix)}" for role, matrix in self.bounds.items()]
        for matrix in self.margins:
            names = " and ".join(matrix.quantity_headings())
            said.append(f"{names} from {'its margins' if matrix is self.costs else where(matrix)}")
            if matrix.price_column is not None:
                said.append(f"offers at {matrix.header.text(matrix.price_column)}")
        return "; ".join(said)


def given_pairs(matrix: Matrix) -> set[tuple[str, str]]:
    """The row and the column of each cell that is neither empty nor a dash."""
    columns = list(zip(matrix.columns, matrix.column_names(), strict=True))
    return {
        (matrix.row_name(row), name)
        for row in matrix.rows
        for at, name in columns
        if row.cell(at) != "" and row.cell(at) not in v.DASHES
    }


def where(matrix: Matrix) -> str:
    """Without the titles above it and the notes below."""
    sheet, used = matrix.sheet, [matrix.top, matrix.header, *matrix.rows, matrix.margin_row]
    numbers = [row.number for row in used if row and row.number]
    span = range(min(numbers), max(numbers) + 1)
    return f"{sheet.path} {sheet.part(row for row in sheet.rows if row.number in span).extent()}"


def _bounds_by_pair(matrix: Matrix, role: str, options: Options) -> dict[tuple[str, str], float]:
    values = {}
    for row in matrix.rows:
        for at in matrix.columns:
            text = row.text(at)
            if text and not options.means_no_bound(text):
                is_closed = text.casefold() in ("x", "closed") or (text in v.DASHES and options.dash)
                hint = "; if it means no bound, name it with --no-bound"
                value = 0.0 if is_closed else matrix.sheet.number(row, at, role, hint)
                values[without_point(matrix.row_name(row)), without_point(matrix.header.text(at))] = value
    return values


def holds(matrix: Matrix) -> str:
    """What its corner, title or sheet calls it: "cost", "gain", "travel", "capacity", "lower" or "plan"."""
    for label in (matrix.corner(), *labels_of(matrix.sheet, matrix.header)):
        if scale := _SCALE.search(label):
            return "cost" if scale[1].casefold() in ("0", "1") or scale[1].casefold()[:3] == "low" else "gain"
        words = set(words_of(label))
        roles = {v.KEYWORDS.get(word) for word in words}
        bounds = {v.BOUNDS.get(word) for word in words}
        if "cost" in roles or "gain" in roles or words & (v.MONEY | v.CURRENCIES):
            return (
                "plan" if "total" in words and "per" not in words else "gain" if "gain" in roles else "cost"
            )
        if words & v.TRAVEL:
            return "travel"
        if "lower" in bounds:
            return "lower"
        if "capacity" in roles | bounds:
            return "capacity"
        if words & v.PLAN:
            return "plan"
    return ""


def _names(matrix: Matrix) -> tuple[set[str], set[str]]:
    return {without_point(n) for n in matrix.row_names()}, {without_point(n) for n in matrix.column_names()}


def _share_routes(one: Matrix, other: Matrix) -> bool:
    (rows, columns), (other_rows, other_columns) = _real_names(one), _real_names(other)
    is_turned = bool(rows & other_columns and columns & other_rows)
    return is_turned or bool(rows & other_rows and columns & other_columns)


def _real_names(matrix: Matrix) -> tuple[set[str], set[str]]:
    rows, columns = ({name for name in names if name and not names_a_total(name)} for names in _names(matrix))
    return rows, columns


def is_empty(matrix: Matrix) -> bool:
    """Whether it has no number but 0, as the shipments have before a solver has filled them in."""
    return not any(
        value_of(row.cell(at), matrix.sheet)
        for row in matrix.rows
        if not names_a_total(matrix.row_name(row))
        for at in matrix.columns
        if is_number(row.cell(at)) and not names_a_total(matrix.header.text(at))
    )


def sort_out(matrices: Sequence[Matrix], options: Options) -> list[Routes]:
    """One matrix of costs for each set of routes. A row of demands alone is not one."""
    groups: list[list[Matrix]] = []
    for matrix in (matrix for matrix in matrices if matrix.rows):
        group = next((group for group in groups if _share_routes(group[0], matrix)), None)
        groups.append([matrix]) if group is None else group.append(matrix)
    return [routes for group in groups if (routes := _routes(group, options, len(groups) > 1))]


def _routes(group: list[Matrix], options: Options, is_one_of_many: bool) -> Routes | None:
    kinds = [("plan" if is_empty(matrix) else holds(matrix), matrix) for matrix in group]
    if len(group) == 1 and is_one_of_many and is_empty(group[0]):
        return None
    best = "gain" if options.maximize and any(kind == "gain" for kind, _ in kinds) else "cost"
    named = [matrix for kind, matrix in kinds if kind == best]
    possible = [matrix for kind, matrix in kinds if kind not in ("plan", "capacity", "lower")]
    choice = group if len(group) == 1 else named or possible or group
    if len(choice) > 1:
        raise which_one(choice)
    routes = Routes(choice[0], rows_are_tails=choice[0].row_role != "demand")
    for kind, matrix in kinds:
        if kind in ("capacity", "lower") and matrix is not routes.costs:
            if kind in routes.bounds:
                raise which_one([routes.bounds[kind], matrix], kind)
            if _real_names(matrix) != _real_names(routes.costs):
                raise matrix.sheet.fault(
                    matrix.header, f"the {kind} needs the same rows and columns as the costs"
                )
            routes.bounds[kind] = matrix
    with_margins = [matrix for matrix in group if matrix.margin_row or matrix.margin_column is not None]
    routes.margins = [routes.costs] if routes.costs.has_margins else with_margins
    return routes


def which_one(matrices: Sequence[Matrix], what: str = "costs") -> InputError:
    sheets = [matrix.sheet for matrix in matrices]
    is_by_sheet = len({sheet.name for sheet in sheets} - {""}) == len(sheets)
    names = [sheet.name if is_by_sheet else sheet.extent() for sheet in sheets]
    flag = "--sheet" if is_by_sheet else "--range"
    if len({str(sheet.path) for sheet in sheets}) > 1:
        names, flag = [str(sheet.path) for sheet in sheets], "the files that you give"
    cause = f"each of {some_of(names, quoted=True)} could hold the {what}"
    return sheets[1].fault(None, f"{cause}; give the right one that title, or pick the tables with {flag}")
