"""What must hold after every step of every agent, whatever has gone wrong round it."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from otnode.methods.answers import assemble
from otnode.methods.checks.balance import totals
from otnode.problem import Arc, NodeSpec, Problem
from otnode.protocol.gather import MAX_OPEN
from otnode.protocol.links.stream import WINDOW
from otnode.result import SOLVED, Plan
from tests import oracle
from tests.simulation.series import in_period

# Honest nodes cause only these, however their frames are lost, repeated or delayed.
EVERYDAY_DROPS = {"repeated", "stale"}


MOST_VALUES_WAITING = 8
"""A strict neighbour is at most a round ahead, and loose values replace one another."""


class Published(NamedTuple):
    """A plan, and what its node says that it was made from."""

    plan: Plan
    node: NodeSpec
    assigned: float | tuple
    """A list counts from period 0."""
    incarnation: int
    read_at: float


class Inspector:
    def __init__(self):
        self.honest = True
        """A test that forges frames turns this off. Then only the bounds are checked."""
        self.limited = False
        """Whether the settings give a solve too few rounds on purpose."""
        self.steady = None
        """While members and links stay as they are: the plans from before that time."""
        self.plans_checked = 0
        self._settled = defaultdict(dict)
        self._questions = {}
        self._changes = defaultdict(list)
        """By incarnation: the time of each acknowledged change, and the supply after it."""
        self.published = defaultdict(list)
        """By node: the label of each of its plans."""

    def stepped(self, agent, now):
        if agent.phase == "settled" and agent.epoch.data_waiting:
            due_at = agent.epoch.data.read_at + agent.setup.settings.plan_every_s
            assert agent.deadline <= max(now, due_at), f"a change at {agent.id} waits for a timer"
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

    def answered(self, query, shares, result, settings):
        """A result that is called current is one whole plan, made after every change before the question.

        Returns the result. A private network's is first made whole, from what its nodes published.
        """
        before = self._questions.pop(query, None)
        if result.stale or not self.honest:
            return result
        members = self._settled[shares[0].plan.epoch]
        if settings.private:
            plans = [members[share.plan.id].plan for share in shares]
            result = _whole_behind(result, shares, plans, settings)
            shares = [
                share.model_copy(update={"plan": plan}) for share, plan in zip(shares, plans, strict=True)
            ]
        assert sorted(node.id for node in result.nodes) == sorted(members), "a current result lacks a member"
        for share in shares:
            made = members[share.plan.id]
            assert (share.plan.assigned, share.plan.epoch) == (made.plan.assigned, made.plan.epoch)
            incarnation, last_change = before.get(made.plan.id, (None, []))
            if incarnation == made.incarnation and last_change:
                assert made.read_at >= last_change[0][0], (
                    f"a current result misses a change at {made.plan.id}"
                )
        return result

    def labels(self):
        return set(self._settled) | {""}

    def reached(self, label):
        """The nodes that have published this plan."""
        return set(self._settled[label])

    def _on_plan(self, agent, plan):
        members, revision = self._settled[plan.epoch], agent.epoch.revision_in_hand
        assert plan.id not in members, f"{plan.id} published {plan.epoch} twice"
        assert self.limited or plan.status != "unfinished", f"{plan.id} gave up: {plan.reason}"
        assert plan.status != "provisional" or agent.setup.settings.track
        own, assigned = revision.reading.own, revision.assignment.supply
        members[plan.id] = Published(plan, own.node, assigned, agent.incarnation, own.read_at)
        self.published[plan.id].append(plan.epoch)
        self._check_reading(members[plan.id])
        _check_own_share(plan, in_period(assigned, plan.start), agent.setup.settings)
        for link in revision.links:
            if link.id in members:
                theirs = members[link.id].plan
                assert (theirs.status, theirs.rounds) == (plan.status, plan.rounds)
                assert _between(plan, link.id) == _between(theirs, plan.id), (
                    f"{plan.id} and {link.id} settled on different flows"
                )
        if self.steady:
            self._check_not_ahead(plan.id, [link.id for link in revision.links])
        if len(members) == plan.members and not self.limited:
            self._check_whole(members, agent.setup.settings)

    def _check_not_ahead(self, node, neighbours):
        """Guarantee 7: the plan before this one has reached every neighbour."""
        for earlier in self.published[node][-2:-1]:
            missed = set(neighbours) - self.reached(earlier)
            assert not missed or earlier in self.steady, f"{earlier} has not reached {sorted(missed)}"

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
        if result.usable:
            _check_balance(result, [made.plan for made in members.values()])
        assert_right(result, Problem(nodes=nodes, arcs=arcs), settings)
        self.plans_checked += 1


def _whole_behind(own, shares, plans, settings):
    """Guarantee 15: an answer has the asked node's share, and of the others only the right totals."""
    whole, asked = assemble(plans, settings), plans[0]
    assert [(node.id, node.supply, node.unmet) for node in own.nodes] == [
        (asked.id, asked.supply, asked.unmet)
    ]
    assert not any(s.plan.flows or s.plan.supply or s.plan.assigned or s.plan.price for s in shares[1:])
    assert (own.status, own.usable) == (whole.status, whole.usable)
    for name in ("cost", "objective", "unmet") if whole.usable else ():
        assert math.isclose(getattr(own, name), getattr(whole, name), rel_tol=1e-9, abs_tol=1e-9), name
    # A plan may have been stale as it was published, and still answer the question.
    return whole.model_copy(update={"stale": own.stale})


def _check_own_share(plan, assigned, settings):
    """Guarantee 10, as far as one node's plan shows it. Many plans never reach all their members."""
    if not plan.usable:
        assert plan.status not in SOLVED, f"{plan.id} has a solved plan that is not usable"
        assert plan.status == "unfinished" or not any(f.flow for f in plan.flows), "a raw iterate is served"
        return
    assert plan.status in (*SOLVED, "infeasible"), f"an {plan.status} plan is marked usable"
    assert plan.imbalance <= (settings.track or settings.tol), "a usable plan has passed no test"
    assert 0 <= plan.unmet <= abs(plan.assigned) <= abs(assigned)
    for flow in plan.flows:
        assert flow.lower <= flow.flow <= (math.inf if flow.capacity is None else flow.capacity)


def _check_balance(result, plans):
    """Guarantee 10: the flows move what is assigned and not unmet, to within what every plan states."""
    moved = _moved(result)
    error = sum(abs(moved[p.id] - p.assigned + math.copysign(p.unmet, p.assigned)) for p in plans)
    scale = max([*totals({plan.id: plan.assigned for plan in plans}), *(abs(f.flow) for f in result.flows)])
    stated = min(plan.imbalance for plan in plans)
    assert error <= (stated + 1e-9) * scale + 1e-12, f"a usable plan is out by {error}, and states {stated}"


def assert_right(result, problem, settings):
    """`problem` has the supplies after `scale`, or before `partial`."""
    if result.status == "unbalanced":
        assert settings.balance == "strict" and abs(sum(node.supply for node in problem.nodes)) > 1e-9
        return
    if not problem.arcs and result.status == "optimal":
        assert all(abs(node.assigned) - node.unmet <= 1e-9 for node in result.nodes)
        return
    # Under `track`, a shortage is published at the looser tolerance too, and keeps its status.
    loosely = result.status == "provisional" or (result.status == "infeasible" and settings.track)
    tol = settings.track if loosely else settings.tol
    assert result.status in ("optimal", "provisional", "infeasible"), f"the nodes say {result.status}"
    assert result.usable
    # What `partial` leaves of a supply that it keeps in full can be its last bit.
    nodes = [node.model_copy(update={"assigned": _denoised(node.assigned)}) for node in result.nodes]
    oracle.assert_feasible(result.model_copy(update={"nodes": nodes}), problem, tol)
    if result.status == "infeasible":
        assert settings.balance != "most", "nothing here rules out every plan"
        oracle.assert_cut_holds(result, problem)
    if result.status == "infeasible" or settings.balance == "most":
        unmet, best = oracle.most(problem, gamma=settings.gamma)
        supply = sum(node.supply for node in problem.nodes if node.supply > 0)
        assert abs(result.unmet - unmet) <= 3 * tol * max(supply, 1e-2), (
            f"{result.unmet} is unmet, not {unmet}"
        )
    else:
        assert result.unmet <= 3 * tol * sum(abs(node.supply) for node in problem.nodes)
        best = _optimum(problem, settings)
    size = sum(abs(f.cost * f.flow) + (settings.gamma + f.quadratic) * f.flow**2 / 2 for f in result.flows)
    # As in the oracle's own check, cost may be out by ten times the tolerance on imbalance.
    allowed = 10 * tol * max(size, 1e-2)
    if best.status == "infeasible":
        # Then it is infeasible by less than the tolerance. The plan must be the best for what it moves.
        best = _optimum(problem, settings, _moved(result))
    assert best.status == "optimal", f"the nodes say {result.status}, and the oracle {best.status}"
    assert abs(result.objective - best.objective) <= allowed, (
        f"the objective is {result.objective}, not {best.objective}"
    )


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
