"""Agents that exchange messages do just what `solve` does in one process."""

from collections import defaultdict

import pytest

from otnode.methods.settings import Settings
from otnode.methods.whole.parts import connected_parts, neighbours
from otnode.methods.whole.solve import solve_whole
from otnode.problem import Problem
from otnode.protocol import wire
from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import LINE, RING, assert_plan, depart, problem, settled, setups, started
from tests.random_problems import random_document, with_limits
from tests.simulation.network import Network, Weather

ROUGH = Weather(spread_s=0.02, loss=0.05, duplication=0.1)


def with_surplus(document):
    first, *rest = document["nodes"]
    return document | {"nodes": [first | {"supply": first["supply"] + 2.5}, *rest]}


def with_free_lunch(document):
    cycle = [{"from": 0, "to": 1, "cost": -3}, {"from": 1, "to": 0, "cost": 1}]
    return document | {"arcs": document["arcs"] + cycle}


def small(seed, **kind):
    return random_document(seed, most_nodes=5, **kind)


KINDS = {
    "plain": (small, {}, "optimal"),
    "integer": (lambda seed: small(seed, whole=True, linear=True), {"integer": True}, "optimal"),
    "partial": (lambda seed: with_surplus(small(seed)), {"balance": "partial"}, "optimal"),
    "limits": (lambda seed: with_limits(small(seed), seed), {}, "optimal"),
    "infeasible": (lambda seed: small(seed, feasible=False), {}, "infeasible"),
    "unbounded": (lambda seed: with_free_lunch(small(seed, linear=True)), {}, "unbounded"),
    "max_rounds": (small, {"max_rounds": 11}, "unfinished"),
}


@pytest.mark.parametrize("method", ["edge", "consensus"])
@pytest.mark.parametrize("kind", KINDS)
def test_agents_take_the_same_rounds_to_the_same_plan_as_solve(kind, method):
    make, options, wanted = KINDS[kind]
    statuses = []
    for seed in range(10 if method == "edge" else 5):
        whole = Problem(**make(seed))
        settings = {"method": method, "gamma": whole.gamma, "max_rounds": 400} | options
        expected = solve_whole(whole, Settings(**settings))
        network = started(whole, seed, **settings)
        network.inspector.limited = True
        network.settle()
        results = [network.status(part.ids[0]) for part in connected_parts(neighbours(whole))]
        assert max(result.rounds for result in results) == expected.rounds, f"seed {seed}"
        assert expected.status in [result.status for result in results]
        flows = {(f.tail, f.head, f.index): f.flow for result in results for f in result.flows}
        assert flows == pytest.approx({(f.tail, f.head, f.index): f.flow for f in expected.flows}, abs=1e-7)
        assigned = {node.id: node.assigned for result in results for node in result.nodes}
        assert assigned == pytest.approx({node.id: node.assigned for node in expected.nodes}, abs=1e-7)
        statuses.append(expected.status)
    assert wanted in statuses


@pytest.mark.parametrize("method", ["edge", "consensus"])
def test_a_cold_start_is_one_epoch_and_repeats_exactly_in_any_weather(method):
    results = []
    for seed, weather in enumerate([None, ROUGH, ROUGH]):
        network = started(RING, seed, weather, method=method, tol=1e-3)
        network.settle()
        assert {network[node].counter for node in "abcd"} == {1}
        results.append(network.status("a"))
    assert results[0] == results[1] == results[2]


def test_nodes_that_start_within_the_start_timeout_still_make_one_epoch():
    network = Network()
    for setup in setups(RING).values():
        network.run(7)
        network.start(setup)
    assert assert_plan(network, 16, a=4, b=2, c=0, d=-6) == settled(RING).status("a")
    assert network["a"].counter == 1


def test_nodes_may_start_minutes_apart():
    network, each = Network(), setups(LINE)
    for node in "caebd":
        network.run(120)
        network.start(each[node])
    assert_plan(network, 22, a=4, b=2, c=0, d=0, e=-6)


def test_traffic_goes_only_to_neighbours():
    network, pairs = started(LINE), set()
    network.tap = lambda sender, receiver, data: pairs.add((sender, receiver))
    network.settle()
    network.change("a", SetSupply(supply=1))
    depart(network, "a", ["d"])
    assert_plan(network, 7, b=2, c=0, d=1, e=-3)
    assert pairs == {(arc.tail, arc.head) for arc in LINE.arcs}


def star(leaves):
    supplies = {f"n{leaf}": leaf % 2 - 0.5 for leaf in range(leaves)}
    return problem(", ".join(f"hub-{leaf} {1 + n % 3}" for n, leaf in enumerate(supplies)), hub=0, **supplies)


def numbers_in(value):
    return sum(map(numbers_in, value)) if isinstance(value, list | tuple) else 1


def test_an_edge_message_in_the_solve_phase_does_not_grow_with_the_network():
    largest = defaultdict(int)
    for leaves in (4, 40):
        network = started(star(leaves), max_rounds=10)
        network.inspector.limited = True

        def measure(sender, receiver, data, network=network, leaves=leaves):
            if wire.kind_of(data) == wire.ROUND and network[sender].phase == "solving":
                largest[leaves] = max(largest[leaves], numbers_in(wire.unpack_link_frame(data)))

        network.tap = measure
        network.settle()
    assert 0 < largest[40] == largest[4] < 60


@pytest.mark.parametrize("method", ["edge", "consensus"])
def test_the_plan_after_a_leave_carries_on_from_the_last_one_at_gamma_zero(method):
    roads = "a-b 1, b-c 2, c-d 1, d-e 3, a-c 4, b-d 5, c-e 3"
    network = settled(problem(f"{roads}, f-a 9, f-e 9", a=5, b=2, c=-1, d=-2, e=-4, f=0), method=method)
    depart(network, "f")
    warm = assert_plan(network, 33, a=5, b=2, c=-1, d=-2, e=-4)
    cold = settled(problem(roads, a=5, b=2, c=-1, d=-2, e=-4), method=method).status("a")
    assert warm.rounds < cold.rounds


@pytest.mark.parametrize("method", ["edge", "consensus"])
def test_a_warm_start_converges_at_gamma_zero_when_a_busy_node_leaves(method):
    network = settled(RING, method=method)
    depart(network, "b", ["c"])
    assert_plan(network, 22, a=4, c=2, d=-6)
    assert network["a"].epoch.config.first.params.warm
