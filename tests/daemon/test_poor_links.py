"""Real sockets on links that are slow, metered, lossy or link-local, and towards peers that are dead."""

import asyncio
import random
import socket
import statistics

import pytest

import otnode
from otnode.daemon import transport
from otnode.daemon.addresses import Endpoint
from otnode.daemon.impairment import MIN_RETRANSMIT_S, Impairment
from otnode.daemon.keys import ensure_key
from otnode.daemon.sockets import new_context, resolve
from otnode.protocol import wire
from otnode.protocol.outbox import Dial
from tests.daemon.packets import measure
from tests.daemons import line
from tests.deploy.lab import why_no_lab
from tests.nodes import in_loop, settled, until
from tests.proxy import Proxy


@pytest.fixture
def namespaces():
    if reason := why_no_lab():
        pytest.skip(reason)


def keyed_pair(folder, addresses, proxy, **common):
    """Only b dials, through the proxy."""
    configs = line(addresses, {"a": 1, "b": -1}, **common)
    keys = {node: ensure_key(folder / node).public for node in configs}
    peers = {"a": {"id": "b", "key": keys["b"]}, "b": {"id": "a", "key": keys["a"], "address": proxy.address}}
    return [otnode.Node(configs[node], key_file=folder / node, peers=[peers[node]]) for node in configs]


async def view(node):
    def ask():
        own = {"key_file": node.config.key_file, "server_key": ensure_key(node.config.key_file).public}
        with otnode.Client(node.address, timeout_s=60, **own) as client:
            return client.local()

    return await asyncio.to_thread(ask)


async def measured_round_trip_s(node):
    while not (known := [link.round_trip_s for link in (await view(node)).links if link.round_trip_s]):
        await asyncio.sleep(0.5)
    return known[0]


@pytest.mark.parametrize(
    ("round_trip_s", "config"), [(2, {}), pytest.param(10, {"peer_timeout_s": 25}, marks=pytest.mark.slow)]
)
@in_loop
async def test_a_keyed_link_with_a_long_round_trip_comes_up(tmp_path, addresses, round_trip_s, config):
    async with Proxy(addresses["a"], delay_s=round_trip_s / 2) as proxy:
        a, b = keyed_pair(tmp_path, addresses, proxy, **config)
        async with a, b:
            assert await measured_round_trip_s(b) >= 0.99 * round_trip_s


@pytest.mark.slow
@pytest.mark.promise
@in_loop
async def test_a_keyed_link_with_a_round_trip_of_two_seconds_plans_and_resends_nothing(tmp_path, addresses):
    async with Proxy(addresses["a"], delay_s=1) as proxy:
        a, b = keyed_pair(tmp_path, addresses, proxy)
        async with a, b:
            await until(lambda: all(node.plan and node.plan.members == 2 for node in (a, b)))
            assert (await settled(b, "ab")).cost == pytest.approx(1, rel=1e-5)
            assert ["repeated" in (await view(node)).dropped for node in (a, b)] == [False, False]


class Dials:
    """A transport on a clock that the test moves, with each socket that it opens."""

    def __init__(self, monkeypatch):
        self.now, self.sockets, self.retries_ms, self.heard = 0.0, [], [], []
        self._context, open_dealer = new_context(), transport.open_dealer

        def note(*arguments):
            self.sockets.append(open_dealer(*arguments))
            self.retries_ms.append(self.sockets[-1].reconnect_ivl)
            return self.sockets[-1]

        monkeypatch.setattr(transport, "open_dealer", note)
        loop = asyncio.get_running_loop()
        real_time = loop.time
        monkeypatch.setattr(loop, "time", lambda: real_time() + self.now)
        self.transport = transport.Transport(self._context, "127.0.0.1:0", None, self._answer)

    def _answer(self, route, data, key):
        self.transport.send(route, data) if isinstance(route, bytes) else self.heard.append(data)

    def wait(self, seconds):
        self.transport.sweep(5)
        self.now += seconds
        self.transport.sweep(5)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.transport.close()
        self._context.term()


@in_loop
async def test_zeromq_backs_off_from_a_dead_peer_as_the_hellos_do(monkeypatch, addresses):
    with Dials(monkeypatch) as dials:
        for _ in range(4):
            dials.transport.send(Dial(addresses["dead"], "dead"), wire.pack(wire.HELLO, 2, {}))
            dials.wait(40)
    assert dials.retries_ms == pytest.approx([50, 4000, 8000, 12_000], rel=0.2)


@in_loop
async def test_a_silent_connection_is_kept_for_as_long_as_a_link_is_up_on_it(monkeypatch):
    with Dials(monkeypatch) as dials:
        route = Dial(dials.transport.address, "itself")
        dials.transport.send(route, wire.pack(wire.BEAT, 1, 0, 0, 0))
        await until(lambda: dials.heard)
        dials.wait(80)
        assert not dials.sockets[0].closed
        dials.transport.send(route, wire.pack(wire.HELLO, 2, {}))
        dials.wait(0)
        assert dials.sockets[0].closed


def test_a_name_for_a_link_local_address_keeps_its_interface(monkeypatch):
    found = [
        (socket.AF_INET6, 0, 0, "", (host, 7001, 0, scope)) for host, scope in [("fe80::1", 3), ("::1", 0)]
    ]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments, **named: found)
    resolved = resolve(Endpoint.parse("pi.local:7001"))
    assert list(map(str, resolved)) == ["tcp://[fe80::1%3]:7001", "tcp://[::1]:7001"]
    assert resolve(Endpoint.parse("[fe80::1%wlan0]:7001")) == [Endpoint("fe80::1%wlan0", 7001)]


@pytest.mark.slow
@pytest.mark.promise
def test_peers_link_by_a_name_for_a_link_local_address(namespaces):
    assert measure("link_local") == pytest.approx(1, rel=1e-5)


@pytest.mark.slow
def test_an_idle_metered_link_takes_under_30_megabytes_a_month(namespaces):
    measured = measure("idle", metered=True, seconds=180)
    assert measured["stayed_up"]
    assert 0 < measured["monthly_megabytes"] < 30


@pytest.mark.slow
def test_modelled_loss_makes_frames_as_late_as_real_loss_does(namespaces):
    real = measure("exchanges", loss=0.1, count=600)
    link, chance = Impairment(loss=0.1), random.Random(1)
    modelled = [sum(link.transit(100, chance).seconds for _ in range(2)) for _ in range(20_000)]

    def figures(times):
        late = [seconds for seconds in times if seconds > 0.9 * MIN_RETRANSMIT_S]
        return len(late) / len(times), statistics.median(late), statistics.mean(times)

    assert figures(real) == pytest.approx(figures(modelled), rel=0.5)
