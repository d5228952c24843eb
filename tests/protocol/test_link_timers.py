"""Round trips, resending, metered links and dead peers, on the simulator's clock."""

from dataclasses import replace

import pytest

from otnode.protocol import wire
from otnode.protocol.data.changes import SetSupply
from otnode.protocol.links.timers import DEAD_DIAL_S, METERED_BEAT_S
from tests.protocol.support import assert_plan, notes, problem, said, setups
from tests.simulation.network import LOST, Network, Weather

PAIR = problem("a-b 1", a=1, b=-1)
TIMEOUT_S = 5.0


def pair(delay_s=0.001, timeout_s=TIMEOUT_S, **changes):
    """`changes` are by node. Frames keep their order, as on a TCP connection."""
    network = Network(weather=Weather(least_s=delay_s, spread_s=0))
    for node, setup in setups(PAIR).items():
        network.start(replace(setup, peer_timeout_s=timeout_s, start_timeout_s=100, **changes.get(node, {})))
    return network


def links(network):
    return [network[node].link_manager.links[peer] for node, peer in ("ab", "ba")]


def round_trips(network):
    return [link.round_trip_s for link in links(network)]


def recorded(network):
    frames = []
    network.tap = lambda sender, receiver, data: frames.append((sender, data))
    return frames


def losses(network):
    return [text for node in network.processes for text in said(network, node, "link") if "lost" in text]


@pytest.mark.parametrize("delay_s", [0.001, 0.25, 1.0])
def test_both_ends_know_the_round_trip_one_round_trip_after_the_link_is_up(delay_s):
    network = pair(delay_s)
    network.run_until(lambda: all(link.stream for link in links(network)))
    network.run(2.01 * delay_s)
    assert round_trips(network) == pytest.approx([2 * delay_s] * 2, abs=1e-5)
    network.crash("b")
    network.run(2 * TIMEOUT_S)
    assert network["a"].link_manager.links["b"].round_trip_s is None


@pytest.mark.parametrize(("before_s", "after_s"), [(0.01, 0.25), (0.25, 0.01)])
def test_the_round_trip_follows_a_change_on_an_idle_link(before_s, after_s):
    network = pair(before_s)
    network.settle()
    network.weather = Weather(least_s=after_s, spread_s=0)
    network.run(30)
    assert round_trips(network) == pytest.approx([2 * after_s] * 2, abs=0.02)


def test_the_round_trip_follows_a_change_within_seconds_on_a_busy_link_whatever_the_timeout():
    network = pair(0.01, timeout_s=600)
    network.settle()
    network.run(2)
    network.weather = Weather(least_s=0.1, spread_s=0)
    for step in range(50):
        network.change("a", SetSupply(supply=step))
        network.run(0.1)
    assert min(round_trips(network)) > 0.16


@pytest.mark.parametrize(("round_trip_s", "timeout_s"), [(0.8, 5), (2, 5), (10, 25)])
@pytest.mark.parametrize("metered", [False, True])
def test_a_slow_link_stays_up_and_nothing_is_sent_twice(round_trip_s, timeout_s, metered):
    network = pair(round_trip_s / 2, timeout_s, a={"metered": metered})
    frames = recorded(network)
    network.run_until(lambda: all(network[node].current for node in "ab"), within_s=100 * round_trip_s)
    network.run(3 * METERED_BEAT_S)
    messages = [frame for frame in frames if wire.kind_of(frame[1]) in (wire.ROUND, wire.CONTROL)]
    assert len(set(messages)) == len(messages) > 10
    assert not losses(network)
    assert not network.status("a").stale


def test_nothing_is_sent_twice_while_the_peer_stalls():
    network = pair()
    network.settle()
    network.pause("b")
    network.change("a", SetSupply(supply=0.5))
    network.run(0.8 * TIMEOUT_S)
    network.resume("b")
    assert_plan(network, 0.5, a=0.5, b=-0.5)
    assert not network["b"].outbox.dropped["repeated"]


@pytest.mark.parametrize("kind", [wire.ROUND, wire.CONTROL])
@pytest.mark.parametrize(("delay_s", "metered"), [(0.001, False), (0.001, True), (1.0, False), (1.0, True)])
def test_a_lost_frame_is_sent_again_and_the_link_stays_up(kind, delay_s, metered):
    network, lost = pair(delay_s, a={"metered": metered}), []
    network.run_until(lambda: all(network[node].current for node in "ab"))
    network.run(20)

    def lose_one(sender, receiver, data):
        if sender == "a" and wire.kind_of(data) == kind and not lost:
            lost.append(data)
            return LOST
        return None

    network.tap = lose_one
    network.change("a", SetSupply(supply=0.5))
    network.run_until(lambda: network["b"].plan.assigned == pytest.approx(-0.5))
    assert lost
    assert not losses(network)


@pytest.mark.parametrize("metered", ["a", "b"])
def test_one_metered_end_makes_an_idle_link_exchange_two_small_frames_a_minute(metered):
    network = pair(**{metered: {"metered": True}})
    network.settle()
    network.run(3 * TIMEOUT_S)
    frames = recorded(network)
    network.run(10 * METERED_BEAT_S)
    assert len(frames) in (18, 20)
    assert max(len(data) for _, data in frames) < 32
    assert not losses(network)
    assert notes(network, "a") == notes(network, "b") == ""
    assert not network.status("a").stale


@pytest.mark.parametrize(("dead", "alive"), ["ab", "ba"])
@pytest.mark.parametrize("needed", [False, True])
def test_a_metered_peers_death_is_noticed_at_the_next_heartbeat_or_when_it_is_needed(dead, alive, needed):
    network = pair(a={"metered": True})
    network.settle()
    network.run(3 * TIMEOUT_S)
    network.crash(dead)
    if needed:
        network.change(alive, SetSupply(supply=0))
    network.run(TIMEOUT_S + 0.5 + (0 if needed else 1.25 * METERED_BEAT_S))
    assert losses(network) == [f"lost {dead}: silent for 5 s"]


def test_a_metered_peer_that_dies_owing_a_round_is_noticed_as_soon_as_any_other():
    network = pair(0.05, a={"metered": True})
    network.run_until(lambda: network["b"].phase == "solving")
    network.tap = lambda sender, _, data: LOST if (sender, wire.kind_of(data)) == ("b", wire.ROUND) else None
    network.run(1)
    assert not links(network)[0].stream.unacknowledged
    network.crash("b")
    network.run(TIMEOUT_S + 1.5)
    assert losses(network) == ["lost b: silent for 5 s"]


@pytest.mark.parametrize("listing", [{}, {"peers": {}, "bare_peers": ["b"]}], ids=["by id", "bare"])
def test_a_peer_that_stays_dead_is_dialled_once_a_minute_and_linked_at_once_when_it_dials(listing):
    network = pair(a=listing)
    network.crash("b")
    network.run(10 * DEAD_DIAL_S + 30)
    frames = recorded(network)
    network.run(5 * DEAD_DIAL_S)
    assert len(frames) <= (10 if listing else 5)
    network.restart("b")
    network.run(0.2)
    assert all(link.stream for link in links(network))


@pytest.mark.parametrize("outage_s", [10, 100, 1000])
def test_a_peer_that_returns_without_dialling_waits_a_small_part_of_its_outage(outage_s):
    network = pair(b={"peers": {}})
    network.settle()
    network.crash("b")
    network.run(outage_s)
    network.restart("b")
    network.run(max(2, min(outage_s / 10, DEAD_DIAL_S)) + 0.2)
    assert network["a"].neighbours() == ["b"]


def test_a_one_way_cut_is_still_explained_when_the_hellos_have_become_rare():
    network = pair()
    network.settle()
    network.cut("a", "b", one_way=True)
    network.run(300)
    for _ in range(20):
        network.run(3)
        assert "hears b, but b does not hear it" in notes(network, "a")
