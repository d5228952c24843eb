"""A wide table of series: a row for each period, and a column for each node."""

import re
from collections.abc import Container
from dataclasses import dataclass

from otnode.formats import vocabulary as v
from otnode.formats.headings import chosen_role, units_of, words_of
from otnode.formats.options import SERIES_ROLES, Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet
from otnode.formats.tables.headers import Header, labels_of
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.periods import Timeline, heads_periods, repeated
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import names_a_total

_ROLES = (
    {word: role for word, role in v.KEYWORDS.items() if role in SERIES_ROLES and "availab" not in word}
    | dict.fromkeys(("load", "loads", "consumption"), "demand")
    | dict.fromkeys(("generation", "inflow", "inflows"), "supply")
    | dict.fromkeys(("price", "prices", "tariff", "tariffs"), "cost")
    | dict.fromkeys(("max", "available", "availability"), "capacity")
    | {"value": "value"}
)


@dataclass
class Series(Listing):
    """Each of its `columns` but the period is under a role and a node's name, as in "demand house"."""

    def __str__(self) -> str:
        roles = dict.fromkeys(key.partition(" ")[0] for key in self.columns if key != "period")
        return f"{' and '.join(roles)} by period from {self.sheet.path} {self.sheet.extent()}"

    def quantities(self) -> list[tuple[str, str]]:
        title = labels_of(self.sheet, self.header.row)[0]
        return [
            (key.partition(" ")[0], self.heading(at) if any(units_of(self.heading(at))) else title)
            for key, at in self.columns.items()
            if key != "period"
        ]

    def sites(self, timeline: Timeline, options: Options) -> list[Site]:
        sheet, period = self.sheet, self.columns.get("period")
        if period is not None:
            self.keep_data(
                lambda row: names_a_total(row.text(period)),
                lambda row: len(row.filled()) == 1 and len(words_of(re.sub(r"\d", "", row.text(period)))) > 2,
            )
        rows: dict[str, Row] = {}
        for place, row in enumerate(self.rows):
            sheet.check_width(row, self.header.row)
            label = str(place) if period is None else sheet.label(row, period)
            if not label:
                raise sheet.fault(row, "the period is empty")
            if rows.setdefault(label, row) is not row:
                raise repeated(sheet, row, label, rows[label])
        ordered, sites = [rows[label] for label in timeline.ordered(sheet, rows)], dict[str, Site]()
        for key, at in self.columns.items():
            role, _, node = key.partition(" ")
            if node:
                what = f"{role} of {node!r}"
                site = sites.setdefault(node, Site(node, {}, sheet, self.header.row))
                site.values[role] = tuple(sheet.number(row, at, what) for row in ordered)
        return list(sites.values())


def series_on(sheet: Sheet, nodes: Container[str], options: Options) -> Series | None:
    """The table, if its columns are nodes and its rows are not."""
    for header, below in zip(sheet.rows[:MAX_HEADER_ROW], sheet.rows[1:], strict=False):
        named = {at: found for at in header.filled() if (found := _node_in(header.text(at), nodes))}
        if not named and len(header.filled()) > 1 and below.has_numbers() and not header.has_numbers():
            break
        if not named or not below.has_numbers():
            continue
        first = min(header.filled()[0], below.filled()[0])
        is_period = heads_periods(header.text(first), options.columns, below.text(first))
        if first in named and is_period is not True:
            # A frame's own index is no column.
            is_series = bool(options.series) and len(sheet.rows) > 2
        else:
            is_series = bool(is_period) or (
                below.text(first) not in nodes and (is_period is None or bool(options.series))
            )
            named.pop(first, None)
        return _with_roles(sheet, header, first, named, options) if is_series and named else None
    return None


def _node_in(heading: str, nodes: Container[str]) -> tuple[str, str | None] | None:
    """The node and any role in "pump", "pump (kW)", "pump demand" or "load_pump"."""
    bare = re.sub(r"\s*[(\[][^(\[]*$", "", heading)
    for name in (heading, bare):
        if name in nodes:
            return name, _role_in(heading[len(name) :])
    for cut in re.finditer(r"[\s_:.-]+", bare):
        before, after = bare[: cut.start()], bare[cut.end() :]
        for name, rest in ((before, after), (after, before)):
            if name in nodes and (role := _role_in(rest)):
                return name, role
    return None


def _role_in(text: str) -> str | None:
    roles = {_ROLES[word] for word in words_of(text) if word in _ROLES}
    return "capacity" if roles == {"capacity", "supply"} else roles.pop() if len(roles) == 1 else None


def _with_roles(
    sheet: Sheet, header: Row, first: int, named: dict[int, tuple[str, str | None]], options: Options
) -> Series:
    table = Series.under(sheet, Header("series", header, header.texts(), header))
    table.columns = {} if first in named else {"period": first}
    titled = next(filter(None, map(_role_in, labels_of(sheet, header))), None)
    for at in table.undecided(options):
        heading = table.heading(at)
        if at not in named:
            if table.has_numbers(at) and not names_a_total(heading):
                raise table.ask(at, f"no arc names a node {heading!r}; is it spelt alike?")
            continue
        node, role = named[at]
        role = chosen_role(heading, options.columns) or role or options.series or titled
        if role not in SERIES_ROLES:
            cause = f"what does the series under {heading!r} hold? Give --series demand, or --series supply"
            raise sheet.fault(header, f"{cause}; or say so in the table's title or in each heading")
        if table.columns.setdefault(f"{role} {node}", at) != at:
            raise sheet.fault(header, f"there are two columns for the {role} of {node!r}")
    return table
