"""The demo's street rolls through a day on forecasts that move: rounds for each hour, and what the day cost.

The daemons' own protocol code runs on the simulator's clock, so the figures do not depend on this machine.
"""

import math
import random
from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any, NamedTuple

import otnode
from benchmarks.measuring import figure, print_table, ratios
from otnode.demo.street import BATTERY_WEAR, CABLE, FEED_IN, GRID, HOURS, HOUSES, TARIFF, House, street
from otnode.protocol.data.changes import Update
from tests import model_oracle
from tests.protocol.support import started
from tests.simulation.network import Weather

DELAY_S = 0.02
REVISION = 0.03
"""Each hour, the forecast of each later hour's load and sun moves by about this share."""

Levels = dict[str, float]


def error(what: str, hour: int, known_at: int) -> float:
    """A forecast over the truth. It is 1 once the hour has come."""
    moves = (random.Random(f"{what} {hour} {at}").gauss(0, REVISION) for at in range(known_at, hour))
    return math.exp(sum(moves))


def outlook(house: House, start: int, known_at: int) -> dict[str, Any]:
    hours = range(start, start + HOURS)
    load = [-house.load(hour) * error(f"load {house.id}", hour, known_at) for hour in hours]
    sun = [house.sun(hour, known_at) * error("sun", hour, known_at) for hour in hours]
    return {"start": start, "supply": load, "offers": [{"name": "sun", "max": sun}]}


def updates(start: int, known_at: int, levels: Levels) -> dict[str, dict[str, Any]]:
    keys = {house.id: outlook(house, start, known_at) for house in HOUSES}
    for house, level in levels.items():
        keys[house]["storage"] = {"level": level}
    return keys


def updated(keys: dict[str, dict[str, Any]]) -> otnode.Problem:
    document = street().model_dump(by_alias=True)
    for node in document["nodes"]:
        own = keys.get(node["id"], {})
        node |= own | ({"storage": node["storage"] | own["storage"]} if "storage" in own else {})
    return otnode.Problem(**document)


def first_hours_cost(plan: otnode.Plan, hour: int) -> float:
    """This node's part of it."""
    cost = CABLE["cost"] * sum(flow.flow for flow in plan.flows if flow.tail == plan.id)
    if plan.id == GRID:
        cost += TARIFF[hour] * plan.offers[0].amount - FEED_IN * plan.bids[0].amount
    return cost + (BATTERY_WEAR * plan.storage.discharge[0] if plan.storage else 0)


class Hour(NamedTuple):
    problem: otnode.Problem
    rounds: float
    cost: float
    levels: Levels


def roll(track: float | None) -> Iterator[Hour]:
    """Each hour, all act on the first usable plan that holds every node's update."""
    levels = {house.id: 0.0 for house in HOUSES if house.battery}
    network = started(
        updated(updates(0, 0, levels)), weather=Weather(DELAY_S, 0.0), track=track, periods=HOURS
    )
    # The plain inspector knows nothing of periods, and the simulator has its own stories for them.
    network.inspector.honest = False
    agents = [process.agent for process in network.processes.values()]
    for hour in range(HOURS):
        keys, began = updates(hour, hour, levels), network.now
        if hour:
            for node, own in (keys | {GRID: {"start": hour}}).items():
                network.change(node, Update(**own))
        network.run_until(lambda now=hour: all(_covers(agent.plan, now) for agent in agents), 3600)
        plans, rounds = [agent.plan for agent in agents], (network.now - began) / DELAY_S
        levels = {plan.id: plan.storage.level[0] for plan in plans if plan.storage}
        yield Hour(updated(keys), rounds, sum(first_hours_cost(plan, hour) for plan in plans), levels)
        network.settle()


def _covers(plan: otnode.Plan | None, hour: int) -> bool:
    return plan is not None and plan.usable and (plan.start, plan.late_by) == (hour, 0)


def with_foresight(last_levels: Levels) -> float:
    """The least cost of the day as it turned out, ending with the batteries as full as they did."""
    keys = updates(0, HOURS, {})
    for house, level in last_levels.items():
        keys[house]["storage"] = {"final": max(level, 0)}
    return model_oracle.best(updated(keys)).objective


def main() -> None:
    rows = []
    for track in (None, 0.01):
        day = list(roll(track))
        warm, cold = (
            [hour.rounds for hour in day[1:]],
            [otnode.solve(hour.problem).rounds for hour in day[1:]],
        )
        shares = ratios(warm, cold)
        figures = (*map(geometric_mean, (warm, cold, shares)), max(shares))
        extra = sum(hour.cost for hour in day) / with_foresight(day[-1].levels) - 1
        rows.append([track or "off", *map(figure, figures), f"{extra:+.1%}"])
    print_table(["`track`", "Rounds a step", "From cold", "Ratio", "At worst", "Cost over foresight"], rows)


if __name__ == "__main__":
    main()
