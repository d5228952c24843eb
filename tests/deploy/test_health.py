"""Compose's health check, against a real daemon."""

import signal
import socket
import subprocess
from contextlib import ExitStack

import pytest

from otnode.daemon import health
from otnode.daemon.addresses import Endpoint
from otnode.deploy import compose, containers
from tests.daemons import OTNODE, clean_environment, eventually, otnode
from tests.tools import need


@pytest.fixture
def daemon(addresses):
    """Its one neighbour never starts."""
    need("bash")
    flags = ["--id", "a", "--listen", addresses["a"], "--peer", addresses["b"]]
    environment = clean_environment(OTNODE_HEALTH=addresses["health"].removeprefix("tcp://"))
    with subprocess.Popen([*OTNODE, "node", *flags], env=environment, stderr=subprocess.PIPE) as process:
        yield process, Endpoint.parse(addresses["health"])
        process.kill()
        assert b"Traceback" not in process.stderr.read()


def is_healthy(endpoint):
    return subprocess.run(compose.health_check(endpoint.port), capture_output=True).returncode == 0


def test_the_check_passes_without_neighbours_and_fails_for_a_daemon_that_hangs_or_is_gone(
    daemon, monkeypatch
):
    process, endpoint = daemon
    eventually(lambda: is_healthy(endpoint))
    with monkeypatch.context() as patch:
        patch.setattr(containers, "CHECK_TIMEOUT_S", 2)
        process.send_signal(signal.SIGSTOP)
        assert not is_healthy(endpoint)
    process.send_signal(signal.SIGCONT)
    assert is_healthy(endpoint)
    process.terminate()
    assert process.wait() == 0
    assert not is_healthy(endpoint)


def test_idle_and_garbled_callers_keep_no_check_out(daemon):
    _, endpoint = daemon
    eventually(lambda: is_healthy(endpoint))
    with ExitStack() as stack:
        callers = [
            stack.enter_context(socket.create_connection(endpoint)) for _ in range(2 * health.MAX_CALLERS)
        ]
        callers[-1].sendall(b"x" * 2 * health.MAX_REQUEST_BYTES)
        assert is_healthy(endpoint)


def test_a_bad_address_is_named(addresses):
    done = otnode("node", "--id", "a", "--listen", addresses["a"], env={"OTNODE_HEALTH": "yes"})
    assert (done.returncode, "OTNODE_HEALTH takes HOST:PORT" in done.stderr) == (2, True)
