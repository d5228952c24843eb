"""The released version 1, run against today's code."""

import json
import re
import subprocess
import sys

import pytest

import otnode
from otnode.daemon.config import load_config
from otnode.daemon.state_file import StateFile
from otnode.errors import RunError
from tests.compatibility.released import version_1 as version_1
from tests.compatibility.test_version_1 import assert_holds
from tests.daemons import PATIENCE_S, assigned, line, strict_json
from tests.daemons import otnode as todays
from tests.deploy.support import chain, free_run, settled_plan
from tests.manual import FENCE, run_page
from tests.monitor.support import serving

pytestmark = [pytest.mark.slow, pytest.mark.promise]
SUPPLIES = {"a": 2, "b": 1, "c": -3}


def start_line(by_hand, env=None, **common):
    configs = line(by_hand.addresses, SUPPLIES, **common)
    processes = {node: by_hand.start(node, configs[node], env=env) for node in configs}
    by_hand.settled("c", "abc")
    return configs, processes


@pytest.mark.parametrize("old", ["commands", "daemons"])
def test_commands_and_daemons_of_the_two_versions_work_together(version_1, by_hand, old):
    _, processes = start_line(by_hand, version_1.env if old == "daemons" else None)
    at = by_hand.addresses

    def command(*arguments, code=0):
        done = (version_1.otnode if old == "commands" else todays)(*arguments)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    result = strict_json(command("status", at["a"], "--wait", "--json"))
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(5, rel=1e-5))
    own = strict_json(command("status", at["a"], "--local", "--wait", "--json"))
    assert (own["status"], [link["state"] for link in own["links"]]) == ("optimal", ["up"])
    assert "optimal" in command("status", at["b"], "--local")

    command("set", at["c"], "--arc", "b", "c", "--capacity", "2")
    assert "node c must receive 3" in command("status", at["c"], "--wait", code=3)
    command("set", at["b"], "--arc", "b", "c", "--capacity", "inf", "--supply", "0.5")
    assert "optimal: cost 4.5" in command("status", at["b"], "--wait")

    assert "there is no node 'z'" in command("leave", at["a"], "--to", "z", code=2)
    assert "told b" in command("leave", at["a"], "--to", "b")
    assert processes["a"].wait(PATIENCE_S) == 0
    assert assigned(by_hand.settled("c", "bc")) == {"b": 2.5, "c": -2.5}
    command("forget", at["c"], "a")
    assert assigned(by_hand.settled("c", "bc")) == {"b": 0.5, "c": -0.5}


def test_todays_client_follows_a_node_through_its_upgrade(version_1, by_hand):
    config = {"id": "a", "listen": by_hand.addresses["a"], "supply": 1}
    old = by_hand.start("a", config, env=version_1.env)
    with by_hand.client("a") as client:
        plans = client.plans()
        assert next(plans).supply == 1
        client.set_supply(2, durable=False)
        assert next(plans).supply == 2
        with pytest.raises(RunError, match="runs otnode 1"):
            client.unlink("b")
        client.leave()
        old.wait(PATIENCE_S)
        by_hand.start("a", config | {"supply": 3})
        assert next(plans).supply == 3
        client.set_supply(4)
        assert next(plans).supply == 4


def test_todays_monitor_reads_its_reports(version_1, by_hand):
    with serving(listen=by_hand.addresses["monitor"]) as (_, site):
        start_line(by_hand, version_1.env, monitor=by_hand.addresses["monitor"])
        site.settled("abc", cost=5)


def test_its_state_files_are_taken_over_whole(version_1, by_hand):
    configs, processes = start_line(by_hand, version_1.env, state_dir="state", start_timeout_s=1)
    with by_hand.client("b") as client:
        client.set_arc("b", "c", cost=4)
        client.set_supply(0.5)
    for node in "acb":
        by_hand.settled("b", [each for each in "abc" if processes[each].poll() is None])
        processes[node].terminate()
        processes[node].wait(PATIENCE_S)
    for node in "abc":
        file = StateFile(by_hand.folder / "state", node)
        written = json.loads(file.path.read_text())
        assert_holds(file.load().model_dump(mode="json"), written)
        file.close()
    for node in "bc":
        by_hand.start(node, configs[node])
    result = by_hand.settled("c", "bc")
    assert assigned(result) == {"b": 2.5, "c": -2.5}
    assert result.cost == pytest.approx(10, rel=1e-5)
    assert not list(by_hand.folder.glob("state/*.damaged*"))


@pytest.mark.parametrize("target", ["local", "compose", "systemd", "kubernetes"])
def test_its_deploy_folder_is_taken_over_with_its_keys(version_1, tmp_path, target):
    arguments = ["deploy", "--target", target, "--out", "fleet"]
    assert (done := version_1.otnode(*arguments, cwd=tmp_path)).returncode == 0, done.stderr

    def keys_and_nodes():
        configs = [load_config(path) for path in sorted(tmp_path.glob("fleet/nodes/*/node.toml"))]
        keys = {path: path.read_bytes() for path in tmp_path.glob("fleet/**/*.key")}
        return keys, [(config.id, config.supply, config.arcs, config.solver) for config in configs]

    keys, nodes = keys_and_nodes()
    assert len(keys) > len(nodes) >= 6
    assert (done := todays(*arguments, cwd=tmp_path)).returncode == 0, done.stderr
    assert keys_and_nodes() == (keys, nodes)


def test_its_fleet_runs_on_todays_daemons_and_obeys_its_keyed_commands(version_1, tmp_path):
    problem, out = chain("a", "b", "c"), tmp_path / "fleet"
    (tmp_path / "problem.json").write_text(
        problem.model_dump_json(include={"nodes", "arcs"}, exclude_defaults=True)
    )
    written = version_1.otnode(
        "deploy", tmp_path / "problem.json", "--out", out, "--port", free_run(3), "--json"
    )
    report = json.loads(written.stdout)
    keys = ("--key-file", report["operator_key"], "--peers-file", report["peers_file"])

    def operate(command, *arguments):
        done = version_1.otnode(command, *keys, *arguments)
        assert done.returncode == 0, done.stderr
        return done

    with subprocess.Popen([out / "start.sh"]) as script:
        try:
            settled_plan(operate, "a", problem)
            operate("leave", "c")
            settled_plan(operate, "a", problem, assigned={"a": 2, "b": -2})
        finally:
            script.terminate()
    assert json.loads(next(out.glob("nodes/*/state/node-a.json")).read_text())["format"] == 2


def test_its_manuals_python_runs_unchanged(version_1, tmp_path, addresses):
    manual = version_1.source / "docs"
    run_page((manual / "python.md").read_text(), tmp_path, addresses)
    others = [version_1.source / "README.md", *(set(manual.glob("*.md")) - {manual / "python.md"})]
    fences = [fence for page in others for fence in FENCE.finditer(page.read_text()) if fence[1] == "python"]
    run_page("\n".join(fence[0] for fence in fences), tmp_path, addresses)
    robot = [sys.executable, version_1.source / "examples" / "robot.py"]
    printed = subprocess.check_output(robot, text=True, timeout=PATIENCE_S)
    assert printed.splitlines() == [f"carry {load}.00 from robot to depot" for load in (2, 3, 5)]


def test_the_files_in_its_manual_are_read_as_it_read_them(version_1, tmp_path):
    page = (version_1.source / "docs" / "formats.md").read_text()
    for name, text in re.findall(r"^```\w+ (\S+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / name).write_text(text)
    commands = re.findall(r"`otnode (solve [^`]+)` costs", page)
    assert len(commands) > 8
    script = (
        "import contextlib, shlex, sys; from otnode.cli.main import main\n"
        f"for command in {commands!r}:\n"
        "    sys.argv[1:] = [*shlex.split(command), '--json']\n"
        "    with contextlib.suppress(SystemExit): main()\n"
        "    print('\\f')"
    )
    today = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    outputs = (done.stdout.split("\f")[:-1] for done in (version_1.python("-c", script, cwd=tmp_path), today))
    for command, *printed in zip(commands, *outputs, strict=True):
        before, now = (otnode.Result.model_validate_json(text) for text in printed)
        assert now.to_problem() == before.to_problem(), command
        assert now.cost == pytest.approx(before.cost, rel=1e-5), command
