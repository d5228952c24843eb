"""The loose barrier, on the simulator's clock."""

from collections import Counter

import pytest

import otnode
from otnode.methods.admm.loose_edge import LooseEdge
from otnode.protocol import wire
from otnode.protocol.data.changes import SetSupply
from tests import oracle
from tests.protocol.support import RING, assert_plan, problem, said, settled, started
from tests.simulation.network import Weather

EVEN = Weather(0.02, 0.001)
GRID = otnode.generate("grid", 3, seed=1)


def first_plan(whole, slow=None, **settings):
    network = started(whole, weather=EVEN, **settings)
    if slow:
        network.slow_down(*slow, 0.48)
    network.run_until(lambda: network.inspector.plans_checked)
    return network


@pytest.mark.parametrize("slow", [("1", "2"), ("5", "6")])
def test_one_slow_link_does_not_set_the_pace(slow):
    strict, loose = (first_plan(GRID, slow, barrier=barrier, gamma=0.1) for barrier in ("strict", "loose"))
    assert loose.now < strict.now / 3
    assert loose["1"].view(loose.now).barrier == "loose"
    assert not loose[slow[0]].epoch.tree.uses(slow[1])


def test_even_links_cost_little_more():
    strict, loose = (first_plan(GRID, barrier=barrier, gamma=0.1) for barrier in ("strict", "loose"))
    assert loose.now < 1.2 * strict.now


def test_a_fast_part_neither_spins_nor_floods_while_it_waits():
    network, frames = started(GRID, weather=Weather(0.0001, 0.0), barrier="loose"), Counter()
    network.slow_down("5", "6", 0.5)

    def tally(sender, receiver, data):
        frames[sender, receiver] += wire.kind_of(data) == wire.LOOSE

    network.tap = tally
    network.run_until(lambda: network.inspector.plans_checked)
    assert frames["5", "6"] < 30 * network.now
    assert max(frames.values()) < 300 * network.now, "the fast links could carry 10,000 rounds a second"


def test_it_falls_back_to_the_strict_barrier_when_checks_stop_improving(monkeypatch):
    monkeypatch.setattr(LooseEdge, "receive", lambda *given: None)
    network = settled(RING, barrier="loose")
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
    network.change("a", SetSupply(supply=1))
    assert_plan(network, 7, a=1, b=2, c=0, d=-3)
    for node in "abcd":
        assert network[node].view(network.now).barrier == "strict"
        (warning,) = said(network, node, "barrier")
        assert "under the strict one" in warning


@pytest.mark.parametrize("settings", [{"integer": True}, {"exact": True}, {"balance": "most", "exact": True}])
def test_the_stages_that_need_synchronous_rounds_get_them(settings):
    tied = problem("a-b 1, b-d 1, a-c 1, c-d 1", a=3, b=0, c=0, d=-3)
    network = first_plan(tied, ("a", "b"), barrier="loose", **settings)
    result = assert_plan(network, 6, a=3, b=0, c=0, d=-3)
    assert all(arc.flow % 1 == 0 for arc in result.flows)


def test_an_unbounded_problem_is_still_found_out():
    network = started(problem("a>b -1, b>c -1, c>a 1", a=0, b=0, c=0), barrier="loose")
    network.inspector.limited = True
    network.settle()
    result = network.status("a")
    assert (result.status, result.cycle, result.usable) == ("unbounded", ("a", "b", "c"), False)


def test_the_limit_on_rounds_stops_every_node_at_one_plan():
    network = started(GRID, weather=EVEN, barrier="loose", gamma=0.1, max_rounds=30)
    network.slow_down("1", "2", 0.2)
    network.inspector.limited = True
    network.settle()
    assert network.status("1").status == "unfinished"


def test_real_daemons_plan_through_a_slow_link_a_change_and_a_crash():
    impairments = [{"delay_s": 0.002}, {"link": ("5", "6"), "delay_s": 0.1}]
    with otnode.Cluster(
        GRID, barrier="loose", impairments=impairments, apart=["9"], peer_timeout_s=2
    ) as cluster:
        oracle.assert_optimal(cluster.wait(timeout_s=120), GRID)
        cluster.set_supply("1", 7)
        cluster.crash("9")
        result = cluster.wait(timeout_s=120)
        oracle.assert_optimal(result, result.to_problem())
        assert len(result.nodes) == 8
