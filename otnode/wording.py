"""Numbers and lists as every message, table and page writes them."""

import math
from collections.abc import Sequence

MOST_NAMED = 8
"""More names than this do not fit in a one-line message."""
MOST_QUOTED = 12
"""Enough for the headings of an ordinary table."""
LONGEST_QUOTE = 40
LARGEST_IN_FULL = 1e15
"""Beyond this a double no longer holds every digit of a whole number."""
MOST_TYPED_DIGITS = 12
"""A number with more digits than this came from arithmetic, and not from a person or a decimal grid."""


def amount(value: float | None, digits: int = 6, *, grouped: bool = False) -> str:
    """That many digits, and larger whole numbers in full. The default tolerance supports six."""
    if value is None:
        return ""
    comma = "," * grouped
    if 10 ** (digits - 1) <= abs(value) < LARGEST_IN_FULL:
        return f"{value:{comma}.0f}"
    # 0.999999 is the solver's way of saying 1.
    plain = float(f"{value:.4g}")
    return f"{(plain if math.isclose(value, plain, rel_tol=5e-6) else value) + 0.0:{comma}.{digits}g}"


def in_full(value: float) -> str:
    """Every digit that a double holds for sure, so 0.1 + 0.2 is 0.3."""
    return f"{value + 0.0:.15g}"


def ten_digits(value: float) -> str:
    """Enough to show a miss of one part in a billion, as a fault's message must."""
    return f"{value + 0.0:.10g}"


def has_digits(value: float, most: int) -> bool:
    """Whether this is the double nearest to a decimal of at most that many digits."""
    return float(f"{value:.{most}g}") == value


def figure(value: float | None) -> str:
    """A number as it was typed or rounded, and only the first digits of one such as 1/3."""
    return in_full(value) if value is not None and has_digits(value, MOST_TYPED_DIGITS) else amount(value)


def arc_name(tail: str, head: str, index: int = 0) -> str:
    return f"{tail} → {head}" + (f" #{index}" if index else "")


def route_name(cycle: Sequence[str]) -> str:
    return " → ".join([*cycle, cycle[0]])


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def in_periods(steps: Sequence[int], names: Sequence[object]) -> str:
    """Such as "3 to 6, 9", from rising places among the periods' names."""
    runs: list[list[int]] = []
    for step in steps:
        if runs and runs[-1][1] == step - 1:
            runs[-1][1] = step
        else:
            runs.append([step, step])
    return some_of([f"{names[a]}" if a == b else f"{names[a]} to {names[b]}" for a, b in runs])


def some_of(names: Sequence[str], *, quoted: bool = False) -> str:
    """The first few names, and how many more there are. Quote text that a user typed and may have wrong."""
    most = MOST_QUOTED if quoted else MOST_NAMED
    shown = [repr(name[:LONGEST_QUOTE]) if quoted else name for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
