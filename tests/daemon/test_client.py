"""`otnode.Client`, against nodes that come late, move and fall silent."""

import asyncio
import socket
from asyncio import to_thread

import pytest

import otnode
from otnode.daemon.control import Control
from otnode.daemon.keys import ensure_key
from otnode.daemon.requests import Apply
from tests.daemons import PATIENCE_S
from tests.nodes import in_loop


@pytest.fixture
def name_server(monkeypatch):
    """The loopback addresses that the name node.test has."""
    real, hosts = socket.getaddrinfo, []

    def look_up(host, *arguments, **options):
        names = hosts if host == "node.test" else [host]
        return [entry for name in names for entry in real(name, *arguments, **options)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    return hosts


@pytest.mark.parametrize("order", [lambda client: client.leave(), lambda client: client.set_supply(9)])
@pytest.mark.parametrize("met_before", [False, True])
@in_loop
async def test_an_order_that_could_not_be_sent_is_never_delivered(addresses, order, met_before):
    config = {"id": "a", "listen": addresses["a"], "supply": 1}
    with otnode.Client(addresses["a"], timeout_s=PATIENCE_S) as client:
        if met_before:
            async with otnode.Node(config):
                await to_thread(client.local)
            with pytest.raises(otnode.RunError):
                client.timeout_s = 0.1
                client.local()
        client.timeout_s = 0.1
        with pytest.raises(otnode.RunError, match="the order was not sent: no answer"):
            order(client)
        client.timeout_s = PATIENCE_S
        async with otnode.Node(config):
            # An order still in the queue would come before this question.
            view = await to_thread(client.local)
            assert (view.supply, view.phase != "left") == (1, True)


@in_loop
async def test_an_order_that_was_sent_and_not_answered_may_have_taken_effect(monkeypatch):
    carry_out = Control._carry_out

    async def crash_before_the_answer(self, *arguments):
        fields = await carry_out(self, *arguments)
        if isinstance(arguments[-1], Apply):
            self.shell.close()
        return fields

    monkeypatch.setattr(Control, "_carry_out", crash_before_the_answer)
    async with otnode.Node(id="a", listen="127.0.0.1:0") as node:
        with otnode.Client(node.address, timeout_s=PATIENCE_S) as client:

            def ask_then_order():
                client.local()
                client.timeout_s = 0.5
                client.set_supply(2)

            with pytest.raises(otnode.RunError, match="may have taken effect"):
                await to_thread(ask_then_order)


@in_loop
async def test_every_address_of_a_name_is_tried_and_the_name_is_looked_up_again(addresses, name_server):
    port = addresses["a"].rpartition(":")[2]
    name_server[:] = ["127.0.0.2", "127.0.0.1"]
    with otnode.Client(f"node.test:{port}", timeout_s=PATIENCE_S) as client:
        async with otnode.Node(id="first", listen=f"127.0.0.1:{port}"):
            assert (await to_thread(client.local)).id == "first"
        async with otnode.Node(id="moved", listen=f"127.0.0.3:{port}"):
            asking = asyncio.create_task(to_thread(client.local))
            name_server[:] = ["127.0.0.3"]
            assert (await asking).id == "moved"


@in_loop
async def test_a_client_gets_in_once_its_key_is_admitted(tmp_path):
    node_key, own_key = (ensure_key(tmp_path / name).public for name in ("node.key", "own.key"))
    (peers := tmp_path / "peers.toml").write_text("")
    async with otnode.Node(
        id="a", listen="127.0.0.1:0", key_file=tmp_path / "node.key", peers_file=peers
    ) as node:
        keys = {"key_file": tmp_path / "own.key", "server_key": node_key}
        with otnode.Client(node.address, timeout_s=PATIENCE_S, **keys) as client:
            with pytest.raises(otnode.RunError, match="refused this key"):
                await to_thread(client.set_supply, 7)
            peers.write_text(f'operators = ["{own_key}"]')
            while True:
                try:
                    assert (await to_thread(client.local)).supply == 0
                    break
                except otnode.RunError:
                    await asyncio.sleep(0.1)
            await to_thread(client.set_supply, 3)
            plans = client.plans()
            while (await to_thread(next, plans)).supply != 3:
                pass


@in_loop
async def test_a_slow_reader_of_plans_skips_to_the_latest():
    async with otnode.Node(id="a", listen="127.0.0.1:0", supply=1) as node:
        with otnode.Client(node.address, timeout_s=PATIENCE_S) as client:
            plans = client.plans()
            first = await to_thread(next, plans)
            for supply in (2, 3, 4):
                await to_thread(client.set_supply, supply)
                await node.status(wait=True)
            latest = await to_thread(next, plans)
            assert (first.supply, latest.supply, first.epoch != latest.epoch) == (1, 4, True)
            ending = asyncio.create_task(to_thread(list, plans))
        assert await ending == []


@in_loop
async def test_plans_outlive_a_restart_and_do_not_go_back_to_the_one_on_disk(addresses, tmp_path):
    config = {"id": "a", "listen": addresses["a"], "supply": 1, "state_dir": tmp_path}
    async with otnode.Node(config) as node:
        await node.status(wait=True)
    old = (tmp_path / "node-a.json").read_bytes()
    with otnode.Client(addresses["a"], timeout_s=PATIENCE_S) as client:
        plans = client.plans()
        async with otnode.Node(config, supply=2) as node:
            await node.status(wait=True)
            assert (await to_thread(next, plans)).supply == 2
        (tmp_path / "node-a.json").write_bytes(old)
        following = asyncio.create_task(to_thread(next, plans))
        absent = [{"id": "b", "address": addresses["b"]}]
        async with otnode.Node(config, supply=3, peers=absent, start_timeout_s=1) as node:
            assert node.plan.supply == 1
            assert (await following).supply == 3


def test_plans_of_a_node_that_was_never_there_are_an_error(addresses):
    with (
        otnode.Client(addresses["a"], timeout_s=0.1) as client,
        pytest.raises(otnode.RunError, match="no answer"),
    ):
        next(client.plans())
