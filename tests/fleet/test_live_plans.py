"""Real daemons under moving data, and through crashes that leave too little room."""

import time

import pytest

import otnode
from tests import oracle
from tests.shared_data import DATA, needs_data
from tests.simulation.test_following import LINE_OF_8


@pytest.mark.slow
@pytest.mark.promise
def test_a_slow_link_starves_no_daemon_of_plans():
    impairments = [{"link": ("b", "c"), "delay_s": 0.04}]
    with otnode.Cluster(LINE_OF_8, impairments=impairments, tol=1e-4, durable=False) as cluster:
        cluster.wait(timeout_s=120)
        seen = {node: {} for node in cluster.running}
        for step in range(400):
            cluster.client("a").set_supply(3 + step % 7 / 2, durable=False)
            for node, plans in seen.items():
                plan = cluster.client(node).local().plan
                plans[plan.epoch] = plan
            if min(map(len, seen.values())) > 3:
                break
            time.sleep(0.5)
        else:
            pytest.fail(f"plans by node: { {node: len(plans) for node, plans in seen.items()} }")
        for label in seen["b"].keys() & seen["c"].keys():
            across = ([f for f in seen[end][label].flows if {f.tail, f.head} == {"b", "c"}] for end in "bc")
            assert next(across) == next(across)


@needs_data
@pytest.mark.parametrize(
    "crashes",
    [
        pytest.param(["9", "16"], marks=pytest.mark.promise),
        *([str(node) for node in range(first, first + 8)] for first in (1, 9, 17)),
    ],
    ids=" ".join,
)
@pytest.mark.slow
def test_after_a_crash_the_nodes_ship_as_much_as_fits(crashes):
    whole = otnode.read(DATA / "networks" / "SiouxFalls_origin10.json")
    statuses = set()
    with otnode.Cluster(whole, apart=crashes, peer_timeout_s=3) as cluster:
        cluster.wait(timeout_s=120)
        for node in crashes:
            cluster.crash(node)
            result = cluster.wait(timeout_s=120)
            oracle.assert_ships_most(result, result.to_problem())
            statuses.add(result.status)
            cluster.restart(node)
            oracle.assert_optimal(cluster.wait(timeout_s=120), whole)
    assert "infeasible" in statuses
