"""Rays as proofs: of prices, that there is no plan, and of flows, that there is no best one."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

from otnode.checking.columns import Key, Row
from otnode.checking.feasibility import MARGIN
from otnode.checking.network import Inequality, Part
from otnode.checking.report import Fault
from otnode.checking.rules import Rule
from otnode.checking.schedules import Periods
from otnode.result import FlowRay, PriceRay
from otnode.wording import amount, some_of

ROUND_OFF = 1e-13
"""A sum below this share of its terms is an effect of holding decimals in binary."""
NOISE_SHARES = (0.0, 1e-9, 1e-6, 1e-4)
"""An iteration leaves crumbs in a ray of flows. It is tried without those below each share of its largest."""
SPARE_VISITS = 10
"""Beyond one for each row, which is the most that a search with no cycle needs."""
HUGE_BOUND = 1e3
"""Times all that a part is forced to move."""
NEARLY_ALL = 1 - 1e-6
"""Of a multiplier. The rest is more than a ray's noise, and too little to matter to its proof."""


def weigh_price_ray(
    parts: Sequence[Part], rule: Rule, ray: Sequence[PriceRay], periods: Periods
) -> tuple[str, list[Fault]]:
    """Farkas's lemma: the balances, weighed by the ray, ask for more than any amounts within bounds give."""
    if unknown := sorted({share.id for share in ray} - {row.node for row in rule.supplies}):
        return "", [
            Fault(kind="ray", message=f"the ray has nodes that the problem lacks: {some_of(unknown)}")
        ]
    for part in parts:
        for rows, terms in _weighings(part, rule, ray, periods, unmet_weight=0.0):
            if _net(terms) > 0:
                nodes = some_of(list(dict.fromkeys(row.node for row in rows)))
                return f"the ray of prices (at {nodes}) shows that no plan moves every supply", []
    message = "the ray of prices does not rule a plan out: amounts within their bounds can meet it"
    return "", [Fault(kind="ray", message=message)]


def least_unmet(part: Part, rule: Rule, ray: Sequence[PriceRay], periods: Periods) -> float:
    """What the ray shows that every plan leaves unmet, taken as prices at which an unmet unit costs 1."""
    return max([0.0, *(math.fsum(terms) for _, terms in _weighings(part, rule, ray, periods, 1.0))])


def _weighings(
    part: Part, rule: Rule, ray: Sequence[PriceRay], periods: Periods, unmet_weight: float
) -> Iterator[tuple[list[Row], list[float]]]:
    """The rows that the ray weighs, and the terms of its lower bound on the weighed unmet demand."""
    shares, step = {share.id: share for share in ray}, {period: at for at, period in enumerate(periods)}
    prices = {row: _price(shares.get(row.node), row, step[row.period]) for row in part.supplies}
    multipliers = [
        _multiplier(shares.get(each.row.node), each, step[each.row.period]) for each in part.limits
    ]
    yield from _weighings_at(part, rule, dict(prices), multipliers, unmet_weight)
    # A minimum pays for flow. No shrinking of prices makes up for noise in that, on an arc with no capacity.
    pays = [min(limit.weights.values(), default=0.0) < 0 for limit in part.limits]
    eased = [m * NEARLY_ALL if is_paid else m for m, is_paid in zip(multipliers, pays, strict=True)]
    if eased != multipliers:
        yield from _weighings_at(part, rule, prices, eased, unmet_weight)


def _weighings_at(
    part: Part, rule: Rule, prices: dict[Row, float], multipliers: Sequence[float], unmet_weight: float
) -> Iterator[tuple[list[Row], list[float]]]:
    """With the bounds as given, and then with huge ones taken for none, since they magnify a ray's noise."""
    limit_costs = part.limit_costs(multipliers)
    forced = [*part.supplies.values(), *(column.lower for column in part.columns.values())]
    for endless in (math.inf, HUGE_BOUND * math.fsum(map(abs, forced))):
        _shrink_until_bounded(part, prices, limit_costs, endless)
        terms = [-m * limit.bound for m, limit in zip(multipliers, part.limits, strict=True)]
        for row, price in prices.items():
            supply = rule.supplies[row]
            weight = unmet_weight * (supply < 0)
            terms.append(min(price * moved + weight * (moved - supply) for moved in rule.range(row)))
        for key, column in part.columns.items():
            if gain := _net([*column.earnings(prices), -limit_costs.get(key, 0.0)]):
                terms.append(-gain * (column.upper if gain > 0 else column.lower))
        if -math.inf not in terms:
            limited = (limit.row for m, limit in zip(multipliers, part.limits, strict=True) if m)
            yield [*(row for row, price in prices.items() if price), *limited], terms


def _at(values: Sequence[float], step: int) -> float:
    return values[step] if step < len(values) else 0.0


def _price(share: PriceRay | None, row: Row, step: int) -> float:
    return _at(share.storage if row.in_store else share.prices, step) if share else 0.0


def _multiplier(share: PriceRay | None, limit: Inequality, step: int) -> float:
    if share is None or (limit.place is not None and limit.place >= len(share.limits)):
        return 0.0
    return max(
        limit.side * _at(share.throughput if limit.place is None else share.limits[limit.place], step), 0.0
    )


def _net(terms: Sequence[float]) -> float:
    total = math.fsum(terms)
    return total if abs(total) > ROUND_OFF * math.fsum(map(abs, terms)) else 0.0


def _shrink_until_bounded(
    part: Part, prices: dict[Row, float], limit_costs: Mapping[Key, float], huge: float
) -> None:
    """Move prices towards 0 until no column whose upper bound is at least `huge` gains by them.

    A ray from an iteration is only near to that, and the least gain on such a column would prove nothing. Any
    prices make a valid proof, so this need not be trusted.
    """
    endless: defaultdict[Row, list[Key]] = defaultdict(list)
    for key, column in part.columns.items():
        for row, _ in column.ends if column.upper >= huge else ():
            endless[row].append(key)
    queue, visits = deque(endless), Counter[Row]()
    queued = set(queue)
    while queue:
        queued.remove(changed := queue.popleft())
        for key in endless[changed]:
            earnings = part.columns[key].earnings(prices)
            gain, most = _net([*earnings, -limit_costs.get(key, 0.0)]), max(earnings)
            if gain <= 0 or most <= 0:
                continue
            row, coefficient = part.columns[key].ends[earnings.index(most)]
            others = math.fsum([*earnings, -most, -limit_costs.get(key, 0.0)])
            visits[row] += 1
            # Only a cycle brings the search back this often, and it would shrink the price for ever.
            in_cycle = visits[row] > len(endless) + SPARE_VISITS
            prices[row] = 0.0 if in_cycle else max(-others, 0.0) / coefficient
            if row not in queued:
                queued.add(row)
                queue.append(row)


def weigh_flow_ray(
    parts: Sequence[Part], ray: Sequence[FlowRay], periods: Periods, allowed: float
) -> tuple[Part | None, str, list[Fault]]:
    """The part in which the ray can be followed without end and at a gain, and words for that; or why not."""
    given = {
        key._replace(period=period): value
        for key, schedule in _schedules(ray)
        for period, value in zip(periods, schedule, strict=False)
        if value
    }
    if unknown := [str(key) for key in given if not any(key in part.columns for part in parts)]:
        return (
            None,
            "",
            [Fault(kind="ray", message=f"the problem lacks these of the ray: {some_of(unknown)}")],
        )
    objections = []
    for part in parts:
        own = {key: value for key, value in given.items() if key in part.columns}
        for share in NOISE_SHARES if own else ():
            least = share * max(map(abs, own.values()))
            steps = defaultdict(float, {key: value for key, value in own.items() if abs(value) > least})
            names = some_of(list(map(str, steps)))
            if not (objection := _objection(part, steps, allowed)):
                return part, f"{names} can grow without end, at a gain", []
            objections.append(objection)
    return None, "", [Fault(kind="ray", message=objections[0] if objections else "the ray of flows is empty")]


def _schedules(ray: Sequence[FlowRay]) -> Iterator[tuple[Key, Sequence[float]]]:
    for share in ray:
        yield from ((Key("arc", share.id, arc.head, arc.index), arc.schedule) for arc in share.arcs)
        yield from ((Key("offer", share.id, "", at), schedule) for at, schedule in enumerate(share.offers))
        yield from ((Key("bid", share.id, "", at), schedule) for at, schedule in enumerate(share.bids))
        yield Key("charge", share.id), share.charge
        yield Key("discharge", share.id), share.discharge


def _objection(part: Part, steps: defaultdict[Key, float], allowed: float) -> str:
    """Each sum is held to its own terms, so that a large one cannot hide goods that come from nowhere."""
    for key, step in steps.items():
        if step < 0 or part.columns[key].upper < math.inf:
            return f"the ray cannot be followed without end: {key} meets its bound"
        if part.columns[key].steepest == math.inf:
            return f"the ray cannot gain without end: the cost of a unit keeps rising on {key}"
    costs = [part.columns[key].steepest * step for key, step in steps.items()]
    misses = []
    for row, terms in part.outflow_terms(steps).items():
        misses.append(abs(math.fsum(terms)))
        if misses[-1] > allowed * math.fsum(map(abs, terms)):
            return f"the ray of flows does not balance at {row}"
    for limit in part.limits:
        if limit.load(steps) > allowed * math.fsum(abs(w * steps[key]) for key, w in limit.weights.items()):
            return f"the {limit.name} of {limit.row} caps the ray of flows"
    # What the ray misses could have to come off any of its amounts, and that must not undo the gain.
    unit_costs = math.fsum(abs(part.columns[key].steepest) for key, step in steps.items() if step)
    doubt = ROUND_OFF * math.fsum(map(abs, costs)) + MARGIN * math.fsum(misses) * unit_costs
    if math.fsum(costs) >= -doubt:
        return f"the ray of flows costs {amount(math.fsum(costs))}, which is no gain beyond its own error"
    return ""
