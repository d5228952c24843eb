"""The feed and the controls of a fleet that uses keys."""

import asyncio

import pytest
import tomli_w

from otnode import Node
from otnode.daemon.keys import ensure_key
from otnode.errors import InputError
from tests.daemons import eventually
from tests.monitor.support import dealer, frame, serving
from tests.nodes import in_loop


class Keyring:
    def __init__(self, folder, addresses):
        self.folder, self.addresses, self.peers_file = folder, addresses, folder / "peers.toml"
        self.options = {"key_file": self.file("monitor"), "peers_file": self.peers_file}
        self.admit("a", "b")

    def file(self, name):
        ensure_key(self.folder / f"{name}.key")
        return self.folder / f"{name}.key"

    def pair(self, name):
        return ensure_key(self.file(name))

    def admit(self, *nodes):
        peers = [{"id": n, "address": self.addresses[n], "key": self.pair(n).public} for n in nodes]
        keys = {"operators": [self.pair("operator").public], "monitor_key": self.pair("monitor").public}
        self.peers_file.write_text(tomli_w.dumps({"peers": peers, **keys}))

    def dealer(self, monitor, name):
        return dealer(monitor.address, self.pair(name), self.pair("monitor").public)

    def node(self, monitor, name, supply):
        return Node(
            id=name,
            listen=self.addresses[name],
            supply=supply,
            arcs=[{"from": "a", "to": "b", "cost": 1}],
            key_file=self.file(name),
            peers_file=self.peers_file,
            monitor=monitor.address,
        )


@pytest.fixture
def keyring(tmp_path, addresses):
    return Keyring(tmp_path, addresses)


def test_an_unlisted_key_cannot_report(keyring):
    with serving(**keyring.options) as (monitor, site), keyring.dealer(monitor, "stranger"):
        eventually(lambda: monitor.observer.dropped["unlisted"])
        assert site.state()["nodes"] == []


def test_a_node_cannot_report_as_another(keyring):
    with serving(**keyring.options) as (monitor, _), keyring.dealer(monitor, "a") as socket:
        socket.send(frame("b"))
        socket.send(frame("a"))
        eventually(lambda: monitor.observer.reports)
        assert (set(monitor.observer.nodes.latest), monitor.observer.dropped) == ({"a"}, {"impostor": 1})


def test_a_key_taken_off_the_list_is_cut_off_while_connected(keyring):
    with serving(**keyring.options) as (monitor, _), keyring.dealer(monitor, "a") as socket:
        socket.send(frame("a"))
        eventually(lambda: monitor.observer.reports)
        keyring.admit("b")
        eventually(lambda: socket.send(frame("a")) or monitor.observer.dropped["unlisted"])
        heard, refused = monitor.observer.reports, monitor.observer.dropped["unlisted"]
        socket.send(frame("a"))
        eventually(lambda: monitor.observer.dropped["unlisted"] > refused)
        assert monitor.observer.reports == heard


@in_loop
async def test_an_operators_key_works_the_controls(keyring):
    def operate():
        site.settled("ab", cost=2)
        assert site.order(action="cost", node="a", to="b", cost=5).status == 200
        site.settled("ab", cost=10)
        assert site.order(action="leave", node="b").status == 200
        assert [node["state"] for node in site.settled("a")["absent"]] == ["left"]

    with serving(control=True, operator_key_file=keyring.file("operator"), **keyring.options) as (
        monitor,
        site,
    ):
        async with keyring.node(monitor, "a", 2), keyring.node(monitor, "b", -2):
            await asyncio.to_thread(operate)


@in_loop
async def test_a_nodes_key_does_not(keyring):
    def operate():
        site.settled("ab")
        answer = site.order(action="leave", node="b")
        assert answer.status == 502
        assert "needs an operator's key" in answer.text

    with serving(control=True, operator_key_file=keyring.file("a"), **keyring.options) as (monitor, site):
        async with keyring.node(monitor, "a", 2), keyring.node(monitor, "b", -2):
            await asyncio.to_thread(operate)


def test_keys_that_cannot_work_are_refused_at_the_start(keyring):
    for change, words in (
        ({"control": True}, "needs --operator-key-file"),
        ({"peers_file": None}, "needs --peers-file"),
        ({"key_file": keyring.file("a")}, "monitor_key"),
    ):
        with pytest.raises(InputError, match=words), serving(**keyring.options | change):
            pass
