"""A table with a row per node: of all nodes, or just of the sources or the sinks."""

from collections.abc import Mapping

from otnode.errors import InputError
from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import NODE_ROLES, Rank, folded, is_quota, meaning_of, side_of, words_of
from otnode.formats.options import Options
from otnode.formats.roles import NAMES, NOT_NUMBERS, assign_roles
from otnode.formats.sheet import Row, Sheet, is_number
from otnode.formats.tables import devices
from otnode.formats.tables.headers import AMOUNTS, Header, is_word, labels_of, roles_in
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.periods import Timeline
from otnode.formats.tables.series import take_period
from otnode.formats.tables.sites import Ends, Site, merged
from otnode.formats.tables.switches import take_switches
from otnode.formats.tables.totals import names_a_total, value_of
from otnode.records import without_point


def lists_nodes(sheet: Sheet, header: Header, chosen: Mapping[str, str]) -> bool:
    """Whether there are values for nodes here, and not just a note that speaks of supply."""
    roles = roles_in(header.headings, chosen)
    columns = [at for at, role in enumerate(roles) if role in (*AMOUNTS, *NODE_ROLES[1:])]
    if not columns and devices.stated_kind(sheet, header):
        columns = [at for at, role in enumerate(roles) if role in ("cost", "gain", "value")]
    cells = [row.cell(at) for row in sheet.rows if row.number > header.last.number for at in columns]
    has_id = any(role in NAMES for role in roles)
    if header.kind != "nodes" or not columns or not (has_id or columns[0] > 0):
        return False
    return any(map(is_number, cells)) or (has_id and not any(map(is_word, cells)))


def node_list(sheet: Sheet, header: Header, ends: Ends, options: Options) -> Listing:
    table = Listing.under(sheet, header)
    place = sheet.place(header.row)
    table.columns = assign_roles(
        header.headings, NODE_ROLES[1:], options, table.has_numbers, sheet.path, place
    )
    _drop_loose_beside_signed(table, options)
    table.columns = {"id": _id_column(table, ends, options)} | table.columns
    for at in table.undecided(options):
        if (role := meaning_of(table.heading(at), options.columns).role) in ("open", "closed"):
            table.columns[role] = at
    take_switches(table, options)
    table.columns.pop("two_way", None)
    devices.take_terms(table, ends, options)
    take_period(table, options, "id", "name")
    return table


def _is_signed(table: Listing, column: int) -> bool:
    return any((value_of(row.cell(column), table.sheet) or 0) < 0 for row in table.rows)


def _drop_loose_beside_signed(table: Listing, options: Options) -> None:
    """A Demand with both signs says it all, so a Stock beside it is something else."""
    for role, other in (("supply", "demand"), ("demand", "supply")):
        if {role, other} <= table.columns.keys() and _is_signed(table, table.columns[other]):
            ranks = [meaning_of(table.heading(table.columns[r]), options.columns).rank for r in (role, other)]
            if ranks[0] > Rank.USUAL >= ranks[1]:
                del table.columns[role]


def _id_column(table: Listing, ends: Ends, options: Options) -> int:
    """The one that the headings point to, unless only another has the names that the arcs use."""
    sheet, header, unused = table.sheet, table.header.row, table.unused()
    meanings = {at: meaning_of(table.heading(at), options.columns) for at in unused}
    named = sorted(
        (rank, at) for at, (role, rank) in meanings.items() if role == "id" and rank < Rank.GUESSED
    )
    if named and named[0][0] == Rank.CHOSEN:
        return named[0][1]
    first = [at for at in unused[:1] if at < min(table.columns.values(), default=len(header.cells))]
    loose = [at for at, (role, _) in meanings.items() if role in NAMES]
    likely = [at for _, at in named] + first + loose
    likely = [at for at in likely if meanings[at].role != "ignore"]
    if not likely:
        raise sheet.fault(header, "no column holds the node ids; name it with --column NAME=id")
    others = [at for at in unused if not meanings[at].role and not table.has_numbers(at)]
    matches = {
        at: len({row.text(at) for row in table.rows if row.text(at) in ends}) for at in likely + others
    }
    column = max(matches, key=lambda at: matches[at])
    rivals = [
        at for rank, at in named if rank == named[0][0] and matches[at] == matches[column] and at != column
    ]
    if rivals and any(row.text(column) != row.text(rivals[0]) for row in table.rows):
        name = table.heading(column)
        cause = f"both {name!r} and {table.heading(rivals[0])!r} could be the id"
        raise sheet.fault(header, f"{cause}; choose with --column '{name}=id'")
    if column != likely[0] and named:
        sheet.warn(header, f"{table.names([column])[0]!r} is read as the id, because the arcs use its names")
    elif table.heading(column) and meanings[column].role not in NAMES:
        sheet.warn(header, f"nothing is called 'id', so {table.heading(column)!r} is read as the id")
    return column


def settle_amounts(table: Listing, ends: Ends, options: Options) -> None:
    """Give a role to a Capacity or a Quantity, where the rest of the table tells what it must be."""
    if table.device:
        return
    meanings = {at: meaning_of(table.heading(at), options.columns).role for at in table.unused()}
    if options.assignment:
        meanings |= {
            at: "capacity" for at, m in meanings.items() if m != "ignore" and is_quota(table.heading(at))
        }
    capacities, amounts = ([at for at, m in meanings.items() if m == role] for role in ("capacity", "amount"))
    columns, id_ = table.columns, table.columns["id"]
    sides = [role for role in ("supply", "demand") if role in columns]
    if not sides and len(loose := amounts or capacities) == 1 and not _is_signed(table, loose[0]):
        if (kinds := _type_column(table, loose[0])) is not None:
            columns |= {"amount": loose[0], "type": kinds}
            return
        labels = [table.heading(id_), *labels_of(table.sheet, table.header.row)]
        is_load = "load" in words_of(table.heading(loose[0])) and "supply" not in map(side_of, labels)
        is_load &= all(
            without_point(row.text(id_)) in ends.heads for row in table.rows if row.text(id_) in ends
        )
        if amounts and (is_load or ("period" in columns and options.series)):
            columns["supply" if options.series == "supply" and "period" in columns else "demand"] = amounts[0]
            return
        if amounts and (side := next(filter(None, map(side_of, labels)), None)):
            columns[side] = amounts[0]
            return
    for at in capacities if len(capacities) == 1 else ():
        having = {without_point(row.text(id_)) for row in table.rows if value_of(row.cell(at), table.sheet)}
        sends, receives = bool(having & ends.tails), bool(having & ends.heads)
        is_free = "supply" not in sides and not any(_is_signed(table, columns[side]) for side in sides)
        if is_free and sends and not receives:
            columns["supply"] = at
        elif options.assignment and not sides and receives and not sends:
            columns["demand"] = at
        # Where goods can also arrive, a capacity may be a limit on what passes through.
        elif "throughput" not in columns and (not sides or having & ends.tails & ends.heads):
            raise table.ask(at, f"what does {table.heading(at)!r} limit here?", "supply", "throughput")


def _type_column(table: Listing, amount: int) -> int | None:
    rows = [row for row in table.rows if value_of(row.cell(amount), table.sheet)]
    for at in table.unused():
        sides = {
            _side(row.text(at))
            for row in rows
            if row.text(at) or not names_a_total(row.text(row.filled()[0]))
        }
        if sides == {"supply", "demand"}:
            return at
    return None


def _side(kind: str) -> str | None:
    return v.NODE_TYPES.get(folded(kind)) or side_of(kind)


def has_amounts(table: Listing) -> bool:
    return bool(table.device or table.columns.keys() & {"supply", "demand", "amount"})


def no_amounts(table: Listing) -> InputError:
    return table.sheet.fault(
        table.header.row,
        f"found no supply or demand column{table.among_unused()}; give --column NAME=supply if sources are "
        "positive, or --column NAME=demand if sinks are",
    )


def sites_in(table: Listing, ends: Ends, timeline: Timeline, options: Options) -> list[Site]:
    sheet, id_ = table.sheet, table.columns["id"]
    valued = [at for role, at in table.columns.items() if role not in NOT_NUMBERS]

    def is_total(row: Row) -> bool:
        if row.text(id_):
            return row.text(id_) not in ends and names_a_total(row.text(id_))
        is_last = row is table.rows[-1] and any(is_number(row.cell(at)) for at in valued)
        return is_last or names_a_total(row.text(row.filled()[0]))

    def is_note(row: Row) -> bool:
        if row.text(id_) in ends or any(is_number(row.cell(at)) for at in valued):
            return False
        is_prose = row is table.rows[-1] and all(is_word(row.cell(at)) for at in row.filled())
        return (
            not row.text(id_) or len(row.filled()) == 1 or (is_prose and any(row.text(at) for at in valued))
        )

    table.keep_data(is_total, is_note)
    table.check_one_commodity(options)
    records = [(_values_in(table, row, options), row) for row in table.rows]
    if "period" in table.columns:
        by_period = ((values.pop("period"), values, row) for values, row in records)
        records = timeline.gather(
            sheet, by_period, lambda x: " ".join(filter(None, (x["id"], x.get("name"))))
        )
    sites = []
    for values, row in records:
        name = values.pop("id")
        sites.append(
            Site(name, devices.as_site_values(table, values, row) if table.device else values, sheet, row)
        )
    for site in sites:
        if site.id not in ends and site.sign:
            sheet.warn(site.row, f"{site.id[:40]!r} has a supply or a demand, but no arc")
            break
    # Each row is a table of its own, because a node may have many offers.
    return merged([site] for site in sites) if table.device else _orders_added_up(table, sites, options)


def _values_in(table: Listing, row: Row, options: Options) -> Fields:
    sheet, columns = table.sheet, table.columns
    for role in columns.keys() & {"supply", "demand", "amount"} if sheet.merged else ():
        if sheet.is_merged(row, columns[role]):
            raise sheet.fault(row, shared_amount(role))
    values = table.fields(row, options)
    if not values.pop("open", True) or values.pop("closed", False):
        switch = table.heading(columns["open" if "open" in columns else "closed"])
        cause = f"{values['id']!r} is marked as not in use"
        raise sheet.fault(row, f"{cause}; take it and its routes out, or give --column '{switch}=ignore'")
    if values.get("period") and not any(row.text(columns[role]) for role in columns.keys() - NOT_NUMBERS):
        raise sheet.fault(
            row, f"there is no number for the period {values['period']!r}; write 0 if it is nothing"
        )
    if table.device:
        return values
    side, amount = _side(values.pop("type", "")), values.pop("amount", 0.0)
    return values | ({side or "": amount} if amount else {})


def _orders_added_up(table: Listing, sites: list[Site], options: Options) -> list[Site]:
    """A customer may have several orders. A node that is repeated for any other reason is refused later."""
    if "supply" in table.columns or "period" in table.columns:
        return sites
    totals: dict[str, Site] = {}
    for site in sites:
        total = totals.setdefault(site.id, Site(site.id, site.values | {"demand": 0.0}, site.sheet, site.row))
        total.values["demand"] += site.values.get("demand", 0.0)
    if len(totals) == len(sites) or any(s.sign > 0 for s in sites):
        return sites
    labels = [*table.header.headings, *labels_of(table.sheet, table.header.row)]
    are_orders = any(v.ORDERS.intersection(words_of(label)) for label in labels)
    if not are_orders and table.undecided(options):
        return sites
    if not are_orders or len({tuple(row.cells) for row in table.rows}) < len(table.rows):
        again = next(site for site in sites if site.row is not totals[site.id].row)
        table.sheet.warn(again.row, f"{again.id!r} has several rows, which are added up; is one there twice?")
    return list(totals.values())


def shared_amount(role: str) -> str:
    return f"the {role} is merged with its neighbour's; unmerge the cells, and give each node its own"
