"""Disks that stall, wear and turn read-only."""

import asyncio
import errno
import json
import os
import threading
from pathlib import Path

import pytest

import otnode
from otnode.daemon import saver
from otnode.daemon.state_file import StateFile
from otnode.problem import NodeSpec
from otnode.protocol.agent import Agent
from otnode.protocol.data.changes import SetSupply, arc_change
from otnode.protocol.history import Publication
from otnode.protocol.setup import Setup
from tests.daemons import PATIENCE_S, line
from tests.nodes import in_loop, settled, until


class Disk:
    """Counts the writes of state files, and holds them while it is stalled."""

    def __init__(self, monkeypatch):
        self.writes, self.stalled, self._moving = [], 0, threading.Event()
        self._moving.set()
        save = StateFile.save

        def watched(file, state):
            self.stalled += not self._moving.is_set()
            assert self._moving.wait(PATIENCE_S)
            save(file, state)
            self.writes.append(state)

        monkeypatch.setattr(StateFile, "save", watched)
        self.stall, self.resume = self._moving.clear, self._moving.set


@pytest.fixture
def disk(monkeypatch):
    disk = Disk(monkeypatch)
    yield disk
    disk.resume()


def lone(folder):
    return otnode.Node(id="a", listen="127.0.0.1:0", supply=1, state_dir=folder)


def saved(folder):
    return json.loads((folder / "node-a.json").read_text())


def idle_agent(folder):
    """An agent that is never ticked, so that only the test gives it something to save."""
    agent = Agent(Setup(NodeSpec(id="a", supply=1)), 1, 0.0)
    return agent, saver.Saver(agent, StateFile(folder, "a"), lambda: None)


def publish(agent, number):
    plan = otnode.Plan(id="a", supply=1, assigned=0, price=0, status="optimal", epoch=str(number))
    agent._life.history.add(Publication(plan))


async def tick(keeper):
    """Returns when whatever the saver starts on a tick is done."""
    before = asyncio.all_tasks()
    keeper.tick()
    await asyncio.gather(*asyncio.all_tasks() - before)


@in_loop
async def test_a_stalled_disk_holds_up_the_acknowledgement_and_nothing_else(tmp_path, addresses, disk):
    configs = line(addresses, {"a": 2, "b": -5})
    async with otnode.Node(configs["a"], state_dir=tmp_path) as source, otnode.Node(configs["b"]) as sink:
        await settled(sink, "ab")
        disk.stall()
        change = asyncio.create_task(source.set_supply(3))
        await until(lambda: disk.stalled)
        await sink.set_supply(-1)
        assert (await settled(sink, "ab")).cost == pytest.approx(1)
        assert not change.done()
        disk.resume()
        await change
        assert saved(tmp_path)["supply"] == 3


@in_loop
async def test_changes_that_queue_up_share_a_write_and_keep_their_order(tmp_path, disk):
    agent, keeper = idle_agent(tmp_path)
    disk.stall()
    first = asyncio.create_task(keeper.change(SetSupply(supply=2), durable=True))
    await until(lambda: disk.stalled)
    queued = [keeper.change(SetSupply(supply=supply), durable=True) for supply in range(3, 50)]
    queued.append(keeper.change(arc_change("a", "a", cost=7), durable=True))
    queued.append(keeper.change(SetSupply(supply=99), durable=False))
    everything = asyncio.gather(first, *queued)
    await asyncio.sleep(0)
    disk.resume()
    await everything
    assert (len(disk.writes), agent.state().supply) == (2, 99)
    assert saved(tmp_path)["edits"]["a"]["outgoing"]["arcs"][0]["cost"] == 7
    keeper.close(save=False)


@in_loop
async def test_a_refused_or_cancelled_change_in_a_queue_fails_alone(tmp_path, disk):
    async with lone(tmp_path) as node:
        await node.set_arc("a", "a", cost=1)
        disk.stall()
        calls = [node.set_supply(2), *(node.set_arc("a", "a", remove=True) for _ in "12"), node.set_supply(3)]
        outcomes = asyncio.gather(*calls, return_exceptions=True)
        cancelled = asyncio.create_task(node.set_supply(4))
        await until(lambda: disk.stalled)
        cancelled.cancel()
        disk.resume()
        assert [type(each) for each in await outcomes] == [type(None)] * 2 + [otnode.InputError, type(None)]
        assert (await node.status(wait=True)).nodes[0].supply == saved(tmp_path)["supply"] == 3


@in_loop
async def test_a_change_that_is_refused_after_its_write_is_taken_off_the_disk(tmp_path, disk):
    agent, keeper = idle_agent(tmp_path)
    disk.stall()
    change = asyncio.create_task(keeper.change(SetSupply(supply=2), durable=True))
    await until(lambda: disk.stalled)
    agent.leave([], 0.0)
    disk.resume()
    with pytest.raises(otnode.RunError, match="is leaving"):
        await change
    assert saved(tmp_path)["supply"] == 1
    keeper.close(save=False)


@in_loop
async def test_readings_and_repeats_cause_no_write(tmp_path, disk, monkeypatch):
    monkeypatch.setattr(saver, "SAVE_S", 0)
    agent, keeper = idle_agent(tmp_path)
    for _ in range(3):
        await keeper.change(SetSupply(supply=2), durable=True)
    for reading in (SetSupply(supply=3), arc_change("a", "a", cost=1)):
        await keeper.change(reading, durable=False)
        await tick(keeper)
    assert ([state.supply for state in disk.writes], agent.state().supply) == ([2], 3)
    keeper.close(save=False)


@in_loop
async def test_a_stream_of_revisions_causes_no_write_at_either_end_nor_does_a_repeat(
    tmp_path, addresses, disk, monkeypatch
):
    monkeypatch.setattr(saver, "SAVE_S", 0)
    configs = line(addresses, {"a": 2, "b": -50}, state_dir=tmp_path, peer_timeout_s=60)
    async with otnode.Node(configs["a"]) as source, otnode.Node(configs["b"]) as sink:
        await settled(sink, "ab")
        await until(lambda: {state.id for state in disk.writes if state.plan} == {"a", "b"})
        await sink.set_supply(-40)
        await source.set_supply(3)
        before = len(disk.writes)
        for reading in range(4, 24):
            await source.set_supply(reading, durable=False)
            assert (await settled(sink, "ab")).cost == pytest.approx(reading, rel=1e-5)
            await sink.set_supply(-40)
        assert len(disk.writes) == before


@in_loop
async def test_plans_and_hints_are_written_at_first_then_rarely_and_at_a_clean_stop(
    tmp_path, disk, monkeypatch
):
    monkeypatch.setattr(saver, "SAVE_S", 0)
    monkeypatch.setattr(saver, "RARE_SAVE_S", PATIENCE_S / 2)
    loop, (agent, keeper) = asyncio.get_running_loop(), idle_agent(tmp_path)
    for number in range(20):
        publish(agent, number)
        agent.unsaved_hints = True
        await tick(keeper)
    clock = loop.time
    monkeypatch.setattr(loop, "time", lambda: clock() + 2 * PATIENCE_S / 3)
    await tick(keeper)
    assert not agent.unsaved_hints
    publish(agent, 20)
    agent.unsaved = True
    await tick(keeper)
    publish(agent, 21)
    await tick(keeper)
    keeper.close(save=True)
    await keeper.wait_closed()
    assert [state.plan.epoch for state in disk.writes] == ["0", "19", "20", "21"]


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """A switch. Root ignores permissions, so this refuses the calls that a read-only disk would."""
    switch = threading.Event()

    def guard(owner, name, writes):
        real = getattr(owner, name)

        def guarded(path, *arguments, **options):
            if switch.is_set() and str(tmp_path) in str(path) and writes(*arguments):
                raise OSError(errno.EROFS, os.strerror(errno.EROFS))
            return real(path, *arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    guard(Path, "open", lambda mode="r", *_: "r" not in mode)
    guard(os, "open", lambda flags, *_: flags & os.O_CREAT)
    guard(Path, "rename", lambda target: True)
    return switch


@in_loop
async def test_a_read_only_state_dir_refuses_only_durable_changes(tmp_path, read_only, caplog):
    async with lone(tmp_path) as node:
        await node.set_supply(4)
    read_only.set()
    async with lone(tmp_path) as node:
        with pytest.raises(otnode.RunError, match="read-only file system"):
            await node.set_supply(9)
        assert (await node.status(wait=True)).nodes[0].supply == 4
        await node.set_supply(5, durable=False)
        assert (await node.status(wait=True)).nodes[0].supply == 5
        with pytest.raises(otnode.RunError, match="duplicate id"):
            lone(tmp_path).start()
        assert len([record for record in caplog.records if record.levelname == "WARNING"]) == 1
        assert "refusing durable changes" in caplog.text
        read_only.clear()
        await node.set_supply(6)
        assert saved(tmp_path)["supply"] == 6


@in_loop
async def test_a_damaged_file_on_a_read_only_disk_is_set_aside_once_it_can_be(tmp_path, read_only):
    (tmp_path / "node-a.json").write_text("{")
    read_only.set()
    async with lone(tmp_path) as node:
        assert (await node.status(wait=True)).nodes[0].supply == 1
        read_only.clear()
        await node.set_supply(2)
    assert ((tmp_path / "node-a.damaged-1").read_text(), saved(tmp_path)["supply"]) == ("{", 2)
