"""What lists of arcs and lists of nodes share: a header, columns with roles, and rows that are no data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.numbers import currency_of
from otnode.formats.options import Options
from otnode.formats.roles import NAMES, NOT_NUMBERS, in_words, mention_ignored
from otnode.formats.sheet import Row, Sheet, column_letters, is_number
from otnode.formats.tables.headers import Header, mention_numbers_above
from otnode.formats.tables.selection import mention_hidden
from otnode.formats.tables.totals import adds_up
from otnode.wording import some_of

_BOUNDS = ("capacity", "lower", "throughput")
_YES_OR_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0", ""), False
)


def is_accounting_zero(text: str) -> bool:
    """A dash beside a currency sign, as in "$ -"."""
    return (
        len(text) < 8
        and (sign := currency_of(text)) is not None
        and text.replace(sign, "").strip() in v.DASHES
    )


@dataclass
class Listing:
    sheet: Sheet
    header: Header
    rows: list[Row]
    columns: dict[str, int]

    @classmethod
    def under(cls, sheet: Sheet, header: Header) -> "Listing":
        rows = [row for row in sheet.rows_under(header.last) if row.cells != header.row.cells]
        if not rows:
            raise sheet.fault(header.row, f"the table of {header.kind} has headings but no rows")
        return cls(sheet, header, rows, {})

    def __str__(self) -> str:
        named = in_words({role: self.heading(at) for role, at in self.columns.items()})
        return f"{self.header.kind} from {self.sheet.path} {self.sheet.extent()} ({named})"

    def heading(self, column: int) -> str:
        return self.header.headings[column] if column < len(self.header.headings) else ""

    def has_numbers(self, column: int) -> bool:
        return any(is_number(row.cell(column)) for row in self.rows)

    def numeric_texts(self) -> Iterator[str]:
        return self.sheet.texts_in(self.rows, self._numeric_columns())

    def quantity_headings(self) -> list[str]:
        return [self.heading(at) for role, at in self.columns.items() if role not in (*NOT_NUMBERS, "x", "y")]

    def _numeric_columns(self) -> list[int]:
        return [at for role, at in self.columns.items() if role not in NOT_NUMBERS]

    def unused(self) -> list[int]:
        width = max([len(self.header.headings), *(len(row.cells) for row in self.rows)])
        return [
            at
            for at in range(width)
            if at not in self.columns.values()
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
        unused = self.unused()
        mention_ignored(
            self.names(unused), "column", options.columns, sheet.path, sheet.place(self.header.row)
        )
        if options.hidden is None:
            mention_hidden(sheet, self.rows, self.columns.values())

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
            if role == "two_way":
                if text.casefold() not in _YES_OR_NO:
                    raise sheet.fault(row, f"two_way should be yes or no, not {text[:40]!r}")
                fields[role] = _YES_OR_NO[text.casefold()]
            elif role in NAMES:
                if not text:
                    raise sheet.fault(row, f"the {role!r} cell is empty")
                fields[role] = sheet.label(row, column)
            elif role == "type":
                fields[role] = text
            elif role in _BOUNDS:
                if text and not options.means_no_bound(text):
                    bound = self._number(
                        row, role, options, "; if it means no bound, name it with --no-bound"
                    )
                    if not options.means_no_bound(bound):
                        fields[role] = bound
            elif text or role == "cost":
                fields[role] = self._number(row, role, options)
        return fields

    def _number(self, row: Row, role: str, options: Options, hint: str = "") -> float:
        text = row.text(self.columns[role])
        if text in v.DASHES:
            # Only in a cost or a capacity does a dash have two meanings.
            if role not in ("cost", "capacity", "throughput") or options.dash == "zero":
                return 0.0
            hint += "; give --dash zero or --dash closed" if role == "cost" else ", or give --dash zero"
        if role == "cost" and text and text.casefold() in v.CLOSED and (text not in v.DASHES or options.dash):
            return float("inf")
        return 0.0 if is_accounting_zero(text) else self.sheet.number(row, self.columns[role], role, hint)
