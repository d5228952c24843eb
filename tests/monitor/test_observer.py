"""From reports to the snapshot, on a clock of our own."""

from itertools import pairwise

import pytest

from otnode.daemon.reporter import interval_s
from otnode.methods.messages import Progress
from otnode.monitor import events, history, presence
from otnode.monitor.observer import Observer
from otnode.protocol.wire import PeerError
from otnode.result import Flow
from tests.monitor.support import report, seen, shortage

SHIPMENT = (Flow(tail="a", head="b", flow=2, cost=1.5),)


def pair():
    observer = Observer()
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, members=2), 0)
    observer.take(report("b", supply=-2, flows=SHIPMENT, links={"a": "up"}, members=2), 0)
    return observer


def states(snapshot):
    return {node["id"]: node["state"] for node in snapshot["nodes"] + snapshot["absent"]}


def places(snapshot):
    return {node["id"]: (node["x"], node["y"]) for node in snapshot["nodes"] + snapshot["absent"]}


def test_a_settled_network_is_a_result_with_a_sentence():
    snapshot = seen(pair(), 0)
    assert (snapshot["status"], snapshot["cost"], snapshot["stale"]) == ("optimal", 3, False)
    assert [(arc["from"], arc["to"], arc["flow"]) for arc in snapshot["flows"]] == [("a", "b", 2)]
    assert snapshot["sentence"] == "Settled on 2 nodes: the cheapest plan costs 3."


def test_plans_of_different_epochs_are_not_called_a_result():
    observer = pair()
    observer.take(report("a", counter=2, links={"b": "up"}, members=2), 0)
    snapshot = seen(observer, 0)
    assert (snapshot["status"], snapshot["stale"]) == ("solving", True)


def test_a_backlog_of_reports_that_follows_a_newcomers_does_not_bring_an_old_plan_back():
    observer, onward = Observer(), (Flow(tail="b", head="c", flow=2, cost=1),)
    old, new = {"members": 2}, {"members": 3, "counter": 2}
    observer.take(report("c", supply=-2, flows=onward, links={"b": "up"}, **new), 0)
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, **old), 0)
    observer.take(report("b", supply=-2, flows=SHIPMENT, links={"a": "up"}, **old), 0)
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, **new), 0)
    observer.take(report("b", flows=SHIPMENT + onward, links={"a": "up", "c": "up"}, **new), 0)
    snapshot = seen(observer, 0)
    assert (snapshot["status"], snapshot["cost"], snapshot["stale"]) == ("optimal", 5, False)


def test_a_member_that_does_not_report_makes_the_picture_incomplete():
    observer = Observer()
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, members=2), 0)
    snapshot = seen(observer, 0)
    assert (snapshot["status"], snapshot["stale"]) == ("incomplete", True)
    assert snapshot["sentence"] == (
        "Settled on 2 nodes: the cheapest plan costs 3. Node b is in the plan, but not reporting here."
    )
    (other,) = snapshot["absent"]
    assert (other["state"], other["net_flow"], snapshot["usable"]) == ("unreported", -2, True)


def test_a_node_whose_reports_stop_is_silent_only_once_its_neighbours_miss_it_too():
    observer = pair()
    observer.take(report("a", links={"b": "up"}, members=2), 10)
    assert states(seen(observer, 10))["b"] == "unreported"
    observer.take(report("a", links={"b": "down"}, members=2), 11)
    snapshot = seen(observer, 11)
    assert states(snapshot)["b"] == "silent"
    told = [event["text"] for event in snapshot["events"]]
    assert {"Node b runs, but has stopped reporting", "Node b fell silent"} <= set(told)


def test_an_iterate_is_never_given_as_flows():
    iterate = (Flow(tail="a", head="b", flow=77, cost=1.5),)
    solving = {"settled": False, "counter": 2, "members": 2, "flows": iterate, "progress": Progress(1, 1, 99)}
    for observer, flow, usable in ((Observer(), 0, False), (pair(), 2, True)):
        observer.take(report("a", links={"b": "up"}, **solving), 0)
        observer.take(report("b", links={"a": "up"}, **solving), 0)
        snapshot = seen(observer, 0)
        assert (snapshot["status"], snapshot["stale"], snapshot["usable"]) == ("solving", True, usable)
        assert [arc["flow"] for arc in snapshot["flows"]] == [flow]
    assert (snapshot["cost"], snapshot["sentence"].endswith("The map shows the last plan.")) == (3, True)


def test_the_last_plan_stays_through_a_crash_and_a_join_until_the_next_is_whole():
    observer = pair()
    observer.take(report("a", settled=False, counter=2, links={"b": "down", "c": "up"}), 9)
    observer.take(report("c", settled=False, counter=2, links={"a": "up"}), 9)
    assert seen(observer, 9)["cost"] == 3
    onward = (Flow(tail="a", head="c", flow=1, cost=8),)
    observer.take(report("a", supply=1, counter=2, members=2, flows=onward, links={"c": "up"}), 9)
    assert (seen(observer, 9)["status"], seen(observer, 9)["cost"]) == ("solving", 3)
    observer.take(report("c", supply=-1, counter=2, members=2, flows=onward, links={"a": "up"}), 9)
    assert (seen(observer, 9)["status"], seen(observer, 9)["cost"]) == ("optimal", 8)


def test_an_unfinished_solve_is_no_plan():
    observer = Observer()
    loop = (Flow(tail="a", head="a", flow=5, cost=1),)
    observer.take(report("a", flows=loop, planned={"status": "unfinished", "reason": "out of rounds"}), 0)
    snapshot = seen(observer, 0)
    assert snapshot["sentence"] == "Stopped early, with no plan to act on: out of rounds."
    assert (snapshot["usable"], snapshot["events"][-1]["text"]) == (False, "Epoch 1: unfinished, 0 rounds")


def test_a_shortage_names_who_goes_short_and_the_bottleneck():
    observer = Observer()
    for sent in shortage():
        observer.take(sent, 0)
    snapshot = seen(observer, 0)
    assert snapshot["sentence"] == "Settled on 3 nodes: the best plan costs 4, and node c goes short by 3."
    assert (snapshot["status"], snapshot["usable"], snapshot["unmet"]) == ("infeasible", True, 3)
    assert snapshot["goes_short"] == [{"id": "c", "demand": 5, "unmet": 3}]
    assert snapshot["bottleneck"] == [{"from": "b", "to": "c", "index": 0, "capacity": 2}]


def test_the_plan_is_as_old_as_its_oldest_data():
    observer = Observer()
    observer.take(report("a", members=2, links={"b": "up"}, planned={"age_s": 0.25}), 10)
    observer.take(report("b", members=2, links={"a": "up"}, planned={"age_s": 2}), 10.5)
    snapshot = seen(observer, 11)
    assert (snapshot["age_s"], [node["age_s"] for node in snapshot["nodes"]]) == (2.5, [1.25, 2.5])


def test_the_slow_link_stands_out_now_and_over_time():
    observer = Observer()
    for now, late in enumerate((0.002, 0.003, 0.4)):
        observer.take(report("b", links={"a": 0.002, "c": late, "d": 0.02}, members=4), now)
        observer.take(report("c", links={"b": late / 2}, members=4), now)
        links = seen(observer, now)["links"]
    assert [(link["ends"], link["round_trip_s"]) for link in links if link["slow"]] == [(["b", "c"], 0.4)]
    timeline = observer.timeline.to_dict(2)
    assert timeline["ago_s"] == [2, 1, 0]
    assert timeline["links"][0] == {"ends": ("b", "c"), "round_trip_s": [0.002, 0.003, 0.4]}
    assert observer.timeline.to_dict(2, node="a")["links"][0]["ends"] == ("a", "b")


@pytest.mark.parametrize(("link", "state"), [("up", "settled"), ("silent", "silent"), ("left", "left")])
def test_neighbours_tell_what_became_of_a_node_whose_report_is_late(link, state):
    observer = pair()
    observer.take(report("a", links={"b": link}, members=2), 2)
    assert states(seen(observer, 2))["b"] == state


def test_a_fleet_that_has_stopped_shows_no_plan():
    snapshot = seen(pair(), 60)
    assert (snapshot["status"], snapshot["flows"]) == ("waiting", [])
    assert states(snapshot) == {"a": "silent", "b": "silent"}
    assert snapshot["events"][-1]["text"] == "Nodes a, b fell silent"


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
        observer.take(report("a", counter=counter, supply=counter), 60 * counter)
    snapshot = seen(observer, 60 * counter)
    assert (len(snapshot["epochs"]), len(snapshot["events"])) == (history.MAX_EPOCHS, events.MAX_EVENTS)
    assert snapshot["epochs"][-1]["epoch"] == 299


def test_nodes_are_bounded_and_only_the_long_silent_give_way(monkeypatch):
    monkeypatch.setattr(presence, "MAX_NODES", 2)
    observer = pair()
    with pytest.raises(PeerError, match="at most 2 nodes"):
        observer.take(report("c"), 0)
    observer.take(report("a"), 60)
    observer.take(report("c"), 60)
    assert set(observer.nodes.latest) == {"a", "c"}


def told(observer, now):
    return [event["text"] for event in seen(observer, now)["events"]]


def test_a_new_plan_is_shown_though_the_counter_has_fallen():
    observer = Observer()
    for now, (counter, flow) in enumerate([(50, 1), (51, 2), (2, 3)]):
        flows = [Flow(tail="a", head="b", flow=flow, cost=1)]
        for node, other in ("ab", "ba"):
            observer.take(report(node, counter=counter, members=2, flows=flows, links={other: "up"}), now)
        assert (seen(observer, now)["status"], seen(observer, now)["cost"]) == ("optimal", flow)


def test_two_slow_links_of_three_are_both_marked():
    observer = Observer()
    observer.take(report("b", links={"a": 0.002, "c": 0.4, "d": 0.4}, members=4), 0)
    assert [link["slow"] for link in seen(observer, 0)["links"]] == [False, True, True]


def test_a_demand_that_is_scaled_down_is_in_the_headline():
    observer = Observer()
    observer.take(report("a", supply=2, flows=SHIPMENT, links={"b": "up"}, members=2), 0)
    scaled = {"planned": {"assigned": -2}, "scaled_by": 2 / 30}
    observer.take(report("b", supply=-30, flows=SHIPMENT, links={"a": "up"}, members=2, **scaled), 0)
    snapshot = seen(observer, 0)
    assert snapshot["sentence"].endswith("Supply is short, so the demand of node b is cut from 30 to 2.")
    assert snapshot["demand_cut"] == [{"id": "b", "demand": 30, "assigned": 2}]


def test_an_edit_is_logged_and_the_old_terms_on_a_returning_nodes_disk_are_not():
    observer, dearer = pair(), (SHIPMENT[0].model_copy(update={"cost": 4}),)
    observer.take(report("a", counter=2, flows=dearer, members=2), 1)
    observer.take(report("a", incarnation=2, settled=False, phase="starting", epoch="", flows=SHIPMENT), 2)
    observer.take(report("a", incarnation=2, counter=3, flows=dearer, members=2), 3)
    assert [line for line in told(observer, 3) if "→" in line] == ["The cost of a → b changed from 1.5 to 4"]


def test_one_parts_cost_is_not_given_as_the_wholes():
    observer = pair()
    observer.take(report("c", counter=2), 0)
    assert told(observer, 0)[-1] == "Epoch 2: optimal, cost 0 for the part with c, 0 rounds"


def test_a_line_that_sums_up_has_the_time_of_its_latest_event(monkeypatch):
    observer = Observer()
    for now in range(1, 9):
        monkeypatch.setattr(events.time, "time", lambda now=now: now)
        observer.take(report("a", counter=now, supply=now), now)
    log = seen(observer, now)["events"]
    assert [event["time"] for event in log] == sorted(event["time"] for event in log)
    assert [event["time"] for event in log if " more " in event["text"]] == [8, 8]


def test_a_link_is_said_to_be_back_and_one_that_flaps_is_not_taken_for_moving_data():
    observer = Observer()
    for turn in range(9):
        state = "down" if turn % 2 else "up"
        arcs = [Flow(tail=a, head=b, flow=1) for a, b in ["ac", "bc", *["ab"] * (state == "up")]]
        links = {"a": {"b": state, "c": "up"}, "b": {"a": state, "c": "up"}, "c": {"a": "up", "b": "up"}}
        for node in "abc":
            own = [arc for arc in arcs if node in (arc.tail, arc.head)]
            plan = {"epoch": f"1/a/0+{turn}"}
            observer.take(report(node, members=3, links=links[node], flows=own, planned=plan), turn)
        assert not seen(observer, turn)["following"]
    assert {"The link between a and b is down", "The link between a and b is back"} < set(
        told(observer, turn)
    )
    assert seen(observer, turn)["sentence"].endswith("The link a – b keeps dropping.")


def test_each_nodes_version_and_warnings_are_told():
    observer = pair()
    observer.take(report("a", version="2.0.0", notices=["an edit was overruled"], members=2), 0)
    assert [node["version"] for node in seen(observer, 0)["nodes"]] == ["2.0.0", "1.0.0"]
    assert "Node a warns: an edit was overruled" in told(observer, 0)
