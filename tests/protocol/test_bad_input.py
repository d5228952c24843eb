"""Whatever arrives is acted on, or dropped and counted. It never raises, piles up or stops the next plan."""

import io
import math
import pickle
import random
from functools import cache
from itertools import product

import msgpack
import pytest

from otnode.methods.settings import Settings
from otnode.protocol import wire
from otnode.protocol.data import store
from otnode.protocol.data.changes import SetArc, SetSupply
from otnode.protocol.epochs.lifecycle import STALL_S
from otnode.protocol.gather import MAX_OPEN
from otnode.protocol.links import table
from otnode.protocol.links.greetings import Hello, Session, read_hello, read_refusal
from otnode.protocol.messages import (
    MAX_LEAP,
    Ask,
    Bundle,
    Bundles,
    EpochName,
    Goodbye,
    News,
    OpenEpoch,
    Record,
)
from otnode.protocol.outbox import Dial
from otnode.protocol.wire import PeerError
from tests.protocol.nonsense import garbled, plausible, reworded
from tests.protocol.support import RING, assert_plan, depart, newcomer, problem, said, settled, started

SUPPLIES = {"a": 4, "b": 2, "c": 0, "d": -6}
FAR = 2**62 - 1
RECORD = Record(id="b", version=(1, 99), supply=2)


@cache
def real_frames():
    """Some of each kind, size and layout, from a start, a restart, a refusal, a question and a leave."""
    network, frames = started(RING), {}
    network.tap = lambda sender, receiver, data: frames.update({(wire.kind_of(data), len(data)): data})
    network.settle()
    network.restart("c")
    network.inject("c", wire.pack(wire.BEAT, 1, 0, 0, 0), Dial("b", "b"))
    network.start(newcomer("f", 1, "f-a 1", settings=Settings(gamma=1)))
    network.settle(apart=["f"])
    network.status("a")
    depart(network, "b")
    assert {kind for kind, _ in frames} == set(range(6))
    return list(frames.values())


def hello(node="z", **fields):
    usual = {"to": "a", "session": Session(9, 1), "timeout_s": 2, "counter": 0, "established": True}
    return Hello(id=node, **usual | fields)


def exposed():
    network = settled(RING)
    network.inspector.honest = False
    return network, network["b"].link_manager.links["a"].stream


def footprint(agent):
    held = (agent.store, agent.gather.waves, agent.link_manager.links, agent.outbox.dropped)
    pickled = io.BytesIO()
    pickler = pickle.Pickler(pickled)
    # A link's packer holds only what this node itself last sent, and cannot be pickled.
    pickler.dispatch_table = {msgpack.Packer: lambda packer: (msgpack.Packer, ())}
    pickler.dump(held)
    return pickled.tell()


def test_the_decoder_returns_a_finite_frame_or_blames_the_peer():
    chance, outcomes = random.Random(1), set()
    for _ in range(6000):
        data = chance.choice([garbled, reworded])(chance.choice(real_frames()), chance)
        read = {wire.HELLO: read_hello, wire.REFUSAL: read_refusal}.get(wire.kind_of(data))
        try:
            frame = read(data) if read else wire.unpack_link_frame(data)
        except PeerError as error:
            outcomes.add(error.kind)
        else:
            outcomes.add("accepted")
            assert read or frame[0] != wire.ROUND or all(map(math.isfinite, frame[5]))
    assert outcomes == {"accepted", "malformed"}


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("malformed", lambda tag: b""),
        ("malformed", lambda tag: b"\x91" * 5000),
        ("malformed", lambda tag: wire.pack(wire.REPLY, 2, {})),
        ("malformed", lambda tag: wire.pack(wire.ROUND, tag, 1, 0, 1, [math.nan], None)),
        ("malformed", lambda tag: wire.pack(wire.ROUND, tag, 1, 0, 1, [math.inf], None)),
        ("oversized", lambda tag: wire.pack(wire.CONTROL, tag, 1, 0, bytes(wire.MAX_FRAME_BYTES))),
        ("oversized", lambda tag: wire.pack(wire.HELLO, 2, [[]] * wire.MAX_GREETING_BYTES)),
        ("stale", lambda tag: wire.pack(wire.CONTROL, tag + 1, 1, 0, [[]] * wire.MAX_GREETING_BYTES)),
        ("stale", lambda tag: wire.pack(wire.BEAT, tag + 1, 0, 0, 0)),
        ("repeated", lambda tag: wire.pack(wire.ROUND, tag, 1, 0, 1, [], None)),
        ("future", lambda tag: wire.pack(wire.ROUND, tag, FAR, 0, 1, [], None)),
        ("future", lambda tag: wire.pack(wire.BEAT, tag, FAR, 0, 0)),
        ("future", lambda tag: hello(counter=FAR).pack()),
        ("version", lambda tag: wire.pack(wire.HELLO, 99, {"anything": 1})),
    ],
)
def test_a_bad_frame_is_counted_by_its_fault_and_changes_nothing(kind, make):
    network, stream = exposed()
    dropped = network["a"].outbox.dropped
    dropped.clear()
    network.inject("a", make(stream.tag_out))
    assert dropped == {kind: 1}
    assert_plan(network, 16, **SUPPLIES)
    assert network["a"].counter == 1


def test_a_peer_of_another_version_is_told_so():
    agent = exposed()[0]["a"]
    agent.receive(b"new", wire.pack(wire.HELLO, 3, {}), 1.0)
    ((route, data),) = agent.outbox.frames
    assert route == b"new"
    assert "version 2 and 'the other node' needs 3" in read_refusal(data).reason


def test_a_key_cannot_speak_for_another_id_however_long_the_names():
    network, stream = exposed()
    agent, name = network["a"], "\U000e0001" * 256
    agent.receive(b"x", hello(name).pack(), network.now, "d")
    agent.receive(b"x", wire.pack(wire.BEAT, stream.tag_out, 0, 0, 0), network.now, "d")
    assert agent.outbox.dropped["impostor"] == 2
    assert sorted(agent.link_manager.links) == ["b", "d"]


@pytest.mark.parametrize(
    "message",
    [
        OpenEpoch(epoch=EpochName(FAR, "b", 1), established=True, record=RECORD, bundles=Bundles()),
        News(record=RECORD.model_copy(update={"version": (FAR, 0)}), bundles=Bundles()),
        News(record=RECORD, bundles=Bundles(incoming=Bundle(version=FAR, arcs=()))),
        Goodbye(records=(Record(id="z", version=(FAR, 0), supply=5),)),
    ],
    ids=["epoch", "record", "arcs", "goodbye"],
)
def test_a_far_future_message_leaves_the_network_able_to_change(message):
    network, stream = exposed()
    stream.send_control(message, network.now)
    network.run(1)
    assert network["a"].outbox.dropped["future"] == 1
    network.change("a", SetArc(tail="a", head="b", cost=2))
    assert_plan(network, 20, **SUPPLIES)


def test_an_epoch_whose_opening_was_displaced_by_a_forged_frame_is_started_anew():
    network, _ = exposed()

    def displace(sender, receiver, data):
        frame = msgpack.unpackb(data)
        if frame[0] == wire.CONTROL and frame[4]["kind"] == "open" and sender + receiver == "ba":
            network.tap = None
            return wire.pack(*frame[:4], Ask(query=1))
        return None

    network.tap = displace
    network.change("b", SetSupply(supply=0))
    network.restart("c")
    network.run(160)
    assert any(said(network, node, "stalled") for node in "abcd")
    assert_plan(network, 12, a=4, b=0, c=0, d=-4)


def test_replaying_everything_that_was_ever_said_ends_in_the_same_plan():
    network, heard = started(RING), []
    network.tap = lambda sender, receiver, data: heard.append((receiver, data))
    network.settle()
    network.restart("b")
    network.settle()
    network.tap, counter = None, network["a"].counter
    for receiver, data in heard:
        network.inject(receiver, data)
    assert_plan(network, 16, **SUPPLIES)
    assert network["a"].counter == counter
    assert min(network["a"].outbox.dropped[kind] for kind in ("repeated", "stale")) > 10


def test_noise_from_a_stranger_is_logged_sparingly_and_does_not_pile_up():
    network, _ = exposed()
    chance, sizes = random.Random(2), []
    for _ in range(3):
        for _ in range(1500):
            network.inject("a", chance.choice([garbled, reworded])(chance.choice(real_frames()), chance))
        network.run(1)
        network["a"].view(network.now)
        sizes.append(footprint(network["a"]))
    assert network["a"].outbox.dropped["malformed"] > 2000
    assert len(said(network, "a", "dropped")) < 50
    assert sizes[2] < 1.5 * sizes[0]
    assert_plan(network, 16, **SUPPLIES)


def test_endless_new_ids_fill_no_more_than_the_bounds(monkeypatch):
    for module, name in [(table, "MAX_LINKS"), (store, "MAX_LINKS"), (store, "MAX_RECORDS")]:
        monkeypatch.setattr(module, name, 20)
    network, _ = exposed()
    agent, sizes = network["a"], []
    for number in range(1000, 1200):
        network.inject("a", hello(f"z{number}").pack())
        edit = Bundles(outgoing=Bundle(version=1, arcs=()))
        agent.store.hear(f"z{number}", edit, Record(id=f"z{number}", version=(0, number)))
        sizes.append(footprint(agent))
    assert sizes[-1] < 1.05 * sizes[50]
    assert_plan(network, 16, **SUPPLIES)


def test_an_answer_with_a_number_too_large_to_pass_on_is_malformed():
    plan = {"id": "b", "supply": 0, "assigned": 0, "price": 0, "status": "optimal", "rounds": "9" * 30}
    with pytest.raises(PeerError, match="malformed"):
        wire.unpack_link_frame(
            wire.pack(wire.CONTROL, 1, 1, 0, {"kind": "answer", "query": 1, "shares": [{"plan": plan}]})
        )


def test_hellos_cannot_walk_a_counter_out_of_the_reach_of_its_neighbours():
    network, _ = exposed()
    for _ in range(4):
        network.inject("a", hello(counter=network["a"].counter + MAX_LEAP).pack())
    network.change("a", SetSupply(supply=4))
    assert_plan(network, 16, **SUPPLIES)


def test_a_flood_of_questions_is_answered_without_hoarding_them():
    network, stream = exposed()
    network.pause("d")
    for query in range(200):
        stream.send_control(Ask(query=query), network.now)
    network.run(0.5)
    assert len(network["a"].gather.waves) == MAX_OPEN
    network.resume("d")
    network.run(0.5)
    assert_plan(network, 16, **SUPPLIES)


def lie_for_a_while(seed, private):
    chance = random.Random(seed)
    options = chance.choice([{}, {"method": "consensus"}, {"balance": "partial"}, {"integer": True}])
    if private:
        options = {"private": True} | chance.choice([{}, {"balance": "most"}, {"barrier": "loose"}])
    whole = problem("a-b 1, b-c 2, c-d 1", a=2, b=1, c=-3, d=0)
    network = started(whole, seed, tol=1e-3, max_rounds=2000, **options)
    network.inspector.honest = False

    def lie(sender, receiver, data):
        network[sender].view(network.now)
        # Plain rounds are short, and so common that they would get all the lies.
        if wire.kind_of(data) in (wire.ROUND, wire.CONTROL) and chance.random() < min(len(data) / 2000, 0.1):
            return plausible(data, chance)
        return None

    network.tap = lie
    for step in range(8):
        network.change("a", SetSupply(supply=step % 3))
        network.run(0.06)
        network["c"].ask(step, network.now)
        if step == 2:
            network.leave("d")
    network.tap = None
    # A lie can displace a message that an epoch waits for, and then only its watchdog ends the wait.
    network.run(STALL_S + network["a"].setup.start_timeout_s + 20)
    return network


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("seed", "private"), [*product(range(16), [False]), *product(range(8), [True])])
def test_nodes_settle_again_after_their_neighbours_have_talked_nonsense(seed, private):
    network = lie_for_a_while(seed, private)
    network.change("a", SetSupply(supply=2))
    network.settle()
    result = network.status("a")
    assert (result.status, result.stale, result.members or len(result.nodes)) == ("optimal", False, 3)
