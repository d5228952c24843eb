"""What offers and bids get, for a table that has only the flows on arcs."""

import math
from collections import defaultdict
from collections.abc import Sequence

from otnode.checking.columns import Amounts, Column, Key, Row
from otnode.checking.network import Part
from otnode.checking.rules import Rule

MOST_HALVINGS = 400
"""Prices span a hundred powers of ten at most, and the search ends sooner once its two ends meet."""


def cheapest_dispatch(part: Part, rule: Rule, flows: Amounts) -> dict[Key, float]:
    """The flows fix what each node must make up, and it does so at least cost, or comes as near as it can."""
    devices: defaultdict[Row, list[Key]] = defaultdict(list)
    for key, column in part.columns.items():
        if not key.arc:
            devices[column.ends[0][0]].append(key)
    sent = part.outflows(defaultdict(float, flows)) if devices else {}
    amounts: dict[Key, float] = {}
    for row, keys in devices.items():
        columns, (least, most) = [part.columns[key] for key in keys], rule.range(row)
        if least < most and most > 0:
            # Supply that may be kept is an offer at no cost.
            columns.append(Column(((row, -1.0),), 0.0, least, most))
        # Demand that may go unmet is still served before any cost is weighed, so `least` is always the aim.
        amounts.update(zip(keys, _share_out(columns, least - sent[row]), strict=False))
    return amounts


def _share_out(columns: Sequence[Column], outflow: float) -> list[float]:
    """Amounts with this outflow, by bisection on the node's price. Those that tie at that price share."""
    signs = [column.ends[0][1] for column in columns]
    dearest = max(abs(column.cost) for column in columns)
    # No amount need be larger: beyond this, a rising cost has passed every other.
    reach = abs(outflow) + math.fsum(
        abs(c.lower) + (abs(c.upper) if c.upper < math.inf else 2 * dearest / (c.curvature or math.inf))
        for c in columns
    )

    def at(price: float) -> tuple[list[float], float]:
        amounts = [
            column.best_reply(sign * price, column.lower, min(column.upper, reach))
            for column, sign in zip(columns, signs, strict=True)
        ]
        return amounts, math.fsum(sign * x for sign, x in zip(signs, amounts, strict=True))

    high = 1 + 2 * (dearest + reach * max(column.curvature for column in columns))
    low = -high
    for _ in range(MOST_HALVINGS):
        if (middle := (low + high) / 2) in (low, high):
            break
        low, high = (middle, high) if at(middle)[1] < outflow else (low, middle)
    (below, least), (above, most) = at(low), at(high)
    share = min(max((outflow - least) / (most - least), 0.0), 1.0) if most > least else 0.0
    return [x + share * (y - x) for x, y in zip(below, above, strict=True)]
