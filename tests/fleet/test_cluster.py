"""Faults on real processes."""

import pytest

import otnode
from otnode.examples import six_nodes
from tests.daemons import PATIENCE_S, assigned
from tests.oracle import assert_optimal

DECLARED = {"1": 2, "2": -3, "3": -2, "4": 1, "5": 1, "6": 1}
NEWCOMER = [{"from": "7", "to": "3", "cost": 1, "two_way": True}]


def without(*absent):
    return {node: supply for node, supply in DECLARED.items() if node not in absent}


STORY = [
    (lambda c: c.leave("6", to=["3"]), without("6") | {"3": -1}),
    (lambda c: c.restart("6"), DECLARED),
    (lambda c: c.crash("1"), without("1") | {"2": -2, "6": 2}),
    (lambda c: c.restart("1"), DECLARED),
    (lambda c: c.freeze("4"), without("4") | {"3": -1.5, "5": 1.5}),
    (lambda c: c.thaw("4"), DECLARED),
    (lambda c: c.restart("1"), DECLARED),
    (lambda c: c.join("7", NEWCOMER, supply=1, takes_from=["1"]), DECLARED | {"1": 1, "7": 1}),
]


def check(result, supplies):
    assert assigned(result) == supplies
    arcs = [*six_nodes().arcs, *map(otnode.Arc.model_validate, NEWCOMER)]
    nodes = [{"id": node, "supply": supply} for node, supply in supplies.items()]
    present = [arc for arc in arcs if arc.tail in supplies and arc.head in supplies]
    assert_optimal(result, otnode.Problem(nodes=nodes, arcs=present))


@pytest.mark.parametrize("method", ["edge", "consensus"])
@pytest.mark.slow
@pytest.mark.promise
def test_each_fault_after_a_solve_ends_at_the_optimum(method):
    with otnode.Cluster(
        six_nodes(), processes=1, apart=["1", "4", "6"], peer_timeout_s=2, method=method
    ) as cluster:
        check(cluster.wait(PATIENCE_S), DECLARED)
        for fault, supplies in STORY:
            fault(cluster)
            check(cluster.wait(PATIENCE_S), supplies)


@pytest.mark.parametrize("method", ["edge", "consensus"])
@pytest.mark.slow
@pytest.mark.promise
def test_each_fault_in_the_middle_of_a_solve_ends_at_the_optimum(method):
    options = {"method": method, "gamma": 0.1, "peer_timeout_s": 2}
    with otnode.Cluster(six_nodes(), processes=1, apart=["1", "4", "6"], **options) as cluster:
        cluster.wait(PATIENCE_S)
        for fault, supplies in STORY:
            with cluster.stepping(pause_at=14):
                cluster.set_supply("2", -1)
            assert cluster.wait(PATIENCE_S).stale
            assert cluster.client("2").local().phase == "solving"
            with cluster.stepping(pause_at=None):
                fault(cluster)
                cluster.set_supply("2", -3)
            check(cluster.wait(PATIENCE_S), supplies)


def test_each_side_of_a_partition_settles_alone_and_then_together():
    with otnode.Cluster(six_nodes(), processes=1, peer_timeout_s=2) as cluster:
        cluster.wait(PATIENCE_S)
        cluster.cut("2", "3")
        assert assigned(cluster.wait(PATIENCE_S)) == DECLARED
        cluster.cut("4", "5")
        apart = cluster.wait(PATIENCE_S)
        assert apart.status == "optimal"
        assert [len(cluster.client(node).status(wait=True).nodes) for node in "13"] == [4, 2]
        cluster.heal("2", "3")
        cluster.heal("4", "5")
        check(cluster.wait(PATIENCE_S), DECLARED)


def test_a_node_that_shares_a_process_can_crash_return_and_be_forgotten():
    with otnode.Cluster(six_nodes(), processes=1, peer_timeout_s=2) as cluster:
        cluster.wait(PATIENCE_S)
        cluster.crash("5")
        check(cluster.wait(PATIENCE_S), without("5") | {"4": 1.5, "6": 1.5})
        cluster.forget("5")
        check(cluster.wait(PATIENCE_S), without("5") | {"2": -2.4, "3": -1.6})
        cluster.restart("5")
        check(cluster.wait(PATIENCE_S), DECLARED)
        with pytest.raises(otnode.InputError, match="shares its process"):
            cluster.freeze("2")
