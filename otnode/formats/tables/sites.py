"""What the tables say about each node, gathered from however many of them there are."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from otnode.fields import each
from otnode.formats.draft import Fields
from otnode.formats.sheet import Row, Sheet
from otnode.records import without_point

DEVICE_TERMS = {"cost": ("offers", "cost"), "capacity": ("offers", "max"), "value": ("bids", "value")}
"""Where a series goes that is no supply or demand."""


@dataclass(frozen=True)
class Ends:
    """The names that arcs leave and enter, spelt without a point."""

    tails: frozenset[str]
    heads: frozenset[str]

    @classmethod
    def of(cls, tails: Iterable[str], heads: Iterable[str]) -> "Ends":
        return cls(frozenset(map(without_point, tails)), frozenset(map(without_point, heads)))

    def __contains__(self, name: object) -> bool:
        return (plain := without_point(str(name))) in self.tails or plain in self.heads


def difference(supply: Any, demand: Any) -> Any:
    """Either may be a number for each period."""
    if not isinstance(supply, list | tuple) and not isinstance(demand, list | tuple):
        return supply - demand
    periods = max(len(x) for x in (supply, demand) if isinstance(x, list | tuple))
    one, other = (x if isinstance(x, list | tuple) else [x] * periods for x in (supply, demand))
    return tuple(a - b for a, b in zip(one, other, strict=True))


@dataclass
class Site:
    """One table's word on one node."""

    id: str
    values: Fields
    """Keys of a node, `demand`, and those of `DEVICE_TERMS`."""
    sheet: Sheet
    row: Row

    def fields(self) -> Fields:
        values = dict(self.values)
        for role in DEVICE_TERMS.keys() & values.keys():
            kind, key = DEVICE_TERMS[role]
            kind = (
                "bids"
                if role == "capacity" and "offers" not in values and {"bids", "value"} & self.values.keys()
                else kind
            )
            device, *others = values.get(kind) or [{}]
            if others:
                cause = f"{self.id!r} has several {kind}, so which has this {role}?"
                raise self.sheet.fault(self.row, f"{cause} Give the table of {kind} a column 'Period'")
            values[kind] = [device | {key: values.pop(role)}]
        supply = difference(values.pop("supply", 0.0), values.pop("demand", 0.0))
        return {"id": self.id, "supply": supply, **values}

    @property
    def sign(self) -> float:
        """Above 0 at a source, and below 0 at a sink."""
        fields = self.fields()
        return float(sum(each(fields["supply"]))) or ("offers" in fields) - ("bids" in fields)


def split_name(name: str, side: str) -> str:
    return f"{name} ({side})"


def on_both_sides(tables: Sequence[Sequence[Site]]) -> set[str]:
    """The names that have a supply in one table and a demand in another."""

    def having(role: str, other: str) -> set[str]:
        return {
            s.id
            for table in tables
            for s in table
            if isinstance(s.values.get(role), float) and other not in s.values
        }

    return having("supply", "demand") & having("demand", "supply")


def merged(tables: Iterable[Sequence[Site]], split: Collection[str] = ()) -> list[Site]:
    """A site per node, in order of first mention. Each name in `split` is two nodes."""
    sites: dict[str, Site] = {}
    spelt: dict[str, str] = {}
    netted = None
    for table in tables:
        seen = set()
        for site in table:
            id_ = site.id
            if id_ in split:
                id_ = split_name(id_, "supply" if "supply" in site.values else "demand")
            if id_ in seen:
                raise site.sheet.fault(site.row, f"duplicate node id {id_!r}")
            seen.add(id_)
            id_ = id_ if id_ in sites else spelt.get(without_point(id_), id_)
            known = sites.setdefault(id_, Site(id_, {}, site.sheet, site.row))
            if any(
                known.values.get(a)
                and site.values.get(b)
                and tuple not in map(type, (known.values[a], site.values[b]))
                for a, b in (("supply", "demand"), ("demand", "supply"))
            ):
                netted = netted or site
            _add(site, known)
        spelt |= {without_point(id_): id_ for id_ in seen}
    if netted:
        note = f"{netted.id!r} is in a table of supply and one of demand; it is one node, with the difference"
        netted.sheet.warn(netted.row, note)
    return list(sites.values())


def _add(site: Site, known: Site) -> None:
    for role, value in site.values.items():
        held = known.values.get(role)
        if role in ("offers", "bids"):
            known.values[role] = [*(held or ()), *value]
        elif tuple in (type(held), type(value)) and not (held and value):
            # A table of nodes may have 0 for one whose series is elsewhere.
            known.values[role] = held or value
        elif known.values.setdefault(role, value) != value:
            where = f"{known.sheet.path} {known.sheet.extent()}"
            cause = f"the {role} of {site.id!r} is given here and in {where}"
            if isinstance(value, float) and isinstance(held, float):
                cause = f"the {role} of {site.id!r} is {value:g} here but {held:g} in {where}"
            raise site.sheet.fault(site.row, f"{cause}; give one of them, or pick with --sheet or --range")
