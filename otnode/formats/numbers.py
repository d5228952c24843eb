"""Numbers as programs write them, and as spreadsheets in any locale do."""

import re
import unicodedata
from collections.abc import Iterable

from otnode.formats import vocabulary as v

_PLAIN = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?|inf|infinity)", re.I | re.A)
_CURRENCY = re.compile(r"[$€£¥₹₩₽]")
_MINUS_AND_QUOTES = str.maketrans("\u2212\u2013\u2019", "--'")
_WITH_UNIT = re.compile(r"([A-Z]{3} ?)?([-+]?\d[\d.,' ]{0,30}?) ?([^\W\d_][\w/ -]{0,20}|/\w{1,10})?")
_UNIT_WORDS = {*v.UNITS[0], *v.CURRENCIES, *v.TRAVEL, "min", "h", "m³", "unit", "units", "pcs"}
_OTHER_MARK = {".": ",", ",": "."}


def _spelling(decimal: str) -> re.Pattern[str]:
    group, point = f"[{_OTHER_MARK[decimal]} ']", re.escape(decimal)
    # Groups are threes, or twos before a last three as in India.
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d++)(?:{point}\d*+)?|{point}\d++)(?:[eE][+-]?\d++)?")


_SPELLINGS = {decimal: _spelling(decimal) for decimal in _OTHER_MARK}


def plain_number(text: str) -> float | None:
    """A number or infinity in the spelling of programs. Unlike `float`, this refuses NaN and 1_000."""
    return float(text) if _PLAIN.fullmatch(text) else None


def required_number(text: str, what: str) -> float:
    value = plain_number(text)
    if value is None:
        hint = "; write it with a decimal point and no commas" if "," in text else ""
        raise ValueError(f"the {what} {text[:20]!r} is not a number{hint}")
    return value


def whole_number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def currency_of(text: str) -> str | None:
    found = _CURRENCY.search(text)
    return found[0] if found else None


def split_unit(text: str) -> tuple[str, str]:
    """The number and the unit of "30 t", "EUR 4" or "$4/t". Other text comes back whole, with no unit."""
    sign = currency_of(text) or ""
    bare = text.replace(sign, "", 1).strip() if sign else text
    if found := _WITH_UNIT.fullmatch(bare):
        unit = f"{sign}{found[1] or ''}{found[3] or ''}".strip()
        if sign or re.split("[/ -]", unit.casefold())[0] in _UNIT_WORDS:
            is_scaled = sign and found[3] and not found[3].startswith(("/", "per "))
            return (text, "") if is_scaled else (found[2].strip(), unit)
    return bare, sign


def local_number(text: str, decimal: str) -> float | None:
    """A spreadsheet's number with this decimal mark, such as "1.234,5", "$1,200", "30 t" or "(5)"."""
    if text.isascii() and text.isdigit():
        return float(text)
    bare = unicodedata.normalize("NFKC", text) if not re.search("[²³¹\u2070-\u209f]", text) else text
    bare = split_unit(bare)[0].translate(_MINUS_AND_QUOTES).strip().removeprefix("'")
    if bare.startswith("(") and bare.endswith(")"):
        bare = f"-{bare[1:-1].strip()}"
    elif bare.endswith("-"):
        bare = f"-{bare[:-1]}"
    bare = bare.replace("- ", "-", 1)
    if not _SPELLINGS[decimal].fullmatch(bare):
        return None
    return float(re.sub(f"[{_OTHER_MARK[decimal]} ']", "", bare).replace(decimal, "."))


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in _SPELLINGS if local_number(text, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return None
