"""Dropping a neighbour for good."""

import asyncio

import pytest
from typer.testing import CliRunner

import otnode
from otnode.cli.app import app
from tests.daemons import PATIENCE_S, assigned, line
from tests.nodes import in_loop, settled, until

REFUSAL = "an operator has unlinked 'b' from 'a'"


async def costs(node, cost):
    while (await node.status(wait=True)).cost != pytest.approx(cost, rel=1e-4):
        await asyncio.sleep(0.02)


@in_loop
async def test_an_unlinked_neighbour_stays_out_through_restarts_though_it_dials(addresses, tmp_path, caplog):
    configs = line(addresses, {"a": 2, "b": -2}, state_dir=tmp_path, start_timeout_s=0.2)
    async with otnode.Node(configs["a"]) as source, otnode.Node(configs["b"]):
        await settled(source, "ab")
        assert await source.unlink("b")
        await until(lambda: REFUSAL in caplog.text)
        await settled(source, "a")
        await source.forget("b")
        with pytest.raises(otnode.InputError, match="--undo takes it back"):
            await source.set_arc("a", "b", cost=1, address=addresses["b"])
    caplog.clear()
    # It must not wait for the neighbour either, though its config now lists it.
    listing = {"peers": [{"id": "b", "address": addresses["b"]}], "start_timeout_s": 3600}
    async with otnode.Node(configs["a"] | listing) as source, otnode.Node(configs["b"]):
        await until(lambda: REFUSAL in caplog.text)
        assert assigned(await settled(source, "a")) == {"a": 0}
        await source.unlink("b", undo=True)
        await costs(source, 2)


@in_loop
async def test_a_bare_address_is_unlinked_by_its_id_and_the_plan_goes_round(addresses, tmp_path, caplog):
    source = {"id": "a", "listen": addresses["a"], "supply": 1, "state_dir": tmp_path}
    source["peers"] = [addresses["b"], addresses["c"]]
    async with (
        otnode.Node(id="b", listen=addresses["b"], supply=-1),
        otnode.Node(id="c", listen=addresses["c"], peers=[addresses["b"]]),
    ):
        async with otnode.Node(source) as node:
            await costs(node, 1)
            await node.unlink("b")
            await costs(node, 2)
        async with otnode.Node(source, start_timeout_s=3600) as node:
            await costs(node, 2)
            assert assigned(await settled(node, "abc")) == {"a": 1, "b": -1, "c": 0}
            await node.unlink("b", undo=True)
            await costs(node, 1)


def test_the_command_checks_the_name_and_warns_if_it_cannot_last(addresses):
    node = otnode.Node(line(addresses, {"well": 1, "pump": -1})["pump"])
    node.start()

    def command(name, *arguments):
        return CliRunner().invoke(app, [name, node.address, *arguments, "--timeout", str(PATIENCE_S)])

    try:
        assert "did you mean 'well'" in str(command("unlink", "wel").exception)
        assert "not a neighbour" in str(command("unlink", "pump").exception)
        assert "not unlinked" in str(command("unlink", "well", "--undo").exception)
        assert "lasts only until it restarts" in command("unlink", "well").stderr
        assert "an operator unlinked it" in command("status", "--local").stdout
        assert command("unlink", "well", "--undo").stdout == "node well is no longer unlinked\n"
    finally:
        node.stop()
