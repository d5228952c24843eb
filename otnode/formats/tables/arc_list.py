"""A table with a row per arc."""

from collections.abc import Collection, Iterator

from otnode.formats.draft import Fields
from otnode.formats.headings import ARC_ROLES, Rank, meaning_of
from otnode.formats.options import Options
from otnode.formats.roles import assign_roles
from otnode.formats.sheet import Row, Sheet, is_number
from otnode.formats.tables.headers import Header, ends_by_stage
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import names_a_total
from otnode.records import without_point


def arc_list(sheet: Sheet, header: Header, options: Options) -> Listing:
    table = Listing.under(sheet, header)
    place = sheet.place(header.row)
    table.columns = assign_roles(header.headings, ARC_ROLES, options, table.has_numbers, sheet.path, place)
    table.columns = ends_by_stage(header.headings, options.columns) | table.columns
    for role in ("from", "to", "cost"):
        if role not in table.columns:
            cause = f"found no {role} column{table.among_unused()}; name it with --column NAME={role}"
            raise sheet.fault(header.row, cause)
    return table


def drop_totals_and_notes(table: Listing, listed: Collection[str]) -> None:
    """`listed` has every name in the tables of nodes. A row that names one of those is never a note."""
    tail, head, cost = (table.columns[role] for role in ("from", "to", "cost"))
    known = {without_point(name) for name in listed}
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


def arcs_in(table: Listing, options: Options) -> Iterator[tuple[Fields, Row]]:
    sheet, warned = table.sheet, False
    for role in ("capacity", "lower") if sheet.merged else ():
        at = table.columns.get(role, -1)
        if shared := next((row for row in table.rows if sheet.is_merged(row, at)), None):
            sheet.warn(shared, f"a merged {role} is read as that of each arc, not of all of them together")
    for row in table.rows:
        fields = table.fields(row, options)
        if (capacity := fields.get("capacity", 0)) < 0:
            cause = f"the capacity is {capacity:g}; if that means unlimited, give --no-bound={capacity:g}"
            raise sheet.fault(row, cause)
        if (lower := fields.get("lower", 0)) < 0 and not warned:
            sheet.warn(row, f"a lower bound of {lower:g} lets flow run backwards (see --no-bound={lower:g})")
            warned = True
        yield {role: value for role, value in fields.items() if role in ARC_ROLES}, row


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
