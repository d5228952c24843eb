"""Guarantee 13: no node plans on data that it does not understand."""

from dataclasses import replace

import pytest

from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec
from otnode.protocol.data.changes import SetSupply, Update, arc_change
from otnode.protocol.features import FEATURES, needed
from tests.protocol.support import LINE, RING, assert_plan, notes, said, setups
from tests.simulation.network import Network

SUPPLIES = {"a": 4, "b": 2, "c": 0, "d": 0, "e": -6}


def mixed(whole, old, offering=None, **settings):
    network = Network()
    for node, setup in setups(whole, **settings).items():
        own = setup.node.model_copy(update=Update(offers=[{"max": 1}]).given() if node == offering else {})
        network.start(replace(setup, node=own, features=frozenset() if node in old else FEATURES))
    return network


@pytest.mark.parametrize("barrier", ["strict", "loose"])
@pytest.mark.parametrize(("offering", "old"), ["ab", "ac", "ae", "ca", "ed"])
def test_no_plan_is_made_and_every_node_names_the_one_to_upgrade(offering, old, barrier):
    network = mixed(LINE, old, offering, barrier=barrier)
    network.run(10)
    assert not any(network[node].plan for node in "abcde")
    assert all(f"{offering} uses 'offers'" in notes(network, node) for node in "abcde")
    assert f"upgrade otnode on {old}" in network.status("a").waiting[0]


@pytest.mark.parametrize(
    ("change", "undo"),
    [
        (Update(bids=[{"value": 3}]), Update(bids=[])),
        (arc_change("a", "b", efficiency=0.5), arc_change("a", "b", efficiency=1)),
    ],
)
def test_new_data_stops_a_running_network_until_it_is_taken_back(change, undo):
    network = mixed(LINE, "e")
    assert_plan(network, 22, **SUPPLIES)
    plans = [network[node].plan for node in "abcde"]
    network.change("a", change)
    network.change("c", SetSupply(supply=0))
    network.run(400)
    assert all(network[node].plan is plan for node, plan in zip("abcde", plans, strict=True))
    assert len(said(network, "a", "upgrade")) == 1
    network.change("a", undo)
    assert_plan(network, 22, **SUPPLIES)


def test_the_others_plan_again_once_the_node_with_the_data_has_gone():
    network = mixed(RING, "d", "b")
    network.run(5)
    network.crash("b")
    assert_plan(network, 26, a=5, c=1, d=-6)


def test_each_key_that_the_first_releases_lack_needs_a_feature():
    """This fails for a new key of a node or an arc until `needed` knows of it."""
    nodes = {"offers": [{}], "bids": [{}], "storage": {"capacity": 1}, "start": 3}
    arcs = {"efficiency": 0.5, "curve": [[0, 1]]}
    assert NodeSpec.model_fields.keys() - nodes.keys() == {"id", "supply", "x", "y", "throughput", "limits"}
    old_terms = {"tail", "head", "cost", "capacity", "lower", "quadratic", "two_way"}
    assert Arc.model_fields.keys() - arcs.keys() == old_terms
    plain, arc = NodeSpec(id="a"), {"from": "a", "to": "b", "cost": 1}
    assert not needed(plain, [Arc(**arc)], Settings())
    assert all(needed(NodeSpec(id="a", **{key: value}), [], Settings()) for key, value in nodes.items())
    assert all(needed(plain, [Arc(**arc, **{key: value})], Settings()) for key, value in arcs.items())
