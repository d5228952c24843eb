import json
from pathlib import Path

import msgpack
import pytest

from otnode.daemon import encoding
from otnode.daemon.requests import NextPlan, Request
from otnode.errors import RunError
from otnode.protocol import wire
from otnode.protocol.wire import PeerError

SAMPLES = json.loads((Path(__file__).parents[1] / "compatibility" / "v1" / "frames.json").read_text())
CODECS = {
    wire.REQUEST: (encoding.unpack_request, encoding.pack_request),
    wire.REPLY: (encoding.unpack_reply, encoding.pack_reply),
    wire.REPORT: (encoding.unpack_report, encoding.pack_report),
}
FRAMES = {name: bytes.fromhex(text) for name, text in SAMPLES.items() if bytes.fromhex(text)[1] in CODECS}


def with_a_key_in_every_table(value):
    if isinstance(value, list):
        return [with_a_key_in_every_table(item) for item in value]
    if isinstance(value, dict) and value:
        return {key: with_a_key_in_every_table(item) for key, item in value.items()} | {"novelty": 1}
    return value


@pytest.mark.parametrize("name", FRAMES)
def test_what_version_1_said_is_read_and_said_again_in_just_its_shape(name):
    unpack, pack = CODECS[wire.kind_of(FRAMES[name])]
    body = unpack(FRAMES[name])
    said = msgpack.unpackb(FRAMES[name])
    if view := said[2].get("view"):
        # The one key of version 1 that its samples leave out.
        view.setdefault("checks", [])
    assert msgpack.unpackb(pack(body, 1)) == said
    assert (encoding.version_of(pack(body)), unpack(pack(body))) == (2, body)


@pytest.mark.parametrize("name", FRAMES)
def test_an_unknown_key_is_ignored_except_in_a_request(name):
    kind, _, body = msgpack.unpackb(FRAMES[name])
    later, (unpack, _) = msgpack.packb([kind, 2, with_a_key_in_every_table(body)]), CODECS[kind]
    if kind == wire.REQUEST:
        with pytest.raises(PeerError, match="malformed"):
            unpack(later)
    else:
        assert unpack(later) == unpack(FRAMES[name])


def test_values_that_version_1_lacks_are_told_in_its_words():
    reply = encoding.unpack_reply(FRAMES["reply view"])
    plan = reply.view.plan.model_copy(update={"status": "provisional", "assigned": -5.0, "unmet": 2.0})
    settings = reply.view.settings.model_copy(update={"balance": "most", "reassign": "leave"})
    view = reply.view.model_copy(update={"plan": plan, "settings": settings})
    told = msgpack.unpackb(encoding.pack_reply(reply.model_copy(update={"view": view}), 1))[2]["view"]
    assert (told["plan"]["status"], told["plan"]["assigned"], told["assigned"]) == ("unfinished", -3, -3)
    assert (told["settings"]["balance"], told["settings"]["reassign"]) == ("partial", "neighbours")


def test_a_request_that_version_1_lacks_asks_for_an_upgrade():
    with pytest.raises(RunError, match="runs otnode 1"):
        encoding.pack_request(Request(serial=1, operation=NextPlan()), 1)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (wire.pack(wire.REQUEST, 3, {}), "version"),
        (wire.pack(wire.REQUEST, True, {"serial": 1, "operation": {"op": "ping"}}), "malformed"),
        (wire.pack(wire.REQUEST, 2), "malformed"),
        (wire.pack(wire.REQUEST, 2, "x" * 2**15), "oversized"),
        (b"\x93\x06", "malformed"),
    ],
)
def test_a_bad_request_is_dropped_by_its_cause(data, kind):
    with pytest.raises(PeerError) as raised:
        encoding.unpack_request(data)
    assert raised.value.kind == kind
