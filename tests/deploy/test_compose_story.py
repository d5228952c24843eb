"""The Compose files, run from the built wheel with each service in a network namespace of its own."""

import json
import re
import shutil
import signal

import pytest

from otnode.daemon.keys import load_key
from otnode.daemon.roster import read_peer_list
from otnode.deploy import example
from otnode.deploy.names import service_name
from otnode.deploy.peer_list import peer_list_text
from otnode.examples import six_nodes
from otnode.formats.writing import problem_json, write_atomically
from otnode.problem import Problem
from tests.deploy.stack import Stack
from tests.deploy.support import REPOSITORY, chain, eventually, run, settled_plan

SIX = six_nodes()
SEVEN = Problem(nodes=[*SIX.nodes, example.NEWCOMER], arcs=[*SIX.arcs, *example.NEWCOMER_ARCS])
DECLARED = {node.id: node.supply for node in SIX.nodes}
JOINED = DECLARED | {"1": 1, "7": 1}
READ_STATE = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8080/api/state').read().decode())"
FETCH = """
import sys, urllib.request as r
try:
    print(r.urlopen(r.Request(sys.argv[1], headers={"Host": sys.argv[2]})).read().decode())
except r.HTTPError as error:
    print(error.code)
"""


@pytest.fixture
def stack(lab, tmp_path):
    """The example as a user's clone has it under umask 027: closed to the image's user."""
    shutil.copytree(REPOSITORY / example.FOLDER, tmp_path / example.FOLDER)
    run("chmod", "-R", "u=rwX,g=rX,o=", tmp_path / example.FOLDER)
    run("chown", "-R", "1000:1000", tmp_path / example.FOLDER)
    return Stack(lab, tmp_path / shutil.copy(REPOSITORY / "docker-compose.yml", tmp_path))


def without(absent, heirs):
    shares = {node: DECLARED[node] + DECLARED[absent] / len(heirs) for node in heirs}
    return {node: supply for node, supply in (DECLARED | shares).items() if node != absent}


def assert_monitor_shows(stack, plan):
    state = json.loads(stack.execute("monitor", "python", "-c", READ_STATE).stdout)
    shown = {(flow["from"], flow["to"]): flow["flow"] for flow in state["flows"]}
    assert shown == pytest.approx({(flow.tail, flow.head): flow.flow for flow in plan.flows})


def revoke(path, node):
    """By replacing the file, as editors do."""
    peers = read_peer_list(path)
    kept = tuple(peer for peer in peers.peers if peer.id != node)
    write_atomically(path, peer_list_text(peers.model_copy(update={"peers": kept})))


@pytest.mark.slow
@pytest.mark.promise
def test_the_example_plans_through_a_leave_a_crash_a_join_a_partition_and_packet_loss(stack, lab):
    stack.up()
    assert set(stack.running) == {"monitor", *(f"node{node}" for node in DECLARED)}
    plan = settled_plan(stack.operate, "1", SIX)
    eventually(lambda: assert_monitor_shows(stack, plan))
    stack.check_health("monitor")

    assert stack.stop("node6") == 0
    settled_plan(stack.operate, "1", SIX, assigned=without("6", heirs="125"))
    stack.check_health("node1")
    stack.start("node6")
    settled_plan(stack.operate, "6", SIX)

    stack.stop("node4", signal.SIGKILL)
    stack.stop("monitor", signal.SIGKILL)
    settled_plan(stack.operate, "1", SIX, assigned=without("4", heirs="35"))
    stack.start("node4")
    settled_plan(stack.operate, "4", SIX)

    stack.up("node7", "monitor")
    plan = settled_plan(stack.operate, "1", SEVEN, assigned=JOINED)
    eventually(lambda: assert_monitor_shows(stack, plan))

    west, east = (", ".join(lab.addresses[f"node{node}"] for node in side) for side in ("1267", "345"))
    cuts = (f"ip saddr {{ {a} }} ip daddr {{ {b} }} drop" for a, b in ((west, east), (east, west)))
    lab.filter_bridge(*cuts)
    for side in ("1267", "345"):
        assert settled_plan(stack.operate, side[0], SEVEN, members=side).cost > 0
    lab.filter_bridge()
    settled_plan(stack.operate, "3", SEVEN, assigned=JOINED)

    lab.filter_bridge("meta protocol ip numgen random mod 10 == 0 counter drop")
    eventually(lambda: stack.operate("set", "4", "--supply", "7"))
    # Sources now offer 11 against a demand of 5, so they shrink.
    scaled = {node: supply * 5 / 11 if supply > 0 else supply for node, supply in (JOINED | {"4": 7}).items()}
    settled_plan(stack.operate, "1", SEVEN, assigned=scaled)
    assert int(re.search(r"packets (\d+)", lab.nft("list", "ruleset"))[1]) > 0


@pytest.mark.slow
def test_the_street_plans_and_serves_its_page_to_other_machines(stack):
    def has_a_plan():
        url = "http://street:8081/api/state"
        state = json.loads(stack.execute("operator", "python", "-c", FETCH, url, "127.0.0.1:8081").stdout)
        assert (state["usable"], state["periods"], len(state["nodes"])) == (True, 24, 9)

    stack.up("street")
    eventually(has_a_plan)
    stack.stop("street", signal.Signals[stack.services["street"]["stop_signal"]])


def test_a_clone_under_a_strict_umask_starts_and_a_scraper_may_use_the_services_name(stack):
    def fetch(path, host):
        return stack.execute("operator", "python", "-c", FETCH, f"http://monitor:8080{path}", host).stdout

    def is_scraped():
        assert 'otnode_node_up{node="1"} 1.0' in fetch("/metrics", "monitor:8080")

    stack.up("node1", "monitor")
    eventually(is_scraped)
    for path in ("/metrics", "/api/state"):
        assert fetch(path, "monitor.other.example:8080") == "403\n"


def test_keys_are_made_once_and_a_revocation_outlives_the_next_start(stack):
    def keys():
        return {name: load_key(path) for name, v in stack.volumes.items() for path in v.glob("*.key")}

    stack.up("keys", "node1")
    first, path = keys(), stack.volumes["peers"] / "peers.toml"
    assert len({pair.public for pair in first.values()}) == len(stack.services.keys() - {"keys", "street"})
    revoke(path, "5")
    (stack.volumes["node2"] / "secret.key").unlink()
    stack.up("node1")

    second, listed = keys(), {peer.id: peer.key for peer in read_peer_list(path).peers}
    assert [name for name in first if first[name] != second[name]] == ["node2"]
    assert listed == {node: second[f"node{node}"].public for node in "123467"}


def test_a_generated_file_runs_from_the_wheel_alone_and_follows_its_peer_list(lab, image, tmp_path):
    problem = chain("$HOME", "no", "Zürich 1")
    (tmp_path / "problem.json").write_text(problem_json(problem))
    deploy = [image / "bin" / "otnode", "deploy", "problem.json", "--target", "compose", "--no-monitor"]
    run(*deploy, cwd=tmp_path, umask=0o077)
    stack = Stack(lab, tmp_path / "fleet" / "docker-compose.yml")
    stack.up()
    settled_plan(stack.operate, "no", problem)

    name = service_name("no")
    visible = stack.execute(
        name, "find", "/etc/otnode", "/var/lib/otnode", "-name", "*.key", "-o", "-name", "*.toml"
    )
    assert sorted(visible.stdout.split()) == [
        "/etc/otnode/node/node.toml",
        "/etc/otnode/peers/peers.toml",
        "/var/lib/otnode/secret.key",
    ]
    revoke(tmp_path / "fleet" / "peers" / "peers.toml", "Zürich 1")
    settled_plan(stack.operate, "no", problem, assigned={"$HOME": 2, "no": -2})
