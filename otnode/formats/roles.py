"""Which column or attribute takes each role. Where the choice could change the answer, it is refused."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from otnode.errors import InputError, did_you_mean
from otnode.formats import vocabulary as v
from otnode.formats.headings import ROLES, Rank, chosen_role, folded, meaning_of, without_unit, words_of
from otnode.formats.options import Options
from otnode.formats.text import FilePath, fault, printable, warn
from otnode.wording import some_of

NAMES = ("from", "to", "id")
NOT_NUMBERS = (*NAMES, "two_way", "type")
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
    if is_mass or is_loose:
        return f"nothing is called 'cost', so {name!r} is read as the cost"
    if {"total", "fixed"}.intersection(words):
        return f"{name!r} is read as the cost of each unit"
    return ""


def mention_ignored(
    names: Iterable[str], what: str, chosen: Mapping[str, str], path: FilePath, place: int | str | None
) -> None:
    ignored = [name for name in names if chosen_role(name, chosen) != "ignore"]
    if ignored:
        hint = did_you_mean(ignored[0], ROLES[:-1]) if len(ignored) == 1 and ignored[0] not in ROLES else ""
        plural = "s" if ignored[1:] else ""
        warn(
            path,
            place,
            f"ignored the {what}{plural} {some_of(ignored, quoted=True)} (see --column NAME=ROLE){hint}",
        )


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
