"""How many digits of a plan's numbers mean something, judged by its own imbalance and gap."""

import math

from otnode.result import Flow, NodeResult, Plan, Result
from otnode.wording import MOST_TYPED_DIGITS, has_digits, in_full

ROUND_OFF = 1e-13
"""A relative imbalance up to this comes from adding doubles, so the plan balances exactly."""
FINEST, COARSEST = 1e-11, 1e-3
"""The range of the relative error that rounding allows itself: from twelve digits to three."""
SHORT_DIGITS = 9
"""An iterate has so few digits once in ten million times, so such a number is exact."""
SHARE_OF_LEAST_SUPPLY = 0.01
"""A small shipment beside a huge one is never rounded away."""
FLOW_MARGIN = 3
"""Errors round a cycle leave the balance alone, so a flow may be further out than the imbalance shows."""
PRICE_MARGIN = 10
"""The gap weighs a price's error by the flow that it could move, so prices are less sure than flows."""
PLAINLY_ROUND = 0.01
"""Of the unit of its last digit. A number this close to a round one is so by chance once in fifty times."""


def shortest(value: float, error: float) -> float:
    """The decimal with the fewest digits that is within `error` of `value`."""
    if abs(value) <= error:
        return 0.0
    if not error:
        return value
    places = -math.floor(math.log10(error)) - 2
    while abs(round(value, places) - value) > error:
        places += 1
    return round(value, places)


def _rounded(value: float, error: float) -> float:
    """As `shortest`, but with no zero that only fills a place: 416550.83 is 416551, and not 416550."""
    short = shortest(value, error)
    if short == 0 or short % 10:
        return short
    whole = f"{short:.0f}"
    unit = 10.0 ** (len(whole) - len(whole.rstrip("0")))
    return short if abs(value - short) <= PLAINLY_ROUND * unit else round(value, 0)


class Digits:
    """Rounds the numbers of one result, or of one node's plan. Exact numbers come back as they are."""

    def __init__(self, answer: Result | Plan) -> None:
        arcs, nodes = answer.flows, answer.nodes if isinstance(answer, Result) else (answer,)
        worst = min(max(answer.imbalance, answer.gap, FINEST), COARSEST)
        self._accuracy = max(10.0 ** math.ceil(math.log10(worst)), FLOW_MARGIN * worst)
        self._exact = answer.imbalance <= ROUND_OFF and all(
            has_digits(arc.flow, MOST_TYPED_DIGITS) or arc.flow % 1 == 0 for arc in arcs
        )
        largest = max((abs(arc.flow) for arc in arcs), default=0.0)
        supplies = [abs(node.supply) for node in nodes if abs(node.supply) > ROUND_OFF * largest]
        least = min(supplies, default=math.inf)
        self._flow_error = min(
            self._accuracy * (largest or max(supplies, default=0.0)), SHARE_OF_LEAST_SUPPLY * least
        )
        self._size = math.fsum(abs(arc.cost * arc.flow) for arc in arcs)
        self._unit_cost = self._size / (math.fsum(abs(arc.flow) for arc in arcs) or 1.0)

    def flow(self, arc: Flow) -> float:
        """Never beyond the arc's bounds, and a bound itself when the flow is as good as on it."""
        if self._exact or _is_short(arc.flow):
            return arc.flow + 0.0
        bounds = [arc.lower] if arc.capacity is None else [arc.lower, arc.capacity]
        nearest = min(bounds, key=lambda bound: abs(bound - arc.flow))
        error = self._error(arc.flow)
        return nearest if abs(nearest - arc.flow) <= error else _rounded(arc.flow, error)

    def total(self, arc: Flow) -> float:
        """The arc's cost per unit times its flow."""
        flow = self.flow(arc)
        total = float(in_full(arc.cost * flow))
        if self._exact or has_digits(total, SHORT_DIGITS - 3):
            return total
        return _rounded(total, self._accuracy * abs(total))

    def cost(self, value: float) -> float:
        """A sum over all arcs, such as the plan's cost."""
        if self._exact:
            return _rounded(value, math.ulp(self._size) * 2)
        return _rounded(value, self._accuracy * max(self._size, abs(value)))

    def quantity(self, value: float) -> float:
        """An amount of the commodity."""
        if _is_short(value):
            return value + 0.0
        if self._exact:
            return _rounded(value, ROUND_OFF * max(abs(value), self._flow_error / self._accuracy))
        return _rounded(value, self._error(value))

    def assigned(self, node: NodeResult) -> float:
        unchanged = abs(node.assigned - node.supply) <= self._error(node.supply) * (not self._exact)
        return node.supply if unchanged else self.quantity(node.assigned)

    def unmet(self, node: NodeResult) -> float:
        return self.quantity(node.unmet)

    def moved(self, node: NodeResult) -> float:
        """What the node sends or receives, without its sign."""
        if not self.unmet(node):
            return abs(self.assigned(node))
        return self.quantity(abs(node.assigned) - node.unmet)

    def price(self, node: NodeResult) -> float:
        return self.per_unit(node.price, 0.0)

    def reduced_cost(self, arc: Flow) -> float | None:
        return None if arc.reduced_cost is None else self.per_unit(arc.reduced_cost, arc.cost)

    def per_unit(self, value: float, cost: float) -> float:
        """A price, or a difference of prices beside an arc's `cost`."""
        scale = max(self._unit_cost, abs(cost), abs(value))
        # A difference of exact numbers has round-off of its own.
        tidy = _rounded(value, ROUND_OFF * scale)
        if self._exact and has_digits(tidy, SHORT_DIGITS):
            return tidy
        return _rounded(value, PRICE_MARGIN * self._accuracy * scale)

    def _error(self, value: float) -> float:
        return max(self._flow_error, self._accuracy * abs(value))


def _is_short(value: float) -> bool:
    return value % 1 == 0 or has_digits(value, SHORT_DIGITS)
