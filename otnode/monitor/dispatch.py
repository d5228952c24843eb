"""What a node's plan holds beside one period's supply: its offers, bids, storage and later periods."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from otnode.formats.digits import Digits
from otnode.result import Plan

SHOWN = {
    "marginal_cost",
    "marginal_costs",
    "offers",
    "bids",
    "storage",
    "supply_by_period",
    "assigned_by_period",
    "unmet_by_period",
}


class Shortfall(NamedTuple):
    """A node's demand that goes unmet. The amounts are summed over the `periods` in which some does."""

    id: str
    demand: float
    unmet: float
    periods: tuple[int, ...]


def fields_of(plan: Plan) -> dict[str, Any]:
    """As a result's node has them. A plan that cannot be acted on shows no amounts."""
    return plan.model_dump(mode="json", include=SHOWN) if plan.usable else {}


def unmet_demand(plan: Plan) -> Iterator[tuple[int, float, float]]:
    """Each period in which the node has a demand, with that demand and what is unmet of it."""
    assigned, unmet = plan.assigned_by_period or (plan.assigned,), plan.unmet_by_period or (plan.unmet,)
    for period, (supply, lacking) in enumerate(zip(assigned, unmet, strict=False), plan.start):
        if supply < 0:
            yield period, -supply, lacking


def shortfall(plan: Plan, digits: Digits) -> Shortfall | None:
    short = [
        (period, demand, unmet) for period, demand, unmet in unmet_demand(plan) if digits.quantity(unmet)
    ]
    if not short:
        return None
    periods, demands, unmets = zip(*short, strict=True)
    return Shortfall(plan.id, math.fsum(demands), digits.quantity(math.fsum(unmets)), periods)


def schedules(plan: Plan) -> Iterator[tuple[float, ...]]:
    """Every list of the plan that has an amount for each period."""
    lists = [plan.marginal_costs, plan.supply_by_period, plan.assigned_by_period, plan.unmet_by_period]
    lists += [arc.schedule for arc in plan.flows]
    lists += [each.schedule for each in (*plan.offers, *plan.bids)]
    if storage := plan.storage:
        lists += [storage.charge, storage.discharge, storage.level]
    return (each for each in lists if each is not None)
