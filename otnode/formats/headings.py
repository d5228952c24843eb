"""The names that people give to columns and attributes, and the role that each stands for."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from otnode.errors import InputError, did_you_mean
from otnode.formats.text import FilePath, fault, printable, warn
from otnode.wording import some_of

ARC_ROLES = ("from", "to", "cost", "capacity", "lower", "quadratic", "two_way")
NODE_ROLES = ("id", "supply", "demand", "x", "y", "throughput")
ROLES = (*ARC_ROLES, *NODE_ROLES, "ignore")

_USUAL = {
    "from": "from source tail start origin src fromnode startnode sourcenode initnode fromid sourceid",
    "to": "to target head end destination dest dst sink tonode endnode targetnode termnode toid targetid",
    "cost": "cost costs weight unitcost costperunit shippingcost transportcost",
    "capacity": "capacity capacities cap upper upperbound ub max maximum maxflow maxcapacity upperlimit",
    "lower": "lower lowerbound lb min minimum minflow lowerlimit",
    "quadratic": "quadratic quadraticcost",
    "two_way": "twoway bidirectional undirected",
    "id": "id node nodes nodeid vertex",
    "supply": "supply supplies netsupply",
    "demand": "demand demands netdemand",
    "x": "x posx xcoord lon lng longitude",
    "y": "y posy ycoord lat latitude",
    "throughput": "throughput",
}
# These take a role only when no usual heading does.
_FALLBACK = {
    "from": "u i",
    "to": "v j",
    "cost": "price distance length time traveltime",
    "id": "name nodename label city location site",
}
_USUAL_ROLE = {name: role for role, names in _USUAL.items() for name in names.split()}
_FALLBACK_ROLE = {name: role for role, names in _FALLBACK.items() for name in names.split()}


def folded(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold()) or heading.strip()


def without_unit(heading: str) -> str:
    """A folded heading without a trailing unit such as "(t)" or "[km]"."""
    return folded(re.split(r"[(\[]", heading, maxsplit=1)[0])


def _chosen_role(heading: str, chosen: Mapping[str, str]) -> str | None:
    if heading in chosen:
        return chosen[heading]
    return next((role for name, role in chosen.items() if folded(name) == folded(heading)), None)


def role_of(heading: str, chosen: Mapping[str, str]) -> str | None:
    name = without_unit(heading)
    return _chosen_role(heading, chosen) or _USUAL_ROLE.get(name) or _FALLBACK_ROLE.get(name)


def assign_roles(
    headings: Sequence[str],
    roles: Sequence[str],
    chosen: Mapping[str, str],
    path: FilePath,
    place: int | str | None,
) -> dict[str, int]:
    """The column for each of `roles` that has one. The user's choice comes first, then the usual names."""
    candidates: dict[str, list[tuple[int, int]]] = {}
    for column, heading in enumerate(headings):
        role = role_of(heading, chosen)
        if role is not None and role in roles:
            rank = 0 if _chosen_role(heading, chosen) else 1 if without_unit(heading) in _USUAL_ROLE else 2
            candidates.setdefault(role, []).append((rank, column))
    columns = {}
    for role, ranked in candidates.items():
        (rank, column), *others = sorted(ranked)
        if others and others[0][0] == rank:
            first, second = headings[column], headings[others[0][1]]
            cause = f"both {first!r} and {second!r} could be the {role}"
            raise fault(path, place, f"{cause}; remove one, or set it aside with --column '{second}=ignore'")
        if role == "cost" and rank == 2:
            warn(path, place, f"nothing is called 'cost', so {headings[column]!r} is read as the cost")
        columns[role] = column
    return columns


def mention_ignored(
    names: Iterable[str], what: str, chosen: Mapping[str, str], path: FilePath, place: int | str | None
) -> None:
    ignored = [name for name in names if _chosen_role(name, chosen) != "ignore"]
    if ignored:
        hint = did_you_mean(ignored[0], ROLES[:-1]) if len(ignored) == 1 and ignored[0] not in ROLES else ""
        plural = "s" if ignored[1:] else ""
        warn(
            path,
            place,
            f"ignored the {what}{plural} {some_of(ignored, quoted=True)} (see --column NAME=ROLE){hint}",
        )


def check_chosen_exist(chosen: Mapping[str, str], headings: Sequence[str], path: FilePath) -> None:
    present = {folded(heading) for heading in headings}
    for name in chosen:
        if folded(name) not in present:
            hint = did_you_mean(name, headings) or f"; there are {some_of(headings, quoted=True)}"
            raise InputError(printable(f"{path}: --column names {name!r}, which is not there{hint}"))
