import asyncio
import errno
import json
import os
from pathlib import Path

import pytest

import otnode
from otnode.daemon.state_file import StateFile
from otnode.formats.writing import write_atomically
from otnode.protocol.data.store import State
from tests.daemons import assigned, eventually, line
from tests.nodes import in_loop, settled


def lone(tmp_path, **changes):
    return otnode.Node({"id": "a", "listen": "127.0.0.1:0", "supply": 1, "state_dir": tmp_path}, **changes)


async def declared(node):
    return (await node.status(wait=True)).nodes[0].supply


@in_loop
async def test_a_change_stands_until_the_config_itself_is_edited(tmp_path, caplog):
    async with lone(tmp_path) as node:
        await node.set_supply(5)
    async with lone(tmp_path) as node:
        assert await declared(node) == 5
    async with lone(tmp_path, supply=2) as node:
        assert await declared(node) == 2
    assert "the config has been edited" in caplog.text
    async with lone(tmp_path) as node:
        assert await declared(node) == 1


@in_loop
async def test_inherited_records_and_the_last_plan_outlive_the_whole_fleet(tmp_path, addresses):
    configs = line(addresses, {"a": 2, "b": 1, "c": -3}, state_dir=tmp_path, start_timeout_s=0.2)
    async with otnode.Node(configs["b"]) as middle, otnode.Node(configs["c"]):
        async with otnode.Node(configs["a"]):
            await settled(middle, "abc")
        await settled(middle, "bc")
    async with otnode.Node(configs["c"]) as sink:
        assert (sink.plan.stale, sink.plan.assigned) == (True, -3)
        async with otnode.Node(configs["b"]):
            assert assigned(await settled(sink, "bc")) == {"b": 3, "c": -3}


@pytest.mark.parametrize("damage", [b"", b"\0" * 99, b'{"format": 1, "id": "a", "sup', b"[]", b"[" * 99_999])
@in_loop
async def test_a_damaged_file_is_set_aside_with_a_warning(tmp_path, caplog, damage):
    (tmp_path / "node-a.json").write_bytes(damage)
    async with lone(tmp_path) as node:
        assert await declared(node) == 1
    assert (tmp_path / "node-a.damaged-1").read_bytes() == damage
    assert "set aside" in caplog.text


@in_loop
async def test_a_newer_format_is_refused_and_left_untouched(tmp_path):
    text = json.dumps({"format": 3, "id": "a", "novelty": True})
    (tmp_path / "node-a.json").write_text(text)
    with pytest.raises(otnode.InputError, match="reads formats 1 and 2, not 3"):
        async with lone(tmp_path):
            pass
    assert (tmp_path / "node-a.json").read_text() == text


@in_loop
async def test_a_full_disk_fails_the_change_and_not_the_daemon(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    async with lone(tmp_path) as node:
        await node.set_supply(4)
        with monkeypatch.context() as disk:
            disk.setattr(os, "fsync", full)
            with pytest.raises(otnode.RunError, match="no space left"):
                await node.set_supply(9)
            assert await declared(node) == 4
            assert json.loads((tmp_path / "node-a.json").read_text())["supply"] == 4
        await node.set_supply(6)
        assert await declared(node) == 6


@in_loop
async def test_the_file_is_not_written_round_by_round(tmp_path, addresses, monkeypatch):
    saves, save = [], StateFile.save
    monkeypatch.setattr(StateFile, "save", lambda self, state: (saves.append(state.id), save(self, state)))
    configs = line(
        addresses, {"a": 1, "b": -1}, state_dir=tmp_path, solver={"method": "consensus", "delta": 500}
    )
    async with otnode.Node(configs["a"]), otnode.Node(configs["b"]) as sink:
        slow = await settled(sink, "ab")
        assert slow.rounds > 40
        assert saves.count("b") <= 3


@in_loop
async def test_any_ids_can_share_a_folder_but_one_id_cannot(tmp_path):
    async with lone(tmp_path, id="../A") as one, lone(tmp_path, id="../a"):
        await one.set_supply(7)
        with pytest.raises(otnode.RunError, match="duplicate id"):
            async with lone(tmp_path, id="../A"):
                pass
    async with lone(tmp_path, id="../A") as one, lone(tmp_path, id="../a") as other:
        assert (await declared(one), await declared(other)) == (7, 1)
    assert len(list(tmp_path.glob("*.json"))) == 2


def test_a_plan_is_stored_whole_but_for_its_age(tmp_path):
    plan = otnode.Plan(
        id="a", supply=2, assigned=2, price=0, status="infeasible", usable=True, unmet=1, age_s=3
    )
    file = StateFile(tmp_path, "a")
    file.save(State(id="a", supply=2, configured_supply=2, plan=plan))
    written = json.loads(file.path.read_text())
    assert (written["format"], "age_s" in written["plan"]) == (2, False)
    assert file.load().plan == plan.model_copy(update={"age_s": None})
    file.close()


@pytest.mark.parametrize("durable", [True, False])
@pytest.mark.parametrize("restarted", "ac")
def test_a_plan_that_a_change_has_overtaken_is_not_usable_after_a_kill(by_hand, tmp_path, durable, restarted):
    configs = line(by_hand.addresses, {"a": 5, "b": 0, "c": -9}, state_dir=str(tmp_path))
    daemons = [by_hand.start(node, config) for node, config in configs.items()]
    by_hand.settled("a", configs)
    file = tmp_path / f"node-{restarted}.json"
    eventually(lambda: file.exists() and json.loads(file.read_text()).get("plan", {}).get("usable"))
    with by_hand.client("a") as source:
        source.set_supply(1, durable=durable)
        assert source.status(wait=True).cost == pytest.approx(2)
    for daemon in daemons:
        daemon.kill()
        daemon.wait()
    by_hand.start(restarted, configs[restarted] | {"peers": [{"id": "b", "address": by_hand.addresses["b"]}]})
    with by_hand.client(restarted) as client:
        view = client.local()
    assert not view.plan.usable or view.plan.assigned in (1, -1)
    assert view.last_usable is None


@in_loop
async def test_drafts_that_a_kill_left_are_removed_but_not_another_nodes(tmp_path, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr(Path, "replace", lambda draft, target: None)
        killed.setattr(Path, "unlink", lambda draft, missing_ok: None)
        for node in "ab":
            write_atomically(tmp_path / f"node-{node}.json", "{}")
    async with lone(tmp_path):
        pass
    assert [draft.name.split(".")[1] for draft in tmp_path.glob(".*.tmp")] == ["node-b"]


@in_loop
async def test_a_node_says_its_version(tmp_path):
    async with lone(tmp_path) as node:
        view = await asyncio.to_thread(lambda: otnode.Client(node.address).local())
    assert view.version == otnode.__version__
