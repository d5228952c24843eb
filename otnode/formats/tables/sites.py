"""What the tables say about each node, gathered from however many of them there are."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from otnode.formats.draft import Fields
from otnode.formats.sheet import Row, Sheet
from otnode.records import without_point


@dataclass
class Site:
    """One table's word on one node."""

    id: str
    values: dict[str, float]
    """Any of supply, demand, x, y and throughput."""
    sheet: Sheet
    row: Row

    def fields(self) -> Fields:
        values = dict(self.values)
        return {"id": self.id, "supply": values.pop("supply", 0.0) - values.pop("demand", 0.0), **values}


def split_name(name: str, side: str) -> str:
    return f"{name} ({side})"


def on_both_sides(tables: Sequence[Sequence[Site]]) -> set[str]:
    """The names that have a supply in one table and a demand in another."""

    def having(role: str, other: str) -> set[str]:
        return {s.id for table in tables for s in table if role in s.values and other not in s.values}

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
                known.values.get(a) and site.values.get(b)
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
        if known.values.setdefault(role, value) != value:
            where = f"{known.sheet.path} {known.sheet.extent()}"
            cause = f"the {role} of {site.id!r} is {value:g} here but {known.values[role]:g} in {where}"
            raise site.sheet.fault(site.row, f"{cause}; give one of them, or pick with --sheet or --range")
