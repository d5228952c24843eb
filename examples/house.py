"""The controller that a house runs beside its daemon: `python house.py tcp://127.0.0.1:7001`.

As each hour begins it tells the daemon its forecasts and its battery's level. It then runs the battery as the
plan's first period says, and leaves it idle whenever it has no plan to trust. The daemon's config has the
cables, the battery's size and `periods = 24`. Put your own meter and inverter in place of `House`.
"""

import contextlib
import sys
import time
from collections.abc import Callable

import otnode

PERIOD_S, PERIODS = 3600, 24
LOOK_EVERY_S = 1.0
MAX_STALE_S = 60
"""A plan that a neighbour's change has overtaken is kept this long, while the next is made."""


class House:
    """A stand-in with a steady load, sun from 9 to 16 UTC, and a battery that stays half full."""

    def load(self, period: int) -> float:
        return 0.6

    def sun(self, period: int) -> float:
        return 2.5 if 9 <= period % 24 < 16 else 0.0

    def level(self) -> float:
        return 4.0

    def run_battery(self, kwh: float) -> None:
        """Take in this much over a whole period, or give it if it is negative."""
        print(f"battery {kwh:+.2f}", flush=True)


def period_now() -> int:
    """Hours since 1970, which every house in the street counts alike."""
    return int(time.time() // PERIOD_S)


def forecast(house: House, now: int) -> dict:
    ahead = range(now, now + PERIODS)
    return {
        "start": now,
        "supply": [-house.load(period) for period in ahead],
        "offers": [{"name": "sun", "max": [house.sun(period) for period in ahead]}],
        "storage": {"level": house.level()},
    }


def control(node: otnode.Client, house: House, clock: Callable[[], int] = period_now) -> None:
    told, rate, fresh_at = None, None, 0.0
    try:
        for plan in node.plans(every_s=LOOK_EVERY_S):
            now, wanted = clock(), 0.0
            if told != now:
                # This plan was made without the new forecast. A daemon that is away is told at the next look.
                with contextlib.suppress(otnode.RunError):
                    node.update(**forecast(house, now))
                    told = now
            # If a neighbour's clock is ahead, the plan's first period is not this one.
            elif plan.usable and plan.start == now and plan.storage:
                if not plan.stale:
                    wanted, fresh_at = plan.storage.charge[0] - plan.storage.discharge[0], time.monotonic()
                elif time.monotonic() - fresh_at < MAX_STALE_S:
                    wanted = rate
            if wanted != rate:
                house.run_battery(rate := wanted)
    finally:
        house.run_battery(0.0)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with otnode.Client(sys.argv[1]) as client, contextlib.suppress(KeyboardInterrupt):
        control(client, House())
