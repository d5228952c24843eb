"""A table with a row per arc."""

import math
from collections.abc import Collection, Iterable, Iterator

from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields, closed_if_infinite
from otnode.formats.headings import ARC_ROLES, LOSS_ROLES, Rank, meaning_of, says_both_ways, words_of
from otnode.formats.losses import loss_columns, with_efficiency
from otnode.formats.options import Options
from otnode.formats.roles import assign_roles
from otnode.formats.sheet import Row, Sheet, is_number
from otnode.formats.tables.headers import Header, ends_by_stage, labels_of
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.periods import Timeline
from otnode.formats.tables.series import take_period
from otnode.formats.tables.sites import Site
from otnode.formats.tables.switches import take_switches
from otnode.formats.tables.totals import names_a_total
from otnode.records import without_point

_DIRECTION_CODES = {"0", "1", "2", "b", "ft", "tf", "ab", "ba", *v.BACKWARDS, *v.STATES["two_way"]}
_TERMS = ("from", "to", "cost", "capacity", "lower", "quadratic", "period", "index", *LOSS_ROLES)


def arc_list(sheet: Sheet, header: Header, options: Options) -> Listing:
    table = Listing.under(sheet, header)
    place = sheet.place(header.row)
    table.columns = assign_roles(header.headings, ARC_ROLES, options, table.has_numbers, sheet.path, place)
    table.columns = ends_by_stage(header.headings, options.columns) | table.columns
    for role in ("from", "to", "cost"):
        if role not in table.columns:
            cause = f"found no {role} column{table.among_unused()}; name it with --column NAME={role}"
            raise sheet.fault(header.row, cause + ", or add one of zeros" * (role == "cost"))
    take_switches(table, options)
    for at in table.undecided(options):
        name, words = table.heading(at), set(words_of(table.heading(at)))
        if words & v.BACKWARDS and words & {"cost", "capacity", *v.MONEY} and table.has_numbers(at):
            raise table.ask(
                at, f"{name!r} speaks of the way back.", *["reverse_cost"] * ("capacity" not in words)
            )
        if words & {"direction", "dir"} and table.said(at) & _DIRECTION_CODES:
            raise table.ask(
                at, f"{name!r} may say which way a route runs; if so, write one-way or two-way in it."
            )
    for end, other in (("from", "to"), ("to", "from")):
        table.fill_groups(table.columns[end], table.columns[other])
    take_period(table, options, "from", "to")

    def shares(at: int) -> list[float]:
        return [share for row in table.rows if (share := table.share(row, at)) is not None]

    try:
        table.columns |= loss_columns(
            {at: table.heading(at) for at in table.unused()}, options.columns, shares
        )
    except ValueError as error:
        raise sheet.fault(header.row, str(error)) from None
    return table


def drop_totals_and_notes(table: Listing, node_names: Collection[str]) -> None:
    """A row that has a name from the tables of nodes is never a note."""
    tail, head, cost = (table.columns[role] for role in ("from", "to", "cost"))
    known = {without_point(name) for name in node_names}
    last = max(
        (row.number for row in table.rows if row.cell(tail) != "" and is_number(row.cell(cost))), default=0
    )

    def is_total(row: Row) -> bool:
        if row.cell(tail) != "" and row.cell(head) != "":
            # A subtotal of one source, or a label that is merged across both ends.
            return row.text(head) not in known and names_a_total(row.text(head)) and bool(known)
        is_bare = (
            row.cell(tail) == row.cell(head) == "" and row is table.rows[-1] and is_number(row.cell(cost))
        )
        return is_bare or names_a_total(row.text(row.filled()[0])) or names_a_total(row.text(head))

    def is_note(row: Row) -> bool:
        if is_number(row.cell(cost)) or any(without_point(row.text(at)) in known for at in (tail, head)):
            return False
        has_both_ends = row.cell(tail) != "" and row.cell(head) != ""
        return not has_both_ends or (row.number > last and row.cell(cost) == "")

    table.keep_data(is_total, is_note)


def ends_of(table: Listing, role: str) -> dict[str, None]:
    return dict.fromkeys(row.text(table.columns[role]) for row in table.rows)


def arcs_in(table: Listing, timeline: Timeline, options: Options) -> Iterable[tuple[Fields, Row]]:
    arcs = _arc_of_each_row(table, options)
    if "period" not in table.columns:
        return arcs
    records = ((arc.pop("period"), closed_if_infinite(arc), row) for arc, row in arcs)
    return timeline.gather(table.sheet, records, lambda arc: f"{arc['from']} to {arc['to']}")


def _arc_of_each_row(table: Listing, options: Options) -> Iterator[tuple[Fields, Row]]:
    sheet, warned = table.sheet, False
    for role in ("capacity", "lower") if sheet.merged else ():
        at = table.columns.get(role, -1)
        if shared := next((row for row in table.rows if sheet.is_merged(row, at)), None):
            sheet.warn(shared, f"a merged {role} is read as that of each arc, not of all of them together")
    tail, head = table.columns["from"], table.columns["to"]
    # Road maps mark a street as not one-way, and also give a row for each way.
    is_two_way = options.two_way or any(map(says_both_ways, labels_of(sheet, table.header.row)[:-1]))
    may_turn = is_two_way or "one_way" in table.columns
    given = {(row.text(tail), row.text(head)) for row in table.rows} if may_turn else set()
    for row in table.rows:
        fields = table.fields(row, options)
        capacity = fields.get("capacity", 0)
        if capacity < 0 and (capacity == -1 or capacity <= fields.get("lower", 0)):
            cause = f"the capacity is {capacity:g}; if that means unlimited, give --no-bound={capacity:g}"
            raise sheet.fault(row, cause)
        if (lower := fields.get("lower", 0)) < 0 and not warned:
            sheet.warn(row, f"a lower bound of {lower:g} lets flow run backwards (see --no-bound={lower:g})")
            warned = True
        try:
            arc = with_efficiency({role: value for role, value in fields.items() if role in _TERMS})
        except ValueError as error:
            raise sheet.fault(row, str(error)) from None
        if not fields.get("open", True) or fields.get("closed"):
            arc |= {"cost": math.inf, "lower": 0.0}
        elif "reverse_cost" in table.columns:
            # As in pgRouting, which has this column, a negative cost means that there is no such way.
            yield arc | ({"cost": math.inf} if arc["cost"] < 0 else {}), row
            if 0 <= (back := fields.get("reverse_cost", math.inf)) < math.inf:
                yield arc | {"from": arc["to"], "to": arc["from"], "cost": back}, row
            continue
        is_turned = not fields.get("one_way", not is_two_way) and (arc["to"], arc["from"]) not in given
        yield (arc | {"two_way": True} if fields.get("two_way", is_turned) else arc), row


def sites_beside_arcs(table: Listing, options: Options) -> list[list[Site]]:
    """The supply of each arc's tail and the demand of its head, where the arcs' own rows repeat them."""
    sides = {}
    for at in table.unused():
        role, rank = meaning_of(table.heading(at), options.columns)
        if role in ("supply", "demand") and rank <= Rank.QUALIFIED:
            sides[role] = at
    if len(sides) < 2:
        return []
    table.columns |= sides
    found = []
    for role, end in (("supply", "from"), ("demand", "to")):
        sites: dict[str, Site] = {}
        for row in table.rows:
            fields = table.fields(row, options)
            site = sites.setdefault(fields[end], Site(fields[end], {}, table.sheet, row))
            if role in fields and site.values.setdefault(role, fields[role]) != fields[role]:
                cause = f"the {role} of {site.id!r} is {fields[role]:g} here but {site.values[role]:g} above"
                raise table.sheet.fault(row, f"{cause}; give the nodes a table of their own")
        found.append(list(sites.values()))
    note = "a row's supply is read as all that its 'from' node has, and its demand as all that 'to' needs"
    table.sheet.warn(table.header.row, note)
    return found
