"""A node's keys change in one step, each list keeps its periods, and all of it outlasts a restart."""

import numpy as np
import pytest

from otnode.daemon import encoding
from otnode.daemon.requests import Apply, Request
from otnode.daemon.state_file import decode, encode
from otnode.devices import Storage
from otnode.errors import InputError
from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec
from otnode.protocol.agent import Agent
from otnode.protocol.data.changes import SetSupply, Update, arc_change, node_change
from otnode.protocol.setup import Setup

HOUSE = {"supply": [1, 2, 3], "offers": [{"cost": [4, 5, 6]}], "storage": {"capacity": 9, "min": [0, 1, 2]}}
ARCS = [Arc(tail="a", head="b", cost=cost) for cost in (9, 1, 2)]


def started(after=None, periods=3, arcs=ARCS, **keys):
    state = after and decode(encode(after.state()).encode())
    setup = Setup(NodeSpec(id="a", **keys), arcs, {"b": "b"}, settings=Settings(periods=periods))
    return Agent(setup, after.incarnation + 1 if after else 1, 0.0, state)


def update(agent, **keys):
    """By way of the wire."""
    request = Request(serial=1, operation=Apply(change=node_change(**keys)))
    agent.apply(encoding.unpack_request(encoding.pack_request(request)).operation.change, 0.0)
    return agent.store.node


def warnings(agent):
    return [event.text for event in agent.outbox.events if event.level == "warning"]


def test_new_lists_count_from_the_new_start_and_the_others_keep_their_periods():
    node = update(started(**HOUSE, start=10), start=11, supply=np.array([7, 8, 9]), storage={"level": 4})
    assert (node.start, node.supply, node.offers[0].cost) == (11, (7, 8, 9), (5, 6, 4))
    assert node.storage == Storage(capacity=9, min=[1, 2, 0], level=4)


def test_keys_can_be_taken_away():
    node = update(started(**HOUSE, throughput=3), offers=[], storage=None, throughput=None)
    assert node == NodeSpec(id="a", supply=[1, 2, 3])


def test_an_arcs_list_counts_from_the_start_at_which_it_was_given():
    agent = started(start=4, arcs=[Arc(tail="a", head="b", cost=[4, 5, 3])])
    update(agent, start=8)
    agent.apply(arc_change("a", "b", capacity=[8, 6, float("inf")]), 0.0)
    (arc,) = started(agent, start=4, arcs=agent.setup.arcs).store.offer("b").outgoing.arcs
    assert (arc.cost, arc.capacity) == ((3, 4, 5), (6, None, 8))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "needs some of start, supply"),
        ({"suply": 1}, "did you mean 'supply'"),
        ({"start": 1.5}, "start: should be a valid integer"),
        ({"start": 1, "supply": [1, 2]}, "supply: this list has 2 numbers, but periods is 3"),
        ({"supply": 0, "bids": [{"max": [1, 2]}]}, r"bids\[0\].max: this list has 2 numbers"),
        ({"supply": 0, "storage": {"capacity": 1}}, "storage: min 2 is above the capacity 1"),
        ({"storage": {"levl": 1}}, "did you mean 'level'"),
        ({"limits": [{"arcs": [{"to": "b", "index": 3}], "max": 1}]}, "no arc from 'a' to 'b' with index 3"),
        ({"limits": [{"arcs": [{"to": "z"}], "max": 1}]}, "no arc from 'a' to 'z'"),
    ],
)
def test_a_bad_update_names_the_cause_and_changes_nothing(keys, words):
    agent = started(**HOUSE)
    with pytest.raises(InputError, match=words):
        update(agent, **keys)
    assert agent.store.node == NodeSpec(id="a", **HOUSE)


def test_an_arcs_list_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="cost: this list has 2 numbers"):
        started().apply(arc_change("a", "b", index=0, cost=[1, 2]), 0.0)


def test_a_new_limit_names_arcs_by_their_present_index():
    agent = started()
    agent.apply(arc_change("a", "b", index=0, remove=True), 0.0)
    update(agent, limits=[{"arcs": [{"to": "b", "index": 0}], "max": 2}])
    agent = started(agent)
    assert agent.store.node.limits
    agent.apply(arc_change("a", "b", index=0, remove=True), 0.0)
    assert not agent.store.node.limits


def test_every_key_outlasts_a_restart():
    agent = started(**HOUSE, start=3)
    update(agent, supply=[6, 5, 4], bids=[{"value": [1, 2, 3]}], throughput=8)
    node = update(agent, start=100, storage={"level": 2, "charge": [1, None, 3]}, offers=[])
    for _ in range(2):
        agent = started(agent, **HOUSE, start=3)
        assert (agent.store.node, warnings(agent)) == (node, [])


def test_an_edited_config_takes_back_only_the_keys_that_were_edited():
    agent = started(**HOUSE)
    update(agent, start=3, supply=1, storage={"level": 2, "capacity": 8})
    agent = started(agent, **HOUSE | {"storage": HOUSE["storage"] | {"capacity": 20}})
    node = agent.store.node
    assert (node.start, node.supply, node.storage.level, node.storage.capacity) == (3, 1, 2, 20)
    assert warnings(agent) == [
        "the config has been edited, and replaces the storage.capacity of 8 set earlier"
    ]


def test_saved_lists_give_way_with_a_warning_when_the_number_of_periods_changes():
    agent = started(supply=1)
    update(agent, supply=[1, 2, 3], throughput=4)
    agent.apply(arc_change("a", "b", index=0, cost=[1, 2, 3]), 0.0)
    agent = started(agent, periods=2, supply=1)
    assert (agent.store.node.supply, agent.store.node.throughput, len(warnings(agent))) == (1, 4, 2)
    assert not any(True for arc in agent.store.offer("b").outgoing.arcs for _ in arc.lists())


def test_a_supply_alone_is_sent_as_every_release_reads_it():
    assert node_change(supply=2) == SetSupply(supply=2)


def test_a_week_of_quarter_hours_fits_a_request():
    week = np.linspace(0, 1, 672)
    node = update(started(periods=672), supply=week, offers=[{"max": week, "cost": week}] * 4)
    assert node.offers[3].max == tuple(week)


def test_two_updates_can_be_made_as_one():
    earlier = Update(supply=[3, 4, 5], storage={"min": [1, 2, 3], "level": 1})
    later = Update(start=8, storage={"level": 2}, bids=[{"value": [1, 2, 3]}])
    one, other = started(**HOUSE, start=7), started(**HOUSE, start=7)
    update(one, **earlier.given())
    assert update(one, **later.given()) == update(other, **earlier.followed_by(later, 7).given())
