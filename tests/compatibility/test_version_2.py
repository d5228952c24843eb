"""What link protocol 2 and its release wrote must be read by every later release. Never edit the samples."""

import json
from pathlib import Path

import msgpack
import pytest

import otnode
from otnode.daemon.config import load_config
from otnode.daemon.state_file import decode, encode
from otnode.examples import six_nodes
from otnode.fleet.scenario import load_scenario
from otnode.formats.toml import read_toml
from otnode.formats.writing import read_result
from otnode.protocol import wire
from otnode.protocol.links.greetings import read_offer
from tests.compatibility.test_version_1 import assert_holds

V2 = Path(__file__).parent / "v2"
FRAMES = {name: bytes.fromhex(text) for name, text in json.loads((V2 / "frames.json").read_text()).items()}


def written(name):
    return json.loads((V2 / name).read_text())


@pytest.mark.parametrize("name", [name for name in FRAMES if name != "hello"])
def test_each_frame_of_a_link_is_read_whole(name):
    again = wire.pack(*wire.unpack_link_frame(FRAMES[name]))
    assert_holds(msgpack.unpackb(again), msgpack.unpackb(FRAMES[name]))


def test_a_hello_is_read():
    assert read_offer(FRAMES["hello"]).id == msgpack.unpackb(FRAMES["hello"])[2]["id"]


def test_a_state_file_is_read_whole():
    assert_holds(json.loads(encode(decode((V2 / "node-d.json").read_bytes()))), written("node-d.json"))


def test_a_result_and_a_plan_are_read_whole():
    assert_holds(read_result(V2 / "shortage.json").to_dict(), written("shortage.json"))
    assert_holds(
        otnode.Plan.model_validate(written("plan.json")).model_dump(mode="json"), written("plan.json")
    )


def test_a_config_and_a_scenario_are_read_whole():
    assert_holds(load_config(V2 / "node.toml").model_dump(mode="json"), read_toml(V2 / "node.toml"))
    scenario = load_scenario(V2 / "scenario.toml", six_nodes())
    assert_holds(scenario.model_dump(mode="json"), read_toml(V2 / "scenario.toml"))
