"""What some plans come to: their cost, their objective and their imbalance."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from otnode.methods.checks.balance import totals_of
from otnode.methods.checks.stopping import FLOOR
from otnode.methods.model.arrays import Floats
from otnode.methods.model.building import arc_costs
from otnode.methods.model.devices import term
from otnode.methods.settings import Settings
from otnode.result import Flow, Plan, StorageResult


class _CostTerms(NamedTuple):
    cost: Any
    quadratic: float
    curve: Any


def clean_sum(terms: Sequence[float]) -> float:
    """A sum that is a short decimal but for its last bit is that decimal."""
    total = math.fsum(terms)
    short = float(f"{total:.13g}")
    return (short if abs(short - total) <= 2 * math.ulp(total) and total % 1 else total) + 0.0


def _amounts(flow: Flow, periods: int) -> Sequence[float]:
    return flow.schedule or (flow.flow,) * periods


def _term(flow: Flow, name: str, otherwise: Any) -> Any:
    return flow.list_terms.get(name, otherwise) if flow.list_terms else otherwise


def cost_and_objective(
    parts: Sequence[Plan], flows: Sequence[Flow], settings: Settings
) -> tuple[float, float]:
    used = [flow for flow in flows if flow.flow or flow.schedule]
    terms = [
        _CostTerms(_term(flow, "cost", flow.cost), flow.quadratic, _term(flow, "curve", ())) for flow in used
    ]
    cost = arc_costs(terms, settings)
    x = np.array([_amounts(flow, settings.periods) for flow in used], float).T.ravel()
    money = cost.money(x)
    paid, smoothing = money.tolist(), (cost.value(x) - money).tolist()
    for linear, quadratic, amounts in _priced_devices(parts):
        paid += (linear * amounts).tolist()
        smoothing += (quadratic * amounts**2 / 2).tolist()
    total = clean_sum(paid)
    return total, total + math.fsum(smoothing)


def _priced_devices(parts: Sequence[Plan]) -> Iterator[tuple[float | Floats, float, Floats]]:
    for plan in parts:
        for offer in plan.offers:
            yield term(offer.terms.cost), offer.terms.quadratic, np.array(offer.schedule)
        for bid in plan.bids:
            yield -term(bid.terms.value), bid.terms.quadratic, np.array(bid.schedule)
        if plan.storage:
            yield plan.storage.terms.cost, 0.0, np.array(plan.storage.discharge)
            yield -plan.storage.terms.value, 0.0, np.array(plan.storage.level[-1:])


def imbalance(parts: Sequence[Plan], flows: Sequence[Flow], periods: int) -> float:
    """Relative to what is put in, or to the largest flow."""
    excess = {plan.id: list(_own_terms(plan, periods)) for plan in parts}
    put_in = -sum(
        min(x, 0.0) for plan in parts if plan.marginal_costs for term in excess[plan.id][1:] for x in term
    )
    for flow in (flow for flow in flows if flow.flow or flow.schedule):
        sent, efficiency = _amounts(flow, periods), _term(flow, "efficiency", (flow.efficiency,) * periods)
        excess.get(flow.tail, []).append(sent)
        excess.get(flow.head, []).append([-x * share for x, share in zip(sent, efficiency, strict=False)])
    errors = [abs(math.fsum(now)) for terms in excess.values() for now in zip(*terms, strict=False)]
    errors += [
        error for plan in parts if plan.storage and plan.usable for error in _level_errors(plan.storage)
    ]
    return math.fsum(errors) / _flow_scale(parts, flows, put_in)


def _own_terms(plan: Plan, periods: int) -> Iterator[Sequence[float]]:
    """What a node takes out of its balance, by period. First comes its supply, less what is unmet."""
    assigned = plan.assigned_by_period or (plan.assigned,) * periods
    unmet = plan.unmet_by_period or (plan.unmet,) * periods
    yield [
        math.copysign(left, whole) * plan.usable - whole for left, whole in zip(unmet, assigned, strict=True)
    ]
    yield from ([-x for x in offer.schedule] for offer in plan.offers)
    yield from (bid.schedule for bid in plan.bids)
    if plan.storage:
        # As in the stopping test, a storage that charges and discharges at once puts in only the difference.
        both = zip(plan.storage.charge, plan.storage.discharge, strict=True)
        yield [taken - given for taken, given in both]


def _level_errors(storage: StorageResult) -> Iterator[float]:
    terms = storage.terms
    steps = zip((terms.level, *storage.level), storage.charge, storage.discharge, storage.level, strict=False)
    for before, taken, given, after in steps:
        added = terms.charge_efficiency * taken - given / terms.discharge_efficiency
        yield abs((1 - terms.loss) * before + added - after)


def _flow_scale(parts: Sequence[Plan], flows: Sequence[Flow], put_in: float) -> float:
    """With nothing to ship, it has a floor, as in the stopping test."""
    supply, demand = totals_of([x for plan in parts for x in plan.assigned_by_period or [plan.assigned]])
    bounds = (abs(bound) for flow in flows for bound in (flow.lower, flow.capacity) if bound)
    floor = 0.0 if supply and demand else FLOOR * min([1.0, *bounds])
    largest = (abs(x) for flow in flows for x in flow.schedule or [flow.flow])
    return max([supply + put_in, floor, *largest]) or 1.0
