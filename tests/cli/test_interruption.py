"""A signal ends a command with its own exit code, whatever code it meets."""

import os
import signal
import subprocess
import sys

import pytest

import otnode
from tests.daemons import OTNODE, PATIENCE_S, clean_environment
from tests.tools import need

PROGRAM = """
import signal, sys, time
from otnode.cli import main
from otnode.cli.interruption import end_on

def plainly():
    signal.raise_signal(number)

def in_code_that_wraps_errors():
    try:
        plainly()
    except BaseException as error:
        raise ValueError(f"cannot build: {error!r}") from None

def in_a_finaliser():
    type("Socket", (), {"__del__": lambda self: plainly()})()

def never():
    raise ValueError("a fault of its own")

def command():
    end_on(signal.SIGTERM)
    try:
        globals()[sys.argv[2]]()
        for _ in range(300):
            time.sleep(0.1)
    finally:
        print("stopped its workers")

number, main._run_command = int(sys.argv[1]), command
signal.signal(signal.SIGINT, signal.default_int_handler)
main.main()
"""


def signalled(number, where):
    command = [sys.executable, "-c", PROGRAM, str(int(number)), where]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("where", ["plainly", "in_code_that_wraps_errors", "in_a_finaliser"])
def test_a_signal_unwinds_the_command_and_gives_its_code(number, where):
    done = signalled(number, where)
    code = -number if number == signal.SIGINT else 128 + number
    assert (done.returncode, done.stdout, done.stderr) == (code, "stopped its workers\n", "")


def test_an_error_with_no_signal_before_it_is_still_shown():
    done = signalled(signal.SIGINT, "never")
    assert done.returncode == 1
    assert "a fault of its own" in done.stderr


def test_ctrl_c_stops_a_shell_loop_around_a_command():
    loop = [need("bash"), "-c", 'for turn in 1 2; do "$@"; echo went on; exit; done', "loop"]
    node = otnode.Node(id="a", listen="127.0.0.1:0")
    node.start()
    try:
        with subprocess.Popen(
            [*loop, *OTNODE, "watch", node.address, "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=clean_environment(),
            process_group=0,
            # A test run that was started in the background hands down a SIGINT that is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as shell:
            assert b"optimal" in shell.stdout.readline()
            os.killpg(shell.pid, signal.SIGINT)
            assert (*shell.communicate(timeout=PATIENCE_S), shell.returncode) == (b"", b"", -signal.SIGINT)
    finally:
        node.stop()
