"""What lists of arcs and lists of nodes share: a header, columns with roles, and rows that are no data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self

from otnode.errors import InputError
from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import (
    LOSS_ROLES,
    SWITCHES,
    chosen_role,
    folded,
    units_of,
    words_of,
)
from otnode.formats.losses import in_percent
from otnode.formats.numbers import currency_of, local_number
from otnode.formats.options import Options
from otnode.formats.roles import NAMES, NOT_NUMBERS, could_matter, in_words, mention_ignored
from otnode.formats.sheet import Cell, Measure, Row, Sheet, column_letters, is_number
from otnode.formats.tables.headers import Header, mention_numbers_above
from otnode.formats.tables.selection import mention_marks
from otnode.formats.tables.totals import adds_up, names_a_total, value_of
from otnode.wording import some_of

_BOUNDS = ("capacity", "lower", "throughput")
_SHARES = (*LOSS_ROLES, "charge_efficiency", "discharge_efficiency")


def is_accounting_zero(text: str) -> bool:
    """A dash beside a currency sign, as in "$ -"."""
    return (
        len(text) < 8
        and (sign := currency_of(text)) is not None
        and text.replace(sign, "").strip() in v.DASHES
    )


def cost_in(sheet: Sheet, row: Row, column: int, options: Options) -> float:
    """Infinity for a route that is marked as closed."""
    cell = row.cell(column)
    if options.means_no_route(cell) or (isinstance(cell, str) and cell.casefold() in v.CLOSED):
        return math.inf
    if isinstance(cell, float):
        return sheet.number(row, column, "cost")
    hint = "; if it means that there is no route, name it with --no-route"
    return 0.0 if is_accounting_zero(cell) else sheet.number(row, column, "cost", hint)


@dataclass
class Listing:
    sheet: Sheet
    header: Header
    rows: list[Row]
    columns: dict[str, int]
    device: str = ""
    """ "offers", "bids" or "storage", if each row of a table of nodes has one."""
    joined: set[int] = field(default_factory=set)
    """Columns whose cells have become part of another's."""
    _blank_means: dict[str, bool | None] = field(default_factory=dict)

    @classmethod
    def under(cls, sheet: Sheet, header: Header) -> Self:
        rows = [row for row in sheet.rows_under(header.last) if row.cells != header.row.cells]
        if not rows:
            raise sheet.fault(header.row, f"the table of {header.kind} has headings but no rows")
        return cls(sheet, header, rows, {})

    def __str__(self) -> str:
        named = in_words({role: self.heading(at) for role, at in self.columns.items()})
        unused = f"; not used: {some_of(names)}" if (names := self.names(self.unused())) else ""
        kind = self.device or self.header.kind
        return f"{kind} from {self.sheet.path} {self.sheet.extent()} ({named}{unused})"

    def heading(self, column: int) -> str:
        return self.header.headings[column] if column < len(self.header.headings) else ""

    def has_numbers(self, column: int) -> bool:
        return any(is_number(row.cell(column)) for row in self.rows)

    def numeric_texts(self) -> Iterator[str]:
        return self.sheet.texts_in(self.rows, self._numeric_columns())

    def quantities(self) -> list[tuple[str, str]]:
        """The role of each column of numbers, and its heading with any unit that the rows show."""
        stated = [unit for at in self.unused() for unit in self._units_in(at)]
        return [
            (role, f"{self.heading(at)} {self.sheet.units.get(role, '')}".strip())
            for role, at in self.columns.items()
            if role not in (*NOT_NUMBERS, *_SHARES, "x", "y")
        ] + [("amount", unit) for unit in stated]

    def _units_in(self, column: int) -> list[str]:
        is_units = bool({"unit", "units", "uom", "currency"}.intersection(words_of(self.heading(column))))
        texts = dict.fromkeys(row.text(column) for row in self.rows) if is_units else {}
        return [text for text in texts if any(units_of(text)) and not is_number(text)]

    def cells(self, column: int) -> set[Cell]:
        return {row.cell(column) for row in self.rows} - {""}

    def said(self, column: int) -> set[str]:
        return {folded(text) for text in {row.text(column) for row in self.rows} if text}

    def undecided(self, options: Options) -> list[int]:
        """The unused columns that the user has not set aside."""
        return [at for at in self.unused() if chosen_role(self.heading(at), options.columns) != "ignore"]

    def ask(self, column: int, cause: str, *roles: str) -> InputError:
        flags = " or ".join(f"--column '{self.heading(column)}={role}'" for role in (*roles, "ignore"))
        return self.sheet.fault(self.header.row, f"{cause} Give {flags}")

    def check_one_commodity(self, options: Options) -> None:
        for at in self.undecided(options):
            words = set(words_of(self.heading(at)))
            if (
                words & v.GOODS
                and words <= v.GOODS | v.IDENTIFIERS | {"name", "type"}
                and len(self.said(at)) > 1
            ):
                if len(self.said(at)) == len(self.rows) and self.has_numbers(at):
                    continue
                goods = some_of(sorted({row.text(at) for row in self.rows} - {""}), quoted=True)
                cause = f"otnode plans one commodity at a time, but {self.heading(at)!r} has {goods}"
                raise self.ask(at, f"{cause}; keep the rows of one. Can any stand in for another?")

    def _numeric_columns(self) -> list[int]:
        return [at for role, at in self.columns.items() if role not in NOT_NUMBERS]

    def unused(self) -> list[int]:
        width = max([len(self.header.headings), *(len(row.cells) for row in self.rows)])
        return [
            at
            for at in range(width)
            if at not in (*self.columns.values(), *self.joined)
            and (self.heading(at) or any(r.cell(at) != "" for r in self.rows))
        ]

    def names(self, columns: list[int]) -> list[str]:
        return [
            self.heading(at) or f"unnamed column {column_letters(self.sheet.left + at)}" for at in columns
        ]

    def among_unused(self) -> str:
        names = self.names(self.unused())
        return f" among {some_of(names, quoted=True)}" if names else ""

    def mention_the_rest(self, options: Options) -> None:
        sheet = self.sheet
        mention_numbers_above(sheet, self.header.row)
        cost = self.heading(self.columns["cost"]) if "cost" in self.columns else ""
        doubted = [
            at for at in self.undecided(options) if could_matter(self.heading(at), self.cells(at), cost)
        ]
        # An unnamed first column of numbers is the index that pandas and R write.
        doubted = [at for at in doubted if self.heading(at) or at > min(self.columns.values())]
        mention_ignored(self.names(doubted), "column", sheet.path, sheet.place(self.header.row))
        mention_marks(sheet, self.rows, self.columns.values(), options)

    def fill_groups(self, column: int, member: int) -> None:
        """Repeat a name that is written once, beside or above the rows of its group.

        If any name is written twice, the table is not kept that way, and an empty cell is a slip.
        """
        names = [row.text(column) for row in self.rows if row.cell(column) != ""]
        if len(names) == len(self.rows) or len(set(names)) < len(names):
            return
        rows: list[Row] = []
        name: Cell = ""
        for row in self.rows:
            if row.cell(column) != "" or (row.number, self.sheet.left + column) in self.sheet.struck:
                name = row.cell(column)
            elif row.cell(member) != "" and not names_a_total(row.text(member)):
                if rows and rows[-1].filled() == [column]:
                    rows.pop()
                cells = [*row.cells, *[""] * (column + 1 - len(row.cells))]
                row = Row(row.number, [*cells[:column], name, *cells[column + 1 :]])
            rows.append(row)
        self.rows = rows

    def keep_data(self, is_total: Callable[[Row], bool], is_note: Callable[[Row], bool]) -> None:
        """Drop the totals, which are checked against the rows above them, and the notes."""
        data: list[Row] = []
        since = 0
        for row in self.rows:
            if is_total(row):
                self._check_total(row, data, since)
                since = len(data)
            elif is_note(row):
                self.sheet.warn(
                    row, f"ignored {' '.join(filter(None, row.texts()))[:40]!r}, which looks like a note"
                )
            else:
                data.append(row)
        self.rows = data

    def _check_total(self, total: Row, above: list[Row], since: int) -> None:
        for at in (at for role, at in self.columns.items() if role not in (*NOT_NUMBERS, "x", "y")):
            # A subtotal has the rows since the last one. A total above its parts has all the others.
            scopes = (above[since:], above, [row for row in self.rows if row is not total])
            if not any(
                adds_up(total.cell(at), [row.cell(at) for row in rows], self.sheet) for rows in scopes
            ):
                cause = f"its {total.text(at)} under {self.heading(at)!r} is not the sum of the rows"
                self.sheet.warn(total, f"ignored this row of totals, but {cause}; is one missing?")
                return
        self.sheet.warn(total, "ignored this row of totals")

    def fields(self, row: Row, options: Options) -> Fields:
        sheet = self.sheet
        sheet.check_width(row, self.header.last)
        fields: Fields = {}
        for role, column in self.columns.items():
            text = row.text(column)
            if role in SWITCHES:
                fields[role] = self._switch(row, role)
            elif role in NAMES:
                if not text:
                    raise sheet.fault(row, f"the {role!r} cell is empty")
                fields[role] = sheet.label(row, column)
            elif role in ("type", "name", "period", "index"):
                fields[role] = text
            elif role in _BOUNDS:
                if text and not options.means_no_bound(text):
                    bound = self._number(
                        row, role, options, "; if it means no bound, name it with --no-bound"
                    )
                    if not options.means_no_bound(bound):
                        fields[role] = bound
            elif role in _SHARES and text:
                share = self.share(row, column)
                fields[role] = sheet.number(row, column, role) if share is None else share
            elif text or (role == "cost" and self.header.kind == "arcs"):
                fields[role] = self._number(row, role, options)
        return fields

    def share(self, row: Row, column: int) -> float | None:
        """The number in a cell, or its hundredth if the cell or the heading has a percent sign."""
        cell = row.cell(column)
        has_sign = isinstance(cell, str) and cell.endswith("%")
        bare = str(cell)[:-1].strip() if has_sign else cell
        value = value_of(bare, self.sheet)
        if value is None and isinstance(bare, str) and self.sheet.decimal is None:
            value = local_number(bare, ",")
        is_share = isinstance(cell, Measure) and cell.unit == "%"
        return (
            value and value / 100
            if has_sign or (in_percent(self.heading(column)) and not is_share)
            else value
        )

    def _switch(self, row: Row, role: str) -> bool:
        column, meanings = self.columns[role], v.YES_OR_NO | v.STATES.get(role, {})
        if role not in self._blank_means:
            # Where only the exceptions are marked, an empty cell is the other answer.
            answers = {meanings.get(word) for word in self.said(column)}
            by_role: dict[str, bool | None] = {"two_way": False, "closed": False}
            by_role |= {} if answers else {role: role in ("one_way", "open")}
            if role == "open" and self.said(column) <= v.STATES[role].keys():
                by_role = {"open": None if len(answers) > 1 else True}
            self._blank_means[role] = by_role.get(role, not answers.pop() if len(answers) == 1 else None)
        text = row.text(column)
        answer = meanings.get(folded(text) if text[:1] != "-" else text) if text else self._blank_means[role]
        if answer is None:
            advice = f"or give --column '{self.heading(column)}=ignore'"
            raise self.sheet.fault(row, f"{role} should be yes or no, not {text[:40]!r}; mend it, {advice}")
        return answer

    def _number(self, row: Row, role: str, options: Options, hint: str = "") -> float:
        text = row.text(self.columns[role])
        if text in v.DASHES:
            # Only in a cost or a capacity does a dash have two meanings.
            if role not in ("cost", "reverse_cost", "capacity", "throughput") or options.dash == "zero":
                return 0.0
            hint += "; give --dash zero or --dash closed" if role == "cost" else ", or give --dash zero"
        is_route = self.header.kind == "arcs" and role in ("cost", "reverse_cost")
        if is_route and text and (text not in v.DASHES or options.dash or options.no_route or role != "cost"):
            return cost_in(self.sheet, row, self.columns[role], options)
        return 0.0 if is_accounting_zero(text) else self.sheet.number(row, self.columns[role], role, hint)
