"""What must hold after every step of every agent, whatever has gone wrong round it."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from otnode.methods.answers import assemble
from otnode.problem import Arc, NodeSpec, Problem
from otnode.protocol.gather import MAX_OPEN
from otnode.protocol.links.stream import WINDOW
from otnode.result import Plan
from tests import oracle

# Honest nodes cause only these, however their frames are lost, repeated or delayed.
EVERYDAY_DROPS = {"repeated", "stale"}


MOST_VALUES_WAITING = 8
"""A strict neighbour is at most a round ahead, and loose values replace one another."""


class Published(NamedTuple):
    """A plan, and what its node says that it was made from."""

    plan: Plan
    node: NodeSpec
    assigned: float
    incarnation: int
    read_at: float


class Inspector:
    def __init__(self):
        self.honest = True
        """A test that forges frames turns this off. Then only the bounds are checked."""
        self.limited = False
        """Whether the settings give a solve too few rounds on purpose."""
        self.plans_checked = 0
        self._settled = defaultdict(dict)
        self._questions = {}
        self._changes = defaultdict(list)
        """By incarnation: the time of each acknowledged change, and the supply after it."""
        self.published = defaultdict(list)
        """By node: the label of each of its plans."""

    def stepped(self, agent, now):
        if agent.phase == "settled" and agent.epoch.data_waiting:
            assert agent.deadline <= now, f"a change at {agent.id} waits for a timer"
        for link in agent.link_manager.links.values():
            if stream := link.stream:
                assert sum(not r.piggyback or not r.loose for r in link.rounds) <= MOST_VALUES_WAITING, (
                    f"{agent.id} hoards rounds from {link.id}"
                )
                assert len(stream.unacknowledged) <= 2 * WINDOW, f"{agent.id} hoards frames for {link.id}"
        assert len(agent.gather.waves) <= MAX_OPEN, f"{agent.id} hoards status waves"

    def told(self, agent, event, now):
        assert event.kind != "internal", f"{agent.id}: {event.text}"
        if not self.honest:
            return
        assert event.kind != "stalled", f"{agent.id}: {event.text}"
        if event.kind == "dropped":
            assert agent.outbox.dropped.keys() <= EVERYDAY_DROPS, f"{agent.id} {event.text}"
        if event.kind == "settled":
            self._on_plan(agent, agent.served_plan(now))

    def changed(self, agent, now):
        self._changes[agent.incarnation].append((now, agent.store.supply))

    def asked(self, query, agents, question=None):
        """The waves of one question all count from the first."""
        before = {a.id: (a.incarnation, self._changes[a.incarnation][-1:]) for a in agents}
        self._questions[query] = (
            self._questions.setdefault(("question", question), before) if question else before
        )

    def answered(self, query, shares, result):
        """A result that is called current is one whole plan, made after every change before the question."""
        before = self._questions.pop(query, None)
        if result.stale or not self.honest:
            return
        members = self._settled[shares[0].plan.epoch]
        assert sorted(node.id for node in result.nodes) == sorted(members), "a current result lacks a member"
        for share in shares:
            made = members[share.plan.id]
            assert (share.plan.assigned, share.plan.epoch) == (made.plan.assigned, made.plan.epoch)
            incarnation, last_change = before.get(made.plan.id, (None, []))
            if incarnation == made.incarnation and last_change:
                assert made.read_at >= last_change[0][0], (
                    f"a current result misses a change at {made.plan.id}"
                )

    def reached(self, label):
        """The nodes that have published this plan."""
        return set(self._settled[label])

    def _on_plan(self, agent, plan):
        members, revision = self._settled[plan.epoch], agent.epoch.revision
        assert plan.id not in members, f"{plan.id} published {plan.epoch} twice"
        assert self.limited or plan.status != "unfinished", f"{plan.id} gave up: {plan.reason}"
        assert plan.status != "provisional" or agent.setup.settings.track
        own = revision.reading.own
        members[plan.id] = Published(
            plan, own.node, revision.assignment.supply, agent.incarnation, own.read_at
        )
        self.published[plan.id].append(plan.epoch)
        self._check_reading(members[plan.id])
        for link in revision.links:
            if link.id in members:
                theirs = members[link.id].plan
                assert (theirs.status, theirs.rounds) == (plan.status, plan.rounds)
                assert _between(plan, link.id) == _between(theirs, plan.id), (
                    f"{plan.id} and {link.id} settled on different flows"
                )
        if len(members) == plan.members and not self.limited:
            self._check_whole(members, agent.setup.settings)

    def _check_reading(self, made):
        """Guarantee 8: whatever was acknowledged before a revision read its data is in it."""
        changes = self._changes[made.incarnation]
        earlier = [supply for at, supply in changes if at < made.read_at]
        allowed = earlier[-1:] + [supply for at, supply in changes if at == made.read_at]
        assert not earlier or made.plan.supply in allowed, f"the plan of {made.plan.id} lacks a change"

    def _check_whole(self, members, settings):
        """The plan is right for the data that the nodes say they used. `truth` checks that data."""
        result = assemble([made.plan for made in members.values()], settings)
        nodes = [made.node.model_dump() | {"supply": made.assigned} for made in members.values()]
        arcs = [flow.terms() for flow in sorted(result.flows, key=lambda flow: flow.index)]
        assert_right(result, Problem(nodes=nodes, arcs=arcs), settings)
        self.plans_checked += 1


def assert_right(result, problem, settings):
    """`problem` has the supplies after `scale`, or before `partial`."""
    if result.status == "unbalanced":
        assert settings.balance == "strict" and abs(sum(node.supply for node in problem.nodes)) > 1e-9
        return
    if result.status == "provisional":
        assert_within_track(result, problem, settings)
        return
    if not problem.arcs and result.status == "optimal":
        assert all(abs(node.assigned) <= 1e-9 for node in result.nodes)
        return
    best = _optimum(problem, settings)
    if result.status == "optimal":
        # What `partial` leaves of a supply that it keeps in full can be its last bit.
        nodes = [node.model_copy(update={"assigned": _denoised(node.assigned)}) for node in result.nodes]
        oracle.assert_feasible(result.model_copy(update={"nodes": nodes}), problem, settings.tol)
        if best.status == "infeasible":
            # Then it is infeasible by less than the tolerance. The plan must be the best for what it moves.
            best = _optimum(problem, settings, _moved(result))
    assert result.status == best.status, f"the nodes say {result.status}, and the oracle {best.status}"
    if best.status == "infeasible":
        oracle.assert_cut_holds(result, problem)
    elif best.status == "optimal":
        size = sum(
            abs(f.cost * f.flow) + (settings.gamma + f.quadratic) * f.flow**2 / 2 for f in result.flows
        )
        # As in the oracle's own check, cost may be out by ten times the tolerance on imbalance.
        assert abs(result.objective - best.objective) <= 10 * settings.tol * max(size, 1e-2), (
            f"the objective is {result.objective}, not {best.objective}"
        )


def assert_within_track(result, problem, settings):
    """It may be for data that is infeasible by less than `track`, and then is the best for what it moves."""
    loosened = settings.model_copy(update={"tol": settings.track})
    assert_right(result.model_copy(update={"status": "optimal"}), problem, loosened)


def _optimum(problem, settings, supplies=None):
    # A link without arcs still joins two nodes, and the oracle must see one part as they do.
    closed = [Arc(tail=a.id, head=b.id, cost=0, capacity=0) for a, b in pairwise(problem.nodes)]
    joined = Problem(nodes=problem.nodes, arcs=[*problem.arcs, *closed])
    return oracle.optimum(joined, supplies, settings.gamma, partial=settings.balance == "partial")


def _moved(result):
    moved = {node.id: 0.0 for node in result.nodes}
    for flow in result.flows:
        moved[flow.tail] += flow.flow
        moved[flow.head] -= flow.flow
    return moved


def _denoised(supply):
    return supply if abs(supply) > 1e-13 else 0.0


def _between(plan, other):
    return [flow for flow in plan.flows if other in (flow.tail, flow.head)]
