"""The street's day on real daemons: each hour they plan the next 24, and the first is acted on."""

from collections.abc import Iterator
from dataclasses import dataclass

from otnode import api
from otnode.demo import street
from otnode.errors import RunError
from otnode.fleet.cluster import Cluster
from otnode.result import Result

SOLVER = {"reassign": "none", "balance": "most"}
"""Nobody takes on the load of a house that has dropped out, and a shortage still gets its best plan."""


@dataclass(frozen=True)
class Hour:
    number: int
    news: str
    result: Result
    """The plan that was made as it began."""

    @property
    def load(self) -> float:
        return -sum(node.assigned for node in self.result.nodes)

    @property
    def sun(self) -> float:
        houses = (node for node in self.result.nodes if node.id != street.GRID)
        return sum(offer.amount for house in houses for offer in house.offers)

    @property
    def from_batteries(self) -> float:
        return sum(n.storage.discharge[0] - n.storage.charge[0] for n in self.result.nodes if n.storage)

    @property
    def from_grid(self) -> float:
        bought, sold = _traded(self.result)
        return bought - sold

    @property
    def unmet(self) -> float:
        return sum(node.unmet for node in self.result.nodes if node.assigned < 0)

    @property
    def paid(self) -> float:
        return _bill(self.result, self.number)

    def paid_with_idle_batteries(self) -> float:
        """For the same houses, loads and sun, and with the best use of the cables."""
        problem = self.result.to_problem()
        nodes = tuple(node.model_copy(update={"storage": None}) for node in problem.nodes)
        return _bill(api.solve(problem.model_copy(update={"nodes": nodes}), balance="most"), self.number)


def play(cluster: Cluster) -> Iterator[Hour]:
    """Between two hours, others may crash nodes or bring them back."""
    levels = dict.fromkeys((house.id for house in street.HOUSES), 0.0)
    for hour in range(street.HOURS):
        news = _let_happen(cluster, hour)
        # The tariff is a list that repeats each day, so the substation only needs to be told the time.
        updates = {street.GRID: {"start": hour}} | {h.id: h.update(hour, levels[h.id]) for h in street.HOUSES}
        for node in cluster.running:
            cluster.update(node, **updates.get(node, {"start": hour}))
        result = cluster.wait()
        if not result.usable:
            raise RunError(
                f"the street has no plan at {street.clock(hour)}: {result.message or result.status}"
            )
        levels |= {node.id: node.storage.level[0] for node in result.nodes if node.storage}
        yield Hour(hour, news, result)


def _let_happen(cluster: Cluster, hour: int) -> str:
    house, is_running = street.ABSENT_HOUSE, street.ABSENT_HOUSE in cluster.running
    if hour == street.ABSENT_HOURS.start and is_running:
        cluster.crash(house)
        return f"house {house} drops out, with its battery"
    if hour == street.ABSENT_HOURS.stop and not is_running:
        cluster.restart(house)
        return f"house {house} is back"
    weather = {
        street.CLOUDY_HOURS.start: "a cloud comes, unforecast",
        street.CLOUDY_HOURS.stop: "it has passed",
    }
    return weather.get(hour, "")


def _traded(result: Result) -> tuple[float, float]:
    """What the street buys and sells in the first period."""
    grids = [node for node in result.nodes if node.id == street.GRID]
    return sum(x.amount for g in grids for x in g.offers), sum(x.amount for g in grids for x in g.bids)


def _bill(result: Result, hour: int) -> float:
    bought, sold = _traded(result)
    return street.TARIFF[hour] * bought - street.FEED_IN * sold
