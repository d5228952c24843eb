"""The simulator can fail: break one mechanism at a time, and it notices."""

from dataclasses import replace

import pytest

from otnode.methods import outcome, solver
from otnode.methods.admm.consensus import Consensus
from otnode.methods.decisions import Finish, GiveWay
from otnode.protocol.agent import Agent
from otnode.protocol.data import arcs, updates
from otnode.protocol.data.changes import Update
from otnode.protocol.data.store import NodeStore
from otnode.protocol.describe import Describer
from otnode.protocol.epochs import root
from otnode.protocol.epochs.lifecycle import Lifecycle
from otnode.protocol.epochs.pacing import Pacer
from otnode.protocol.epochs.warm_starts import WarmStarts
from otnode.protocol.links.link import Link
from otnode.protocol.links.stream import Stream
from tests.protocol.support import RING, started
from tests.simulation import test_following as following
from tests.simulation.horizons import ModelStory
from tests.simulation.story import Story, play


def assert_caught(monkeypatch, symptom, wanted=lambda story: True, **options):
    """Some early seed fails with this symptom, and passes once the damage is undone."""
    for seed in range(1000):
        story = options.get("kind", Story)(seed, None, None)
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

    def twice(members, absent, *rest):
        doubled = [record.model_copy(update={"supply": 2 * record.supply}) for record in absent]
        return reassign(members, doubled, *rest)

    monkeypatch.setattr(root, "reassign", twice)
    assert_caught(monkeypatch, "is assigned")


@pytest.mark.slow
@pytest.mark.promise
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
        lambda story: story.world.settings.method == "consensus" and story.world.settings.gamma,
        max_rounds=2000,
    )


@pytest.mark.slow
@pytest.mark.promise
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


def test_it_catches_a_raw_iterate_that_is_marked_usable(monkeypatch):
    monkeypatch.setattr(outcome, "SOLVED", (*outcome.SOLVED, "unfinished"))
    network = started(RING, max_rounds=9)
    network.inspector.limited = True
    with pytest.raises(AssertionError, match="unfinished plan is marked usable"):
        network.settle()


def test_it_catches_a_shortage_that_hides_what_is_unmet(monkeypatch):
    made = solver.outcome_of
    monkeypatch.setattr(solver, "outcome_of", lambda *given: replace(o := made(*given), unmet=0 * o.unmet))
    assert_caught(
        monkeypatch, "a usable plan is out by", lambda story: story.world.settings.balance == "most"
    )


def test_it_catches_a_root_that_gives_way_to_every_change(monkeypatch):
    decide = root.Root.decide

    def hasty(self, check, elapsed_s, data_waiting, number):
        decision = decide(self, check, elapsed_s, data_waiting, number)
        return decision.then(GiveWay) if data_waiting and not isinstance(decision, Finish) else decision

    monkeypatch.setattr(root.Root, "decide", hasty)
    with pytest.raises(AssertionError, match="starves"):
        following.test_a_slow_link_starves_no_node_of_plans("edge")


def test_it_catches_a_change_that_waits_for_a_timer(monkeypatch):
    apply = Agent.apply

    def unhurried(agent, change, now):
        tick = agent._next_tick
        apply(agent, change, now)
        agent._next_tick = tick

    monkeypatch.setattr(Agent, "apply", unhurried)
    assert_caught(monkeypatch, "waits for a timer")


def test_it_catches_a_revision_that_reads_old_data(monkeypatch):
    read, first = Lifecycle.read, {}

    def from_memory(life, links, now):
        data = read(life, links, now)
        return replace(data, node=first.setdefault(life, data.node))

    monkeypatch.setattr(Lifecycle, "read", from_memory)
    assert_caught(monkeypatch, "lacks a change")


@pytest.mark.slow
@pytest.mark.promise
def test_it_catches_a_solve_that_starts_cold_after_each_outage(monkeypatch):
    monkeypatch.setattr(WarmStarts, "keep", lambda *given, published: None)
    with pytest.raises(AssertionError, match="no plan through the outages"):
        following.test_rolling_outages_cost_time_and_not_progress()


def test_it_catches_an_epoch_for_every_change_of_members(monkeypatch):
    monkeypatch.setattr(Pacer, "change", lambda pacer, cause, now, solving: pacer.within(0, cause, now))
    with pytest.raises(AssertionError, match="starves"):
        following.test_a_stream_of_joins_starves_no_node_of_plans()


def test_it_catches_a_flapping_link_that_is_not_held_down(monkeypatch):
    monkeypatch.setattr(Link, "hold_down", lambda *given: None)
    with pytest.raises(AssertionError, match="starves"):
        following.test_a_flapping_link_starves_no_node_of_plans()


def test_it_catches_a_merge_in_which_the_end_with_more_edits_wins_every_term(monkeypatch):
    monkeypatch.setattr(arcs, "merge", lambda tail, head: head if head.version > tail.version else tail)
    assert_caught(monkeypatch, "edit of the")


def test_it_catches_a_head_that_says_nothing_of_an_edit_that_is_overruled(monkeypatch):
    monkeypatch.setattr(NodeStore, "notices", lambda store: [])
    assert_caught(monkeypatch, "lost in silence")


class RollingStory(ModelStory):
    """Its only event is that a settled network moves on, which random faults would seldom leave time for."""

    def strike(self):
        self._wait_for_plans()
        self.move_most_on(None)


def test_it_catches_a_plan_that_holds_half_of_an_update(monkeypatch):
    apply = Agent.apply

    def key_by_key(agent, change, now):
        for part in (
            [Update(**{k: v}) for k, v in change.given().items()] if isinstance(change, Update) else [change]
        ):
            apply(agent, part, now)
            agent._life.advance(now)

    monkeypatch.setattr(Agent, "apply", key_by_key)
    assert_caught(monkeypatch, "not of one whole update", kind=RollingStory)


def test_it_catches_a_list_that_slides_when_its_node_moves_on(monkeypatch):
    updated = updates.updated

    def sliding(node, keys):
        return updated(node.model_copy(update={"start": keys.get("start", node.start)}), keys)

    monkeypatch.setattr(updates, "updated", sliding)
    assert_caught(
        monkeypatch,
        "not of its periods",
        lambda story: story.world.periods > 1,
        kind=RollingStory,
    )
