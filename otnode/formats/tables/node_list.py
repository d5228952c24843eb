"""A table with a row per node: of all nodes, or just of the sources or the sinks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from otnode.errors import InputError
from otnode.formats import vocabulary as v
from otnode.formats.headings import NODE_ROLES, Rank, folded, meaning_of, side_of
from otnode.formats.options import Options
from otnode.formats.roles import NAMES, assign_roles
from otnode.formats.sheet import Row, Sheet, is_number
from otnode.formats.tables.headers import AMOUNTS, Header, is_word, labels_of, roles_in
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.sites import Site
from otnode.formats.tables.totals import names_a_total, value_of
from otnode.records import without_point


@dataclass(frozen=True)
class Ends:
    """The names that arcs leave and enter, spelt without a point."""

    tails: frozenset[str]
    heads: frozenset[str]

    @classmethod
    def of(cls, tails: Iterable[str], heads: Iterable[str]) -> "Ends":
        return cls(frozenset(map(without_point, tails)), frozenset(map(without_point, heads)))

    def __contains__(self, name: str) -> bool:
        return (plain := without_point(name)) in self.tails or plain in self.heads


def lists_nodes(sheet: Sheet, header: Header, chosen: Mapping[str, str]) -> bool:
    """Whether there are values for nodes here, and not just a note that speaks of supply."""
    roles = roles_in(header.headings, chosen)
    columns = [at for at, role in enumerate(roles) if role in (*AMOUNTS, *NODE_ROLES[1:])]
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
    meanings = {at: meaning_of(table.heading(at), options.columns).role for at in table.unused()}
    capacities, amounts = ([at for at, m in meanings.items() if m == role] for role in ("capacity", "amount"))
    columns, id_ = table.columns, table.columns["id"]
    sides = [role for role in ("supply", "demand") if role in columns]
    if not sides and len(loose := amounts or capacities) == 1 and not _is_signed(table, loose[0]):
        if (kinds := _type_column(table, loose[0])) is not None:
            columns |= {"amount": loose[0], "type": kinds}
            return
        labels = [table.heading(id_), *labels_of(table.sheet, table.header.row)]
        if amounts and (side := next(filter(None, map(side_of, labels)), None)):
            columns[side] = amounts[0]
            return
    if (
        len(capacities) == 1
        and "supply" not in sides
        and not any(_is_signed(table, columns[s]) for s in sides)
    ):
        having = {
            without_point(row.text(id_))
            for row in table.rows
            if value_of(row.cell(capacities[0]), table.sheet)
        }
        # Where goods can also arrive, a capacity may be a limit on what passes through.
        if having & ends.tails and not having & ends.heads:
            columns["supply"] = capacities[0]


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
    return bool(table.columns.keys() & {"supply", "demand", "amount"})


def no_amounts(table: Listing) -> InputError:
    return table.sheet.fault(
        table.header.row,
        f"found no supply or demand column{table.among_unused()}; give --column NAME=supply if sources are "
        "positive, or --column NAME=demand if sinks are",
    )


def sites_in(table: Listing, ends: Ends, options: Options) -> list[Site]:
    sheet, id_ = table.sheet, table.columns["id"]
    valued = [at for role, at in table.columns.items() if role not in ("id", "type")]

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
    sites = []
    for row in table.rows:
        for role in table.columns.keys() & {"supply", "demand", "amount"} if sheet.merged else ():
            if sheet.is_merged(row, table.columns[role]):
                raise sheet.fault(row, shared_amount(role))
        values = table.fields(row, options)
        side, amount = _side(values.pop("type", "")), values.pop("amount", 0.0)
        name = values.pop("id")
        sites.append(Site(name, values | ({side or "": amount} if amount else {}), sheet, row))
    for site in sites:
        if site.id not in ends and site.fields()["supply"]:
            sheet.warn(site.row, f"{site.id[:40]!r} has a supply or a demand, but no arc")
            break
    return sites


def shared_amount(role: str) -> str:
    return f"the {role} is merged with its neighbour's; unmerge the cells, and give each node its own"
