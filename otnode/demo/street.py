"""Eight houses on a ring from one substation, with made-up loads, sun and prices.

A period is an hour, counted from the first midnight. Amounts are in kWh, and prices in cents for each.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from otnode.problem import Problem

HOURS = 24
GRID = "grid"
TARIFF = (14,) * 6 + (26,) * 11 + (42,) * 4 + (26,) * 3
FEED_IN = 5
GRID_LIMIT = 20
CABLE = {"cost": 0.1, "capacity": 12, "efficiency": 0.99, "two_way": True}
BATTERY_EFFICIENCY = 0.95
BATTERY_HOURS = 2.5
"""The least time in which a battery fills or empties."""
BATTERY_WEAR = 1
SUNRISE, SUNSET = 6, 19
CLOUDY_HOURS, SUN_THROUGH_CLOUD = range(11, 14), 0.2
"""Nobody knows of the cloud until it comes."""
ABSENT_HOUSE, ABSENT_HOURS = "4", range(17, 20)


@dataclass(frozen=True)
class House:
    id: str
    x: float
    y: float
    daily_load: float
    supper_at: float
    panels: float = 0.0
    """What they give in the sunniest hour."""
    battery: float = 0.0

    def load(self, hour: int) -> float:
        """A base, a rise at breakfast and a larger one at supper."""
        shape = [0.45 + _bump(at, 7.5, 1.2) + 2.2 * _bump(at, self.supper_at, 1.8) for at in range(HOURS)]
        return round(self.daily_load * shape[hour % HOURS] / sum(shape), 2)

    def sun(self, hour: int, known_at: int) -> float:
        """What the panels can give in that hour, as it is forecast at the other."""
        height = math.sin(math.pi * (hour % HOURS + 0.5 - SUNRISE) / (SUNSET - SUNRISE))
        is_clouded = hour in CLOUDY_HOURS and known_at >= CLOUDY_HOURS.start
        return round(
            self.panels * math.pow(max(height, 0), 1.5) * (SUN_THROUGH_CLOUD if is_clouded else 1), 2
        )

    def update(self, now: int, level: float) -> dict[str, Any]:
        """What its controller tells its node as an hour begins."""
        ahead = range(now, now + HOURS)
        keys: dict[str, Any] = {"start": now, "supply": [-self.load(hour) for hour in ahead]}
        if self.panels:
            keys["offers"] = [{"name": "sun", "max": [self.sun(hour, now) for hour in ahead]}]
        if self.battery:
            keys["storage"] = {"level": level}
        return keys

    def node(self) -> dict[str, Any]:
        keys = {"id": self.id, "x": self.x, "y": self.y} | self.update(0, level=0.0)
        if self.battery:
            keys["storage"] = {
                "capacity": self.battery,
                "cost": BATTERY_WEAR,
                **dict.fromkeys(("charge", "discharge"), self.battery / BATTERY_HOURS),
                **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), BATTERY_EFFICIENCY),
            }
        return keys


HOUSES = (
    House("1", 1, 0.5, daily_load=14, supper_at=18, panels=4, battery=8),
    House("3", 2, 0.5, daily_load=19, supper_at=19),
    House("5", 3, 0.5, daily_load=11, supper_at=18.5, panels=5),
    House("7", 4, 0.5, daily_load=22, supper_at=19.5, panels=3, battery=10),
    House("8", 4, -0.5, daily_load=9, supper_at=17.5, panels=3.5),
    House("6", 3, -0.5, daily_load=17, supper_at=20, battery=6),
    House("4", 2, -0.5, daily_load=13, supper_at=18, panels=4.5, battery=10),
    House("2", 1, -0.5, daily_load=16, supper_at=19),
)
"""In the order of the cable: up one side of the street, and down the other."""


def street() -> Problem:
    """As things stand at the first midnight, with empty batteries."""
    grid = {
        "id": GRID,
        "x": 0,
        "y": 0,
        "offers": [{"name": "bought", "max": GRID_LIMIT, "cost": TARIFF}],
        "bids": [{"name": "sold", "max": GRID_LIMIT, "value": FEED_IN}],
    }
    ring = pairwise([GRID, *(house.id for house in HOUSES), GRID])
    return Problem(
        periods=HOURS,
        nodes=[grid, *(house.node() for house in HOUSES)],
        arcs=[{"from": one, "to": other, **CABLE} for one, other in ring],
    )


def clock(hour: int) -> str:
    return f"{hour % HOURS:02}:00"


def _bump(hour: float, middle: float, width: float) -> float:
    return math.exp(-(((hour - middle) / width) ** 2) / 2)
