"""From reports to the picture, on a clock of our own."""

from itertools import pairwise

import pytest

from otnode.daemon.reporter import interval_s
from otnode.methods.messages import Progress
from otnode.monitor import history, journal, roll
from otnode.monitor.picture import Observer
from otnode.protocol.wire import PeerError
from otnode.result import Flow
from tests.monitor.support import report

SHIPMENT = (Flow(tail="a", head="b", flow=2, cost=1.5),)


def pair():
    observer = Observer()
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, members=2), 0)
    observer.take(report("b", supply=-2, flows=SHIPMENT, links={"a": "up"}, members=2), 0)
    return observer


def seen(observer, now):
    return observer.picture(now).document


def states(picture):
    return {node["id"]: node["state"] for node in picture["nodes"] + picture["absent"]}


def places(picture):
    return {node["id"]: (node["x"], node["y"]) for node in picture["nodes"] + picture["absent"]}


def test_a_settled_network_is_a_result_with_a_sentence():
    picture = seen(pair(), 0)
    assert (picture["status"], picture["cost"], picture["stale"]) == ("optimal", 3, False)
    assert [(arc["from"], arc["to"], arc["flow"]) for arc in picture["flows"]] == [("a", "b", 2)]
    assert picture["sentence"] == "Settled on 2 nodes: the cheapest plan costs 3."


def test_plans_of_different_epochs_are_not_called_a_result():
    observer = pair()
    observer.take(report("a", counter=2, links={"b": "up"}, members=2), 0)
    picture = seen(observer, 0)
    assert (picture["status"], picture["stale"]) == ("solving", True)


def test_a_member_that_does_not_report_makes_the_picture_incomplete():
    observer = Observer()
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, members=2), 0)
    picture = seen(observer, 0)
    assert (picture["status"], picture["stale"]) == ("incomplete", True)
    assert "node b is not reporting" in picture["sentence"]


@pytest.mark.parametrize(("link", "state"), [("up", "settled"), ("silent", "silent"), ("left", "left")])
def test_neighbours_tell_what_became_of_a_node_whose_report_is_late(link, state):
    observer = pair()
    observer.take(report("a", links={"b": link}, members=2), 2)
    assert states(seen(observer, 2))["b"] == state


def test_a_fleet_that_has_stopped_shows_no_plan():
    picture = seen(pair(), 60)
    assert (picture["status"], picture["flows"]) == ("waiting", [])
    assert states(picture) == {"a": "silent", "b": "silent"}
    assert picture["events"][-1]["text"] == "Nodes a, b fell silent"


def test_a_node_of_a_large_network_is_given_longer():
    observer = Observer()
    observer.take(report("a", members=1000), 0)
    assert states(seen(observer, interval_s(1000, solving=True) + 1)) == {"a": "settled"}


def test_an_overtaken_report_is_refused_but_a_restarted_node_is_heard():
    observer, older, newer = Observer(), report("a", supply=1), report("a", supply=2)
    observer.take(newer, 0)
    with pytest.raises(PeerError, match="repeated"):
        observer.take(older, 0)
    observer.take(report("a", supply=3, incarnation=2).model_copy(update={"serial": 1}), 0)
    assert seen(observer, 0)["nodes"][0]["supply"] == 3


def test_nodes_stay_put_as_others_come_and_go():
    observer = pair()
    before = places(seen(observer, 0))
    observer.take(report("b", phase="left"), 0)
    observer.take(report("c", links={"a": "up"}), 0)
    observer.take(report("d", links={"a": "up"}, x=7, y=8), 0)
    after = places(seen(observer, 0))
    assert before.items() <= after.items()
    assert after["d"] == (7, 8)
    assert len(set(after.values())) == 4


def test_each_epoch_is_marked_with_what_began_it():
    observer = pair()
    observer.take(report("a", supply=2, counter=2, absent=["b"], links={"b": "left"}), 0)
    observer.take(report("c", counter=3, members=2, absent=["b"]), 0)
    observer.take(report("a", supply=5, counter=3, members=2, absent=["b"]), 0)
    marks = [epoch["marks"] for epoch in seen(observer, 0)["epochs"]]
    assert marks == [[], ["b left"], ["c joined", "supply a"]]


def test_a_long_curve_is_thinned_evenly_and_keeps_both_ends():
    observer = Observer()
    for round_ in range(1, 2001):
        observer.take(report("a", settled=False, round=round_, progress=Progress(1 / round_, 1, 5)), 0)
    rounds = [point[0] for point in seen(observer, 0)["epochs"][0]["points"]]
    assert (rounds[0], rounds[-1]) == (1, 2000)
    assert history.MAX_POINTS / 3 < len(rounds) <= history.MAX_POINTS
    assert max(later - earlier for earlier, later in pairwise(rounds)) < 100


def test_epochs_and_events_are_bounded():
    observer = Observer()
    for counter in range(1, 300):
        observer.take(report("a", counter=counter, supply=counter), 0)
    picture = seen(observer, 0)
    assert (len(picture["epochs"]), len(picture["events"])) == (history.MAX_EPOCHS, journal.MAX_EVENTS)
    assert picture["epochs"][-1]["epoch"] == 299


def test_nodes_are_bounded_and_only_the_long_silent_give_way(monkeypatch):
    monkeypatch.setattr(roll, "MAX_NODES", 2)
    observer = pair()
    with pytest.raises(PeerError, match="at most 2 nodes"):
        observer.take(report("c"), 0)
    observer.take(report("a"), 60)
    observer.take(report("c"), 60)
    assert set(observer.roll.entries) == {"a", "c"}
