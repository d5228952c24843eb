"""A bad reading that is put right leaves no trace: the plan is right, and comes about as soon as ever."""

import pytest

import otnode
from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import RING, started
from tests.simulation.guarantees import Inspector
from tests.simulation.network import Weather

GRID = otnode.generate("grid", 4, seed=1)


@pytest.mark.parametrize("balance", ["scale", "most", "partial"])
def test_good_data_has_its_plan_within_twice_a_cold_start(balance):
    network = started(GRID, weather=Weather(0.01, 0.002), balance=balance)

    def all_have_their_plan():
        return all(network[node.id].current for node in GRID.nodes)

    network.run_until(all_have_their_plan)
    cold_s, cost = network.now, network.status("1").cost
    for node, reading in ((GRID.nodes[0], 1e12), (GRID.nodes[-1], -1e12), (GRID.nodes[5], 3.4e38)):
        network.change(node.id, SetSupply(supply=reading))
        network.run(0.3)
        network.change(node.id, SetSupply(supply=node.supply))
        corrected_at = network.now
        network.run_until(all_have_their_plan)
        assert network.now - corrected_at <= 2 * cold_s
        assert network.status("1").cost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("periods", [2, 120])
def test_an_ordinary_change_is_not_taken_for_a_bad_reading_however_many_periods_it_spans(periods):
    network = started(RING, weather=Weather(0.01, 0.002), periods=periods)
    network.inspector.honest, network.inspector.limited = False, True
    network.settle()
    network.change("a", SetSupply(supply=3))
    network.run(0.15)
    assert not network["a"].current
    network.change("a", SetSupply(supply=2))
    planned_for = set()
    while not network["a"].current:
        network.run(0.001)
        planned_for.add(network["a"].plan.supply)
    assert planned_for == {4, 3, 2}


def test_no_provisional_plan_keeps_a_supply_back_once_a_shortage_is_over(monkeypatch):
    """The revision after a shortage starts with every supply optional, and keeping it would be cheaper."""
    # The simulator's usual oracle knows no bids, so this test judges each plan itself.
    monkeypatch.setattr(Inspector, "_check_whole", lambda *given: None)
    forced = otnode.Problem(
        nodes=[{"id": "a", "supply": -9}, {"id": "b", "supply": -1, "bids": [{"max": 6, "value": -3}]}],
        arcs=[{"from": "a", "to": "b", "cost": 5, "efficiency": 0.9, "quadratic": 1}],
    )
    network = started(forced, track=0.05, balance="strict")
    network.settle()
    assert network.status("a").status == "infeasible"
    network.change("a", SetSupply(supply=5))
    while not (network["a"].current and network["a"].plan.supply == 5):
        network.run(0.001)
        assert network["a"].plan.supply != 5 or network["a"].plan.unmet == 0
    assert network["a"].plan.flows[0].flow == pytest.approx(5, rel=1e-5)
