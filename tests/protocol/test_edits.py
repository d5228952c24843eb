"""Guarantee 12: no edit is lost in silence. And an arc's limits and warm start follow it."""

import random
from dataclasses import replace

import pytest

from otnode.errors import InputError
from otnode.problem import Arc, Problem
from otnode.protocol.data.changes import arc_change
from tests.protocol.support import assert_plan, newcomer, problem, said, settled
from tests.simulation.network import Network

PIPE = problem("a>b 1, a>c 2, c>b 2", a=5, b=-5, c=0)
"""The way round costs 20."""
SUPPLIES = {"a": 5, "b": -5, "c": 0}


def edit(network, end, **terms):
    network.change(end, arc_change("a", "b", **terms))


def terms(network, *names):
    network.settle()
    flows = [flow for flow in network.status("a").flows if (flow.tail, flow.head) == ("a", "b")]
    return [tuple(getattr(flow, name) for name in names) for flow in flows]


def notices(network, node):
    return network[node].view(network.now).notices


def parallel(limit, holder="a"):
    nodes = [{"id": "a", "supply": 10}, {"id": "b", "supply": -10}]
    nodes["ab".index(holder)]["limits"] = [{"arcs": [{"from": "a", "to": "b", "index": 1}], **limit}]
    return Problem(nodes=nodes, arcs=[{"from": "a", "to": "b", "cost": cost} for cost in (9, 1, 2)])


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_edits_of_different_terms_at_the_same_moment_both_stand(ends):
    network = settled(PIPE)
    edit(network, ends[0], cost=3)
    edit(network, ends[1], capacity=2)
    assert terms(network, "cost", "capacity") == [(3, 2)]
    assert not said(network, "a", "edit") + said(network, "b", "edit")


@pytest.mark.parametrize("keep_state", [True, False])
@pytest.mark.parametrize(("busy", "closer"), ["ab", "ba"])
def test_a_pipe_that_is_closed_before_its_link_is_back_stays_closed(busy, closer, keep_state):
    network = settled(PIPE)
    edit(network, closer, cost=1.25)
    network.settle()
    network.crash(closer)
    edit(network, busy, cost=0.5)
    edit(network, busy, cost=0.25)
    network.restart(closer, keep_state=keep_state)
    edit(network, closer, capacity=0)
    assert terms(network, "cost", "capacity") == [(0.25, 0)]
    assert_plan(network, 20, **SUPPLIES)


def test_of_two_blind_edits_the_tails_stands_and_the_head_says_so_until_the_term_is_set_again():
    network = settled(PIPE)
    network.cut("a", "b")
    edit(network, "a", cost=2)
    for cost in (3, 3.5):
        edit(network, "b", cost=cost, capacity=4)
    network.heal()
    assert terms(network, "cost", "capacity") == [(2, 4)]
    (notice,) = notices(network, "b")
    assert "set the cost of the arc a → b to 3.5 is overruled" in notice
    assert (said(network, "b", "edit"), notices(network, "a")) == ([notice], ())
    network.run(1)
    network.restart("b")
    assert notices(network, "b") == (notice,)
    edit(network, "b", cost=3)
    assert (terms(network, "cost"), notices(network, "b")) == ([(3,)], ())


@pytest.mark.parametrize("end", "ab")
def test_an_edit_after_a_restart_without_state_beats_that_ends_earlier_ones(end):
    network = settled(PIPE)
    for cost in (2, 3, 3.5):
        edit(network, end, cost=cost)
    network.settle()
    network.restart(end, keep_state=False)
    edit(network, end, cost=0.5)
    assert terms(network, "cost") == [(0.5,)]


def test_bounds_from_both_ends_that_leave_no_room_give_way_to_the_tails():
    network = settled(PIPE)
    edit(network, "b", lower=3, cost=2)
    edit(network, "a", capacity=2)
    assert terms(network, "lower", "capacity", "cost") == [(0, 2, 2)]
    assert "set the lower of the arc a → b to 3 is overruled" in notices(network, "b")[0]


@pytest.mark.parametrize(("remover", "editor"), ["ab", "ba"])
def test_an_edit_follows_its_arc_past_a_removal_and_one_of_the_removed_arc_is_told_of(remover, editor):
    network = settled(problem("a>b 9, a>b 1, a>b 2", a=10, b=-10))
    edit(network, remover, index=0, remove=True)
    edit(network, editor, index=1, capacity=4)
    edit(network, editor, index=0, cost=8)
    assert terms(network, "cost", "capacity") == [(1, 4), (2, None)]
    assert "the other end removed that arc" in notices(network, editor)[0]


def test_an_arc_that_both_ends_add_is_one_arc():
    network = settled(problem("b>a 1", a=0, b=0))
    edit(network, "a", cost=2)
    edit(network, "b", cost=2, capacity=3)
    assert terms(network, "cost", "capacity") == [(2, 3)]


def test_an_edit_at_the_head_keeps_the_other_terms_that_the_tail_declares():
    network = Network()
    network.start(newcomer("b", -1, "a>b 7"))
    edit(network, "b", capacity=5)
    network.start(newcomer("a", 1, "a>b 3"))
    assert terms(network, "cost", "capacity") == [(3, 5)]


def test_an_arc_removed_long_ago_in_a_long_cut_stays_removed():
    network = settled(problem("a>b 1, a>b 2", a=1, b=-1))
    network.cut("a", "b")
    for cost in range(3, 60):
        edit(network, "b", index=2, cost=cost)
        edit(network, "b", index=1, remove=True)
    network.heal()
    assert terms(network, "cost") == [(1,), (59,)]


def test_an_edited_config_leaves_the_other_ends_blind_edit_of_another_term():
    network = settled(PIPE)
    edit(network, "a", cost=2)
    network.settle()
    network.crash("a")
    edit(network, "b", capacity=1)
    network.start(replace(network.setups["a"], arcs=[Arc(tail="a", head="b", cost=3)]))
    assert terms(network, "cost", "capacity") == [(3, 1)]


@pytest.mark.parametrize("huge", [1e99, float("inf"), None, 10**60])
def test_a_huge_capacity_means_unlimited(huge):
    network = settled(PIPE)
    edit(network, "a", capacity=1)
    edit(network, "a", cost=2, capacity=huge)
    assert terms(network, "cost", "capacity") == [(2, None)]


def test_an_edit_that_is_not_valid_is_refused():
    network = settled(PIPE)
    edit(network, "a", capacity=1)
    with pytest.raises(InputError, match="below its lower bound"):
        edit(network, "a", lower=2)


@pytest.mark.parametrize("holder", "ab")
@pytest.mark.parametrize("end", "ab")
def test_a_limit_follows_its_arc_also_through_restarts(holder, end):
    network = settled(parallel({"max": 2}, holder))
    edit(network, end, index=0, remove=True)
    for keep_state in (True, False):
        assert_plan(network, 18, a=10, b=-10)
        network.restart(holder, keep_state=keep_state)
    assert_plan(network, 18, a=10, b=-10)
    assert not notices(network, holder)


@pytest.mark.parametrize("limit", [{"max": 2}, {"min": 2}])
@pytest.mark.parametrize("end", "ab")
def test_a_limit_goes_with_its_arc_and_a_warning(limit, end):
    network = settled(parallel(limit))
    edit(network, end, index=1, remove=True)
    assert_plan(network, 20, a=10, b=-10)
    warning = "limits[0] no longer applies: its arc a → b has been removed"
    assert said(network, "a", "edit") == list(notices(network, "a")) == [warning]
    edit(network, end, index=2, cost=0.5)
    assert_plan(network, 5, a=10, b=-10)


def test_a_warm_start_follows_its_arc():
    chance = random.Random(1)
    arcs = [{"from": "a", "to": "b", "cost": chance.random(), "quadratic": 3**k} for k in range(6)]
    nodes, rounds = [{"id": "a", "supply": 10}, {"id": "b", "supply": -10}], []
    for index in (0, 6):
        unused = {"from": "a", "to": "b", "cost": 50}
        network = settled(Problem(nodes=nodes, arcs=[*arcs[:index], unused, *arcs[index:]]))
        edit(network, "a", index=index, remove=True)
        network.settle()
        rounds.append(network["a"].plan.rounds)
    assert rounds[0] == rounds[1]
