"""The simulator can fail: break one mechanism at a time, and it notices."""

import pytest

from otnode.methods.admm.consensus import Consensus
from otnode.protocol.data.store import NodeStore
from otnode.protocol.describe import Describer
from otnode.protocol.epochs import root
from otnode.protocol.links.stream import Stream
from tests.simulation.story import Story, play


def assert_caught(monkeypatch, symptom, wanted=lambda story: True, **options):
    """Some early seed fails with this symptom, and passes once the damage is undone."""
    for seed in range(1000):
        story = Story(seed, None, None)
        if len(story.world.setups) > 5 or not wanted(story):
            continue
        try:
            play(seed, **options)
        except AssertionError as error:
            assert symptom in str(error)
            monkeypatch.undo()
            play(seed, **options)
            return
    pytest.fail("no seed noticed")


def test_it_catches_a_link_that_does_not_resend(monkeypatch):
    monkeypatch.setattr(Stream, "_resend", lambda stream: None)
    assert_caught(monkeypatch, "gave up on")


def test_it_catches_a_record_that_counts_twice(monkeypatch):
    reassign = root.reassign
    monkeypatch.setattr(root, "reassign", lambda members, absent, rule: reassign(members, 2 * absent, rule))
    assert_caught(monkeypatch, "is assigned")


def test_it_catches_a_dual_that_outlives_its_link(monkeypatch):
    """This is the paper's single sum for each node, which no longer cancels once a link has gone."""
    recall, receive = Consensus._recall, Consensus.receive

    def recall_all(method, warm_start):
        recall(method, warm_start)
        linked = {neighbour for _, neighbour in method._local.links}
        lost = [dual for (_, neighbour), dual in warm_start.link_duals.items() if neighbour not in linked]
        method.left_over = [
            sum(dual[warm_start.columns[key]] for dual in lost if key in warm_start.columns) / method._delta
            for key in method._columns
        ]

    def receive_with_left_over(method, blocks):
        receive(method, blocks)
        method.s = method.s + getattr(method, "left_over", 0.0)

    monkeypatch.setattr(Consensus, "_recall", recall_all)
    monkeypatch.setattr(Consensus, "receive", receive_with_left_over)
    assert_caught(
        monkeypatch,
        "gave up: stopped at the limit",
        lambda story: story.world.settings.method == "consensus",
        max_rounds=2000,
    )


def test_it_catches_a_node_that_drops_its_records(monkeypatch):
    monkeypatch.setattr(NodeStore, "after_census", lambda store, submitted, absent: store.records.clear())
    assert_caught(monkeypatch, "is lost")


def test_it_catches_a_status_that_calls_an_old_plan_current(monkeypatch):
    share = Describer.share

    def always_current(describer, *question):
        made = share(describer, *question)
        return made.model_copy(update={"plan": made.plan.model_copy(update={"stale": False})})

    monkeypatch.setattr(Describer, "share", always_current)
    assert_caught(monkeypatch, "a current result")
