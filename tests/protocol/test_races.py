"""Nodes and links come and go at awkward moments, and the plan follows."""

import pytest

from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import (
    LINE,
    RING,
    TIMEOUT_S,
    assert_plan,
    depart,
    newcomer,
    said,
    settled,
    started,
)


@pytest.mark.parametrize("method", ["edge", "consensus"])
@pytest.mark.parametrize("phase", ["solving", "settled"])
def test_the_rest_elect_a_new_root_when_the_root_dies(method, phase):
    network = started(RING, method=method)
    network.run_until(lambda: network["a"].phase == phase)
    network.crash("a")
    assert_plan(network, 8, b=4, c=0, d=-4)


def test_a_crash_is_noticed_within_the_peer_timeout():
    network = settled(RING)
    network.crash("b")
    network.run(TIMEOUT_S + 0.1)
    assert [link.id for link in network["a"].link_manager.up()] == ["d"]


def test_two_neighbours_that_die_together_each_leave_their_supply_to_a_survivor():
    network = settled(RING)
    network.crash("a")
    network.crash("b")
    assert_plan(network, 2, c=2, d=-2)


def test_a_supply_moves_on_when_its_heir_dies_and_then_the_heir_of_that():
    network = settled(LINE)
    depart(network, "a", ["b"])
    assert_plan(network, 18, b=6, c=0, d=0, e=-6)
    network.crash("b")
    assert_plan(network, 12, c=6, d=0, e=-6)
    network.crash("c")
    assert_plan(network, 6, d=6, e=-6)


@pytest.mark.parametrize("at_round", range(1, 6))
def test_a_node_that_dies_during_the_census_counts_once(at_round):
    network = started(RING)
    network.run_until(lambda: network["b"].epoch and network["b"].epoch.round >= at_round)
    assert network["b"].phase == "electing"
    network.crash("b")
    assert_plan(network, 26, a=5, c=1, d=-6)


@pytest.mark.parametrize("keep_state", [True, False])
def test_a_node_that_restarts_before_anyone_noticed_is_not_taken_for_a_duplicate(keep_state):
    network = settled(RING)
    network.restart("b", keep_state=keep_state)
    restarted_at = network.now
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
    assert network.now - restarted_at < TIMEOUT_S
    assert not said(network, "a", "double")
    assert not any("without b" in text for text in said(network, "a", "settled"))


@pytest.mark.parametrize("head_start_s", [0, 0.004, 0.01, 0.04, 0.06])
def test_a_leave_can_name_an_heir_that_is_still_joining(head_start_s):
    network = settled(RING)
    network.start(newcomer("e", 2, "e-b 1, e-c 1", takes_from=("a",)))
    network.run(head_start_s)
    network.leave("b", ["e"])
    assert_plan(network, 18, a=2, c=0, d=-6, e=4)


def test_the_demand_of_the_only_sink_goes_to_its_neighbours():
    network = settled(RING)
    depart(network, "d")
    assert_plan(network, 4, a=1, b=2, c=-3)


def test_sources_scale_to_zero_when_the_only_sink_takes_its_demand_away():
    network = settled(RING, reassign="none")
    depart(network, "d")
    assert_plan(network, 0, a=0, b=0, c=0)


def test_a_node_left_alone_settles_on_nothing_and_takes_the_others_back():
    network = settled(RING)
    for node in "bcd":
        network.crash(node)
    assert assert_plan(network, 0, a=0).flows == ()
    for node in "bcd":
        network.restart(node)
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


@pytest.mark.parametrize("gap_s", [0, 0.05, 1])
def test_a_rolling_restart_ends_at_the_original_plan(gap_s):
    network = settled(RING)
    for node, heir in zip("abcd", "bcda", strict=True):
        depart(network, node, [heir])
        network.run(gap_s)
        network.restart(node)
        network.run(gap_s)
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


@pytest.mark.parametrize("keep_state", [True, False])
@pytest.mark.parametrize("gap_s", [0, 0.3])
def test_stopping_the_whole_fleet_and_starting_it_gives_the_original_plan(gap_s, keep_state):
    network = settled(RING)
    for node in "abcd":
        network.leave(node)
        network.run(gap_s)
    network.run_until(lambda: not network.processes)
    for node in "dcba":
        network.restart(node, keep_state=keep_state)
        network.run(gap_s)
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


@pytest.mark.parametrize("one_way", [False, True])
def test_a_link_that_fails_while_both_ends_live_moves_no_supply(one_way):
    network = settled(RING)
    network.cut("b", "c", one_way=one_way)
    assert_plan(network, 32, a=4, b=2, c=0, d=-6)
    network.heal()
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


def test_each_side_of_a_partition_settles_alone_and_then_they_merge():
    network = settled(RING)
    network.cut("a", "b")
    network.cut("c", "d")
    # Each side stands in for the two nodes that it cannot see.
    assert_plan(network, 30, a=6, d=-6)
    assert_plan(network, 6, b=6, c=-6)
    network.heal()
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


def test_a_frozen_node_is_replaced_and_takes_its_supply_back_when_it_thaws():
    network = settled(RING)
    network.pause("b")
    assert_plan(network, 26, apart=["b"], a=5, c=1, d=-6)
    network.resume("b")
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


def test_nobody_is_declared_dead_when_the_whole_machine_stalls():
    network = settled(RING)
    for node in "abcd":
        network.pause(node)
    network.run(10 * TIMEOUT_S)
    for node in "abcd":
        network.resume(node)
    network.run(TIMEOUT_S)
    assert {network[node].counter for node in "abcd"} == {1}


def test_restarted_nodes_do_not_hold_up_a_running_network_to_wait_for_a_dead_peer():
    network = settled(LINE)
    for node in "abc":
        network.crash(node)
    network.settle()
    network.restart("b")
    network.restart("c")
    restarted_at = network.now
    network.settle()
    assert network.now - restarted_at < network.setups["b"].start_timeout_s / 4


def test_an_acknowledged_change_survives_a_crash_in_the_same_instant():
    network = settled(RING)
    network.cut("b", "a")
    network.cut("b", "c")
    network.change("b", SetSupply(supply=0))
    network.restart("b")
    network.heal()
    assert_plan(network, 12, a=4, b=0, c=0, d=-4)
