"""One epoch at one node: fixed links and data, and rounds behind a barrier until there is a plan.

A node computes round k + 1 when it holds round k from every neighbour. There is one message per link and
round. The census, tallies and orders ride on it.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from otnode.methods.answers import plans
from otnode.methods.balance import trimmed
from otnode.methods.method import Memory
from otnode.methods.patch import build_patch
from otnode.methods.registry import METHODS
from otnode.methods.reports import Order, Progress, Tally
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.survey import shared_bounds, survey
from otnode.methods.tracing import Trace
from otnode.problem import Arc, ArcKey, NodeSpec
from otnode.protocol import arcs
from otnode.protocol.census import Election
from otnode.protocol.link import Link
from otnode.protocol.messages import (
    Bundles,
    Census,
    Charter,
    EpochName,
    Member,
    PeerError,
    Record,
    Rider,
    refuse_leap,
)
from otnode.protocol.packing import Packing
from otnode.result import Plan

# A node with no neighbours waits for nobody, and must still let its shell run.
ROUNDS_AT_ONCE = 200
KEPT_CHECKS = 16


class OutOfStep(PeerError):
    """A neighbour sent a round that does not fit."""

    def __init__(self, link: Link) -> None:
        super().__init__("inconsistent", f"{link.id} sent a round that does not fit the epoch")
        self.link = link


@dataclass(frozen=True)
class Stake:
    """What a node brings to an epoch."""

    node: NodeSpec
    member: Member
    offers: dict[str, Bundles]
    """By neighbour, and under the node's own id its self-loops."""
    records: list[Record]
    memory: Memory | None


@dataclass
class Probe:
    """A test harness's hold on a node: it can record every round, or wait at one."""

    trace: Trace | None = None
    pause_at: int | None = None
    pause_after: int = 0
    """Only an epoch with a counter above this one is paused."""
    held: EpochName | None = None


class Epoch:
    def __init__(
        self,
        name: EpochName,
        stake: Stake,
        links: Sequence[Link],
        settings: Settings,
        probe: Probe,
        now: float,
    ) -> None:
        self.name, self.stake, self.links = name, stake, links
        self._settings, self._probe = settings, probe
        self.began_at = self.moved_at = now
        self.round = 0
        self.arcs: dict[ArcKey, Arc] = {}
        self.charter: Charter | None = None
        self.solver: Solver | None = None
        self.plan: Plan | None = None
        self.over = False
        self.checks: deque[tuple[int, Progress]] = deque(maxlen=KEPT_CHECKS)
        """The latest, by round, for a monitor's curve."""
        self._election: Election | None = None
        self._packing: Packing | None = None
        self._riders: dict[str, Rider] = {}
        self._lengths: list[int] = []
        self._children: list[str] = []
        self._tallies: dict[str | None, Tally] = {}
        self._order: Order | None = None

    def awaited(self) -> list[Link]:
        if self._election is None:
            return [link for link in self.links if link.opened is None or link.opened.epoch != self.name]
        return [] if self.over else [link for link in self.links if not link.rounds]

    @property
    def paused(self) -> bool:
        probe = self._probe
        if probe.held is self.name:
            return True
        return (
            probe.pause_at is not None
            and self.round >= probe.pause_at
            and self.name.counter > probe.pause_after
        )

    def stalled(self, patience_s: float, overslept_s: float, now: float) -> bool:
        """Whether it has gone too long with no round and no plan. Only a forged frame should cause that."""
        self.moved_at = min(self.moved_at + overslept_s, now)
        return self.plan is None and now - self.moved_at > patience_s and not self.paused

    def advance(self, now: float) -> None:
        """Go as far as the barrier allows."""
        if self._election is None:
            if self.awaited():
                return
            self._open()
            self._next_round(now)
        for _ in range(ROUNDS_AT_ONCE):
            for link in self.links:
                if not link.rounds:
                    return
            if self.over or self.paused:
                return
            self._end_round(now)
            self._next_round(now)

    def memory(self) -> Memory | None:
        return self.solver.memory() if self.solver else self.stake.memory

    def _open(self) -> None:
        stake, incarnations = self.stake, {}
        self.arcs = arcs.keyed(stake.offers[stake.node.id])
        for link in self.links:
            assert link.opened and link.peer
            self.arcs |= arcs.keyed(arcs.agree(stake.offers[link.id], link.opened.bundles))
            incarnations[link.id] = link.peer.session.incarnation
        patch = build_patch([stake.node], self.arcs.items(), [(0, link.id) for link in self.links])
        bounds = shared_bounds(patch) if METHODS[self._settings.method].shares_arcs else []
        census = Census([stake.member], stake.records, survey(patch, stake.memory), 0, bounds)
        self._election = Election(census, incarnations, self._settings)
        self._elect({})

    def _elect(self, riders: dict[str, Rider]) -> None:
        assert self._election
        for rider in riders.values():
            refuse_leap(max((record.version[0] for record in rider.records), default=0), self.name.counter)
        self._riders = self._election.hear(riders)
        self.charter = charter = self._election.charter
        if charter is None or charter.doubles or self.round < charter.brief.opening_rounds:
            return
        supply = trimmed(charter.assigned[self.stake.node.id], charter.brief.trim)
        links = [(0, link.id) for link in self.links]
        patch = build_patch([self.stake.node], self.arcs.items(), links, [supply], charter.brief.slack_side)
        self.solver = Solver(patch, charter.brief, self._settings, self.stake.memory)
        self._packing, self._children = Packing(patch), self._election.children

    def _next_round(self, now: float) -> None:
        solver, charter = self.solver, self.charter
        self.moved_at = now
        if solver and solver.outcome and charter:
            supplies = [(self.stake.node.supply, charter.assigned[self.stake.node.id])]
            (self.plan,) = plans(
                solver.patch, solver.outcome, self.arcs, supplies, str(self.name), charter.brief.members
            )
            self.over = True
            return
        # A census can count a daemon that has just died beside its successor. To get this far past the
        # charter, both must have been running at once.
        if charter and charter.doubles and self.round > 5 * charter.brief.height:
            self.over = True
            return
        self.round += 1
        values = self._packing.split(solver.send()) if solver and self._packing else [[] for _ in self.links]
        self._lengths = list(map(len, values))
        for link, numbers in zip(self.links, values, strict=True):
            assert link.stream
            link.stream.send_round(self.round, numbers, self._riders.pop(link.id, None), now)

    def _end_round(self, now: float) -> None:
        arrived, riders = [], {}
        for link, length in zip(self.links, self._lengths, strict=True):
            number, values, rider = link.rounds.popleft()
            if number != self.round or len(values) != length:
                raise OutOfStep(link)
            arrived.append(values)
            if rider:
                riders[link.id] = rider
        if self.solver is None or self._packing is None:
            self._elect(riders)
            return
        for node, rider in riders.items():
            self._take(node, rider)
        order = None
        if self.solver.needs_order:
            order, self._order = self._order, None
            if order is None:
                raise ValueError("the root's order is late")
            if order.progress:
                self.checks.append((self.round, order.progress))
        if tally := self.solver.receive(self._packing.join(arrived), order):
            self._tallies[None] = tally
        if self._probe.trace:
            self._probe.trace.record(self.name.counter, self.solver)
        if len(self._tallies) > len(self._children):
            self._pass_up(now)

    def _take(self, node: str, rider: Rider) -> None:
        assert self._election
        if rider.tally and node in self._children:
            self._tallies[node] = rider.tally
        if rider.order and node == self._election.parent:
            self._pass_down(rider.order)

    def _pass_up(self, now: float) -> None:
        assert self._election
        tally = reduce(Tally.merge, (self._tallies[child] for child in self._children), self._tallies[None])
        self._tallies = {}
        if self._election.parent is not None:
            self._riders[self._election.parent] = Rider(tally=tally)
        elif self._election.referee:
            limit_s = self._settings.timeout_s
            self._pass_down(
                self._election.referee.decide(tally, bool(limit_s and now - self.began_at > limit_s))
            )

    def _pass_down(self, order: Order) -> None:
        self._order = order
        self._riders.update(dict.fromkeys(self._children, Rider(order=order)))
