"""A signal ends a command with its own exit code, whatever code it meets."""

import signal
import subprocess
import sys

import pytest

from tests.daemons import PATIENCE_S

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
    assert (done.returncode, done.stdout, done.stderr) == (128 + number, "stopped its workers\n", "")


def test_an_error_with_no_signal_before_it_is_still_shown():
    done = signalled(signal.SIGINT, "never")
    assert done.returncode == 1
    assert "a fault of its own" in done.stderr
