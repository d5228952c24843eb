"""`otnode monitor` and `otnode run --monitor`, beside real daemons."""

import os
import signal
import socket
import sys

import pytest

from otnode import Client, Problem
from otnode.daemon.addresses import Endpoint
from otnode.errors import InputError
from otnode.examples import six_nodes
from otnode.fleet.cluster import Cluster
from otnode.formats.writing import problem_json
from otnode.monitor.controls import ProcessOrder
from otnode.monitor.extra import require_extra
from otnode.monitor.local import MonitoredCluster
from tests.daemons import PATIENCE_S, eventually, strict_json
from tests.monitor.support import TOKEN, Command, Site, dealer, frame, serving, used

ANY_PORT = ("--http", "127.0.0.1:0")


def row(capacity=None):
    nodes = [{"id": "a", "supply": 2}, {"id": "b"}, {"id": "c", "supply": -2}]
    arcs = [{"from": a, "to": b, "cost": 1, "capacity": capacity} for a, b in ("ab", "bc")]
    return Problem(nodes=nodes, arcs=arcs)


def is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(tuple(Endpoint.parse(address))) == 0


@pytest.mark.slow
def test_a_monitor_that_is_absent_late_or_killed_changes_no_plan_and_catches_up(tmp_path, addresses):
    with Cluster(six_nodes(), processes=1) as unwatched:
        expected = unwatched.wait()
    with Cluster(six_nodes(), processes=1, monitor=addresses["monitor"]) as cluster:
        assert cluster.wait().flows == expected.flows
        arguments = ("monitor", "--listen", addresses["monitor"], "--control", *ANY_PORT)
        with Command(tmp_path, *arguments, env={"OTNODE_MONITOR_TOKEN": TOKEN}) as late:
            site = late.site()
            assert used(site.settled("123456")) == used(expected.to_dict())
            assert site.order(action="cost", node="1", to="2", cost=1.5).status == 200
            site.settled("123456", cost=7)
            assert TOKEN not in late.stderr
        cluster.leave("6", ["3"])
        result = cluster.wait()
        with serving(listen=addresses["monitor"]) as (_, site):
            state = site.settled("12345")
        assert used(state) == used(result.to_dict())
        assert [(node["id"], node["state"]) for node in state["absent"]] == [("6", "left")]


def test_run_plays_a_scenario_stays_up_for_other_terminals_and_ends_at_ctrl_c(tmp_path):
    (tmp_path / "row.json").write_text(problem_json(row(capacity=2)))
    (tmp_path / "story.toml").write_text('[[steps]]\naction = "set"\narc = ["b", "c"]\ncapacity = 1\n')
    arguments = (tmp_path / "row.json", "--scenario", tmp_path / "story.toml", "--processes", 1, "--json")
    with Command(tmp_path, "run", "--monitor", *ANY_PORT, *arguments) as run:
        site = run.site()
        run.says("Ctrl-C")
        assert strict_json(run.stdout)["status"] == "infeasible"
        assert site.settled("abc", "infeasible")["cut"]["shortfall"] == 1
        addresses = {node: run.says(rf"  {node}  (tcp://\S+)")[1] for node in "abc"}
        with Client(addresses["b"], timeout_s=PATIENCE_S) as client:
            client.set_arc("b", "c", capacity=5)
            site.settled("abc", cost=4)
            client.leave()
        assert len(site.settled("ac")["parts"]) == 2
        assert site.order(action="restart", node="b").status == 200
        site.settled("abc", cost=4)
        run.process.send_signal(signal.SIGINT)
        assert run.process.wait(PATIENCE_S) == 3
        assert "Traceback" not in run.stderr
        assert not any(map(is_listening, [*addresses.values(), site.host]))


def test_the_first_plan_outlasts_a_kill_and_orders_that_come_before_it():
    with MonitoredCluster(row(), http="127.0.0.1:0", processes=1, apart=["c"], peer_timeout_s=1) as cluster:
        os.kill(cluster.pid("c"), signal.SIGKILL)
        eventually(lambda: cluster.tend() or "c" not in cluster.running)
        wrong = cluster.submit(ProcessOrder(action="crash", node="c"))
        right = cluster.submit(ProcessOrder(action="restart", node="c"))
        assert cluster.wait().cost == pytest.approx(4, rel=1e-4)
        assert "not running" in str(wrong.exception())
        assert right.exception() is None


def test_the_first_plan_outlasts_a_leave_that_the_launcher_did_not_order():
    with MonitoredCluster(row(), http="127.0.0.1:0", processes=1) as cluster:
        cluster.wait()
        with Client(cluster.address("a"), timeout_s=PATIENCE_S) as client:
            client.leave()
        assert [node.id for node in cluster.wait().nodes] == ["b", "c"]


def test_an_order_never_reaches_another_node_at_the_reported_address():
    with MonitoredCluster(row(), http="127.0.0.1:0", processes=1) as cluster:
        site = Site(cluster.monitor.url, cluster.monitor.token)
        with dealer(cluster.monitor.address) as feed:
            feed.send(frame("far", address=cluster.address("a")))
            eventually(lambda: "far" in cluster.monitor.observer.nodes.latest)
        answer = site.order(action="leave", node="far")
        assert (answer.status, "is node 'a'" in answer.text) == (502, True)
        assert len(cluster.wait().nodes) == 3


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(InputError, match=r'pip install "\.\[monitor\]"'):
        require_extra()


def test_a_node_joined_without_a_monitor_address_is_shown_alive_and_in_the_plan():
    with MonitoredCluster(row(), http="127.0.0.1:0", processes=1) as cluster:
        site = Site(cluster.monitor.url)
        cluster.join("d", [{"from": "b", "to": "d", "cost": 1}], supply=-1, monitor=None)
        cluster.set_supply("a", 3)
        state = eventually(lambda: "costs 6." in (state := site.state())["sentence"] and state)
    assert [(n["id"], n["state"], round(n["net_flow"], 3)) for n in state["absent"]] == [
        ("d", "unreported", -1)
    ]
    assert "without" not in state["sentence"]
