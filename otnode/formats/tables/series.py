"""A wide table of series: a row for each period, and a column for each node."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from otnode.formats import vocabulary as v
from otnode.formats.headings import chosen_role, units_of, without_unit, words_of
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


def take_period(table: Listing, options: Options, *keys: str) -> None:
    """A column of periods is one under which a node or a route comes again."""
    columns, things = (
        [table.columns[key] for key in keys if key in table.columns],
        Counter[tuple[str, ...]](),
    )
    is_of_orders = any(v.ORDERS.intersection(words_of(heading)) for heading in table.header.headings)
    for at in table.unused():
        heading = table.heading(at)
        says = heads_periods(heading, options.columns, table.rows[0].text(at))
        if says is False or (periods := len({row.text(at) for row in table.rows} - {""})) < 2:
            continue
        things = things or Counter(tuple(map(row.text, columns)) for row in table.rows)
        if says is None and "to" in keys:
            # Parallel routes may differ in how long they take, or in their day.
            is_stamp = heads_periods("", {}, table.rows[0].text(at)) is None
            is_grid = set(things.values()) == {periods} and len(things) > 1
            says = is_stamp or (is_grid and without_unit(heading) not in ("time", "t"))
        if chosen_role(heading, options.columns) or (
            max(things.values()) > 1 and (says or (says is None and not is_of_orders))
        ):
            table.columns.setdefault("period", at)
    _join_date_and_time(table, options)
    # It tells parallel arcs apart, and offers that have no names.
    for at in table.unused() if "period" in table.columns else ():
        if table.heading(at).casefold() in ("index", "k") and at > 0:
            table.columns["index"] = at


def _join_date_and_time(table: Listing, options: Options) -> None:
    """A period may be written in two columns, such as Date and Hour."""
    period = table.columns.get("period")
    beside = [] if period is None else [at for at in table.undecided(options) if abs(at - period) == 1]
    beside = [at for at in beside if heads_periods(table.heading(at), {}) is not False]
    if period is None or not beside:
        return
    day = table.columns["period"] = min(period, beside[0])
    table.joined.add(day + 1)
    table.rows = [
        Row(
            row.number,
            [*row.cells[:day], f"{row.text(day)} {row.text(day + 1).zfill(2)}", *row.cells[day + 1 :]],
        )
        if row.text(day) and row.text(day + 1)
        else row
        for row in table.rows
    ]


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
        if period is not None and not says[period]:
            # Time may head a matrix of travel times between numbered nodes.
            is_corner = without_unit(header.text(period)) in ("time", "t") and below.text(period) in nodes
            period = None if period in named or is_corner else period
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
    _join_date_and_time(table, options)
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
