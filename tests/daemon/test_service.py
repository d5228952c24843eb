"""`otnode node` as a process, started by hand with no launcher."""

import json
import signal
import socket
import subprocess
import sys
import tempfile

import pytest

from benchmarks.rigs.processes import ROOT
from tests.daemons import PATIENCE_S, assigned, eventually, line, otnode, strict_json

SUPPLIES = {"a": 2, "b": 1, "c": -3}


def start_line(by_hand, **common):
    configs = line(by_hand.addresses, SUPPLIES, **common)
    return configs, {node: by_hand.start(node, configs[node]) for node in reversed(configs)}


def test_three_daemons_settle_and_any_one_answers_status(by_hand):
    start_line(by_hand)
    by_hand.settled("c", "abc")
    for node in "abc":
        done = otnode("status", by_hand.addresses[node], "--wait", "--json")
        result = strict_json(done.stdout)
        assert (done.returncode, result["status"], result["stale"]) == (0, "optimal", False)
        assert result["cost"] == pytest.approx(5, rel=1e-5)
        assert len(result["flows"]) == 4
    own = strict_json(otnode("status", by_hand.addresses["a"], "--local", "--json").stdout)
    assert [(link["id"], link["state"]) for link in own["links"]] == [("b", "up")]
    assert {(f["from"], f["to"]): round(f["flow"], 4) for f in own["flows"]} == {("a", "b"): 2, ("b", "a"): 0}
    assert own["price"] == pytest.approx(2, rel=1e-4)


def test_set_leave_and_forget_from_the_command_line(by_hand):
    _, processes = start_line(by_hand)
    at = by_hand.addresses
    by_hand.settled("c", "abc")
    assert otnode("set", at["c"], "--arc", "b", "c", "--capacity", "2").returncode == 0
    refused = otnode("status", at["a"], "--wait")
    assert refused.returncode == 3
    assert "node c must receive 3 but its incoming arcs carry only 2" in refused.stdout
    assert otnode("set", at["b"], "--arc", "b", "c", "--capacity", "inf", "--cost", "2").returncode == 0
    assert by_hand.settled("a", "abc").cost == pytest.approx(8, rel=1e-5)

    misspelt = otnode("leave", at["a"], "--to", "z")
    assert (misspelt.returncode, "there is no node 'z'" in misspelt.stderr) == (2, True)
    assert otnode("leave", at["a"], "--to", "b", "c").returncode == 0
    assert processes["a"].wait(PATIENCE_S) == 0
    assert assigned(by_hand.settled("b", "bc")) == {"b": 2, "c": -2}
    assert otnode("forget", at["c"], "a").returncode == 0
    assert assigned(by_hand.settled("b", "bc")) == {"b": 1, "c": -1}


def test_sigterm_is_a_leave_and_a_restart_takes_the_supply_back(by_hand):
    configs, processes = start_line(by_hand, peer_timeout_s=3600)
    by_hand.settled("c", "abc")
    processes["a"].send_signal(signal.SIGTERM)
    assert processes["a"].wait(PATIENCE_S) == 0
    assert assigned(by_hand.settled("c", "bc")) == {"b": 3, "c": -3}
    assert "lost a: it left" in by_hand.log("b")
    by_hand.start("a", configs["a"])
    assert assigned(by_hand.settled("c", "abc")) == SUPPLIES


def test_acknowledged_changes_survive_kill_9_of_the_whole_fleet(by_hand):
    configs, processes = start_line(by_hand, state_dir="state")
    by_hand.settled("c", "abc")
    with by_hand.client("a") as client:
        client.set_arc("a", "b", cost=5)
        client.set_supply(0.5)
        for process in processes.values():
            process.kill()
    for node, process in processes.items():
        process.wait()
        by_hand.start(node, configs[node])
    result = by_hand.settled("b", "abc")
    assert assigned(result) == {"a": 0.5, "b": 1, "c": -1.5}
    assert result.cost == pytest.approx(0.5 * 5 + 1.5, rel=1e-5)


def test_a_flag_beats_a_variable_beats_the_file(by_hand):
    config = {
        "id": "file",
        "listen": by_hand.addresses["n"],
        "supply": 1,
        "solver": {"gamma": 1, "tol": 1e-3},
    }
    variables = {"OTNODE_ID": "variable", "OTNODE_SUPPLY": "2", "OTNODE_GAMMA": "4"}
    by_hand.start("n", config, "--supply", "-3", env=variables)
    with by_hand.client("n") as client:
        view = client.local()
    assert (view.id, view.supply, view.settings.gamma, view.settings.tol) == ("variable", -3, 4, 1e-3)


def test_a_bare_peer_address_makes_a_two_way_arc_of_cost_1(by_hand):
    at = by_hand.addresses
    by_hand.start("c", None, "--id", "c", "--listen", at["c"], "--supply", "-3", "--peer", at["a"], at["b"])
    by_hand.start("a", None, "--id", "a", "--listen", at["a"], "--supply", "2")
    by_hand.start("b", None, "--id", "b", "--listen", at["b"], "--supply", "1", "--log-format", "json")
    result = by_hand.settled("a", "abc")
    assert {(flow.tail + flow.head, flow.cost) for flow in result.flows} == {
        (k, 1) for k in ("ac", "ca", "bc", "cb")
    }
    assert result.cost == pytest.approx(3, rel=1e-5)
    entries = [json.loads(entry) for entry in by_hand.log("b").splitlines()]
    assert any(e["event"] == "settled" and e["node"] == "b" and "3 nodes" in e["message"] for e in entries)


def test_a_second_daemon_with_a_live_id_is_refused_and_told_why(by_hand):
    configs, _ = start_line(by_hand)
    by_hand.settled("c", "abc")
    by_hand.start("double", configs["c"] | {"listen": by_hand.addresses["double"], "supply": -1})
    eventually(lambda: "duplicate id" in by_hand.log("double"))
    assert "duplicate id" in otnode("status", by_hand.addresses["double"]).stdout
    assert assigned(by_hand.settled("a", "abc")) == SUPPLIES


def test_neighbours_whose_settings_differ_say_so(by_hand):
    configs = line(by_hand.addresses, {"a": 1, "b": -1})
    by_hand.start("a", configs["a"])
    by_hand.start("b", configs["b"] | {"solver": {"gamma": 0.5}})
    eventually(lambda: "gamma is 0.5 here and 0.0 there" in by_hand.log("b"))
    assert "gamma is 0.0 here and 0.5 there" in otnode("status", by_hand.addresses["a"]).stdout


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        done = otnode("node", "--id", "a", "--listen", address)
    assert done.returncode == 1
    assert done.stderr == f"otnode: error: cannot listen on {address}: the port is already in use\n"


def test_an_unreachable_node_is_exit_1(addresses):
    done = otnode("status", addresses["nobody"], "--timeout", "0.2", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert f"no answer from {addresses['nobody']}" in done.stderr


def test_readiness_and_the_watchdog_do_not_wait_for_a_neighbour(by_hand):
    config = line(by_hand.addresses, {"never started": 1, "b": -1}, start_timeout_s=3600)["b"]
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(PATIENCE_S)
        process = by_hand.start(
            "b", config, env={"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "100000"}
        )
        assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
        process.terminate()
        eventually(lambda: systemd.recv(99) == b"STOPPING=1")
    assert process.wait(PATIENCE_S) == 0


def test_a_daemon_raises_its_descriptor_limit_and_loads_only_what_it_needs(tmp_path):
    script = """
import json, os, resource, signal, sys, threading
from otnode.cli.main import main

def report_once_saved():
    while not os.path.exists("node-a.json"):
        threading.Event().wait(0.02)
    loaded = [name for name, module in sys.modules.copy().items() if module]
    print(json.dumps([resource.getrlimit(resource.RLIMIT_NOFILE), loaded]))
    os.kill(os.getpid(), signal.SIGTERM)

resource.setrlimit(resource.RLIMIT_NOFILE, (64, 512))
threading.Thread(target=report_once_saved, daemon=True).start()
main()
"""
    (tmp_path / "a.toml").write_text('id = "a"\nlisten = "127.0.0.1:0"\nstate_dir = "."')
    command = [sys.executable, "-c", script, "node", "--config", "a.toml"]
    limits, loaded = json.loads(subprocess.check_output(command, cwd=tmp_path, timeout=PATIENCE_S))
    assert limits == [512, 512]
    unwanted = "aiohttp matplotlib openpyxl defusedxml charset_normalizer scipy networkx yaml rich typer _ssl"
    ours = "fleet deploy monitor formats.reading formats.workbook methods.whole.solve"
    assert not set(loaded) & {*unwanted.split(), *(f"otnode.{name}" for name in ours.split())}


VALIDATORS_BUILT_LATE = """
import asyncio, otnode, pydantic
from tests.daemons import Addresses, line

def built(model=pydantic.BaseModel):
    own = {model.__name__} if model.__pydantic_complete__ else set()
    return own.union(*map(built, model.__subclasses__()))

async def first_plan():
    source, sink = map(otnode.Node, line(Addresses(), {"a": 1, "b": -1}).values())
    source.start()
    sink.start()
    early = built()
    async for plan in source.plans():
        if plan.members == 2:
            break
    print(sorted(built() - early))

asyncio.run(first_plan())
"""


def test_no_validator_is_built_between_listening_and_the_first_plan():
    command = [sys.executable, "-c", VALIDATORS_BUILT_LATE]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.stdout == "[]\n", done.stderr
