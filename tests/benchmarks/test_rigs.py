import socket
from urllib.parse import urlsplit

import pytest

import otnode
from benchmarks import __main__ as runner
from benchmarks.measuring import spread
from benchmarks.rigs.agents import exchange, make_agents
from benchmarks.rigs.delay import LOOPBACK, delaying
from otnode.examples import six_nodes


def test_a_spread_is_the_median_and_the_range():
    assert spread([1234.4, 0.5, 20], " ms") == "20 ms (0.5–1,234)"
    assert spread([7, 7]) == "7"


def test_agents_in_one_process_take_the_rounds_of_solve():
    agents = make_agents(six_nodes())
    senders = {sender.id for sender, _ in exchange(agents)}
    assert senders == agents.keys()
    outcomes = {(agent.plan.status, agent.plan.rounds) for agent in agents.values()}
    assert outcomes == {("optimal", otnode.solve(six_nodes()).rounds)}


def test_the_proxy_carries_bytes_in_order_both_ways_and_then_the_close():
    with socket.create_server((LOOPBACK, 0)) as server, delaying(0.001) as proxy_for:
        proxy = urlsplit(proxy_for(f"tcp://{LOOPBACK}:{server.getsockname()[1]}"))
        with socket.create_connection((proxy.hostname, proxy.port)) as near:
            with server.accept()[0] as far:
                for byte in range(100):
                    near.sendall(bytes([byte]))
                assert far.recv(100, socket.MSG_WAITALL) == bytes(range(100))
                far.sendall(b"back")
            assert near.recv(100, socket.MSG_WAITALL) == b"back"


def test_a_benchmark_that_cannot_run_says_why_and_the_next_is_tried(monkeypatch, capsys):
    monkeypatch.setattr(runner, "BENCHMARKS", {"absent": "First", "missing": "Second"})
    monkeypatch.setattr("sys.argv", ["benchmarks"])
    with pytest.raises(SystemExit, match="could not run: absent, missing"):
        runner.main()
    assert "No module named 'benchmarks.missing'" in capsys.readouterr().out
