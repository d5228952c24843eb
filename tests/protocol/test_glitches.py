"""A wild reading that is soon put right costs little more than a cold start."""

import pytest

import otnode
from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import started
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
