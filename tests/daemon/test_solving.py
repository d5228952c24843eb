"""`central` on real daemons: the solve runs beside the event loop, and only the root loads the solver."""

import itertools
import sys
import threading
import time
from pathlib import Path

import pytest

import otnode
from otnode.examples import six_nodes
from otnode.protocol.epochs.job import Job
from tests.nodes import in_loop, settled, until


def loads_highs(pid):
    return "highspy" in Path(f"/proc/{pid}/maps").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_only_the_root_loads_highs_and_another_takes_over_behind_uneven_delays():
    delays = [{"delay_s": 0.005}, {"link": ["2", "6"], "delay_s": 0.05, "jitter_s": 0.02}]
    with otnode.Cluster(six_nodes(), method="central", impairments=delays, peer_timeout_s=3) as cluster:
        assert (cluster.wait().cost, cluster.wait().method) == (6, "central")
        (root,) = [node for node in cluster.running if loads_highs(cluster.pid(node))]
        cluster.crash(root)
        result = cluster.wait()
        assert (result.usable, len(result.nodes)) == (True, 5)


@in_loop
async def test_a_long_solve_takes_no_link_down_and_stops_when_it_is_overtaken(monkeypatch):
    run, calls, busy, stopped = Job.run, itertools.count(), threading.Event(), threading.Event()
    is_slow = threading.Event()

    def slow(job, elapsed_s, is_overtaken):
        if is_slow.is_set() and not next(calls):
            busy.set()
            while not is_overtaken():
                sum(range(1000))
            stopped.set()
        return run(job, elapsed_s, is_overtaken)

    monkeypatch.setattr(Job, "run", slow)
    own = {"solver": {"method": "central"}, "peer_timeout_s": 2, "listen": "tcp://127.0.0.1:0"}
    arcs = [{"from": "a", "to": "b", "cost": 2}]
    async with otnode.Node(id="a", supply=3, **own) as a:
        async with otnode.Node(
            id="b", supply=-3, arcs=arcs, peers=[{"id": "a", "address": a.address}], **own
        ) as b:
            first = await settled(b, "ab")
            is_slow.set()
            await b.set_supply(-2)
            await until(busy.is_set)
            began_at = time.monotonic()
            await until(lambda: time.monotonic() > began_at + 2 * own["peer_timeout_s"])
            assert (first.cost, stopped.is_set()) == (6, False)
        await until(stopped.is_set)
        await settled(a, "a")
