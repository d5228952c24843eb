"""A wide table of series: a row for each period, and a column for each node."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from otnode.formats import vocabulary as v
from otnode.formats.headings import chosen_role, units_of, words_of
from otnode.formats.options import SERIES_ROLES, Options
from otnode.formats.sheet import MAX_HEADER_ROW, Row, Sheet
from otnode.formats.tables.headers import Header, is_word, labels_of
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.periods import Timeline, heads_periods, repeated
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import names_a_total
from otnode.records import without_point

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


def series_on(sheet: Sheet, nodes: Collection[str], options: Options) -> Series | None:
    """The table, if its columns are nodes and its rows are not."""
    # People capitalise a heading. A name as it stands beats another's in a different case.
    ids = {name.casefold(): name for name in nodes} | {name: name for name in nodes}
    rows = sheet.rows[:MAX_HEADER_ROW]
    for place, header in enumerate(rows):
        below = next((row for row in rows[place + 1 : place + 3] if row.has_numbers()), None)
        named = {at: found for at in header.filled() if (found := _node_in(header.text(at), ids))}
        if below is None or (not named and below is not rows[place + 1]):
            continue
        if not named:
            if len(header.filled()) > 1 and not header.has_numbers():
                return None
            continue
        if any(is_word(cell) and without_point(str(cell)) in nodes for cell in below.cells):
            return None
        says = {at: heads_periods(header.text(at), options.columns, below.text(at)) for at in below.filled()}
        period = next((at for at in says if says[at]), next((at for at in says if says[at] is None), None))
        if period is not None and not says[period] and (period in named or below.text(period) in nodes):
            period = None
        if period is None:
            # A frame's own index is no column, and other tables have labels that we do not know.
            is_headed = all(role for _, role in named.values()) and len(named) >= len(header.filled()) - 1
            if not (options.series or is_headed) or len(sheet.rows) < 3 or header.has_numbers():
                return None
            period = None if (first := below.filled()[0]) in named else first
        named = {at: found for at, found in named.items() if at != period}
        return _with_roles(sheet, header, period, named, options) if named else None
    return None


def _node_in(heading: str, ids: Mapping[str, str]) -> tuple[str, str | None] | None:
    """The node and any role in "pump", "pump (kW)", "pump demand" or "load_pump"."""

    def find(name: str) -> str | None:
        return ids.get(without_point(name)) or ids.get(name.casefold())

    bare = re.sub(r"\s*[(\[][^(\[]*$", "", heading)
    for name in (heading, bare):
        if node := find(name):
            return node, _role_in(heading[len(name) :])
    for cut in re.finditer(r"[\s_:.-]+", bare):
        before, after = bare[: cut.start()], bare[cut.end() :]
        for name, rest in ((before, after), (after, before)):
            if (node := find(name)) and (role := _role_in(rest)):
                return node, role
    return None


def _role_in(text: str) -> str | None:
    roles = {_ROLES[word] for word in words_of(text) if word in _ROLES}
    return "capacity" if roles == {"capacity", "supply"} else roles.pop() if len(roles) == 1 else None


def _with_roles(
    sheet: Sheet, header: Row, period: int | None, named: dict[int, tuple[str, str | None]], options: Options
) -> Series:
    table = Series.under(sheet, Header("series", header, header.texts(), header))
    table.columns = {} if period is None else {"period": period}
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
