"""Prices as a proof of optimality, by weak duality.

Let p be what the prices pay for a unit of a column, y_tail − efficiency·y_head on an arc, less what the
limits charge for it. No plan is cheaper than this one by more than the sum of three kinds of term:

    each column  f(x) + f*(p) − p·x, which is the most that it could save by another amount within its bounds
    each limit   its multiplier times its slack
    each row     its price times what it moves, less the least that the rule would let that sum be
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from otnode.checking.columns import HALVINGS, Column, Key, Prices, Row
from otnode.checking.cycles import negative_cycle
from otnode.checking.feasibility import FLOOR, PlannedPart
from otnode.checking.multipliers import Hinge, best_multipliers
from otnode.checking.report import Fault
from otnode.wording import amount, route_name

PRICE_ROUND_OFF = 2e-14
"""A difference of two prices is unsure by this share of their size."""
MOST_PRICE_NOISE = 2e-9
"""But by no more than this share of an ordinary cost, or huge prices would prove anything."""
FLOW_ROUND_OFF = 2e-12
"""A row's balance is unsure by this share of the flows' scale, which the row's price magnifies."""
NEXT_TO_NOTHING = 2e-9
"""Of that scale at the least cost: the most that this may excuse, and only in a plan that pays no more."""
SECANT_STEPS = tuple(4.0**-power for power in range(12))
"""The shares of its room over which a curved cost's slope is taken, in the search for multipliers."""
POLISHING_PASSES = 3
"""Limits that share arcs move each other's multipliers."""
OUTSIDE = Row("outside the network", in_store=True)
"""Where offers come from and bids go to, so that an offer, a path and a bid make a cycle."""


@dataclass(frozen=True)
class Proof:
    gap: float
    """Relative to the size of the objective."""
    faults: list[Fault]


class _Pricing:
    """What each column of a plan could save at some prices."""

    def __init__(self, plan: PlannedPart, prices: Prices, leeway: float) -> None:
        self.plan, self.prices, self.leeway = plan, prices, leeway
        self.ordinary_cost = _ordinary_cost(plan)
        limits = plan.part.limits
        self.slacks = [
            max(each.bound - each.load(plan.amounts) - leeway * len(each.weights), 0.0) for each in limits
        ]
        limited = dict.fromkeys(key for limit in limits for key in limit.weights)
        hinges = [hinge for key in limited for hinge in self._hinges(key)]
        self.multipliers = best_multipliers(limits, self.slacks, hinges)
        self._limit_costs = plan.part.limit_costs(self.multipliers)

    def terms(self, by_rows: float) -> tuple[dict[Key, tuple[float, float]], float]:
        """Each column's saving, and the whole gap."""
        plan = self.plan
        # No path needs to carry more than is shipped. Only a cycle can, and those are looked for apart.
        savings = {key: self.saving(key, plan.scale) for key in plan.part.columns}
        by_limits = (
            multiplier * (slack or min(limit.bound - limit.load(plan.amounts), 0.0))
            for limit, multiplier, slack in zip(plan.part.limits, self.multipliers, self.slacks, strict=True)
        )
        return savings, math.fsum([*(saved for saved, _ in savings.values()), *by_limits, by_rows])

    def polish_multipliers(self) -> None:
        """Make the gap itself least in each multiplier in turn. The first search only nears a curved cost."""
        for place, limit in enumerate(self.plan.part.limits):
            found = self.multipliers[place]
            others = {key: self._limit_costs[key] - found * weight for key, weight in limit.weights.items()}
            low, high = 0.0, 2 * found + self.ordinary_cost / limit.unit
            for _ in range(HALVINGS):
                self.multipliers[place] = middle = (low + high) / 2
                self._limit_costs |= {key: others[key] + middle * w for key, w in limit.weights.items()}
                # The gap falls as the multiplier rises for as long as the best changes would break the limit.
                added = math.fsum(
                    w * self.saving(key, self.plan.scale)[1] for key, w in limit.weights.items()
                )
                low, high = (middle, high) if added > self.slacks[place] else (low, middle)

    def saving(self, key: Key, reach: float) -> tuple[float, float]:
        """The most that a change of up to `reach` could save, and that change."""
        column, x, best = self.plan.part.columns[key], self.plan.amounts[key], (0.0, 0.0)
        for side, price, room in self._ways(key, reach):
            price -= self._limit_costs.get(key, 0.0)
            if column.is_quadratic:
                slope = side * (price - column.slope(x)) - self.leeway * column.curvature
                step = max(min(room, slope / column.curvature), 0.0) if column.curvature else room
                saved = slope * step - column.curvature * step * step / 2
            else:
                start = x + side * min(self.leeway, room)
                end = column.best_reply(price, *sorted((start, max(x + side * room, column.lower))))
                saved, step = column.saving(price, start, end), abs(end - start)
            best = max(best, (saved, side * step))
        return best

    def _ways(self, key: Key, reach: float) -> Iterator[tuple[int, float, float]]:
        """Down and up: what a unit surely earns for a move that way, and the room for one."""
        column, x = self.plan.part.columns[key], self.plan.amounts[key]
        earnings = column.earnings(self.prices)
        noise = min(PRICE_ROUND_OFF * sum(map(abs, earnings)), MOST_PRICE_NOISE * self.ordinary_cost)
        for side, room in ((-1, x - column.lower), (1, min(column.upper - x, reach))):
            if room > 0:
                yield side, math.fsum(earnings) - side * noise, room

    def _hinges(self, key: Key) -> Iterator[Hinge]:
        column, x = self.plan.part.columns[key], self.plan.amounts[key]
        for side, price, room in self._ways(key, self.plan.scale):
            if column.is_quadratic:
                yield Hinge(
                    key, -side, side * (price - column.slope(x)) - self.leeway * column.curvature, room
                )
                continue
            corners = [side * (flow - x) for flow, _ in column.curve if 0 < side * (flow - x) < room]
            for step in (*corners, *(share * room for share in SECANT_STEPS)):
                yield Hinge(key, -side, column.saving(price, x, max(x + side * step, 0.0)) / step, step)


def prove_optimal(plan: PlannedPart, prices: Prices, leeway: float = 0.0) -> Proof:
    """With a `leeway` of 1, prove that each flow is within one unit of an optimum, as a rounded plan's is."""
    part, pricing = plan.part, _Pricing(plan, prices, leeway)
    costs = (
        abs(cost) for c in part.columns.values() for cost in (c.cost, c.entropy, *(y for _, y in c.curve))
    )
    least_cost = min(filter(None, costs), default=1.0)
    size = _size(plan, prices, least_cost)
    allowed = plan.standard.allowed * size
    by_rows = _row_terms(plan, prices)
    savings, gap = pricing.terms(by_rows)
    for _ in range(POLISHING_PASSES if part.limits else 0):
        if gap > allowed:
            pricing.polish_multipliers()
            savings, gap = pricing.terms(by_rows)
    if abs(gap) > allowed:
        return Proof(abs(gap) / size, [_why_not(plan, gap, savings)])
    return Proof(abs(gap) / size, _wide_cycle(plan, allowed) or _lesser_amounts(pricing))


def _size(plan: PlannedPart, prices: Prices, least_cost: float) -> float:
    """What the gap is relative to."""
    paid = plan.part.size(plan.amounts)
    size = paid + FLOOR * max(plan.scale, plan.least_flow) * least_cost
    if not plan.part.is_open:
        return size
    dearest = max(abs(prices[row]) for row in plan.outflows)
    round_off = plan.scale * min(FLOW_ROUND_OFF * dearest, NEXT_TO_NOTHING * least_cost)
    return max(size, round_off / plan.standard.allowed) if paid <= round_off else size


def _ordinary_cost(plan: PlannedPart) -> float:
    """The geometric mean of each node's cheapest cost, which arcs forbidden by a huge cost leave alone."""
    cheapest: dict[Row, float] = {}
    for column in plan.part.columns.values():
        for row, _ in column.ends if column.cost else ():
            cheapest[row] = min(cheapest.get(row, math.inf), abs(column.cost))
    return math.exp(math.fsum(map(math.log, cheapest.values())) / (len(cheapest) or 1))


def _row_terms(plan: PlannedPart, prices: Prices) -> float:
    """Σ price·outflow, less the least that it can be among the plans that ship as much as this one."""
    rule, moved, is_open = plan.rule, plan.outflows, plan.part.is_open
    optional = [row for row in moved if row in rule.optional]
    best = {row: rule.supplies[row] for row in moved}
    if rule.name == "most":
        # Here a price includes what a unit of unmet demand is worth, which dwarfs every cost, and would
        # magnify an imbalance within the tolerance. So the proof is for the amounts that the plan moves.
        moved = {row: _settled(plan, row) for row in moved}
    for side in (1, -1):
        rows = [row for row in optional if side * rule.supplies[row] > 0]
        if is_open and side > 0:
            # No total ties the sources together, so each sends all or nothing as its own price says.
            best |= {row: 0.0 for row in rows if prices[row] > 0}
            continue
        fixed = math.fsum(best[row] for row in moved if row not in rule.optional)
        left = side * (math.fsum(moved[row] for row in rows) if rule.name == "most" else -fixed)
        for row in sorted(rows, key=lambda row: side * prices[row]):
            best[row] = side * min(abs(rule.supplies[row]), max(left, 0.0))
            left -= abs(best[row])
    # In a closed part both sets of amounts add up to 0, so prices may be measured from anywhere.
    # Round-off is least from the busiest node.
    centre = 0.0 if is_open else prices[max(moved, key=lambda row: abs(moved[row]))]
    return math.fsum((prices[row] - centre) * (moved[row] - best[row]) for row in moved)


def _settled(plan: PlannedPart, row: Row) -> float:
    """What the node moves, or all or none of its supply if it is within the tolerance of that."""
    moved = plan.rule.nearest(row, plan.outflows[row])
    end = min(plan.rule.range(row), key=lambda end: abs(end - moved))
    return end if abs(end - moved) <= plan.allowed else moved


def _why_not(plan: PlannedPart, gap: float, savings: dict[Key, tuple[float, float]]) -> Fault:
    if gap < 0:
        message = f"by these prices the plan costs {amount(-gap)} less than any plan that balances exactly"
        return Fault(kind="prices", message=message, amount=-gap)
    worst = max(savings, key=lambda key: savings[key], default=None)
    if worst is None or math.fsum(saved for saved, _ in savings.values()) < gap / 2:
        message = f"{_room_for(gap)}, with other nodes moving more or less, or using more of their limits"
        return Fault(kind="prices", message=message, amount=gap)
    return _should_change(plan, worst, gap, *savings[worst])


def _room_for(gap: float) -> str:
    return f"the prices leave room for a plan that is better by {amount(gap)}"


def _should_change(plan: PlannedPart, key: Key, gap: float, saved: float, change: float) -> Fault:
    message = (
        f"{_room_for(gap)}: {plan.describe(key)}, and by them each unit "
        f"{'more' if change > 0 else 'less'} on it would save {amount(saved / abs(change))}"
    )
    return Fault.about(key, "prices", message, gap)


def _lesser_amounts(pricing: _Pricing) -> list[Fault]:
    """Bids a million times apart are how people say "first", and the lesser ones vanish in the objective.

    So in an open part each column is also held to the prices at its own ends, though to half as many digits.
    """
    plan = pricing.plan
    for key, column in plan.part.columns.items() if plan.part.is_open else ():
        # Much must leave on a very lossy arc for anything to arrive.
        saved, change = pricing.saving(key, plan.scale / min(1.0, *(abs(k) for _, k in column.ends)))
        unit = abs(column.cost) + sum(map(abs, column.earnings(pricing.prices))) + pricing.ordinary_cost
        if saved > math.sqrt(plan.standard.allowed) * unit * max(plan.scale, FLOOR * plan.least_flow):
            return [_should_change(plan, key, saved, saved, change)]
    return []


def _lossless_ends(column: Column) -> tuple[Row, Row] | None:
    rows = {coefficient: row for row, coefficient in column.ends}
    return (rows.get(1.0, OUTSIDE), rows.get(-1.0, OUTSIDE)) if rows.keys() <= {1.0, -1.0} else None


def _wide_cycle(plan: PlannedPart, allowed: float) -> list[Fault]:
    """A cycle that saves too little per unit to show above, but has room for far more than is shipped."""
    columns = plan.part.columns
    capped = {key for limit in plan.part.limits for key, weight in limit.weights.items() if weight > 0}
    wide = {
        key: (*ends, column.steepest)
        for key, column in columns.items()
        if column.upper - plan.amounts[key] > plan.scale and column.steepest < math.inf and key not in capped
        if (ends := _lossless_ends(column))
    }
    cycle = negative_cycle(wide)
    if not cycle:
        return []
    per_unit = -math.fsum(columns[key].steepest for key in cycle)
    saving = per_unit * min(columns[key].upper - plan.amounts[key] for key in cycle)
    if saving <= allowed:
        return []
    route = route_name([wide[key][0].node for key in cycle])
    message = f"each unit round the cycle {route} saves {amount(per_unit)}"
    return [Fault(kind="prices", message=message, amount=saving if math.isfinite(saving) else None)]
