"""`Node.start` and `stop`, in plain threads and in asyncio code with callbacks."""

import asyncio
import queue
import socket

import pytest

import otnode
from tests.daemons import PATIENCE_S, assigned, eventually, line
from tests.nodes import in_loop, settled, until


def test_a_program_with_no_event_loop(addresses, tmp_path):
    configs, seen = line(addresses, {"a": 2, "b": -5}, state_dir=tmp_path), queue.Queue()
    source, sink = otnode.Node(configs["a"]), otnode.Node(configs["b"])
    source.start()
    # A callback may block, and so may call the node.
    sink.start(on_plan=lambda plan: seen.put((round(plan.assigned), sink.blocking.status().status)))
    try:
        assert seen.get(timeout=PATIENCE_S)[0] == -2
        source.blocking.set_supply(3)
        assert seen.get(timeout=PATIENCE_S)[0] == -3
        asyncio.run(source.set_supply(4))
        assert assigned(source.blocking.status(wait=True)) == {"a": 4, "b": -4}
        assert next(source.blocking.plans()).supply == source.plan.supply == 4
        with pytest.raises(otnode.InputError, match="is present"):
            source.blocking.forget("b")
        with pytest.raises(otnode.RunError, match="already running"):
            source.start()
        source.stop()
        assert (list(source.blocking.plans()), source.plan.supply) == ([], 4)
        with pytest.raises(otnode.RunError, match="has stopped"):
            source.blocking.set_supply(1)
        eventually(lambda: sink.plan.members == 1)
        source.start()
        eventually(lambda: round(sink.plan.assigned) == -4)
    finally:
        for node in (source, sink, sink):
            node.stop()


def test_a_start_that_fails_raises_in_the_callers_thread():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        node = otnode.Node(id="a", listen=f"127.0.0.1:{taken.getsockname()[1]}")
        with pytest.raises(otnode.RunError, match="already in use"):
            node.start()
    node.stop()


@in_loop
async def test_start_and_stop_can_be_awaited(addresses):
    configs = line(addresses, {"a": 1, "b": -1})
    source, sink = otnode.Node(configs["a"]), otnode.Node(configs["b"])
    await source.start()
    await asyncio.create_task(sink.start())
    await settled(sink, "ab")
    await source.stop()
    await settled(sink, "b")
    await asyncio.gather(sink.stop(), sink.stop(), source.stop())
    with pytest.raises(otnode.RunError, match="has stopped"):
        await sink.status()


@in_loop
async def test_callbacks_start_and_stop_a_node_and_outlive_their_own_failure(caplog):
    loop, node, supplies = asyncio.get_running_loop(), otnode.Node(id="a", listen="127.0.0.1:0"), []

    def on_plan(plan):
        supplies.append(plan.supply)
        if len(supplies) == 2:
            node.stop()
        node.blocking.status()

    loop.call_soon(node.start, on_plan)
    await until(lambda: supplies)
    await asyncio.to_thread(node.blocking.set_supply, 2)
    await node.wait_closed()
    assert supplies == [0, 2]
    assert "a blocking call would stop the node's own event loop" in caplog.text


@pytest.mark.parametrize("closed", [False, True])
def test_a_node_is_stopped_after_its_loop_has_stopped(tmp_path, closed):
    loop, node = asyncio.new_event_loop(), otnode.Node(id="a", listen="127.0.0.1:0", state_dir=tmp_path)
    loop.call_soon(node.start)
    loop.run_until_complete(node.set_supply(3))
    if closed:
        loop.close()
    node.stop()
    loop.close()
    host, port = node.address.removeprefix("tcp://").split(":")
    socket.create_server((host, int(port))).close()
