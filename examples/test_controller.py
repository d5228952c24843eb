"""A test of your own controller, through a slow link and a crash:

pytest examples/test_controller.py
"""

import threading
import time

import pytest

import otnode

WATER = otnode.Problem(
    nodes=[{"id": "well", "supply": 5}, {"id": "tank", "supply": -1}, {"id": "town", "supply": -4}],
    arcs=[
        {"from": "well", "to": "tank", "cost": 1},
        {"from": "tank", "to": "town", "cost": 1, "capacity": 3},
        {"from": "well", "to": "town", "cost": 4},
    ],
)


class PumpController:
    """The code under test. It runs one pump for each pipe out of its node, at the rate of the latest plan.

    The pumps stop at a plan that is not usable, and when none has been confirmed for `patience_s`.
    """

    def __init__(self, node, address, patience_s=10):
        self.node, self.patience_s = node, patience_s
        self._planned, self._good_until = {}, 0.0
        self._client = otnode.Client(address, timeout_s=60)
        self._thread = threading.Thread(target=self._follow)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._client.close()
        self._thread.join()

    @property
    def rates(self):
        return self._planned if time.monotonic() < self._good_until else dict.fromkeys(self._planned, 0.0)

    def _follow(self):
        for plan in self._client.plans(every_s=self.patience_s / 4):
            if not plan.usable or plan.age_s is None:
                self._good_until = 0.0
                continue
            # A pipe to a node that has gone is not in the plan, so its pump must stop.
            stopped = dict.fromkeys(self._planned, 0.0)
            self._planned = stopped | {arc.head: arc.flow for arc in plan.flows if arc.tail == self.node}
            # At rest a plan stays right however old it is. Once it is stale, its age counts.
            overdue_s = plan.age_s if plan.stale else 0.0
            self._good_until = max(self._good_until, time.monotonic() + self.patience_s - overdue_s)


def assert_pumps(controller, **rates):
    """The controller hears of a plan a moment after the network has it."""
    wanted, deadline = pytest.approx(rates, abs=1e-3), time.monotonic() + 60
    while controller.rates != wanted and time.monotonic() < deadline:
        time.sleep(0.05)
    assert controller.rates == wanted


def test_the_pumps_go_round_a_tank_that_has_crashed_and_back_again(otnode_cluster):
    # Water is physical: nobody else can take or give it for a node that has gone silent.
    cluster = otnode_cluster(WATER, peer_timeout_s=2, reassign="named")
    with PumpController("well", cluster.address("well")) as controller:
        assert_pumps(controller, tank=4, town=1)

        cluster.impair("well", "town", delay_s=0.02, jitter_s=0.01, loss=0.01)
        cluster.crash("tank")
        assert_pumps(controller, tank=0, town=4)

        cluster.restart("tank")
        assert_pumps(controller, tank=4, town=1)
        assert cluster.wait(timeout_s=60).cost == pytest.approx(11, rel=1e-4)

        cluster.crash("well")
        assert_pumps(controller, tank=0, town=0)
