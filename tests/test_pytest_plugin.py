"""The plugin, as a user's own pytest loads it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.daemons import clean_environment
from tests.manual import FENCE

EXAMPLE = Path(__file__).parents[1] / "examples" / "test_controller.py"
USERS_TESTS = """
from pathlib import Path

def test_passes(otnode_cluster):
    assert otnode_cluster("one.json").wait(90).status == "optimal"

def test_fails(otnode_cluster):
    cluster = otnode_cluster("one.json")
    Path("pid").write_text(str(cluster.pid("well")))
    assert cluster.wait(90).cost == 7
"""


def users_pytest(folder, *arguments, **variables):
    command = [sys.executable, "-m", "pytest", "-p", "otnode.pytest_plugin", "-p", "no:cacheprovider"]
    command += ["--basetemp", folder / "temp", "-c", os.devnull, "--rootdir", folder, *arguments]
    environment = clean_environment(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", **variables)
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=400)


def test_a_failed_test_shows_the_daemons_logs_and_leaves_no_daemon_behind(tmp_path):
    (tmp_path / "one.json").write_text('{"nodes": [{"id": "well", "supply": 0}], "arcs": []}')
    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    printed = users_pytest(tmp_path, "-s", "test_mine.py").stdout
    assert "1 failed, 1 passed" in printed
    (section,) = printed.split("otnode daemons: ")[1:]
    assert re.search(r"\[well\] .*optimal", section)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_loading_the_plugin_loads_nothing_else_of_otnode_or_its_libraries():
    heavy = "[m for m in sys.modules if m.startswith(('otnode.', 'numpy', 'pydantic', 'zmq'))]"
    code = f"import sys, otnode.pytest_plugin; print({heavy})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "['otnode.pytest_plugin']\n"


@pytest.mark.slow
@pytest.mark.promise
def test_the_example_of_a_users_controller_passes(tmp_path):
    done = users_pytest(tmp_path, EXAMPLE)
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
@pytest.mark.promise
def test_the_manuals_test_passes(tmp_path):
    for _, name, body in FENCE.findall((EXAMPLE.parents[1] / "docs" / "python.md").read_text()):
        if name:
            (tmp_path / name).write_text(body)
    done = users_pytest(tmp_path, "test_water.py")
    assert (done.returncode, "1 passed" in done.stdout) == (0, True), done.stdout


@pytest.mark.slow
@pytest.mark.promise
def test_the_plugin_works_under_pytest_6(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "-q", "--target", tmp_path / "old", "pytest==6.2.5"]
    subprocess.run(install, check=True, capture_output=True)
    (tmp_path / "one.json").write_text('{"nodes": [{"id": "well", "supply": 0}], "arcs": []}')
    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    path = os.pathsep.join([str(tmp_path / "old"), str(EXAMPLE.parents[1])])
    printed = users_pytest(tmp_path, "test_mine.py", PYTHONPATH=path).stdout
    for words in ("pytest-6.2.5", "1 failed, 1 passed", "otnode daemons: "):
        assert words in printed
