"""Columns that say yes or no: whether a route is open, and whether it runs both ways."""

from otnode.formats import vocabulary as v
from otnode.formats.headings import SWITCHES, chosen_role, folded, words_of
from otnode.formats.options import Options
from otnode.formats.tables.lists import Listing

_SUBJECTS = ("is", "flag", "lane", "route", "arc", "edge", "link", "road", "pipe", "line", "site")


def take_switches(table: Listing, options: Options) -> None:
    """Cells decide. Opening hours under Open are no switch, and Undirected is one under any heading."""
    for role in [role for role in SWITCHES[1:] if role in table.columns]:
        said = table.said(table.columns[role])
        is_chosen = chosen_role(table.heading(table.columns[role]), options.columns)
        if not is_chosen and 2 * len(said & {*v.YES_OR_NO, *v.STATES.get(role, ())}) < len(said):
            del table.columns[role]
    for at in table.undecided(options):
        if (said := table.said(at)) and (found := _role(words_of(table.heading(at)), said)):
            table.columns.setdefault(found, at)


def _role(words: list[str], said: set[str]) -> str | None:
    if said <= v.YES_OR_NO.keys():
        # As in is_active and "Lane open?", but not "Open roof" or "Not active".
        name = folded("".join(word for word in words if word not in _SUBJECTS))
        role = "open" if name in ("available", "use", "status") else v.USUAL.get(name)
        return role if role in SWITCHES else None
    # A state that we do not know, beside Active, is refused when its row is read.
    if "status" in words and said & {"active", "open", "enabled"}:
        return "open"
    is_of_direction = bool({"dir", "direction"}.intersection(words))
    for role, states in v.STATES.items():
        if said <= {*states, *v.YES_OR_NO} and (said != {"both"} or is_of_direction):
            return role
    return None
