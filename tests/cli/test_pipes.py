"""Standard streams that are full or closed, and a machine with no room."""

import json
import os
import resource
import subprocess
from pathlib import Path

import pytest

import otnode
from otnode.formats.writing import problem_json
from tests.daemons import OTNODE, PATIENCE_S, clean_environment
from tests.tools import need

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")
LOST = {">/dev/full": "no space left on device", ">&-": "it is closed"}


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "p.json").write_text(problem_json(otnode.generate("ring", 60)))
    (tmp_path / "small.json").write_text(problem_json(otnode.generate("ring", 4)))

    def run(line, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": PATIENCE_S} | options
        command = [need("bash"), "-c", f'exec "$@" {line}', "otnode", *OTNODE]
        return subprocess.run(command, cwd=tmp_path, text=True, env=clean_environment(), **options)

    return run


@pytest.fixture
def node():
    running = otnode.Node(id="a", listen="127.0.0.1:0")
    running.start()
    yield running
    running.stop()


@pytest.mark.parametrize("redirection", LOST)
@pytest.mark.parametrize("command", ["--help", "generate ring 4", "watch {node}"])
def test_output_that_cannot_be_written_is_an_error_of_one_line(shell, node, command, redirection):
    done = shell(f"{command.format(node=node.address)} {redirection}")
    assert done.returncode == 1
    assert done.stderr == f"otnode: error: cannot write standard output: {LOST[redirection]}\n"


def test_the_output_file_is_saved_though_standard_output_is_full(shell, tmp_path):
    done = shell("solve small.json --output plan.json >/dev/full")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert json.loads((tmp_path / "plan.json").read_text())["status"] == "optimal"


def test_a_reader_that_has_gone_gets_no_complaint(shell):
    reading, writing = os.pipe()
    os.close(reading)
    done = shell("--version", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, "")


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_an_error_that_cannot_be_told_keeps_its_code_and_stays_off_standard_output(shell, redirection):
    done = shell(f"solve missing.json --json {redirection}")
    assert (done.returncode, done.stdout) == (2, "")


def test_closed_standard_input_is_bad_input(shell, node):
    done = shell(f"set {node.address} --stdin <&-")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "standard input is closed" in done.stderr


@pytest.mark.parametrize("room", [0, 1500, 10_000])
def test_a_workbook_with_no_room_for_temporary_files_is_an_error_of_one_line(shell, tmp_path, room):
    (tmp_path / "plan.xlsx").write_text("earlier")
    done = shell(
        "solve p.json --tol 1e-2 --output plan.xlsx",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert "TMPDIR" in done.stderr.splitlines()[-1]
    assert (tmp_path / "plan.xlsx").read_text() == "earlier"
