"""What version 1 wrote and said must be read by every later release. Never edit the samples."""

import json
import re
import shutil
from pathlib import Path

import msgpack
import pytest

import otnode
from otnode.daemon.config import load_config
from otnode.daemon.keys import load_key
from otnode.daemon.requests import Reply, Report, Request
from otnode.daemon.roster import read_peer_list
from otnode.daemon.state_file import StateFile
from otnode.deploy.folder import Record
from otnode.examples import six_nodes
from otnode.fleet.scenario import load_scenario
from otnode.formats.toml import read_toml
from otnode.formats.writing import read_result
from otnode.problem import NodeSpec
from otnode.protocol import wire
from otnode.protocol.agent import Agent
from otnode.protocol.links.greetings import read_refusal
from otnode.protocol.setup import Setup
from tests.daemons import assigned
from tests.nodes import in_loop, settled

V1 = Path(__file__).parent / "v1"
FRAMES = {name: bytes.fromhex(text) for name, text in json.loads((V1 / "frames.json").read_text()).items()}
BODIES = {6: Request, 7: Reply, 8: Report}
READERS = {
    "problem.json": otnode.read,
    "result.json": read_result,
    "infeasible.json": read_result,
    "node.toml": load_config,
    "peers.toml": read_peer_list,
    "pair.toml": load_key,
    "scenario.toml": lambda path: load_scenario(path, six_nodes()),
}


def assert_holds(read, written):
    """Everything that was written is in what was read. A later release may add keys."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(read[key], value)
    elif isinstance(written, list):
        for pair in zip(read, written, strict=True):
            assert_holds(*pair)
    else:
        assert read == written


@pytest.mark.parametrize("name", [name for name, data in FRAMES.items() if wire.kind_of(data) in BODIES])
def test_each_frame_of_an_operator_or_for_the_monitor_is_read_whole(name):
    kind, _, body = msgpack.unpackb(FRAMES[name])
    assert_holds(msgpack.unpackb(wire.pack(BODIES[kind].model_validate(body)))[0], body)


def test_a_hello_is_refused_in_a_frame_of_the_same_shape_as_version_1s_own():
    agent = Agent(Setup(NodeSpec(id="b")), 1, 0.0)
    agent.receive(b"old", FRAMES["hello"], 0.0)
    ((_, answer),) = agent.outbox.frames
    (*head, body), (*old_head, old_body) = msgpack.unpackb(answer), msgpack.unpackb(FRAMES["refusal"])
    assert (head, body.keys()) == (old_head, old_body.keys())
    assert body["reason"] == "'d' speaks link protocol version 1 and 'b' needs 2; upgrade otnode on 'd'"
    assert read_refusal(FRAMES["refusal"]).reason == old_body["reason"]


@pytest.mark.parametrize("name", ["result.json", "infeasible.json"])
def test_a_result_is_read_whole(name):
    assert_holds(read_result(V1 / name).to_dict(), json.loads((V1 / name).read_text()))


def test_the_problem_has_the_answer_that_it_had():
    now, then = otnode.solve(otnode.read(V1 / "problem.json")), read_result(V1 / "result.json")
    assert [flow.flow for flow in now.flows] == pytest.approx([flow.flow for flow in then.flows], abs=1e-4)
    assert now.to_dict().keys() >= then.to_dict().keys()


@pytest.mark.parametrize("name", ["node.toml", "peers.toml", "scenario.toml"])
def test_a_toml_file_is_read_whole(name):
    read = json.loads(READERS[name](V1 / name).model_dump_json().replace(json.dumps(f"{V1}/")[1:-1], ""))
    assert_holds(read, read_toml(V1 / name))


def test_a_key_and_a_deployments_record_are_read():
    assert load_key(V1 / "pair.toml").public == read_toml(V1 / "pair.toml")["public"]
    written = json.loads((V1 / "deploy-record.json").read_text())
    assert_holds(Record.model_validate(written).model_dump(mode="json"), written)


@in_loop
async def test_a_node_carries_on_from_its_state_file(tmp_path):
    shutil.copy(V1 / "node-b.json", tmp_path)
    file = StateFile(tmp_path, "b")
    assert_holds(file.load().model_dump(mode="json"), json.loads((V1 / "node-b.json").read_text()))
    file.close()
    plain = {"key_file": None, "peers_file": None, "monitor": None, "advertise": None, "peers": []}
    async with (
        otnode.Node(V1 / "node.toml", listen="127.0.0.1:0", state_dir=tmp_path, **plain) as b,
        otnode.Node(id="c", listen="127.0.0.1:0", supply=-4, solver=b.config.solver, peers=[b.address]) as c,
    ):
        result = await settled(c, "bc")
    assert assigned(result) == {"b": 1.5, "c": -1.5}
    assert result.cost == pytest.approx(1.5 * 2, rel=1e-5)
    assert not list(tmp_path.glob("*.damaged*"))


@pytest.mark.parametrize("name", READERS)
def test_a_later_format_is_refused_and_left_untouched(tmp_path, name):
    equals = " =" if name.endswith(".toml") else ":"
    text = re.sub(r'("?)format"? ?[=:] 1', rf"\1format\1{equals} 2", (V1 / name).read_text())
    (tmp_path / name).write_text(text)
    with pytest.raises(otnode.InputError, match="reads format 1, not 2; upgrade otnode"):
        READERS[name](tmp_path / name)
    assert (tmp_path / name).read_text() == text


def test_the_public_names_are_all_still_there():
    names = (
        "Arc Client Cluster InputError InputWarning Node NodeConfig OtnodeError Plan Problem Result RunError"
    )
    names += " from_cost_matrix from_networkx generate read run solve"
    assert set(names.split()) <= set(otnode.__all__)
