"""The routes, and the guards in front of them."""

import csv
import io
import json
import re
import subprocess
from contextlib import ExitStack, closing

import pytest
from prometheus_client.parser import text_string_to_metric_families

from otnode.daemon import encoding
from otnode.errors import InputError, RunError
from otnode.monitor import stream
from otnode.protocol import wire
from otnode.result import Flow
from tests.daemons import PATIENCE_S, eventually
from tests.monitor.support import ODD_IDS, TOKEN, dealer, frame, serving, shortage
from tests.tools import need

BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def site():
    with serving(control=True, allow_hosts=["Wall.Example"]) as (_, site):
        yield site


@pytest.fixture(scope="module")
def odd_site():
    with serving() as (monitor, site), dealer(monitor.address) as socket:
        for node in ODD_IDS:
            flows = [Flow(tail=node, head=node, flow=1, cost=-1, capacity=1)]
            # Nodes of so large a network may go a long time without a report.
            socket.send(frame(node, flows=flows, members=5000, dropped={'odd"kind': 1}))
        eventually(lambda: len(site.state()["nodes"]) == len(ODD_IDS))
        yield site


def test_every_route_answers_before_any_node_reports(site):
    for path in ("/", "/page/main.js", "/healthz", "/metrics", "/api/flows.csv", "/api/timeline"):
        assert site.ask(path).status == 200
    assert site.state().items() >= {"status": "waiting", "nodes": [], "flows": []}.items()
    assert site.ask("/page/..%2Froutes.py").status == 404


def test_the_page_may_load_nothing_from_elsewhere(site):
    policy = site.ask("/").headers["Content-Security-Policy"]
    sources = {source for directive in policy.split(";") for source in directive.split()[1:]}
    assert "default-src 'none'" in policy
    assert sources == {"'none'", "'self'", "'script'"}


@pytest.mark.parametrize(
    "host", ["localhost:1234", "127.0.0.1:80", "[::1]:9", "localhost", "wall.example:80"]
)
def test_loopback_and_allowed_names_are_served_on_any_port(site, host):
    assert site.ask("/api/state", Host=host).status == 200


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "127.0.0.1.example:80", "["])
def test_another_host_name_gets_only_the_health_check(site, host):
    for path in ("/", "/api/state", "/api/events", "/api/timeline", "/api/flows.csv", "/metrics"):
        assert site.ask(path, Host=host).status == 403
    assert site.order(BEARER | {"Host": host}, action="leave", node="a").status == 403
    assert site.ask("/healthz", Host=host).status == 200


@pytest.mark.parametrize("offered", [None, "Bearer wrong", "Bearer ", TOKEN, "Bearer é"])
def test_controls_need_the_token(site, offered):
    assert site.order({"Authorization": offered} if offered else {}, action="leave", node="a").status == 401


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:1", "null"])
def test_controls_refuse_another_origin_even_with_the_token(site, origin):
    assert site.order(BEARER | {"Origin": origin}, action="leave", node="a").status == 403


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"action": "leave", "node": "a"}', "no node 'a' has reported"),
        ('{"action": "crash", "node": "a"}', "only otnode run --monitor"),
        ('{"action": "supply", "node": "a", "supply": NaN}', "finite"),
        ('{"action": "cut", "node": "a", "to": "b"}', "only otnode run --monitor can cut a link"),
        ('{"action": "slow", "node": "a", "to": "b", "delay_s": -1}', "delay_s"),
        ('{"action": "capacity", "node": "a", "to": "b"}', "'capacity' is missing"),
        ('{"action": "join", "node": "a", "arcs": []}', "arcs"),
        ('{"action": "supply", "node": "a"}', "'supply' is missing"),
        ('{"action": "dance", "node": "a"}', "dance"),
        ("{", "JSON"),
    ],
)
def test_a_bad_order_is_explained(site, body, words):
    answer = site.ask("/api/control", body, Origin=f"http://{site.host}", **BEARER)
    assert answer.status == 400
    assert words in json.loads(answer.text)["error"]
    assert not re.match(r"\w+[.[]", json.loads(answer.text)["error"])


def test_controls_are_off_unless_asked_for(odd_site):
    answer = odd_site.order(action="leave", node=ODD_IDS[0])
    assert (answer.status, odd_site.state()["controls"]) == (403, [])
    assert "--control" in answer.text


def test_clients_of_the_stream_are_bounded_and_a_place_is_freed(site):
    def listen():
        connection = stack.enter_context(closing(site.connection()))
        connection.request("GET", "/api/events")
        return stack.enter_context(connection.getresponse())

    with ExitStack() as stack:
        streams = [listen() for _ in range(stream.MAX_CLIENTS)]
        assert {each.status for each in streams} == {200}
        first = next(line for line in streams[0] if line.startswith(b"data: "))
        assert json.loads(first.removeprefix(b"data: "))["status"] == "waiting"
        assert listen().status == 503
    with ExitStack() as stack:
        eventually(lambda: listen().status == 200)


def test_odd_ids_stay_text_in_the_csv(odd_site):
    rows = csv.DictReader(io.StringIO(odd_site.ask("/api/flows.csv").text.removeprefix("\ufeff")))
    expected = {"<script>alert(1)</script>", 'a"b', "'=1+1", "back\\slash\\nnewline é", "__proto__"}
    assert {row["from"] for row in rows} == expected


def test_odd_ids_stay_text_in_the_metrics(odd_site):
    families = {
        family.name: family for family in text_string_to_metric_families(odd_site.ask("/metrics").text)
    }
    assert {sample.labels["node"] for sample in families["otnode_node_up"].samples} == set(ODD_IDS)
    assert families["otnode_cost"].samples[0].value == -len(ODD_IDS)


@pytest.fixture(scope="module")
def short_site():
    with serving() as (monitor, site), dealer(monitor.address) as socket:
        for report in shortage(members=5000):
            socket.send(encoding.pack_report(report))
        eventually(lambda: len(site.state()["nodes"]) == 3)
        yield site


def test_the_metrics_say_how_far_to_trust_the_plan_and_what_holds_it_back(short_site):
    families = text_string_to_metric_families(short_site.ask("/metrics").text)
    found = {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}
    expected = {
        ("otnode_usable",): 1,
        ("otnode_unmet",): 3,
        ("otnode_status", "provisional"): 0,
        ("otnode_node_unmet", "c"): 3,
        ("otnode_node_usable", "c"): 1,
        ("otnode_revision",): 0,
        ("otnode_node_scale_ratio", "c"): 1,
        ("otnode_node_imbalance_ratio", "c"): 1e-9,
        ("otnode_link_round_trip_seconds", "b", "c"): 0.4,
        ("otnode_arc_flow", "0", "b", "c"): 2,
    }
    assert expected.items() <= found.items()
    assert [key for key in found if key[0] == "otnode_arc_bottleneck"] == [
        ("otnode_arc_bottleneck", "0", "b", "c")
    ]
    assert found["otnode_plan_age_seconds",] >= found["otnode_node_plan_age_seconds", "a"] > 1.5


def test_revisions_changed_supplies_and_our_own_bugs_reach_the_metrics_and_the_log():
    def revision(number, **fields):
        label = f"3/a/9f2c+{number}"
        return frame("a", counter=3 + number, epoch=label, planned={"epoch": label}, **fields)

    with serving() as (monitor, site), dealer(monitor.address) as socket:
        socket.send(revision(12))
        eventually(lambda: "Epoch 3, revision 12: optimal" in str(site.state()["events"]))
        socket.send(
            revision(13, members=5000, inherited={"b": 2, "c": 0.5}, scaled_by=0.25, internal_errors=2)
        )
        eventually(lambda: "Node a met a bug in otnode" in str(site.state()["events"]))
        assert {
            "otnode_revision 13.0",
            'otnode_node_inherited{node="a"} 2.5',
            'otnode_node_scale_ratio{node="a"} 0.25',
            'otnode_node_internal_errors_total{node="a"} 2.0',
        } <= set(site.ask("/metrics").text.splitlines())


@pytest.mark.parametrize("version", encoding.VERSIONS)
def test_reports_of_each_version_are_read_and_no_iterate_is_exported(version):
    flows = [Flow(tail="a", head="a", flow=77, cost=-1)]
    with serving() as (monitor, site), dealer(monitor.address) as socket:
        socket.send(frame("a", version, flows=flows, members=5000, settled=False))
        eventually(lambda: site.state()["nodes"])
        assert len(site.ask("/api/flows.csv").text.splitlines()) == 1
        assert 'otnode_arc_flow{from="a",index="0",to="a"} 0.0' in site.ask("/metrics").text
        socket.send(frame("a", version, flows=flows, members=5000))
        eventually(lambda: site.state()["usable"])
        assert site.ask("/api/flows.csv").text.splitlines()[1].startswith("a,a,77")


def test_the_metrics_pass_promtool(site, odd_site, short_site):
    for each in (site, odd_site, short_site):
        command = [need("promtool"), "check", "metrics"]
        done = subprocess.run(command, input=each.ask("/metrics").text.encode(), capture_output=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_bad_reports_are_counted_and_good_ones_answered():
    huge = [Flow(tail="a", head="a", flow=1e300, cost=1e300)]
    foreign = [Flow(tail="b", head="c", flow=1)]
    bad = [b"", b"\x93\x08\x01\xc1", frame("a")[:-3], frame("a", flows=huge), frame("a", flows=foreign)]
    with serving() as (monitor, site), dealer(monitor.address) as socket:
        for data in (*bad, wire.pack(wire.REPORT, 99, {}), bytes(2**22), frame("b", members=5000)):
            socket.send(data)
        assert socket.poll(1000 * PATIENCE_S)
        assert [node["id"] for node in site.state()["nodes"]] == ["b"]
        assert monitor.observer.dropped == {"malformed": len(bad), "version": 1, "oversized": 1}


def test_a_port_in_use_is_an_error_unless_any_will_do(site):
    with pytest.raises(RunError, match="already in use"), serving(http=site.host):
        pass
    with serving(http=site.host, any_port=True) as (_, other):
        assert other.host != site.host


def test_a_feed_beyond_loopback_needs_keys():
    with pytest.raises(InputError, match="without keys"), serving(listen="tcp://0.0.0.0:0"):
        pass
