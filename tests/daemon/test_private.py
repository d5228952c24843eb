"""`private` on real daemons: who may ask, what they get, and how a cluster still has the whole result."""

import json

import pytest

import otnode
from otnode.daemon.config import load_config
from otnode.daemon.requests import Status
from otnode.fleet.cluster import Cluster
from otnode.protocol.gather import network_result
from tests import oracle
from tests.daemons import PATIENCE_S, eventually
from tests.daemons import otnode as command
from tests.protocol.support import RING, narrow


@pytest.mark.slow
@pytest.mark.promise
def test_each_deployed_node_answers_only_its_own_operator_and_with_its_own_share(by_hand, tmp_path):
    problem, out = tmp_path / "narrow.json", tmp_path / "fleet"
    problem.write_text(narrow(supply=5).model_dump_json())
    done = command("deploy", problem, "--private", "--out", out, "--json")
    assert done.returncode == 0, done.stderr
    deployed = json.loads(done.stdout)
    nodes, peers = {node["id"]: node for node in deployed["nodes"]}, out / "peers.toml"
    listed = peers.read_text()
    for node in nodes.values():
        listed = listed.replace(node["address"], by_hand.addresses[node["id"]])
    peers.write_text(listed)
    for name, node in nodes.items():
        by_hand.start(name, None, "--config", node["config"], "--listen", by_hand.addresses[name])

    def client(node, key):
        return otnode.Client(node, key_file=key, peers_file=peers, timeout_s=PATIENCE_S)

    with client("b", nodes["b"]["operator_key"]) as own:
        eventually(lambda: own.status(wait=True, timeout_s=2).members == 4)
        result = own.status(wait=True)
        assert next(own.plans()).bottleneck == (("b", "c", 0),)
        reply = own.request(Status())
    assert [node.id for node in result.nodes] == ["b"]
    assert (result.status, result.cost, result.unmet) == ("infeasible", pytest.approx(7), pytest.approx(3))
    # This is all that a client of an earlier release reads.
    assert not network_result([reply.shares[0].model_copy(update={"totals": None})], reply.settings).usable

    with client("b", out / "nodes" / nodes["a"]["name"] / "node.key") as neighbour:
        for ask in (neighbour.status, neighbour.local, lambda: next(neighbour.plans())):
            with pytest.raises(otnode.InputError, match="needs a key that it lists as an operator's"):
                ask()
    with (
        client("b", nodes["a"]["operator_key"]) as other,
        pytest.raises(otnode.RunError, match="refused this key"),
    ):
        other.status()

    keys = ("--key-file", nodes["b"]["operator_key"], "--peers-file", peers)
    shown = command("status", "b", *keys, "--output", tmp_path / "share.json").stdout
    assert "the bottleneck includes b → c" in shown
    assert "the totals are of all 4 nodes" in shown
    assert "cannot be checked alone" in command("check", problem, "--plan", tmp_path / "share.json").stderr


def test_a_cluster_asks_each_node_for_the_whole_result_behind_uneven_delays():
    delays = [{"delay_s": 0.001, "jitter_s": 0.002}, {"link": ("b", "c"), "delay_s": 0.008}]
    with Cluster(RING, processes=1, private=True, peer_timeout_s=20, impairments=delays) as cluster:
        result = cluster.wait(PATIENCE_S)
        assert (result.members, len(result.nodes), len(result.flows)) == (None, 4, 8)
        assert result.cost == pytest.approx(oracle.optimum(RING).objective, rel=1e-5)
        assert otnode.check(RING, result).ok
        cluster.leave("b")
        result = cluster.wait(PATIENCE_S)
        assert {node.id: node.assigned for node in result.nodes} == pytest.approx({"a": 4, "c": 0, "d": -4})


def test_run_gives_whole_units_and_a_proof_of_the_shortage():
    problem = narrow(supply=5)
    result = otnode.run(problem, processes=1, private=True, integer=True)
    assert (result.status, result.cost, result.unmet) == ("infeasible", 7, 3)
    assert [(arc.tail, arc.head) for arc in result.cut.arcs] == [("b", "c")]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"takes_from": "b"}, "would tell others this node's supply"),
        ({"listen": "0.0.0.0:7001", "insecure": True}, "private needs a 'key_file'"),
    ],
)
def test_a_config_that_cannot_be_private_is_refused(keys, reason):
    with pytest.raises(otnode.InputError, match=reason):
        load_config(None, {"id": "a", "listen": "127.0.0.1:7001", "solver": {"private": True}} | keys)
