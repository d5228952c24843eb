"""What a node serves after a restart, or after it has started cold."""

from dataclasses import replace

import pytest

from otnode.problem import NodeSpec
from otnode.protocol.data.changes import SetSupply, arc_change
from tests.protocol.support import RING, problem, settled

PAIR = problem("a>b 1", a=5, b=-9)


def saved_and_settled():
    network = settled(PAIR)
    network.run(1)
    for node in "ab":
        network.disks[node] = network[node].state()
    return network


def is_usable_after_restart(network, node):
    network.restart(node)
    view = network[node].view(network.now)
    return view.plan.usable or view.last_usable is not None


@pytest.mark.parametrize("change", [SetSupply(supply=1), arc_change("a", "b", capacity=1)])
def test_the_write_that_saves_a_change_withdraws_the_plan(change):
    network = saved_and_settled()
    network.change("a", change)
    assert not is_usable_after_restart(network, "a")
    assert "overtaken" in network["a"].plan.reason


def test_a_plan_that_nothing_has_overtaken_stays_usable():
    network = saved_and_settled()
    network.change("a", SetSupply(supply=5))
    assert is_usable_after_restart(network, "a")


def test_an_edited_config_overtakes_the_saved_plan():
    network = saved_and_settled()
    network.setups["a"] = replace(network.setups["a"], node=NodeSpec(id="a", supply=1))
    assert not is_usable_after_restart(network, "a")


@pytest.mark.parametrize("node", "abcd")
def test_the_plan_counter_never_falls_after_a_cold_start(node):
    network = settled(RING)
    for supply in range(1, 6):
        network.change("a", SetSupply(supply=supply))
        network.settle()
    before = network[node].view(network.now).counter
    for each in "abcd":
        network[each]._life.start_cold(network.now)
    assert network[node].view(network.now).counter == before
    network.settle()
    assert network[node].view(network.now).counter > before


def test_the_plan_counter_rises_when_a_neighbour_that_is_behind_begins_the_epoch():
    network = settled(PAIR)
    for supply in range(1, 6):
        network.change("a", SetSupply(supply=supply))
        network.settle()
    before = network["a"].view(network.now).counter
    network["b"]._life._published_at = network["b"].epoch.revision_start.revision = 0
    network["b"]._life._begin(None, network.now)
    network.settle()
    assert network["a"].view(network.now).counter > before
