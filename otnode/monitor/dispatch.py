"""What a node's plan holds beside one period's supply: its offers, bids, storage and later periods."""

import math
from collections.abc import Iterator
from typing import Any

from otnode.result import Plan
from otnode.schedule import by_period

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


def fields_of(plan: Plan) -> dict[str, Any]:
    """As a result's node has them. A plan that cannot be acted on shows no amounts."""
    return plan.model_dump(mode="json", include=SHOWN) if plan.usable else {}


def unmet_demand(plan: Plan) -> float:
    """Over all its periods."""
    assigned, unmet = (by_period(plan, figure, plan.periods) for figure in ("assigned", "unmet"))
    return math.fsum(lacking for supply, lacking in zip(assigned, unmet, strict=True) if supply < 0)


def schedules(plan: Plan) -> Iterator[tuple[float, ...]]:
    """Every list of the plan that has an amount for each period."""
    lists = [plan.marginal_costs, plan.supply_by_period, plan.assigned_by_period, plan.unmet_by_period]
    lists += [arc.schedule for arc in plan.flows]
    lists += [each.schedule for each in (*plan.offers, *plan.bids)]
    if storage := plan.storage:
        lists += [storage.charge, storage.discharge, storage.level]
    return (each for each in lists if each is not None)
