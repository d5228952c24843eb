"""How many digits of a plan's numbers mean something, judged by its own imbalance and gap."""

import math

from otnode import schedule
from otnode.result import Flow, NodeResult, Plan, Result
from otnode.schedule import Series
from otnode.wording import MOST_TYPED_DIGITS, has_digits, in_full

ROUND_OFF = 1e-13
"""A relative imbalance up to this comes from adding floats, so the plan balances exactly."""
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
        nodes = schedule.nodes_of(answer)
        if schedule.is_open(answer):
            every = schedule.series_of(answer)
            # A full reservoir is no measure of how finely the flows beside it are known.
            amounts = [x for series in every if series.kind != "level" for x in series.amounts]
            totals = [total for series in every for total in series.totals]
        else:
            amounts = [arc.flow for arc in answer.flows]
            totals = [_cost_of(arc, arc.flow) for arc in answer.flows]
        worst = min(max(answer.imbalance, answer.gap, FINEST), COARSEST)
        self._accuracy = max(10.0 ** math.ceil(math.log10(worst)), FLOW_MARGIN * worst)
        self._exact = answer.imbalance <= ROUND_OFF and all(
            has_digits(x, MOST_TYPED_DIGITS) or x % 1 == 0 for x in amounts
        )
        largest = max(map(abs, amounts), default=0.0)
        supplies = [abs(node.supply) for node in nodes if abs(node.supply) > ROUND_OFF * largest]
        least = min(supplies, default=math.inf)
        self._flow_error = min(
            self._accuracy * (largest or max(supplies, default=0.0)), SHARE_OF_LEAST_SUPPLY * least
        )
        self._size = math.fsum(map(abs, totals))
        # Bids that are ranked by huge values would swamp every price, so only the arcs set their scale.
        on_arcs = math.fsum(abs(_cost_of(arc, arc.flow)) for arc in answer.flows)
        self._unit_cost = on_arcs / (math.fsum(abs(arc.flow) for arc in answer.flows) or 1.0)
        costs = sorted(abs(cost) for node in nodes for cost in schedule.marginal_costs(node, 1) if cost)
        self._usual_marginal_cost = costs[len(costs) // 2] if costs else 0.0

    def flow(self, arc: Flow) -> float:
        return self._within(arc.flow, arc.lower, arc.capacity)

    def amount(self, series: Series, step: int) -> float:
        return self._within(series.amounts[step], series.lowers[step], series.uppers[step])

    def _within(self, value: float, lower: float, upper: float | None) -> float:
        """Never beyond the bounds, and a bound itself when the value is as good as on it."""
        if self._exact or _is_short(value):
            return value + 0.0
        nearest = min([lower] if upper is None else [lower, upper], key=lambda bound: abs(bound - value))
        error = self._error(value)
        return nearest if abs(nearest - value) <= error else _rounded(value, error)

    def received_and_lost(self, series: Series, step: int) -> tuple[float, float]:
        """They add up to the amount as it is shown."""
        sent, efficiency = self.amount(series, step), series.efficiencies[step]
        if efficiency == 1:
            return sent, 0.0
        received = _rounded(
            sent * efficiency, efficiency * (ROUND_OFF * abs(sent) if self._exact else self._error(sent))
        )
        return received, _rounded(sent - received, ROUND_OFF * abs(sent))

    def total(self, arc: Flow) -> float:
        """The arc's cost per unit times its flow, and what its curve adds."""
        return self.sum_of_money(_cost_of(arc, self.flow(arc)))

    def money(self, series: Series, step: int) -> float:
        amount = self.amount(series, step)
        return self.sum_of_money(series.costs[step] * amount + schedule.curve_cost(series.curve, amount))

    def sum_of_money(self, value: float) -> float:
        """To the digits of its own size, where `cost` has those of the whole plan's."""
        total = float(in_full(value))
        if self._exact or has_digits(total, SHORT_DIGITS - 3):
            return total
        return _rounded(total, self._accuracy * abs(total))

    def marginal_cost(self, node: NodeResult, step: int) -> float | None:
        costs = schedule.marginal_costs(node, step + 1)
        return None if (cost := costs[step]) is None else self.per_unit(cost, self._usual_marginal_cost)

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


def _cost_of(arc: Flow, flow: float) -> float:
    return arc.cost * flow + (schedule.curve_cost(schedule.curve_of(arc), flow) if arc.list_terms else 0.0)


def _is_short(value: float) -> bool:
    return value % 1 == 0 or has_digits(value, SHORT_DIGITS)
