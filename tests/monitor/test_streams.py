"""The monitor under a stream of changes, on a clock of our own."""

import gc
import random
import sys

import pytest

from otnode.monitor import events, plans, timeline
from otnode.monitor.observer import Observer
from otnode.result import Flow
from tests.monitor.support import report, seen

NODES = "abc"
LINKS = {"a": {"b": 0.02}, "b": {"a": 0.02, "c": 0.02}, "c": {"b": 0.02}}


def revision(node, number, *, settled=False, status="provisional"):
    """What a node of a → b → c reports once it has that revision's plan, which ships `number` units."""
    flows = [Flow(tail=a, head=b, flow=number, cost=1) for a, b in ("ab", "bc") if node in (a, b)]
    supply = number * ((node == "a") - (node == "c"))
    plan = {"status": status, "age_s": 0.2, "epoch": f"1/a/9f2c+{number}{'~' * (status == 'provisional')}"}
    common = {"counter": number + 2 - settled, "members": 3, "links": LINKS[node]}
    return report(node, supply=supply, flows=flows, settled=settled, planned=plan, **common)


def play(observer, seconds, plans_per_s, start_s=0.0):
    """Each node reports about three times a second, at its own moments. Yields the time after each."""
    chance = random.Random(1)
    for step in range(round(10 * seconds)):
        now, node = start_s + step / 10, NODES[step % 3]
        lag = node == "c" and chance.random() < 0.5
        observer.take(revision(node, 2 + int(now * plans_per_s) - lag), now)
        yield now


@pytest.mark.parametrize("plans_per_s", [0.1, 1, 2])
def test_the_latest_whole_plan_is_shown_though_no_node_is_ever_current(plans_per_s):
    observer, warm_s = Observer(), 4 / plans_per_s + 1
    for now in play(observer, warm_s + 20, plans_per_s):
        snapshot = seen(observer, now)
        if now > warm_s:
            first, second = (arc["flow"] for arc in snapshot["flows"])
            assert first == second >= int(now * plans_per_s) - 2
            assert (snapshot["status"], snapshot["usable"], snapshot["stale"]) == ("provisional", True, True)
            assert snapshot["sentence"].startswith("Following the data on 3 nodes: a provisional plan costs")


def test_plans_too_quick_for_the_reports_are_shown_as_each_node_has_them_and_not_called_whole():
    observer = Observer()
    for now in play(observer, 30, plans_per_s=50):
        snapshot = seen(observer, now)
        if now > 5:
            assert (snapshot["status"], snapshot["following"]) == ("incomplete", True)
            assert "of neighbouring revisions" in snapshot["sentence"]
            assert min(arc["flow"] for arc in snapshot["flows"]) > 50 * (now - 1)
            assert snapshot["imbalance"] > 0
    for node in NODES:
        observer.take(revision(node, 9999, settled=True, status="optimal"), 30)
    assert (seen(observer, 30)["status"], seen(observer, 30)["stale"]) == ("optimal", False)


def test_a_stream_that_rests_is_settled_and_one_that_stalls_is_solving():
    for settled, status, opening in ((True, "optimal", "Settled on 3"), (False, "solving", "Solving on 3")):
        observer = Observer()
        list(play(observer, 10, plans_per_s=2))
        for now in range(10, 20):
            for node in NODES:
                observer.take(revision(node, 30, settled=settled, status="optimal"), now)
            snapshot = seen(observer, now)
        assert (snapshot["status"], snapshot["following"], snapshot["cost"]) == (status, False, 60)
        assert snapshot["sentence"].startswith(opening)


def test_the_log_takes_two_lines_a_minute_and_keeps_what_came_before():
    observer = Observer()
    for now in play(observer, 150, plans_per_s=2):
        observer.review(now)
    told = [event["text"] for event in seen(observer, now)["events"]]
    assert told[0] == "Node a is reporting"
    assert len(told) <= len(NODES) + 2 * (events.OWN_LINES + 3)
    assert any(line.endswith("more changes to the supply of a, c") for line in told[-2:])
    assert any("more plans; the latest is provisional, cost" in line for line in told[-2:])


def objects_in(root):
    found, pending = {id(root)}, [root]
    while pending:
        for held in gc.get_referents(pending.pop()):
            if id(held) not in found and not (callable(held) or isinstance(held, type(sys))):
                found.add(id(held))
                pending.append(held)
    return len(found)


@pytest.mark.parametrize("plans_per_s", [2, 50])
def test_memory_stays_flat(plans_per_s, monkeypatch):
    monkeypatch.setattr(timeline, "SPAN_S", 20)
    observer, sizes = Observer(), []
    for start_s in (0, 50):
        for now in play(observer, 50, plans_per_s, start_s):
            if now % 1 == 0:
                observer.review(now)
        sizes.append(objects_in(observer))
    assert sizes[1] < 1.05 * sizes[0]
    assert len(observer.plans._holders) <= len(NODES) * plans.KEPT_PLANS
