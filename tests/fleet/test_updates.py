"""Real daemons take the whole model, follow updates from every way in, and keep them through a crash."""

import json
import subprocess

import pytest

import otnode
from otnode.fleet.scenario import load_scenario, play
from tests import model_oracle
from tests.daemons import OTNODE, clean_environment, eventually
from tests.daemons import otnode as command
from tests.nodes import in_loop

GRID = {"id": "grid", "offers": [{"name": "tariff", "cost": [1, 5, 9]}]}
HOUSE = {"id": "house", "supply": [-1, -2, -3], "storage": {"capacity": 2}}
LINE = {"from": "grid", "to": "house", "cost": [0, 0.5, 0.25], "efficiency": 0.8}


def street(grid=None, house=None, line=None):
    nodes = [GRID | (grid or {}), HOUSE | (house or {})]
    return otnode.Problem(nodes=nodes, arcs=[LINE | (line or {})], periods=3)


def assert_plans(result, problem):
    assert (result.status, result.start) == ("optimal", problem.start)
    assert result.objective == pytest.approx(model_oracle.best(problem).objective, rel=1e-5)


def test_a_horizon_rolls_with_a_late_node_and_through_crashes():
    with otnode.Cluster(street(house={"start": 1}), apart=["house"]) as cluster:
        assert_plans(cluster.wait(), street(house={"start": 1}))
        moved = {"start": 5, "supply": [-4, 0, -1], "storage": {"level": 1}}
        cluster.update("house", **moved)
        cluster.set_arc("grid", "house", efficiency=[0.5, 0.9, 1], curve=[[0, 0], [4, 2]])
        moved["storage"] |= HOUSE["storage"]
        now = street(house=moved, line={"efficiency": [0.5, 0.9, 1], "curve": [[0, 0], [4, 2]]})
        for node in ("house", "grid"):
            result = cluster.wait()
            assert_plans(result, now)
            assert result.behind == ("grid",)
            cluster.restart(node)
        assert_plans(cluster.wait(), now)


def test_set_takes_updates_as_lines_and_an_arcs_new_terms_as_flags():
    with otnode.Cluster(street()) as cluster:
        keys = {"start": 1, "supply": -1, "bids": [{"name": "car", "value": 8, "max": [1, 2, 3]}]}
        lines = f'{json.dumps(keys)}\n{{"supply": [1, 2]}}\n'
        arguments = [*OTNODE, "set", cluster.address("house"), "--stdin"]
        fed = subprocess.run(arguments, input=lines, text=True, capture_output=True, env=clean_environment())
        assert "line 2 skipped: supply: this list has 2 numbers, but periods is 3" in fed.stderr
        flags = ["--efficiency", "0.5", "--curve", "[[0,0],[2,1]]", "--cost", "[1,0,0.5]"]
        assert command("set", cluster.address("grid"), "--arc", "grid", "house", *flags).returncode == 0
        line = {"efficiency": 0.5, "curve": [[0, 0], [2, 1]], "cost": [1, 0, 0.5]}
        assert_plans(cluster.wait(), street(house=keys, line=line))
        local = json.loads(command("status", cluster.address("house"), "--local", "--json").stdout)
        assert (local["start"], local["bids"][0]["name"], local["version"]) == (1, "car", otnode.__version__)


def test_resend_gives_a_restarted_node_all_the_keys_that_it_lost():
    with otnode.Cluster(street(), durable=False) as cluster:
        arguments = [*OTNODE, "set", cluster.address("house"), "--stdin", "--resend"]
        with subprocess.Popen(arguments, stdin=subprocess.PIPE, text=True, env=clean_environment()) as feed:
            print('{"supply": [-5, 0, -1]}\n{"start": 1}', file=feed.stdin, flush=True)
            for _ in range(2):
                eventually(lambda: cluster.client("house").local().own_start == 1)
                assert_plans(cluster.wait(), street(house={"start": 1, "supply": [0, -1, -5]}))
                cluster.restart("house")


def test_a_scenario_sets_the_new_keys(tmp_path):
    path = tmp_path / "day.toml"
    path.write_text(
        '[[steps]]\naction = "set"\nnode = "house"\nstart = 3\nstorage = {level = 2}\n'
        '[[steps]]\naction = "set"\narc = ["grid", "house"]\nefficiency = 0.5\n'
    )
    scenario = load_scenario(path, street())
    with otnode.Cluster(street(), **scenario.cluster_options()) as cluster:
        _, first, last = play(scenario, cluster)
    assert first.step == "set the start, storage of house"
    house = {"start": 3, "storage": {"capacity": 2, "level": 2}}
    assert_plans(last.result, street(house=house, line={"efficiency": 0.5}))


def test_a_blocking_node_updates():
    node = otnode.Node(HOUSE, listen="127.0.0.1:0", solver={"periods": 3})
    node.start()
    try:
        node.blocking.update(offers=GRID["offers"], durable=False)
        alone = otnode.Problem(nodes=[HOUSE | {"offers": GRID["offers"]}], periods=3)
        assert_plans(node.blocking.status(wait=True), alone)
    finally:
        node.stop()


@in_loop
async def test_a_network_that_cannot_take_an_update_refuses_it():
    async with otnode.Node(id="a", listen="127.0.0.1:0", solver={"method": "consensus"}) as node:
        with pytest.raises(otnode.InputError, match="consensus"):
            await node.update(offers=[{"cost": 1}])


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"supply": [1, 2]}, "supply: this list"), ({"arcs": [LINE | {"lower": [0, 0]}]}, r"arcs\[0\].lower")],
)
def test_a_config_with_a_list_of_the_wrong_length_names_it(keys, words):
    with pytest.raises(otnode.InputError, match=words):
        otnode.Node(HOUSE | keys, listen="127.0.0.1:0", solver={"periods": 3})
