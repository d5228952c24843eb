"""Plans keep coming while data moves and links come and go, on the simulator's clock."""

import gc
import random
import tracemalloc
from itertools import count, cycle

import pytest

import otnode
from otnode.methods.whole.parts import neighbours
from otnode.protocol.data.changes import SetArc, SetSupply
from tests.methods.support import both_methods
from tests.protocol.support import RING, newcomer, problem, settled, started
from tests.shared_data import DATA, needs_data
from tests.simulation.network import Weather

LINE_OF_8 = problem(
    "a-b 1, b-c 1, c-d 1, d-e 1, e-f 1, f-g 1, g-h 1", a=5, b=0, c=0, d=0, e=0, f=0, g=0, h=-9
)


def origin_10():
    return otnode.read(DATA / "networks" / "SiouxFalls_origin10.json")


def keep_changing(network, node, every_s, supplies):
    supplies = cycle(supplies)
    network.every(every_s, lambda: network.change(node, SetSupply(supply=next(supplies))))


def assert_all_get_plans(network, nodes, seconds, at_least):
    before = {node: len(network.inspector.published[node]) for node in nodes}
    network.run(seconds)
    for node in nodes:
        got = len(network.inspector.published[node]) - before[node]
        assert got >= at_least, f"the network starves {node}: {got} plans in {seconds} s"


@both_methods
def test_a_slow_link_starves_no_node_of_plans(method):
    # Without a quadratic term, `consensus` takes thousands of rounds on a line.
    network = settled(
        LINE_OF_8, method=method, **({"tol": 1e-4} if method == "edge" else {"tol": 0.03, "gamma": 1})
    )
    network.slow_down("b", "c", 0.04)
    network.inspector.steady = network.inspector.labels()
    keep_changing(network, "a", 0.5, [3.04, 5, 4.2, 6.1, 3.5, 4.7, 5.6])
    assert_all_get_plans(network, "abcdefgh", 20 if method == "edge" else 60, 2)
    counts = [len(network.inspector.published[node]) for node in "abcdefgh"]
    assert max(counts) - min(counts) <= 1
    assert network["a"].epoch.name.counter == 1, "a change of data took an election"


@needs_data
def test_tracked_plans_stay_young_while_every_supply_moves():
    whole, chance = origin_10(), random.Random(0)
    network = started(whole, weather=Weather(0.02, 0.0), track=0.01)
    network.run_until(lambda: network["10"].plan and network["10"].plan.status == "optimal")
    cold_s, supplies = network.now, {node.id: node.supply for node in whole.nodes}

    def move():
        for node in supplies:
            supplies[node] *= 1 + chance.uniform(-0.03, 0.03)
            network.change(node, SetSupply(supply=supplies[node]))

    network.every(1.0, move)
    network.run(2)
    ages = []
    for _ in range(30):
        network.run(0.2)
        ages += [network[node].served_plan(network.now).age_s for node in supplies]
    assert sum(ages) / len(ages) <= 0.6 * cold_s


@pytest.mark.parametrize("track", [None, 0.01])
def test_status_wait_returns_during_a_stream_with_the_changes_before_it(track):
    network = settled(RING, track=track)
    network.weather = Weather(0.02, 0.0)
    rising = count(5)
    network.every(0.01, lambda: network.change("a", SetSupply(supply=next(rising))))
    network.run(1)
    acknowledged = network["a"].store.supply
    result = network.wait("c", within_s=10)
    assert (result.usable, result.stale) == (True, False)
    assert next(node.supply for node in result.nodes if node.id == "a") >= acknowledged


def test_rolling_outages_cost_time_and_not_progress():
    """Each quiet spell is far shorter than a solve."""
    grid = otnode.generate("grid", 5)
    grid = otnode.Problem(nodes=grid.nodes, arcs=grid.arcs, gamma=0.01)
    network = started(grid, weather=Weather(0.15, 0.0))
    links = cycle(random.Random(0).sample([(a, b) for a, near in neighbours(grid).items() for b in near], 40))

    def outage():
        yield network.cut(*next(links))
        yield from [None] * 6
        yield network.heal()
        yield from [None] * 7

    seconds = (second for _ in count() for second in outage())
    network.every(1.0, lambda: next(seconds))
    while len(network.inspector.published) < 25 and network.now < 300:
        network.run(5)
    assert len(network.inspector.published) == 25, "no plan through the outages"
    assert network.inspector.plans_checked


@needs_data
def test_a_small_move_takes_a_third_of_a_cold_start():
    whole = origin_10()
    network, cold = settled(whole, track=0.01), otnode.solve(whole).rounds
    for node in ("10", "16", "3"):
        before = network[node].plan
        network.change(node, SetSupply(supply=1.01 * before.supply))
        network.run_until(lambda node=node, before=before: network[node].plan is not before)
        assert network[node].plan.usable
        assert network[node].plan.rounds <= cold / 3
        network.settle()


def test_a_stream_of_joins_starves_no_node_of_plans():
    network = settled(LINE_OF_8, gamma=0.1)
    network.weather, names = Weather(0.01, 0.0), iter(range(30))

    def join():
        if (name := next(names, None)) is None:
            return False
        return network.start(newcomer(f"n{name}", 1, f"n{name}-d 1", settings=network.setups["a"].settings))

    network.every(0.25, join)
    assert_all_get_plans(network, "abcdefgh", 7.5, 1)


def test_a_flapping_link_starves_no_node_of_plans():
    network = started(LINE_OF_8, weather=Weather(0.02, 0.0), gamma=0.1)

    def flap():
        for link in network["g"].link_manager.up():
            if link.id == "h" and network.now - link.changed_at > 0.3:
                network["g"].link_manager.take_down(link, "a loose cable", network.now)

    network.every(0.05, flap)
    assert_all_get_plans(network, "abcdefg", 30, 1)


@pytest.mark.parametrize("track", [None, 0.01])
def test_a_network_goes_in_and_out_of_shortage_with_no_gap_in_its_usable_plans(track):
    network, seen = settled(problem("a>b 1, b>c 1, a>c 5", a=6, b=0, c=-6), track=track), []
    network.on_plan = lambda process: seen.append(process.agent.plan)
    network.change("a", SetArc(tail="a", head="c", capacity=1))
    for capacity, status, unmet in [(3, "infeasible", 2), (4, "infeasible", 1), (9, "optimal", 0)] * 2:
        network.change("b", SetArc(tail="b", head="c", capacity=capacity))
        network.settle()
        result = network.status("a")
        assert (result.status, result.unmet) == (status, pytest.approx(unmet, abs=1e-5))
    assert all(plan.usable for plan in seen)


@pytest.mark.parametrize(
    "changes",
    [pytest.param(2_000, marks=pytest.mark.promise), pytest.param(100_000, marks=pytest.mark.timeout(7200))],
)
@pytest.mark.slow
def test_memory_stays_flat_and_logs_short_under_a_stream(changes):
    network = settled(RING, track=0.05)
    network.inspector.honest, supplies = False, cycle([3, 4, 5, 4.5])

    def held_after(more):
        for _ in range(more):
            network.change("a", SetSupply(supply=next(supplies)))
            network.run(0.002)
        gc.collect()
        ours = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.Filter(True, f"{otnode.__path__[0]}/*")]
        )
        return sum(trace.size for trace in ours.traces)

    lines = []
    for process in network.processes.values():
        process.agent.outbox.tell = lambda level, kind, text: level == "debug" or lines.append(kind)
    tracemalloc.start()
    try:
        early, late = held_after(changes // 2), held_after(changes // 2)
    finally:
        tracemalloc.stop()
    assert late < early + 40_000
    assert len(lines) <= 4 * (4 + 3 * network.now / 60)
