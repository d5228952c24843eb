"""Links between releases: version 1 is refused with a reason, and from version 2 on a fleet can be mixed."""

import subprocess
import sys
from dataclasses import replace

import pytest

from otnode.methods.settings import Settings
from otnode.protocol import wire
from otnode.protocol.data.changes import SetSupply
from tests.compatibility.later import with_additions
from tests.compatibility.released import ROOT
from tests.compatibility.released import version_1 as version_1
from tests.daemons import assigned, clean_environment, eventually, line
from tests.protocol.support import RING, assert_plan, depart, notes, problem, said, settled, setups
from tests.simulation.network import Network

PAIR = problem("a-b 1", a=1, b=-1)


class LaterSettings(Settings):
    novelty: float | None = None


def pair(a, b):
    """Two nodes, each with these changes to its setup."""
    network = Network()
    # It would take a hello that is dropped for its version to be a fault.
    network.inspector.honest = False
    for setup, changes in zip(setups(PAIR).values(), (a, b), strict=True):
        network.start(replace(setup, **changes))
    network.run(10)
    return network


def test_a_link_has_the_highest_version_and_the_features_that_both_ends_have():
    network = pair(
        {"link_versions": (2, 3, 4), "features": frozenset("xy")},
        {"link_versions": (3, 4, 5), "features": frozenset("yz")},
    )
    links = [network[node].link_manager.links[peer] for node, peer in ("ab", "ba")]
    assert [(link.version, link.features) for link in links] == [(4, {"y"})] * 2
    assert_plan(network, 1, a=1, b=-1)


@pytest.mark.parametrize("silent", ["a", "b"])
def test_with_no_version_in_common_both_ends_say_which_to_upgrade(silent):
    changes = {"a": {"link_versions": (3, 4)}, "b": {}}
    changes[silent]["peers"] = {}
    network = pair(**changes)
    for node in "ab":
        (logged,) = said(network, node, "refused")
        assert logged.endswith("'b' speaks link protocol version 2 and 'a' needs 3; upgrade otnode on 'b'")
        assert "upgrade otnode on 'b'" in notes(network, node)


def test_a_new_setting_that_is_left_at_its_default_parts_nobody():
    assert_plan(pair({"settings": LaterSettings(tol=1e-7)}, {"settings": Settings(tol=1e-7)}), 1, a=1, b=-1)


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (LaterSettings(novelty=0.01), "0.01"),
        (Settings().model_copy(update={"balance": "novel"}), "novel there"),
    ],
    ids=["name", "value"],
)
@pytest.mark.parametrize("listing", ["a", "b", "ab"])
@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_a_setting_that_one_end_does_not_know_is_refused_with_a_reason_at_both(later, words, listing):
    changes = {node: {} if node in listing else {"peers": {}} for node in "ab"}
    # Neither plans alone in this time, which a value that means nothing today would not survive.
    network = Network()
    for node, setup in setups(PAIR).items():
        own = {"settings": later} if node == "a" else {}
        network.start(replace(setup, bare_peers=["nobody"], **changes[node] | own))
    network.run(10)
    for node in "ab":
        assert not network[node].link_manager.up()
        logged = said(network, node, "refused")
        assert 1 <= len(logged) <= 2
        assert all("the solver settings differ" in text and "novel" in text for text in logged)
    assert any(words in text for text in said(network, "b", "refused"))


def test_unknown_keys_and_items_are_passed_over_in_every_kind_of_frame():
    network, kinds = settled(RING), set()

    def add(sender, receiver, data):
        kinds.add(wire.kind_of(data))
        return with_additions(data)

    network.tap = add
    network.restart("c")
    network.change("a", SetSupply(supply=4))
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
    depart(network, "b", ["a"])
    assert_plan(network, 30, a=6, c=0, d=-6)
    assert kinds >= {wire.ROUND, wire.CONTROL, wire.BEAT, wire.HELLO}
    assert not any(network[node].outbox.dropped["malformed"] for node in "acd")


def test_an_unknown_kind_of_control_message_keeps_its_place_in_the_stream():
    network = settled(PAIR)
    network["a"].link_manager.links["b"].send({"kind": "novelty", "size": 3}, network.now)
    network.change("a", SetSupply(supply=0.5))
    assert_plan(network, 0.5, a=0.5, b=-0.5)
    assert said(network, "b", "link") == ["the link to a is up"]
    assert not network["b"].outbox.dropped["malformed"]


@pytest.mark.parametrize("frame", [(1, 1, 0, {"kind": "ask"}), (1, 1, 0, {}), (1, -1, 0, {"kind": "new"})])
def test_a_known_part_of_a_control_frame_must_still_be_right(frame):
    with pytest.raises(wire.PeerError, match="malformed"):
        wire.unpack_link_frame(wire.pack(wire.CONTROL, *frame))


def test_a_daemon_with_an_extra_feature_and_extra_keys_plans_with_one_that_has_neither(by_hand):
    configs = line(by_hand.addresses, {"today": 3, "later": -3})
    by_hand.start("today", configs["today"])
    config = by_hand.write("later", configs["later"])
    command = [sys.executable, "-m", "tests.compatibility.later", "node", "--config", config]
    with subprocess.Popen(command, cwd=ROOT, env=clean_environment()) as later:
        try:
            result = by_hand.settled("today", configs)
        finally:
            later.kill()
    assert (assigned(result), result.cost) == ({"today": 3, "later": -3}, pytest.approx(3, rel=1e-5))
    assert "dropped" not in by_hand.log("today")


def test_version_1_is_refused_with_a_reason_in_both_logs_whichever_end_dials(by_hand, version_1):
    configs = line(by_hand.addresses, {"dialled": 1, "new": 0, "dialling": -1})
    for node, config in configs.items():
        by_hand.start(node, config, env=None if node == "new" else version_1.env)

    def reason(old):
        return f"'{old}' speaks link protocol version 1 and 'new' needs 2; upgrade otnode on '{old}'"

    for old in ("dialled", "dialling"):
        eventually(lambda old=old: f"the link to {old} is refused: {reason(old)}" in by_hand.log("new"))
    eventually(lambda: f"the link to new is refused: {reason('dialling')}" in by_hand.log("dialling"))
    eventually(lambda: "protocol version 2 is not the 1 that this otnode speaks" in by_hand.log("dialled"))
    with by_hand.client("new") as client:
        assert [link.state for link in client.local().links] == ["refused"] * 2
