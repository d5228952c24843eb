"""Rows and columns that add others up."""

import math
import re
from collections.abc import Sequence

from otnode.formats import vocabulary as v
from otnode.formats.headings import folded, words_of
from otnode.formats.numbers import local_number
from otnode.formats.sheet import Cell, Sheet

# Far above the round-off of a sum of doubles, and far below a row that is missing.
_ROUND_OFF = 1e-9


def names_a_total(label: str) -> bool:
    words = words_of(label)
    return bool(words) and (words[0] in v.TOTALS or words[-1] in v.TOTALS or folded(label) in v.TOTALS)


def names_a_statistic(label: str) -> bool:
    words = [word for word in words_of(label) if word not in ("row", "column", "cost")]
    return len(words) == 1 and words[0] in v.STATISTICS


def value_of(cell: Cell, sheet: Sheet) -> float | None:
    """The number in a cell, if it has one. This never refuses."""
    return cell if isinstance(cell, float) else local_number(cell, sheet.decimal or ".")


def adds_up(total: Cell, parts: Sequence[Cell], sheet: Sheet) -> bool:
    """Whether `total` is the sum of the parts, or of those with one sign. No number is no claim."""
    stated = value_of(total, sheet)
    if stated is None:
        return True
    values = [
        value for part in parts if (value := value_of(part, sheet)) is not None and math.isfinite(value)
    ]
    # Text shows numbers rounded, and each part may be off by half of its last digit.
    decimals = isinstance(total, str) and re.search(rf"[{sheet.decimal or '.'}](\d+)", total)
    slack = (len(values) + 1) / 2 * 10.0 ** -len(decimals[1]) if decimals else 0.0
    slack += _ROUND_OFF * sum(map(abs, values))
    above, below = sum(value for value in values if value > 0), sum(value for value in values if value < 0)
    sums = (above + below, above, below, -below) if above and below else (above + below,)
    return any(abs(stated - each) <= slack for each in sums)
