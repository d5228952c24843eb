"""`central` and `plan_every_s` among agents, on the simulator's clock."""

import random
from itertools import pairwise

import msgpack
import pytest

import otnode
from otnode.protocol import wire
from otnode.protocol.data.changes import SetArc, SetSupply
from otnode.protocol.epochs import gathering
from tests.protocol.support import LINE, RING, assert_plan, said, settled, started
from tests.random_models import random_model
from tests.simulation.network import Weather

pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")


def letters(network):
    """Fills with every control message from now on."""
    seen = []

    def tap(sender, receiver, data):
        if wire.kind_of(data) == wire.CONTROL:
            seen.append(msgpack.unpackb(data)[4])

    network.tap = tap
    return seen


def solving_root(network):
    network.run_until(lambda: any(network[node].job for node in network.processes))
    return next(node for node in network.processes if network[node].job)


@pytest.mark.parametrize("seed", range(24))
def test_agents_prove_every_status_of_the_whole_model(seed):
    whole, balance = otnode.Problem(**random_model(seed, sound=False)), ("partial", "most")[seed % 2]
    # An agent's arcs count from its own start.
    whole = whole.model_copy(update={"nodes": tuple(n.model_copy(update={"start": 5}) for n in whole.nodes)})
    terms = {name: getattr(whole, name) for name in ("gamma", "entropy", "periods")}
    network = started(whole, method="central", balance=balance, **terms)
    network.inspector.honest = False
    network.settle()
    result = network.status(whole.nodes[0].id)
    ids = {node.id for node in result.nodes}
    nodes, arcs = [n for n in whole.nodes if n.id in ids], [a for a in whole.arcs if a.tail in ids]
    report = otnode.check(otnode.Problem(nodes=nodes, arcs=arcs, **terms), result, balance=balance)
    assert (report.verdict, report.faults) == ("proved", ())


def test_the_first_plan_takes_no_longer_than_the_election():
    times = {}
    for limit in ({"method": "central"}, {"max_rounds": 1}):
        network = started(LINE, weather=Weather(0.1, 0), **limit)
        network.inspector.limited = True
        network.run_until(lambda network=network: all(network[node].plan for node in "abcde"))
        times[network["a"].plan.status] = network.now
    assert times["optimal"] == pytest.approx(times["unfinished"])


def test_only_what_has_changed_goes_up_and_down():
    network = settled(LINE, method="central", balance="partial")
    network.change("a", SetSupply(supply=5))
    network.settle()
    seen = letters(network)
    network.change("a", SetSupply(supply=6))
    network.settle()
    up = [letter["gathered"][2] for letter in seen if letter["kind"] == "changes"]
    down = [letter["shares"] for letter in seen if letter["kind"] == "shares"]
    assert [facts for facts in up if facts] == [{"a": {"supply": 6}}]
    assert [shares for shares in down if shares] == [{"a": {"assigned": 6}}]
    assert not any(letter.get("bundles") for letter in seen)


def test_a_root_that_dies_in_mid_solve_is_replaced():
    network = started(RING, method="central")
    network.solve_s = lambda: 1.0
    root = solving_root(network)
    network.run(0.5)
    network.crash(root)
    assert root == "a"
    network.settle()
    result = network.status("b")
    assert (result.status, result.cost, len(result.nodes)) == ("optimal", 8, 3)


def test_a_solve_that_is_overtaken_is_dropped_and_loses_no_change():
    network = settled(RING, method="central")
    network.solve_s = lambda: 30.0
    network.change("c", SetArc(tail="c", head="d", cost=2))
    root = solving_root(network)
    job, network.solve_s = network[root].job, lambda: 0.0
    network.cut("c", "d")
    network.run_until(lambda: network[root].job is not job, within_s=10)
    network.heal()
    network.run(40)
    assert_plan(network, 22, a=4, b=2, c=0, d=-6)


def test_a_long_solve_is_not_taken_for_a_stall():
    network = started(RING, method="central")
    network.solve_s = lambda: 300.0
    network.run(301)
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
    assert network["a"].epoch.name.counter == 1


def test_too_much_to_gather_is_refused_until_it_fits_again(monkeypatch):
    monkeypatch.setattr(gathering, "MOST_ARCS", 8)
    network = settled(LINE, method="central")
    network.inspector.limited = True
    network.change("e", SetArc(tail="e", head="e", cost=1))
    network.change("e", SetSupply(supply=-3))
    network.settle()
    result = network.status("a")
    assert (result.status, result.usable) == ("unfinished", False)
    assert "at most 8 arcs" in result.message and 'use method = "edge"' in result.message
    network.change("e", SetArc(tail="e", head="e", remove=True))
    assert_plan(network, 11, a=2, b=1, c=0, d=0, e=-3)


def test_a_solve_that_raises_is_logged_and_tried_again():
    network = started(RING, method="central")
    network.solve_s, network.inspector.told = lambda: 1.0, lambda *event: None
    network.inspector.honest = False
    root = solving_root(network)
    network[root].finish(network[root].job, lambda: 1 / 0, network.now)
    assert "ZeroDivisionError" in said(network, root, "internal")[0]
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)


@pytest.mark.parametrize("method", ["edge", "central"])
def test_plan_every_s_spaces_revisions_and_records_and_loses_no_change(method):
    network, chance = settled(RING, method=method, plan_every_s=5), random.Random(0)
    seen, began, end = letters(network), {}, network.now + 31

    def move():
        network.change(chance.choice("ab"), SetSupply(supply=chance.uniform(1, 3)))
        return network.now < end

    def note(process):
        epoch = process.agent.epoch
        began[epoch.label] = min(began.get(epoch.label, epoch.data.read_at), epoch.data.read_at)

    network.on_plan = note
    network.every(0.1, move)
    network.run(32)
    gaps = [later - earlier for earlier, later in pairwise(sorted(began.values()))]
    assert len(gaps) == 5 and all(5 - 1e-9 <= gap < 5.1 for gap in gaps)
    assert sum(letter["kind"] == "news" for letter in seen) <= 4 * 7
    network.change("a", SetSupply(supply=4))
    network.change("b", SetSupply(supply=2))
    assert network.status("c").stale
    assert_plan(network, 16, a=4, b=2, c=0, d=-6)
