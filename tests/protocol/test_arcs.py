"""Two ends agree on the arcs between them, through edits, restarts and edited configs."""

from dataclasses import replace

import pytest

from otnode.errors import InputError
from otnode.problem import NodeSpec
from otnode.protocol.data.changes import SetArc, SetSupply
from tests.protocol.support import RING, arcs, assert_plan, newcomer, problem, said, settled
from tests.simulation.network import Network

SUPPLIES = {"a": 4, "b": 2, "c": 0, "d": -6}


def pair(first, second):
    network = Network()
    network.start(first)
    network.start(second)
    return network


def test_the_tail_wins_when_both_ends_declare_an_arc():
    assert_plan(pair(newcomer("a", 1, "a>b 3"), newcomer("b", -1, "a>b 7")), 3, a=1, b=-1)
    assert_plan(pair(newcomer("a", -1, "b>a 3"), newcomer("b", 1, "b>a 7")), 7, a=-1, b=1)


def test_one_end_listing_the_peer_and_the_arc_is_enough():
    assert_plan(pair(newcomer("a", 1), newcomer("b", -1, "a>b 7")), 7, a=1, b=-1)


@pytest.mark.parametrize("end", "bc")
def test_an_arc_can_be_edited_at_either_end(end):
    network = settled(RING)
    network.change(end, SetArc(tail="b", head="c", capacity=3))
    assert_plan(network, 22, **SUPPLIES)


def test_the_later_of_two_edits_stands_whichever_end_made_it():
    network = settled(RING)
    network.change("c", SetArc(tail="c", head="d", cost=2))
    network.settle()
    network.change("d", SetArc(tail="c", head="d", cost=0.5))
    assert_plan(network, 13, **SUPPLIES)


def test_the_tail_wins_when_both_ends_edit_at_once():
    network = settled(RING)
    network.change("d", SetArc(tail="c", head="d", cost=0.5))
    network.change("c", SetArc(tail="c", head="d", cost=2))
    assert_plan(network, 22, **SUPPLIES)


@pytest.mark.parametrize("end", "bc")
def test_a_removed_arc_stays_removed_while_either_end_remembers(end):
    network = settled(RING)
    network.change(end, SetArc(tail="b", head="c", remove=True))
    for node in "bc":
        assert_plan(network, 32, **SUPPLIES)
        network.restart(node, keep_state=False)
    assert_plan(network, 32, **SUPPLIES)
    network.run(1)
    network.crash("c")
    network.restart("b")
    network.restart("c", keep_state=False)
    assert_plan(network, 32, **SUPPLIES)


def test_an_edited_config_beats_a_saved_arc_at_both_ends():
    network = settled(RING)
    network.change("c", SetArc(tail="c", head="d", cost=2))
    network.settle()
    network.crash("c")
    network.start(replace(network.setups["c"], arcs=arcs("b-c 1, c-d 0.5")))
    assert_plan(network, 13, **SUPPLIES)
    assert "outgoing arcs of the link to d" in said(network, "c", "config")[0]


def test_an_edited_config_beats_a_saved_supply():
    network = settled(RING)
    network.change("a", SetSupply(supply=3))
    network.crash("a")
    network.start(replace(network.setups["a"], node=NodeSpec(id="a", supply=1)))
    assert_plan(network, 7, a=1, b=2, c=0, d=-3)
    assert "the supply of 3" in said(network, "a", "config")[0]


def test_an_arc_to_a_stranger_needs_its_address_and_then_outlives_a_restart():
    network = settled(RING)
    with pytest.raises(InputError, match="not a neighbour"):
        network.change("b", SetArc(tail="b", head="d", cost=0.5))
    network.change("b", SetArc(tail="b", head="d", cost=0.5, address="d"))
    assert_plan(network, 7, **SUPPLIES)
    network.restart("b")
    assert_plan(network, 7, **SUPPLIES)


def test_one_of_several_parallel_arcs_is_picked_by_its_index():
    network = settled(problem("a>b 1, a>b 4", a=2, b=-2))
    with pytest.raises(InputError, match="--index 0 to 1"):
        network.change("b", SetArc(tail="a", head="b", capacity=1))
    network.change("b", SetArc(tail="a", head="b", index=0, capacity=1))
    assert_plan(network, 5, a=2, b=-2)


@pytest.mark.parametrize("supply", [3, -3])
def test_a_bare_peer_gets_a_two_way_arc_of_cost_one(supply):
    network = pair(newcomer("a", supply, bare_peers=["b"]), newcomer("b", -supply))
    assert_plan(network, 3, a=supply, b=-supply)
    network.restart("b")
    assert_plan(network, 3, a=supply, b=-supply)


def test_a_declared_arc_beats_the_one_that_a_bare_peer_implies():
    assert_plan(pair(newcomer("a", 3, bare_peers=["b"]), newcomer("b", -3, "a>b 2")), 6, a=3, b=-3)
