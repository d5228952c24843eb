"""Slow links, lossy links and slow nodes. A busy machine only adds delay, so times are bounded from below."""

import asyncio
import random
import time
from functools import partial

import pytest

import otnode
from otnode.daemon.impairment import PACKET_BYTES, Conditions, Delays, Impairment, Transit
from otnode.fleet.scenario import load_scenario, play
from tests.daemons import PATIENCE_S
from tests.nodes import in_loop, until
from tests.protocol.support import problem

ROW = problem("a-b 1, b-c 1", a=2, b=0, c=-2)
NEVER_S = 3600


def transits(size=100, seed=0, **terms):
    impairment, chance = Impairment(**terms), random.Random(seed)
    return [impairment.transit(size, chance).seconds for _ in range(4000)]


def members(cluster, node):
    return {each.id for each in cluster.client(node).status().nodes}


def wave_s(cluster, node):
    """How long a question takes to cross the network and come back."""
    began = time.monotonic()
    assert len(members(cluster, node)) == 3
    return time.monotonic() - began


def test_jitter_adds_to_the_delay():
    drawn = transits(delay_s=0.1, jitter_s=0.05)
    assert (min(drawn), max(drawn)) == pytest.approx((0.1, 0.15), abs=1e-3)


def test_each_loss_of_a_packet_doubles_the_wait_for_it():
    drawn = [round(seconds, 6) for seconds in transits(delay_s=0.05, loss=0.25)]
    shares = [drawn.count(seconds) / len(drawn) for seconds in (0.05, 0.35, 0.95, 2.15)]
    assert shares == pytest.approx([0.75 * 0.25**losses for losses in range(4)], abs=0.02)


def test_a_large_frame_is_late_if_any_of_its_packets_is():
    assert transits(10 * PACKET_BYTES, loss=0.1).count(0) / 4000 == pytest.approx(0.9**10, abs=0.03)


@in_loop
async def test_the_seed_decides_which_frames_are_late():
    def on_time(seed):
        delays, arrived = Delays("a", bytes.decode), []
        delays.set(Conditions(every_link=Impairment(loss=0.5), seed=seed))
        for connection in range(60):
            delays.carry(connection, b"b", partial(arrived.append, connection))
        return arrived

    assert on_time(1) == on_time(1) != on_time(2)


@in_loop
async def test_a_late_frame_holds_up_its_own_connection_until_it_is_healed():
    delays, arrived = Delays("a", lambda data: data.decode() or None), []
    delays.set(Conditions(every_link=Impairment(jitter_s=0.01), links={"b": Impairment(delay_s=NEVER_S)}))
    delays.carry("operator", b"", partial(arrived.append, "request"))
    assert arrived.pop() == "request"
    for number in range(50):
        for peer in "bc":
            delays.carry(peer, peer.encode(), partial(arrived.append, (peer, number)))
    await until(lambda: len(arrived) >= 50)
    await asyncio.sleep(0)
    delays.set(Conditions())
    await until(lambda: len(arrived) == 100)
    assert arrived == [(peer, number) for peer in "cb" for number in range(50)]


@in_loop
async def test_a_later_frame_shows_a_loss_sooner_than_the_timer_does(monkeypatch):
    transits = iter([Transit(NEVER_S, 1), Transit(NEVER_S, 2), Transit(0.0, 0)])
    monkeypatch.setattr(Impairment, "transit", lambda *given: next(transits))
    delays, arrived = Delays("a", bytes.decode), []
    for number in range(2):
        delays.carry("b", b"b", partial(arrived.append, number))
    await asyncio.sleep(0.05)
    assert not arrived
    delays.carry("b", b"b", partial(arrived.append, 2))
    await until(lambda: len(arrived) == 3)
    assert arrived == [0, 1, 2]


def test_a_cold_solve_behind_slow_links_takes_the_same_rounds_and_a_delay_for_each():
    poor = [{"link": ("a", "b"), "delay_s": 0.02, "jitter_s": 0.005, "loss": 0.01}, {"delay_s": 0.02}]
    with otnode.Cluster(ROW, processes=1, peer_timeout_s=60, impairments=poor) as cluster:
        began = time.monotonic()
        result = cluster.wait(PATIENCE_S)
        assert time.monotonic() - began > 0.02 * result.rounds / 2
        assert wave_s(cluster, "a") >= 4 * 0.02
    assert (result.cost, result.rounds) == (pytest.approx(4, rel=1e-5), otnode.solve(ROW).rounds)


def test_impairments_come_and_go_on_a_running_cluster_and_outlast_a_restart():
    with otnode.Cluster(ROW, processes=1, peer_timeout_s=2) as cluster:
        cluster.wait(PATIENCE_S)
        cluster.impair("a", "b", delay_s=0.1)
        cluster.slow("b", 0.15)
        assert wave_s(cluster, "a") >= 2 * 0.1 + 2 * 0.15
        cluster.heal("b")
        cluster.impair("b", "c", delay_s=NEVER_S)
        cluster.restart("c")
        assert {each.id for each in cluster.client("c").status(wait=True).nodes} == {"c"}
        cluster.heal("b", "c")
        cluster.heal("a", "b")
        assert len(cluster.wait(PATIENCE_S).nodes) == 3
        cluster.slow("a", NEVER_S)
        cluster.cut("b", "c")
        assert members(cluster, "a") == {"a"}
        cluster.heal()
        assert cluster.wait(PATIENCE_S).cost == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(
    ("impairment", "words"),
    [
        ({"loss": 3}, "loss: should be less than 1"),
        ({"delay_s": -1}, "delay_s: should be greater than or equal to 0"),
        ({"delay": 1}, "did you mean 'delay_s'"),
        ({"link": ("a", "c"), "loss": 0.1}, "no link between 'a' and 'c'"),
        ({"node": "z", "delay_s": 1}, "unknown node 'z'"),
        ({"node": "a", "loss": 0.1}, "only 'delay_s'"),
    ],
)
def test_a_wrong_impairment_is_refused_before_anything_starts(impairment, words):
    with pytest.raises(otnode.InputError, match=words):
        otnode.Cluster(ROW, impairments=[impairment])


def test_a_scenario_impairs_slows_and_heals(tmp_path):
    (tmp_path / "story.toml").write_text(
        """
        peer_timeout_s = 30
        impairments = [{ delay_s = 0.01 }]
        steps = [
            { action = "impair", link = ["a", "b"], delay_s = 0.1, loss = 0.01 },
            { action = "slow", node = "c", delay_s = 0.2 },
            { action = "heal", node = "c" },
            { action = "heal" },
        ]
        """
    )
    scenario = load_scenario(tmp_path / "story.toml", ROW)
    with otnode.Cluster(ROW, processes=1, **scenario.cluster_options()) as cluster:
        waves = {stage.step: wave_s(cluster, "a") for stage in play(scenario, cluster)}
    least = {"start": 0.04, "impair a – b: delay_s 0.1, loss 0.01": 0.22, "slow c: delay_s 0.2": 0.42}
    least |= {"heal c": 0.22, "heal everything": 0}
    assert list(waves) == list(least)
    assert all(waves[step] >= least[step] for step in least), waves


def test_a_link_too_slow_to_stay_up_fails_the_wait():
    with otnode.Cluster(
        problem("a-b 1, b-c 1, a-c 1", a=2, b=0, c=-2), processes=1, peer_timeout_s=1
    ) as cluster:
        cluster.wait(PATIENCE_S)
        cluster.impair("a", "c", delay_s=NEVER_S)
        while all(link.state == "up" for link in cluster.client("a").local().links):
            time.sleep(0.05)
        cluster.client("b").status(wait=True)
        with pytest.raises(otnode.RunError, match="the link between a and c is down"):
            cluster.wait(timeout_s=1)
