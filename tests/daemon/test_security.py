"""Keys: who is admitted, who may steer, and what an eavesdropper sees."""

import asyncio
import logging
import random
import struct

import pytest
import tomli_w
import zmq

import otnode
from otnode.daemon.keys import ensure_key, load_key
from otnode.daemon.requests import NextPlan
from otnode.protocol import wire
from tests.daemons import assigned, line
from tests.daemons import otnode as command
from tests.nodes import in_loop, settled, until
from tests.proxy import Proxy


class Fleet:
    """Two nodes with keys and a shared peer list, a third that is not listed, and an operator."""

    def __init__(self, folder, addresses):
        self.folder, self.addresses, self.peers_file = folder, addresses, folder / "peers.toml"
        self.keys = {name: ensure_key(self.key_file(name)) for name in ("depot", "pump", "late", "operator")}
        self.configs = line(addresses, {"depot": 1234.5, "pump": -1234.5, "late": 0}, start_timeout_s=0)
        self.admit("depot", "pump")

    def key_file(self, name):
        return self.folder / f"{name}.key"

    def admit(self, *nodes, **addresses):
        at = dict(self.addresses) | addresses
        peers = [{"id": node, "address": at[node], "key": self.keys[node].public} for node in nodes]
        draft = self.peers_file.with_suffix(".new")
        draft.write_text(tomli_w.dumps({"operators": [self.keys["operator"].public], "peers": peers}))
        draft.replace(self.peers_file)

    def node(self, name, **changes):
        keys = {"key_file": self.key_file(name), "peers_file": self.peers_file, "peers": []}
        return otnode.Node(self.configs[name] | keys, **changes)

    async def ask(self, node, key, call):
        def blocking():
            with otnode.Client(
                node, key_file=self.key_file(key), peers_file=self.peers_file, timeout_s=60
            ) as client:
                return call(client)

        return await asyncio.to_thread(blocking)

    async def dropped(self, node, kind):
        while not (await self.ask(node, "operator", lambda client: client.local())).dropped.get(kind):
            await asyncio.sleep(0.05)


@pytest.fixture
def fleet(tmp_path, addresses):
    return Fleet(tmp_path, addresses)


@in_loop
async def test_an_unknown_key_is_refused_until_listed_and_cut_off_when_removed(fleet):
    async with fleet.node("depot") as depot, fleet.node("pump"), fleet.node("late"):
        await fleet.dropped("pump", "unlisted")
        await settled(depot, ["depot", "pump"])
        with pytest.raises(otnode.RunError, match="refused this key"):
            await fleet.ask("depot", "late", lambda client: client.status())
        fleet.admit("depot", "pump", "late")
        await settled(depot, ["depot", "pump", "late"])
        fleet.admit("depot", "pump")
        await settled(depot, ["depot", "pump"])


@in_loop
async def test_a_refused_client_never_blocks_however_often_it_asks(fleet):
    def ask_again_and_again(client):
        for _ in range(2):
            with pytest.raises(otnode.RunError, match="refused this key"):
                client.local()

    async with fleet.node("depot"):
        await asyncio.gather(*(fleet.ask("depot", "late", ask_again_and_again) for _ in range(6)))


@in_loop
async def test_a_removed_key_cannot_use_a_connection_that_it_already_has(fleet):
    fleet.admit("depot", "pump", "late")
    async with fleet.node("depot"):
        with otnode.Client(
            "depot", key_file=fleet.key_file("late"), peers_file=fleet.peers_file, timeout_s=60
        ) as thief:
            await asyncio.to_thread(thief.local)
            fleet.admit("depot", "pump")
            thief.timeout_s = 1
            with pytest.raises(otnode.RunError, match="no answer"):
                while True:
                    await asyncio.to_thread(thief.local)
        await fleet.dropped("depot", "unlisted")


@in_loop
async def test_a_removed_key_does_not_get_the_plan_that_it_was_waiting_for(fleet):
    fleet.admit("depot", "pump", "late")
    async with fleet.node("depot") as depot, fleet.node("pump"):
        await settled(depot, ["depot", "pump"])
        with otnode.Client(
            "depot", key_file=fleet.key_file("late"), peers_file=fleet.peers_file, timeout_s=60
        ) as watcher:
            seen = (await asyncio.to_thread(watcher.request, NextPlan(after=None, patience_s=30))).plan
            next_plan = NextPlan(after=seen.epoch, patience_s=30)
            waiting = asyncio.create_task(asyncio.to_thread(watcher.request, next_plan))
            await until(lambda: depot._running._watchers)
            fleet.admit("depot", "pump")
            await until(lambda: not depot._running.shell.admits(fleet.keys["late"].public))
            await depot.set_supply(1000)
            await until(lambda: not depot._running._watchers)
            watcher.timeout_s = 1
            with pytest.raises(otnode.RunError, match="no answer"):
                await waiting


@in_loop
async def test_a_peer_cannot_claim_another_id(fleet, caplog):
    fleet.admit("depot", "pump", "late")
    async with fleet.node("depot") as depot, fleet.node("pump", key_file=fleet.key_file("late")):
        await fleet.dropped("depot", "impostor")
        await until(lambda: "this key belongs to 'late', not to 'pump'" in caplog.text)
        await settled(depot, ["depot"])


@in_loop
async def test_only_an_operators_key_steers(fleet):
    async with fleet.node("depot") as depot, fleet.node("pump") as pump:
        await settled(depot, ["depot", "pump"])
        steering = (lambda c: c.leave(), lambda c: c.set_supply(1), lambda c: c.forget("late"))
        for key in ("pump", "depot"):
            for call in steering:
                with pytest.raises(otnode.RunError, match="needs an operator's key"):
                    await fleet.ask("depot", key, call)
        assert assigned(await fleet.ask("depot", "pump", lambda c: c.status(wait=True)))["depot"] == 1234.5
        await fleet.ask("pump", "operator", lambda client: client.leave())
        await pump.wait_closed()


@in_loop
async def test_a_client_without_keys_is_told_what_it_lacks(fleet):
    def ask():
        with otnode.Client(fleet.addresses["depot"], timeout_s=3) as client:
            client.status()

    async with fleet.node("depot"):
        with pytest.raises(otnode.RunError, match="give --key-file"):
            await asyncio.to_thread(ask)


@in_loop
async def test_a_broken_peer_list_leaves_the_old_one_standing(fleet, caplog):
    async with fleet.node("depot") as depot, fleet.node("pump"):
        await settled(depot, ["depot", "pump"])
        fleet.peers_file.write_text("[[peers]]\nid = ")
        await until(lambda: "keeping the earlier peer list" in caplog.text)
        await depot.set_supply(1)
        assert assigned(await settled(depot, ["depot", "pump"])) == {"depot": 1, "pump": -1}


@pytest.mark.parametrize("with_keys", [True, False])
@in_loop
async def test_keys_hide_ids_and_flows_on_the_wire(fleet, caplog, with_keys):
    caplog.set_level(logging.DEBUG)
    async with Proxy(fleet.addresses["depot"]) as proxy:
        fleet.admit("depot", "pump", depot=proxy.address)
        plain = {"key_file": None, "peers_file": None}
        listing = {"peers": [{"id": "depot", "address": proxy.address}]}
        async with (
            fleet.node("depot", **({} if with_keys else plain)) as depot,
            fleet.node("pump", **({} if with_keys else plain | listing)),
        ):
            await settled(depot, ["depot", "pump"])
    telling = [b"depot", b"pump", struct.pack(">d", 1234.5)]
    assert len(proxy.seen) > 1000
    assert [words in proxy.seen for words in telling] == [not with_keys] * 3
    assert not any(pair.secret.get_secret_value() in caplog.text for pair in fleet.keys.values())


@in_loop
async def test_rubbish_is_counted_and_rarely_logged_and_stops_nothing(addresses, caplog):
    configs, chance = line(addresses, {"a": 1, "b": -1}), random.Random(1)
    async with otnode.Node(configs["a"]) as node, otnode.Node(configs["b"]):
        with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
            stranger.linger = stranger.sndhwm = 0
            stranger.connect(addresses["a"])
            for kind in [*range(9)] * 100:
                stranger.send(bytes([0x93, kind]) + chance.randbytes(chance.randrange(3, 30)))
            stranger.send_multipart([b"two", b"parts"])
            stranger.send(wire.pack(wire.HELLO, 99, {}))
            with otnode.Client(addresses["a"], timeout_s=60) as client:
                while "version" not in (dropped := (await asyncio.to_thread(client.local)).dropped):
                    await asyncio.sleep(0.05)
        assert dropped["malformed"] == 901
        assert caplog.text.count("dropped a message") <= 12
        await node.set_supply(0.5)
        assert assigned(await settled(node, "ab")) == {"a": 0.5, "b": -0.5}


@pytest.mark.parametrize(
    "listen", ["tcp://0.0.0.0:7001", "*:7001", "[::]:7001", "192.0.2.1:7001", "pi.invalid:7001"]
)
@in_loop
async def test_listening_beyond_loopback_needs_keys(listen):
    with pytest.raises(otnode.InputError, match="--insecure"):
        async with otnode.Node(id="a", listen=listen):
            pass


def test_keygen_keeps_the_secret_to_its_owner_and_never_overwrites(tmp_path):
    path = tmp_path / "a.key"
    made = command("keygen", path)
    pair = load_key(path)
    assert made.stdout.strip() == pair.public
    assert pair.secret.get_secret_value() not in made.stdout + made.stderr + repr(pair)
    assert path.stat().st_mode & 0o777 == 0o600
    assert command("keygen", path).returncode == 2
    assert load_key(path) == pair


@pytest.mark.parametrize(
    "spoil", [lambda text: text.replace("secret =", "public2 ="), lambda text: text[:-5]]
)
def test_an_error_about_a_key_file_does_not_quote_it(tmp_path, spoil):
    path = tmp_path / "a.key"
    secret = ensure_key(path).secret.get_secret_value()
    path.write_text(spoil(path.read_text()))
    with pytest.raises(otnode.InputError, match="not a key file") as raised:
        load_key(path)
    assert secret[:20] not in str(raised.value)


@pytest.mark.parametrize(
    ("key", "doubt"), [("operator", "an operator's key"), ("pump", "gives for depot"), ("depot", None)]
)
@in_loop
async def test_a_node_says_when_its_key_is_somebody_elses(fleet, caplog, key, doubt):
    async with fleet.node("depot", key_file=fleet.key_file(key)):
        await asyncio.sleep(0.05)
    assert doubt in caplog.text if doubt else "OTNODE_KEY_FILE" not in caplog.text


def test_a_name_that_is_not_listed_is_not_taken_for_an_address(fleet):
    for name, peers_file, hint in (
        ("deppot", fleet.peers_file, "did you mean 'depot'"),
        ("x", fleet.peers_file, "has depot"),
        ("depot", None, "give --peers-file"),
    ):
        with pytest.raises(otnode.InputError, match=hint):
            otnode.Client(name, peers_file=peers_file)
