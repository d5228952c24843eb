"""`otnode.Node` inside an asyncio program."""

import asyncio
import socket
import threading
from contextlib import AsyncExitStack

import pytest

import otnode
from otnode.examples import generate
from otnode.fleet.split import local_configs
from otnode.methods.settings import Settings
from tests.daemons import assigned, line
from tests.nodes import in_loop, settled
from tests.oracle import assert_optimal
from tests.proxy import Proxy


@in_loop
async def test_plans_follow_a_change_of_supply(addresses):
    configs = line(addresses, {"a": 2, "b": -5})
    async with otnode.Node(configs["a"]) as source, otnode.Node(configs["b"]) as sink:
        plans = sink.plans()
        assert (await anext(plans)).assigned == pytest.approx(-2)
        await source.set_supply(3.0)
        plan = await anext(plans)
        assert {(flow.tail, round(flow.flow, 4)) for flow in plan.flows} == {("a", 3), ("b", 0)}
        await sink.leave()
        assert [later async for later in plans] == []


@in_loop
async def test_the_last_plan_is_served_stale_while_a_new_one_is_made(addresses):
    configs = line(addresses, {"a": 2, "b": -2})
    async with otnode.Node(configs["a"]) as source, otnode.Node(configs["b"]):
        await settled(source, "ab")
        assert not source.plan.stale
        await source.set_supply(1)
        assert (source.plan.stale, source.plan.assigned) == (True, 2)
        assert assigned(await source.status(wait=True)) == {"a": 1, "b": -1}


@in_loop
async def test_an_arc_to_a_new_neighbour_links_the_two(addresses):
    async with (
        otnode.Node(id="a", listen="127.0.0.1:0", supply=1) as source,
        otnode.Node(id="b", listen="127.0.0.1:0", supply=-1) as sink,
    ):
        with pytest.raises(otnode.InputError, match="'b' is not a neighbour of 'a'"):
            await source.set_arc("a", "b", cost=2)
        await source.set_arc("a", "b", cost=2, address=sink.address)
        assert (await settled(sink, "ab")).cost == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda node: node.set_supply(float("nan")), "finite"),
        (lambda node: node.set_arc("a", "a", cots=1), "did you mean 'cost'"),
        (lambda node: node.set_arc("x", "y", cost=1), "does not touch node 'a'"),
        (lambda node: node.set_arc("a", "b", cost=1, address="nowhere"), "not an address"),
        (lambda node: node.forget("a"), "is present"),
        (lambda node: node.leave(to=["a"]), "its own heir"),
    ],
)
@in_loop
async def test_a_bad_change_is_refused_and_the_node_carries_on(call, words):
    async with otnode.Node(id="a", listen="127.0.0.1:0") as node:
        with pytest.raises(otnode.InputError, match=words):
            await call(node)
        assert (await node.status(wait=True)).status == "optimal"


@in_loop
async def test_a_name_that_hangs_stalls_no_other_link(addresses, monkeypatch):
    real, release = socket.getaddrinfo, threading.Event()

    def look_up(host, *arguments, **options):
        if host.endswith(".invalid"):
            release.wait()
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return real("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    configs = line(addresses, {"a": 1, "b": -1}, start_timeout_s=0)
    dead = [{"id": f"dead{n}", "address": f"dead{n}.invalid:1"} for n in range(40)]
    named = {"id": "a", "address": addresses["a"].replace("127.0.0.1", "localhost")}
    try:
        async with otnode.Node(configs["a"]), otnode.Node(configs["b"], peers=[*dead, named]) as sink:
            assert (await settled(sink, "ab")).cost == pytest.approx(1)
    finally:
        release.set()


# A connection must outlast its greeting and the longest frame, a status of three nodes: 1,600 bytes.
@pytest.mark.parametrize(("method", "limit", "changes"), [("edge", 2000, 1), ("consensus", 6000, 0)])
@in_loop
async def test_a_run_through_a_proxy_that_keeps_resetting_connections(addresses, method, limit, changes):
    problem, settings = generate("ring", 4, seed=2), Settings(method=method, gamma=1)
    configs = local_configs(problem, settings, addresses, peer_timeout_s=60)
    async with AsyncExitStack() as stack:
        proxies = {n: await stack.enter_async_context(Proxy(addresses[n], limit)) for n in configs}
        nodes = []
        for config in configs.values():
            peers = [{"id": peer.id, "address": proxies[peer.id].address} for peer in config.peers]
            nodes.append(await stack.enter_async_context(otnode.Node(config, peers=peers)))
        result = await settled(nodes[0], configs)
        for node in nodes[:changes]:
            await node.set_supply(2 * node.config.supply)
            changed = await settled(node, configs)
            assert_optimal(changed, changed.to_problem())
        await asyncio.gather(*(node.leave() for node in nodes))
    assert sum(proxy.resets for proxy in proxies.values()) >= 8
    assert_optimal(result, problem)
    assert result.rounds == otnode.solve(problem, method=method, gamma=1).rounds
