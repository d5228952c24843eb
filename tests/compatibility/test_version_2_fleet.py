"""Today's daemons beside those of the last release, which is installed from the repository's history."""

import json

import pytest

from otnode import RunError
from tests.compatibility.released import version_2 as version_2
from tests.daemons import assigned, eventually, line

pytestmark = [pytest.mark.slow, pytest.mark.promise]


class Fleet:
    def __init__(self, by_hand, release, configs, old):
        self._by_hand, self._release, self.configs, self.daemons = by_hand, release, configs, {}
        for node in configs:
            self.start(node, old=node in old)

    def start(self, node, *, old):
        environment = self._release.env if old else None
        self.daemons[node] = self._by_hand.start(node, self.configs[node], env=environment)

    def stop(self, node):
        self.daemons[node].terminate()
        assert self.daemons[node].wait() == 0

    def upgrade(self, node):
        self.stop(node)
        self.start(node, old=False)

    def call(self, node, name, *arguments, **keywords):
        with self._by_hand.client(node) as client:
            return getattr(client, name)(*arguments, **keywords)

    def expect(self, cost):
        """Every node comes to say that this is the optimum."""
        for node in self.configs:

            def is_right(node=node):
                result = self._by_hand.settled(node, self.configs)
                return result.status == "optimal" and result.cost == pytest.approx(cost, rel=1e-5) and result

            result = eventually(is_right)
        return result

    def assert_no_trouble(self):
        for node in self.configs:
            log = self._by_hand.log(node)
            assert not any(word in log for word in ("malformed", "inconsistent", "internal", "aside")), log


@pytest.mark.parametrize("barrier", ["strict", "loose"])
def test_a_mixed_fleet_plans_together_and_upgrades_one_node_at_a_time(by_hand, version_2, tmp_path, barrier):
    supplies = {"a": 4, "b": 0, "c": 2, "d": -6}
    configs = line(by_hand.addresses, supplies, state_dir=str(tmp_path), solver={"barrier": barrier})
    fleet = Fleet(by_hand, version_2, configs, old="abcd")
    fleet.expect(14)
    fleet.call("a", "set_supply", 3)
    fleet.call("d", "set_supply", -5)
    costs = {"ab": 1, "bc": 1, "cd": 1}
    for step, node in enumerate("bdac"):
        for ends in costs:
            # Each arc is edited at either end in turn, whichever release that end runs by then.
            costs[ends] += 1
            fleet.call(ends[step % 2], "set_arc", *ends, cost=costs[ends])
        cost = 3 * costs["ab"] + 3 * costs["bc"] + 5 * costs["cd"]
        fleet.expect(cost)
        assert fleet.call(node, "local").version is None
        fleet.upgrade(node)
        assert assigned(fleet.expect(cost)) == {"a": 3, "b": 0, "c": 2, "d": -5}
        assert fleet.call(node, "local").version
        old_tool = version_2.otnode("status", by_hand.addresses[node], "--wait", "--json")
        assert json.loads(old_tool.stdout)["cost"] == pytest.approx(cost, rel=1e-5)
    fleet.assert_no_trouble()


def test_a_new_daemon_keeps_its_edit_and_its_limit_beside_an_old_one(by_hand, version_2, tmp_path):
    configs = line(by_hand.addresses, {"a": 10, "b": -10}, state_dir=str(tmp_path))
    arcs = [{"from": "a", "to": "b", "cost": cost} for cost in (9, 1, 2, 4)]
    configs["a"] |= {"arcs": arcs, "limits": [{"arcs": [{"to": "b", "index": 1}], "max": 2}]}
    configs["b"] |= {"arcs": arcs}
    fleet = Fleet(by_hand, version_2, configs, old="b")
    fleet.expect(18)
    fleet.call("b", "set_arc", "a", "b", index=0, remove=True)
    assert len(fleet.expect(18).flows) == 3
    fleet.stop("a")
    for cost in (5, 3):
        fleet.call("b", "set_arc", "a", "b", index=2, cost=cost)
    fleet.stop("b")
    fleet.start("a", old=False)
    fleet.call("a", "set_arc", "a", "b", index=1, capacity=0)
    fleet.start("b", old=True)
    fleet.expect(26)
    fleet.upgrade("b")
    fleet.expect(26)
    fleet.assert_no_trouble()


@pytest.mark.parametrize(("old", "barrier"), [("b", "strict"), ("c", "loose"), ("d", "strict")])
def test_nobody_plans_on_data_that_an_old_daemon_would_leave_out(by_hand, version_2, old, barrier):
    configs = line(by_hand.addresses, {"a": 4, "b": 0, "c": 0, "d": -2}, solver={"barrier": barrier})
    fleet = Fleet(by_hand, version_2, configs, old=old)
    fleet.expect(6)
    before = {node: fleet.call(node, "local").plan.epoch for node in configs}
    fleet.call("a", "set_arc", "a", "b", efficiency=0.5)
    for node in configs:
        eventually(lambda node=node: f"upgrade otnode on {old}" in str(fleet.call(node, "status").waiting))
    assert {node: fleet.call(node, "local").plan.epoch for node in configs} == before
    assert all(fleet.call(node, "local").plan.stale for node in configs)
    fleet.upgrade(old)
    fleet.expect(8)
    fleet.assert_no_trouble()


def test_an_old_daemon_takes_an_update_of_its_supply_and_refuses_new_keys(by_hand, version_2):
    fleet = Fleet(by_hand, version_2, line(by_hand.addresses, {"a": 4, "b": -9}), old="ab")
    fleet.call("a", "update", supply=3)
    with pytest.raises(RunError, match="upgrade otnode on it"):
        fleet.call("a", "update", supply=1, offers=[{"max": 1}])
    with pytest.raises(RunError, match="upgrade otnode on it"):
        fleet.call("b", "set_arc", "a", "b", cost=2, efficiency=0.5)
    fleet.expect(3)
