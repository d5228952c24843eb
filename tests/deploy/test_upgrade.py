"""The upgrade from version 1 as docs/upgrading.md gives it, from folders that version 1 itself wrote."""

import json
import subprocess
from contextlib import contextmanager

import pytest

from otnode.daemon.config import load_config
from otnode.deploy.generate import TARGETS
from otnode.formats.writing import problem_json
from tests.compatibility.released import version_1 as version_1
from tests.daemons import clean_environment
from tests.deploy.support import PATIENCE_S, chain, eventually, free_run, otnode, settled_plan

pytestmark = [pytest.mark.slow, pytest.mark.promise]
PAIR = chain("a", "b")
KEYS = ("--key-file", "fleet/operator.key", "--peers-file", "fleet/peers.toml")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pair.json").write_text(problem_json(PAIR))
    return tmp_path


@pytest.mark.parametrize("target", TARGETS)
def test_a_folder_is_taken_over_with_its_keys_configs_and_peer_list(version_1, folder, target):
    def kept():
        paths = [*folder.rglob("*.key"), *folder.rglob("peers.toml")]
        configs = {path: load_config(path) for path in folder.rglob("node.toml")}
        return {path: path.read_text() for path in paths} | configs

    assert version_1.otnode("deploy", "pair.json", "--target", target, cwd=folder).returncode == 0
    before = kept()
    assert otnode("deploy", "pair.json", "--target", target, cwd=folder).stderr.count("warning") == 0
    assert kept() == before
    assert len(before) >= 6


@contextmanager
def started(folder, **variables):
    fleet = subprocess.Popen([folder / "fleet" / "start.sh"], env=clean_environment(**variables))
    try:
        yield
    finally:
        fleet.terminate()
        fleet.wait(PATIENCE_S)


def test_a_fleet_keeps_its_state_and_its_old_operator_through_the_upgrade(version_1, folder):
    def old_operator(name, *arguments):
        done = version_1.otnode(name, *KEYS, *arguments, cwd=folder)
        assert done.returncode == 0, done.stderr
        return done

    def has_cost(cost):
        assert json.loads(old_operator("status", "b", "--wait", "--json").stdout)["cost"] == pytest.approx(
            cost, 1e-4
        )

    assert version_1.otnode("deploy", "pair.json", "--port", free_run(2), cwd=folder).returncode == 0
    with started(folder, **version_1.env):
        settled_plan(old_operator, "a", PAIR)
        old_operator("set", "a", "--arc", "a", "b", "--cost", "5")
        eventually(lambda: has_cost(10))
    otnode("deploy", "pair.json", cwd=folder)
    with started(folder):
        eventually(lambda: has_cost(10))
        old_operator("set", "a", "--supply", "1")
        eventually(lambda: has_cost(5))
