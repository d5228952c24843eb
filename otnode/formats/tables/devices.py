"""Offers, bids and storage in a table of nodes: which columns hold their terms, and each row's device."""

from otnode.devices import Storage
from otnode.formats import vocabulary as v
from otnode.formats.draft import Fields
from otnode.formats.headings import Rank, folded, meaning_of, side_of, without_unit, words_of
from otnode.formats.options import Options
from otnode.formats.sheet import Row, Sheet
from otnode.formats.tables.headers import Header, labels_of
from otnode.formats.tables.lists import Listing
from otnode.formats.tables.sites import Ends
from otnode.formats.tables.totals import value_of
from otnode.records import without_point

_KINDS = dict.fromkeys(("offer", "offers", "sell", "ask"), "offers") | dict.fromkeys(
    ("bid", "bids", "buy"), "bids"
)
_NAMES = ("name", "offer", "bid", "generator", "unit", "technology", "block", "tier", "step")
_VALUES = ("value", "unitvalue", "valueperunit", "willingnesstopay", "wtp", "bid")
_STORAGE = {folded(key): key for key in Storage.model_fields} | {
    "initiallevel": "level",
    "finallevel": "final",
}
_OTHER_COSTS = v.OTHERWISE | v.OVERHEADS


def is_unit_cost(heading: str) -> bool:
    words = set(words_of(heading))
    return bool(words & {"cost", "costs", *v.MONEY}) and not words & _OTHER_COSTS


def stated_kind(sheet: Sheet, header: Header) -> str | None:
    """ "offers", "bids" or "storage", if the table's headings, title, sheet or file say so."""
    keys = {_STORAGE.get(without_unit(heading)) for heading in header.headings}
    titles = [words_of(label) for label in labels_of(sheet, header.row)]
    titled = {word for words in titles for word in words}
    is_store = bool(titled & {"storage", "tanks"} and keys & {"level", "final", "charge", "loss"})
    if "capacity" in keys and ("discharge" in keys or is_store or titled & {"battery", "batteries"}):
        return "storage"
    for words in (words_of(" ".join(header.headings)), *titles):
        if len(kinds := {_KINDS[word] for word in words if word in ("offer", "offers", "bid", "bids")}) == 1:
            return kinds.pop()
    return None


def take_terms(table: Listing, ends: Ends, options: Options) -> None:
    """Give roles to the columns of a device, and note its kind, if the table has one for each row."""
    kind = stated_kind(table.sheet, table.header)
    if kind == "storage":
        keys = {at: _STORAGE.get(without_unit(table.heading(at))) for at in table.undecided(options)}
        table.columns |= {key: at for at, key in keys.items() if key}
        table.device = kind
        return
    terms = {} if options.assignment or options.maximize else _terms(table, options)
    price = terms.get("cost", terms.get("value"))
    sides = [at for at in table.undecided(options) if set() < table.said(at) <= _KINDS.keys()]
    if price is not None and not sides:
        kind = _kind_by_price(table, kind, terms, ends, options)
    if not (kind or sides) or not terms.keys() - {"name"}:
        return
    # Where the amounts are all that there is to sell or to buy, they are the most of each.
    role = "demand" if kind == "bids" else "supply"
    if "capacity" not in terms and role in table.columns:
        terms["capacity"] = table.columns.pop(role)
    elif "capacity" not in terms and "amount" in terms:
        terms["capacity"] = terms["amount"]
    terms.pop("amount", None)
    table.columns |= terms | ({"type": sides[0]} if sides else {})
    table.device = kind or "offers"


def _terms(table: Listing, options: Options) -> dict[str, int]:
    terms: dict[str, int] = {}
    for at in table.undecided(options):
        name = table.heading(at)
        (role, rank), words = meaning_of(name, options.columns), set(words_of(name))
        if rank != Rank.CHOSEN:
            if (
                without_unit(name) in _NAMES
                and not table.has_numbers(at)
                and not table.said(at) <= _KINDS.keys()
            ):
                role = "name"
            elif without_unit(name) in _VALUES or role == "gain" or ("value" in words and "per" in words):
                role = "value"
            elif role == "cost" or words & {"price", "cost"}:
                role = "cost" * is_unit_cost(name)
        is_term = role in ("cost", "value", "capacity", "lower", "quadratic", "amount") and table.has_numbers(
            at
        )
        if (is_term or role == "name") and terms.setdefault(role, at) != at and role != "name":
            terms[f"second {role}"] = at
    if "second cost" in terms and ("capacity" in terms or "supply" in table.columns):
        at = terms["second cost"]
        raise table.ask(
            at, f"both {table.heading(terms['cost'])!r} and {table.heading(at)!r} could be the cost."
        )
    return {role: at for role, at in terms.items() if " " not in role}


def _kind_by_price(
    table: Listing, stated: str | None, terms: dict[str, int], ends: Ends, options: Options
) -> str | None:
    """A unit cost beside a plant's capacity is an offer, and a value beside a customer's most is a bid."""
    sheet, columns = table.sheet, table.columns
    price, kind = (terms["cost"], "offers") if "cost" in terms else (terms["value"], "bids")
    name, side = table.heading(price), side_of(table.heading(columns["id"]))
    priced = [row for row in table.rows if value_of(row.cell(price), sheet)]
    supplies = [value_of(row.cell(columns["supply"]), sheet) or 0 for row in priced if "supply" in columns]
    receives = any(without_point(row.text(columns["id"])) in ends.heads for row in priced)
    doubt = table.ask(
        price, f"is {name!r} what goods from there cost, or what they are worth there?", "cost", "value"
    )
    if meaning_of(name, options.columns).rank == Rank.CHOSEN:
        return kind
    if stated:
        # Suppliers are also said to bid, and customers to offer.
        if side == ("supply" if stated == "bids" else "demand") and not {"cost", "value"} <= terms.keys():
            raise doubt
        return stated
    if "capacity" not in terms:
        return "offers" if kind == "offers" and supplies and min(supplies) > 0 else None
    if any(supplies):
        cause = f"a node has a supply, a {table.heading(terms['capacity'])!r} and a {name!r}"
        raise table.ask(
            terms["capacity"],
            f"{cause}; for an offer beside its supply, give the table the title Offers.",
            "throughput",
        )
    if kind == "bids":
        return kind if side != "supply" and (receives or not ends.heads) else None
    labels = [*table.header.headings, *labels_of(sheet, table.header.row)]
    is_plant = side == "supply" or any(
        {"generator", "generators", "plants"}.intersection(words_of(x)) for x in labels
    )
    # Which side of a lone matrix receives is not known yet.
    is_source = not receives and side != "demand" and bool(ends.heads or "cost" in words_of(name))
    if (
        is_plant
        or is_source
        or (without_unit(table.heading(terms["capacity"])) == "max" and without_unit(name) == "cost")
    ):
        return kind
    raise doubt


def as_site_values(table: Listing, values: Fields, row: Row) -> Fields:
    """A row's values, with the terms of its device moved into a key of the node."""
    terms = {
        key: values.pop(key)
        for key in list(values)
        if key not in ("supply", "demand", "x", "y", "throughput")
    }
    if table.device == "storage":
        return values | ({"storage": terms} if terms else {})
    kind = table.device
    if {"cost", "value"} <= table.columns.keys() and len(priced := terms.keys() & {"cost", "value"}) == 1:
        kind = "offers" if "cost" in priced else "bids"
    kind = _KINDS.get(folded(terms.pop("type", "")), kind)
    name = terms.pop("name", "")
    if not terms:
        return values
    wanted, other = ("cost", "value") if kind == "offers" else ("value", "cost")
    column, most = table.columns.get("capacity"), terms.get("capacity", 0.0)
    is_supply = column is not None and meaning_of(table.heading(column), {}).role == "supply"
    # In a column of supplies, an empty cell is none, and a negative one is a demand.
    if is_supply and not isinstance(most, tuple) and most <= 0:
        return values | {"supply": most}
    # In a table of all nodes, people fill the cells that do not apply with 0.
    if values.keys() & {"supply", "demand"} and not any(terms.values()):
        return values
    if wanted not in terms and other not in terms and table.columns.keys() & {wanted, other}:
        raise table.sheet.fault(row, f"the {wanted} is empty; write 0 if it is nothing")
    if column is not None and "capacity" not in terms and "demand" in values and kind == "offers":
        cause = f"this row has a demand and a cost, but no {table.heading(column)!r}"
        raise table.sheet.fault(row, f"{cause}; write inf if it may buy without limit, or take the cost out")
    keys = {"capacity": "max", "lower": "min", other: wanted}
    if wanted in terms:
        terms.pop(other, None)
    return values | {
        kind: [{keys.get(key, key): x for key, x in terms.items()} | ({"name": name} if name else {})]
    }
