"""Which column or attribute takes each role. Where the choice could change the answer, it is refused."""

from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise

from otnode.errors import InputError, did_you_mean
from otnode.formats import vocabulary as v
from otnode.formats.headings import ROLES, SWITCHES, Rank, folded, meaning_of, without_unit, words_of
from otnode.formats.options import Options
from otnode.formats.sheet import is_number
from otnode.formats.text import FilePath, fault, printable, warn
from otnode.wording import some_of

NAMES = ("from", "to", "id")
NOT_NUMBERS = (*NAMES, *SWITCHES, "type", "name", "period", "index")
_MISSPELT = 0.8
"""How like a role a heading must be to pass for a slip. At difflib's own 0.6, Flow is like lower."""
_REMARKS = ("flow", "shipped", "order", "line", "row", "totalcost", "geometry", "oneway", "reversed")
Ranked = list[tuple[Rank, int]]


def assign_roles(
    headings: Sequence[str],
    roles: Sequence[str],
    options: Options,
    has_numbers: Callable[[int], bool],
    path: FilePath,
    place: int | str | None,
) -> dict[str, int]:
    """The column for each of `roles` that has one. The user's choice comes first, then the usual names."""
    candidates = _candidates(headings, roles, options.columns, has_numbers)
    try:
        if gains := candidates.pop("gain", None):
            _weigh_gains(gains, candidates, headings, options.maximize)
        columns = {}
        for role, ranked in candidates.items():
            (rank, column), *others = ranked
            if others and others[0][0] == rank:
                raise ValueError(_either(headings[column], headings[others[0][1]], role))
            if rank != Rank.CHOSEN and (doubt := _doubt(role, ranked, headings)):
                warn(path, place, doubt)
            columns[role] = column
    except ValueError as error:
        raise fault(path, place, str(error)) from None
    return columns


def _candidates(
    headings: Sequence[str],
    roles: Sequence[str],
    chosen: Mapping[str, str],
    has_numbers: Callable[[int], bool],
) -> dict[str, Ranked]:
    candidates: dict[str, Ranked] = {}
    for column, heading in enumerate(headings):
        role, rank = meaning_of(heading, chosen)
        # --column Capacity=supply is about the plants, and leaves the arcs' Capacity as it is.
        if rank == Rank.CHOSEN and role not in (*roles, "ignore"):
            role, rank = meaning_of(heading, {})
        if role not in roles and not (role == "gain" and "cost" in roles):
            continue
        if rank in (Rank.QUALIFIED, Rank.GUESSED) and role not in NOT_NUMBERS and not has_numbers(column):
            continue
        # "u" holds the ids, and "Source name" beside it is for the reader.
        if rank == Rank.QUALIFIED and role in NAMES:
            rank = Rank.GUESSED
        candidates.setdefault(role, []).append((rank, column))
    return {role: sorted(ranked) for role, ranked in candidates.items()}


def _either(first: str, second: str, role: str) -> str:
    cause = f"both {first!r} and {second!r} could be the {role}"
    return f"{cause}; choose with --column '{first}={role}' or --column '{second}={role}'"


def _weigh_gains(
    gains: Ranked, candidates: dict[str, Ranked], headings: Sequence[str], maximize: bool
) -> None:
    costs, name = candidates.get("cost"), headings[gains[0][1]]
    if not costs and not maximize:
        raise ValueError(f"{name!r} is a gain; give --maximize, or --column '{name}=cost' to keep it low")
    if maximize and costs and costs[0][0] != Rank.CHOSEN:
        raise ValueError(_either(name, headings[costs[0][1]], "cost"))
    candidates.setdefault("cost", gains)


def _doubt(role: str, ranked: Ranked, headings: Sequence[str]) -> str:
    """A warning about the first of `ranked`, or nothing. A graver doubt is a ValueError."""
    rank, column = ranked[0]
    name = headings[column]
    if role == "cost":
        return _doubt_about_cost(name, rank, [headings[at] for _, at in ranked[1:]])
    if rank == Rank.GUESSED and role in ("capacity", "lower", "throughput"):
        raise ValueError(f"is {name!r} the {role}? Give --column '{name}={role}' or --column '{name}=ignore'")
    if rank == Rank.GUESSED and role not in NAMES:
        return f"{name!r} is read as the {role} (see --column NAME=ROLE)"
    if role == "lower" and without_unit(name) == "min" and "max" not in map(without_unit, headings):
        return (
            f"{name!r} is read as a lower bound on the flow; if it is minutes, give --column '{name}=ignore'"
        )
    if "%" in name:
        return f"{name!r} is read as the {role} itself, not as a percentage"
    return ""


def _doubt_about_cost(name: str, rank: Rank, rivals: Sequence[str]) -> str:
    words = words_of(name)
    is_weight = without_unit(name) == "weight"
    is_loose = rank > Rank.QUALIFIED
    is_mass = is_weight and any(word in v.UNITS[0] for word in words)
    for rival in rivals:
        said = set(words_of(rival))
        is_cost = bool(said & {"cost", "costs"})
        if (
            is_mass
            or (is_weight and said & (v.MONEY | v.CURRENCIES))
            or (is_cost and (is_weight or is_loose))
        ):
            raise ValueError(_either(rival, name, "cost"))
    if "per" in words and v.TRAVEL.intersection(words[words.index("per") :]):
        if rivals and rank != Rank.USUAL:
            cause = f"{name!r} would have to be multiplied by {rivals[0]!r}"
            raise ValueError(f"{cause}; add a column 'Cost' with the product, or give --column NAME=cost")
        return f"{name!r} is read as the whole cost of a unit on its arc; nothing is multiplied"
    if is_mass or (is_loose and ("cost", "per") not in pairwise(words)):
        return f"nothing is called 'cost', so {name!r} is read as the cost"
    if {"total", "fixed"}.intersection(words):
        return f"{name!r} is read as the cost of each unit"
    return ""


def could_matter(name: str, cells: Collection[object], cost: str = "") -> bool:
    """Whether an unused column could change the answer: it measures something, or says yes or no.

    `cost` is the heading of the costs. Beside one that is plainly so called, a distance is just a remark.
    """
    said = {folded(str(cell)) for cell in cells if isinstance(cell, str | bool)} - {""}
    if any(not v.STATES["open"].get(word, True) for text in set(map(str, cells)) for word in words_of(text)):
        return True
    if cells and meaning_of(name, {}).role in ("open", "closed"):
        return True
    words = set(words_of(name))
    if "status" in words and len(said) > 1:
        return True
    is_remark = words & v.IDENTIFIERS or words & {"date", "name", "label"} or folded(name) in _REMARKS
    if is_remark or (words & v.TRAVEL and "cost" in words_of(cost) and not words & v.BOUNDS.keys()):
        return False
    if words & (v.MULTIPLIERS | v.LOSSES) and {str(cell).removesuffix(".0") for cell in cells} <= {
        "",
        "0" if words & v.LOSSES else "1",
    }:
        return False
    is_switch = bool(said) and said <= v.YES_OR_NO.keys()
    return is_switch or any(isinstance(cell, int | float) or is_number(str(cell)) for cell in cells)


def mention_ignored(names: Sequence[str], what: str, path: FilePath, place: int | str | None) -> None:
    if names:
        close = get_close_matches(folded(names[0]), set(ROLES) - {folded(names[0])}, 1, _MISSPELT)
        hint = f"; did you mean {close[0]!r}?" if close and not names[1:] else ""
        ignored = f"ignored the {what}{'s' * (len(names) > 1)} {some_of(names, quoted=True)}"
        warn(path, place, f"{ignored}, which could change the answer (see --column NAME=ROLE){hint}")


def check_chosen_exist(chosen: Mapping[str, str], headings: Sequence[str], path: FilePath) -> None:
    present = {folded(heading) for heading in headings} if chosen else set()
    for name in chosen:
        if folded(name) not in present:
            hint = did_you_mean(name, headings) or f"; there are {some_of(headings, quoted=True)}"
            raise InputError(printable(f"{path}: --column names {name!r}, which is not there{hint}"))


def in_words(columns: Mapping[str, str]) -> str:
    """Which heading took which role, for the summary of what was read."""
    return ", ".join(
        name if folded(name) == folded(role) else f"{name or 'the unnamed column'} as {role}"
        for role, name in columns.items()
    )
