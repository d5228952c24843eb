"""What a heading or a title says: the role of a column or attribute, and how sure that is."""

import re
import unicodedata
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from otnode.formats import vocabulary as v

SWITCHES = ("two_way", "one_way", "open", "closed")
"""The roles whose cells say yes or no."""
ARC_ROLES = ("from", "to", "cost", "capacity", "lower", "quadratic", "reverse_cost", *SWITCHES)
NODE_ROLES = ("id", "supply", "demand", "x", "y", "throughput")
LOSS_ROLES = ("efficiency", "loss", "amplitude")
ROLES = (*ARC_ROLES, *LOSS_ROLES, *NODE_ROLES, "value", "name", "period", "ignore")
MAX_HEADING_WORDS = 8
"""Anything longer is a sentence."""


class Rank(IntEnum):
    CHOSEN = 0
    USUAL = 1
    QUALIFIED = 2
    """A keyword among words that change nothing, as in "Cost per ton"."""
    FALLBACK = 3
    GUESSED = 4
    """A keyword among words that we do not know, or a loose synonym."""


class Meaning(NamedTuple):
    role: str
    """One of `ROLES`, "gain", "amount" (a quantity of either sign), or nothing."""
    rank: Rank = Rank.GUESSED


def folded(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold()) or heading.strip()


def without_unit(heading: str) -> str:
    """A folded heading without a trailing unit such as "(t)" or "[km]"."""
    return folded(_before_brackets(heading))


def _before_brackets(heading: str) -> str:
    return re.split(r"[(\[]", heading, maxsplit=1)[0]


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"m3|000s|[^\W\d_]+|\d+|[$€£¥₹%]", spaced.casefold().replace("/", " per "))


def chosen_role(heading: str, chosen: Mapping[str, str]) -> str | None:
    if heading in chosen:
        return chosen[heading]
    return next((role for name, role in chosen.items() if folded(name) == folded(heading)), None)


def role_of(heading: str, chosen: Mapping[str, str]) -> str | None:
    """The role that the user gave, or that the whole heading names."""
    name = without_unit(heading)
    return chosen_role(heading, chosen) or v.USUAL.get(name) or v.FALLBACK.get(name)


def meaning_of(heading: str, chosen: Mapping[str, str]) -> Meaning:
    role = chosen_role(heading, chosen)
    return Meaning(role, Rank.CHOSEN) if role else _meaning(heading)


@lru_cache(4096)
def _meaning(heading: str) -> Meaning:
    name, words = without_unit(heading), words_of(_before_brackets(heading))
    in_brackets = words_of(heading)[len(words) :]
    is_bound = v.USUAL.get(name) == "capacity" or name in v.QUANTITIES
    if is_bound and len(in_brackets) == 1 and in_brackets[0] in v.BOUNDS:
        return Meaning(v.BOUNDS[in_brackets[0]], Rank.USUAL)
    if "node" in words and words[-1] in ("i", "j") and words != ["node", "j"]:
        name = "".join(words[:-1])
    if name in v.USUAL:
        return Meaning(v.USUAL[name], Rank.USUAL)
    if name in v.FALLBACK:
        return Meaning(v.FALLBACK[name], Rank.FALLBACK)
    if is_quota(heading) and "limit" not in words and len(words) < 4:
        return Meaning("amount")
    if not words or len(words) > MAX_HEADING_WORDS:
        return Meaning("")
    return _as_place(words) or _as_number(words) or Meaning("")


def _as_place(words: list[str]) -> Meaning | None:
    """Such as "Source site", "Ship to", "Demand point" or "Plant". "Source 1" is a name and no heading."""
    roles = {v.KEYWORDS[word] for word in words if word in v.KEYWORDS}
    rest = [word for word in words if word not in v.KEYWORDS]
    if not all(word in v.PLACES or word in v.STAGES or word in ("ship", "shipped") for word in rest):
        return None
    if not roles:
        return Meaning("id")
    if roles in ({"from"}, {"to"}):
        return Meaning(roles.pop(), Rank.QUALIFIED)
    if roles in ({"supply"}, {"demand"}) and words[-1] in v.PLACES:
        return Meaning("from" if "supply" in roles else "to", Rank.QUALIFIED)
    return None


def _as_number(words: list[str]) -> Meaning | None:
    roles = {v.KEYWORDS[word] for word in words if word in v.KEYWORDS}
    if words[0] == "total" and roles & {"supply", "demand", "capacity"}:
        words = words[1:]
    if v.OTHERWISE.intersection(words) or (roles & {"cost", "capacity"} and v.BACKWARDS.intersection(words)):
        return None
    stages = {v.STAGES[word] for word in words if word in v.STAGES}
    at_source = "from" in roles or any(stage < v.MIDDLE_STAGE for stage in stages)
    roles -= {"from", "to"}
    rest = {
        word for word in words if word not in v.KEYWORDS and word not in v.HARMLESS and not _is_year(word)
    }
    bounds = {v.BOUNDS[word] for word in rest if word in v.BOUNDS}
    if "cost" in roles and len(roles) == 1 and not bounds:
        return Meaning("cost", Rank.GUESSED if rest - v.MONEY else Rank.QUALIFIED)
    if roles == {"capacity", "supply"} or (roles == {"capacity"} and at_source):
        # "Available capacity" may be an arc's, and "Production capacity" is a plant's.
        roles = {"capacity"} if "available" in words and not at_source else {"supply"}
    if roles <= {"capacity"} and len(bounds - {"capacity"} or bounds) == 1 and rest <= v.BOUNDS.keys():
        return Meaning("lower" if "lower" in bounds else "capacity", Rank.QUALIFIED)
    if len(roles) == 1 and "lower" not in bounds:
        known = v.BOUNDS.keys() | (v.STAGES.keys() | v.PLACES if roles & {"supply", "demand"} else set())
        return Meaning(roles.pop(), Rank.QUALIFIED if rest <= known else Rank.GUESSED)
    if roles:
        return None
    if rest & (v.MONEY | v.TRAVEL) and rest <= v.MONEY | v.TRAVEL | {"min", "m", "s"}:
        return Meaning("cost")
    if rest or any(word in v.KEYWORDS for word in words):
        return None
    if v.CURRENCIES.intersection(words):
        return Meaning("cost")
    counted = any(word in v.QUANTITIES or (word in v.UNITS[0] and len(word) > 1) for word in words)
    return Meaning("amount") if counted else None


def _is_year(word: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", word))


def says_both_ways(title: str) -> bool:
    return bool(
        re.search(r"\bsymmetric|undirected|bidirectional|two.?way|(both|either) (way|direction)", title, re.I)
    )


def is_quota(label: str) -> bool:
    """Whether it says how many matches each may have, as do "Places" and "Max students"."""
    words = words_of(_before_brackets(label))
    is_most = (
        len(words) > 1 and words[0] in ("max", "maximum") and (words[1] in v.STAGES or words[1] in v.CROWDS)
    )
    is_size = words == ["maximum"] or words[-2:] in (["team", "size"], ["group", "size"], ["class", "size"])
    return is_most or is_size or bool(words and words[-1] in v.QUOTAS)


def stage_of(heading: str) -> int | None:
    """How far along a supply chain the places under this heading lie."""
    return next((v.STAGES[word] for word in words_of(heading) if word in v.STAGES), None)


def side_of(text: str) -> str | None:
    """ "supply" or "demand", if a heading or title speaks of just one of them, or of places that have it."""
    sides = set()
    for word in words_of(text):
        role, stage = v.KEYWORDS.get(word), v.STAGES.get(word, v.MIDDLE_STAGE)
        if role in ("supply", "from") or stage < v.MIDDLE_STAGE:
            sides.add("supply")
        if role in ("demand", "to") or stage > v.MIDDLE_STAGE:
            sides.add("demand")
    return sides.pop() if len(sides) == 1 else None


def units_of(heading: str, is_price: bool = False) -> list[str | None]:
    """For each kind of unit, the one that the heading names. A price is per unit of amount.

    A lone word in brackets, or after a price's "per", is a unit even if we do not know it.
    """
    words = words_of(heading)
    units = [next((kind[word] for word in words if word in kind), None) for kind in v.UNITS]
    rest = words[len(words_of(_before_brackets(heading))) :]
    if is_price:
        rest = words[words.index("per") + 1 :] if "per" in words else []
    amount, time = (rest[: rest.index("per")], rest[-1]) if "per" in rest else (rest, None)
    if amount and amount[0].isalpha() and amount[1:] in ([], ["2"], ["3"]):
        is_known = any(amount[0] in known for known in (v.HARMLESS, v.KEYWORDS, v.BOUNDS, v.TRAVEL))
        units[0] = units[0] or (None if is_known else amount[0].removesuffix("s"))
    units[1] = units[1] or ("minute" if time in ("min", "minute") else None)
    return units
