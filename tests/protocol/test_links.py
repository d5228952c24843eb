"""Who is refused and why, what `status` says of a stall, and how churn is damped."""

from dataclasses import replace

import pytest

from otnode.methods.settings import Settings
from otnode.protocol import gather, wire
from otnode.protocol.data.changes import SetSupply
from tests.protocol.support import (
    LINE,
    RING,
    TIMEOUT_S,
    assert_plan,
    newcomer,
    notes,
    problem,
    said,
    settled,
    setups,
    started,
)
from tests.simulation.network import LOST, Network, Weather

SLOW = Weather(least_s=0.03, spread_s=0)
LONG_RING = problem("a-b 1, b-c 1, c-d 1, d-e 1, e-f 1, f-a 7", a=4, b=2, c=0, d=0, e=0, f=-6)
ORIGINAL = {"a": 4, "b": 2, "c": 0, "d": 0, "e": -6}


def test_a_duplicate_at_the_same_neighbour_is_told_why_and_disturbs_nobody():
    network = settled(LINE)
    network.start(newcomer("a", 9, "a-b 7"), "double")
    network.run(3 * TIMEOUT_S)
    assert "duplicate id: another daemon is already running as 'a'" in notes(network, "double")
    assert_plan(network, 22, apart=["double"], **ORIGINAL)
    assert {network[node].counter for node in "abcde"} == {1}


@pytest.mark.parametrize(("node", "neighbour"), [("a", "e"), ("e", "a"), ("b", "d")])
def test_a_duplicate_at_another_neighbour_stands_aside_and_is_told_why(node, neighbour):
    network = settled(LINE)
    network.start(newcomer(node, 9, f"{node}-{neighbour} 7"), "double")
    network.run(3 * TIMEOUT_S)
    assert f"duplicate id: another daemon is already running as '{node}'" in notes(network, "double")
    assert not said(network, node, "refused")
    assert_plan(network, 22, apart=["double"], **ORIGINAL)


def test_a_refused_duplicate_takes_over_once_the_first_daemon_stops():
    network = settled(LINE)
    network.start(newcomer("a", 4, "a-b 2"), "double")
    network.run(TIMEOUT_S)
    network.crash("a")
    assert_plan(network, 26, b=2, a=4, c=0, d=0, e=-6)


def test_neighbours_with_different_settings_refuse_the_link_and_both_say_why():
    network = settled(LINE)
    network.start(newcomer("f", 1, "f-e 1", settings=Settings(gamma=0.5)))
    network.run(TIMEOUT_S)
    assert "the solver settings differ: gamma is 0.5 here and 0.0 there" in notes(network, "f")
    assert len(said(network, "f", "refused")) == 1
    result = assert_plan(network, 22, apart=["f"], **ORIGINAL)
    assert result.waiting == (
        "e has its link to f refused: the solver settings differ: gamma is 0.0 here and 0.5 there",
    )


def test_a_peer_at_the_wrong_address_is_told_who_is_there():
    network = settled(LINE)
    network.start(newcomer("f", 1, "f-e 1", peers={"e": "d"}))
    network.run(1)
    assert "the node at this address is 'd', not 'e'" in notes(network, "f")


def test_status_names_the_peer_that_a_cold_start_waits_for():
    network = Network()
    for node in "abc":
        network.start(setups(RING)[node])
    network.run(10)
    result = network.status("b")
    assert (result.status, result.stale) == ("unfinished", True)
    assert "a has waited 10 s for d to start, and goes on without them in 20 s" in result.waiting


def test_status_names_the_node_that_a_round_waits_for():
    network = started(LINE)
    network.run_until(lambda: network["d"].phase == "solving")
    network.pause("e")
    network.run(TIMEOUT_S / 2)
    result = network.status("a")
    assert result.stale
    assert any(note.startswith("d has heard nothing from e for 1.") for note in result.waiting)
    assert any(note.startswith("d has waited 1.") and note.endswith("from e") for note in result.waiting)


def test_status_is_stale_from_the_moment_of_a_change_anywhere():
    network = settled(LINE)
    network.change("e", SetSupply(supply=-3))
    result = network.status("a")
    assert result.stale
    assert result.cost == pytest.approx(22, rel=1e-5)


def test_status_is_stale_while_a_dead_member_has_not_yet_been_noticed():
    network = settled(LINE)
    network.crash("e")
    assert network.status("a").stale


def test_a_one_way_cut_is_explained_and_leaves_the_plan_current():
    network = Network()
    for setup in setups(RING).values():
        network.start(replace(setup, peer_timeout_s=0.5))
    network.settle()
    network.cut("b", "c", one_way=True)
    network.run(5)
    assert "hears c, but c does not hear it" in notes(network, "b")
    assert_plan(network, 32, a=4, b=2, c=0, d=-6)


def test_an_answer_too_large_to_send_says_so_and_leaves_the_link_working(monkeypatch):
    network = settled(LINE)
    monkeypatch.setattr(gather, "MAX_ANSWER_BYTES", 1000)
    result = network.status("a")
    assert result.stale
    assert any("ask each node with --local" in note for note in result.waiting)
    monkeypatch.undo()
    assert_plan(network, 22, **ORIGINAL)


def test_a_link_that_passes_heartbeats_but_no_letters_goes_down():
    network = settled(RING)
    network.tap = lambda *frame: (
        LOST if frame[:2] == ("b", "c") and wire.kind_of(frame[2]) == wire.CONTROL else None
    )
    network.change("b", SetSupply(supply=1))
    network.run(3 * TIMEOUT_S)
    assert "lost c: it acknowledges nothing" in said(network, "b", "link")


def test_a_fast_stream_of_changes_does_not_starve_anyone_of_plans():
    network = started(RING, weather=SLOW, tol=1e-3)
    network.settle()
    before = {node: len(said(network, node, "settled")) for node in "abcd"}
    for step in range(200):
        network.change("abc"[step % 3], SetSupply(supply=1 + step % 7))
        network.run(0.05)
    assert all(len(said(network, node, "settled")) >= before[node] + 2 for node in "abcd")
    for node, supply in zip("abc", (4, 2, 0), strict=True):
        network.change(node, SetSupply(supply=supply))
    network.settle()
    assert network.status("a").cost == pytest.approx(16, rel=1e-2)


def test_a_flapping_link_is_held_down_until_the_rest_get_a_plan():
    network = started(LONG_RING, weather=SLOW)
    network.run(0.5)
    held = False
    # Each life of the link is too short for a solve, and each loss interrupts one.
    while not said(network, "d", "settled"):
        assert network.now < 60
        for link in network["b"].link_manager.up():
            if link.id == "c" and network.now - link.changed_at > 0.2:
                network["b"].link_manager.take_down(link, "a loose cable", network.now)
        network.run(0.05)
        held |= "holds the flapping link to c down" in notes(network, "b")
    assert held
    assert network["d"].plan.members == 6
    assert_plan(network, 28, a=4, b=2, c=0, d=0, e=0, f=-6)
