"""Earlier versions as they were released, installed from the repository's own history.

A test module takes the fixture with `from tests.compatibility.released import version_1 as version_1`.
"""

import functools
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.rigs.processes import ROOT
from benchmarks.rigs.released import COMMIT, VERSION_2_COMMIT, unpack
from tests.daemons import clean_environment
from tests.tools import need


class Release:
    """An earlier otnode in a folder of its own. It shares this Python and its libraries."""

    def __init__(self, source, installed):
        self.source = source
        """The files of its commit, with its manual and examples."""
        self.env = {"PYTHONPATH": str(installed), "PYTHONSAFEPATH": "1"}
        """Variables under which `python -m otnode` is this release, as in `by_hand.start(..., env=)`."""

    def python(self, *arguments, cwd=None):
        command, environment = [sys.executable, *map(str, arguments)], clean_environment(**self.env)
        return subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment, cwd=cwd)

    def otnode(self, *arguments, cwd=None):
        return self.python("-m", "otnode", *arguments, cwd=cwd)


@functools.cache
def _install(folder, commit):
    source, installed = folder / "source", folder / "installed"
    need("git")
    try:
        unpack(source, commit)
    except subprocess.CalledProcessError:
        pytest.skip(f"this clone lacks the release's commit {commit[:7]}; `git fetch --unshallow` gets it")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", installed, source]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    release = Release(source, installed)
    found = release.python("-c", "import otnode; print(otnode.__file__)", cwd=ROOT).stdout
    assert Path(found.strip()).is_relative_to(installed), "today's code stands in for the release"
    return release


@pytest.fixture
def version_1(tmp_path_factory):
    """It is installed once, however many modules import this fixture."""
    return _install(tmp_path_factory.getbasetemp() / "version-1", COMMIT)


@pytest.fixture
def version_2(tmp_path_factory):
    """The first release with version 2 of the link protocol. It too calls itself 1.0.0."""
    return _install(tmp_path_factory.getbasetemp() / "version-2", VERSION_2_COMMIT)
