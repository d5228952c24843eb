"""One epoch at one node: fixed links and data, and rounds behind a barrier until there is a plan.

A node computes round k + 1 when it holds round k from every neighbour. There is one message per link and
round. The census, tallies and orders ride on it.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from otnode.methods.admm.method import WarmStart
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import Aggregate
from otnode.methods.answers import plans
from otnode.methods.checks.balance import trimmed
from otnode.methods.checks.survey import shared_bounds, survey
from otnode.methods.messages import Decision, Inconsistent, Progress
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.subproblem import build_subproblem
from otnode.methods.tracing import Trace
from otnode.problem import Arc, ArcKey, NodeSpec
from otnode.protocol.data import arcs
from otnode.protocol.epochs.census import Election
from otnode.protocol.epochs.packing import Packing
from otnode.protocol.links.link import Link
from otnode.protocol.messages import (
    Bundles,
    Census,
    EpochConfig,
    EpochName,
    Member,
    PeerError,
    Piggyback,
    Record,
    refuse_leap,
)
from otnode.protocol.states import EPOCH_TRANSITIONS, EpochEvent, EpochState, Machine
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
class EpochInput:
    """What a node brings to an epoch."""

    node: NodeSpec
    member: Member
    offers: dict[str, Bundles]
    """By neighbour, and under the node's own id its self-loops."""
    records: list[Record]
    warm_start: WarmStart | None


@dataclass
class HarnessHooks:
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
        inputs: EpochInput,
        links: Sequence[Link],
        settings: Settings,
        hooks: HarnessHooks,
        now: float,
    ) -> None:
        self.name, self.inputs, self.links = name, inputs, links
        self._settings, self._hooks = settings, hooks
        self.began_at = self.moved_at = now
        self.round = 0
        self.arcs: dict[ArcKey, Arc] = {}
        self.config: EpochConfig | None = None
        self.solver: Solver | None = None
        self.plan: Plan | None = None
        self._machine = Machine(EpochState.OPENING, EPOCH_TRANSITIONS)
        self.checks: deque[tuple[int, Progress]] = deque(maxlen=KEPT_CHECKS)
        """The latest, by round, for a monitor's curve."""
        self._election: Election | None = None
        self._packing: Packing | None = None
        self._piggybacks: dict[str, Piggyback] = {}
        self._lengths: list[int] = []
        self._children: list[str] = []
        self._aggregates: dict[str, list[float]] = {}
        self._own: Aggregate | None = None
        self._decision: Decision | None = None

    @property
    def state(self) -> EpochState:
        return self._machine.state

    @property
    def over(self) -> bool:
        return self.state in (EpochState.SETTLED, EpochState.VOID)

    def awaited(self) -> list[Link]:
        if self.state is EpochState.OPENING:
            return [link for link in self.links if link.opened is None or link.opened.epoch != self.name]
        return [] if self.over else [link for link in self.links if not link.rounds]

    @property
    def paused(self) -> bool:
        hooks = self._hooks
        if hooks.held is self.name:
            return True
        return (
            hooks.pause_at is not None
            and self.round >= hooks.pause_at
            and self.name.counter > hooks.pause_after
        )

    def stalled(self, patience_s: float, overslept_s: float, now: float) -> bool:
        """Whether it has gone too long with no round and no plan. Only a forged frame should cause that."""
        self.moved_at = min(self.moved_at + overslept_s, now)
        return self.plan is None and now - self.moved_at > patience_s and not self.paused

    def advance(self, now: float) -> None:
        """Go as far as the barrier allows."""
        if self.state is EpochState.OPENING:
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

    def warm_start(self) -> WarmStart | None:
        return self.solver.warm_start() if self.solver else self.inputs.warm_start

    def _open(self) -> None:
        inputs, incarnations = self.inputs, {}
        self.arcs = arcs.keyed(inputs.offers[inputs.node.id])
        for link in self.links:
            assert link.opened and link.peer
            self.arcs |= arcs.keyed(arcs.agree(inputs.offers[link.id], link.opened.bundles))
            incarnations[link.id] = link.peer.session.incarnation
        local = build_subproblem([inputs.node], self.arcs.items(), [(0, link.id) for link in self.links])
        bounds = shared_bounds(local) if METHODS[self._settings.method].shares_arcs else []
        sizes = survey(local, inputs.warm_start)
        census = Census([inputs.member], inputs.records, sizes.numbers(), 0, bounds)
        self._machine.fire(EpochEvent.ALL_OPENED)
        self._election = Election(census, sizes, incarnations, self._settings)
        self._elect({})

    def _elect(self, piggybacks: dict[str, Piggyback]) -> None:
        assert self._election
        for piggyback in piggybacks.values():
            refuse_leap(
                max((record.version[0] for record in piggyback.records), default=0), self.name.counter
            )
        self._piggybacks = self._election.hear(piggybacks)
        self.config = config = self._election.config
        if config is None or config.doubles or self.round < config.params.opening_rounds:
            return
        supply = trimmed(config.assigned[self.inputs.node.id], config.params.trim)
        links = [(0, link.id) for link in self.links]
        local = build_subproblem(
            [self.inputs.node], self.arcs.items(), links, [supply], config.params.slack_side
        )
        self.solver = Solver(local, config.params, self._settings, self.inputs.warm_start)
        self._machine.fire(EpochEvent.CONFIGURED)
        self._packing, self._children = Packing(local), self._election.children

    def _next_round(self, now: float) -> None:
        solver, config = self.solver, self.config
        self.moved_at = now
        if solver and solver.outcome and config:
            supplies = [(self.inputs.node.supply, config.assigned[self.inputs.node.id])]
            (self.plan,) = plans(
                solver.local, solver.outcome, self.arcs, supplies, str(self.name), config.params.members
            )
            self._machine.fire(EpochEvent.TERMINATED)
            return
        # A census can count a daemon that has just died beside its successor. To get this far past the
        # charter, both must have been running at once.
        if config and config.doubles and self.round > 5 * config.params.height:
            self._machine.fire(EpochEvent.DUPLICATE_FOUND)
            return
        self.round += 1
        values = self._packing.split(solver.send()) if solver and self._packing else [[] for _ in self.links]
        self._lengths = list(map(len, values))
        for link, numbers in zip(self.links, values, strict=True):
            assert link.stream
            link.stream.send_round(self.round, numbers, self._piggybacks.pop(link.id, None), now)

    def _end_round(self, now: float) -> None:
        arrived, piggybacks = [], {}
        for link, length in zip(self.links, self._lengths, strict=True):
            number, values, piggyback = link.rounds.popleft()
            if number != self.round or len(values) != length:
                raise OutOfStep(link)
            arrived.append(values)
            if piggyback:
                piggybacks[link.id] = piggyback
        if self.solver is None or self._packing is None:
            self._elect(piggybacks)
            return
        for node, piggyback in piggybacks.items():
            self._take(node, piggyback)
        decision = None
        if self.solver.needs_decision:
            decision, self._decision = self._decision, None
            if decision is None:
                raise Inconsistent("the root's decision is late")
            if decision.progress:
                self.checks.append((self.round, decision.progress))
        if aggregate := self.solver.receive(self._packing.join(arrived), decision):
            self._own = aggregate
        if self._hooks.trace:
            self._hooks.trace.record(self.name.counter, self.solver)
        if self._own and len(self._aggregates) == len(self._children):
            self._pass_up(self._own, now)

    def _take(self, node: str, piggyback: Piggyback) -> None:
        assert self._election
        if piggyback.aggregate and node in self._children:
            self._aggregates[node] = piggyback.aggregate
        if piggyback.decision and node == self._election.parent:
            self._pass_down(piggyback.decision)

    def _pass_up(self, own: Aggregate, now: float) -> None:
        assert self._election
        aggregate = own.merged(self._aggregates[child] for child in self._children)
        self._aggregates, self._own = {}, None
        if self._election.parent is not None:
            self._piggybacks[self._election.parent] = Piggyback(aggregate=aggregate.numbers())
        elif self._election.coordinator:
            limit_s = self._settings.timeout_s
            self._pass_down(
                self._election.coordinator.decide(aggregate, bool(limit_s and now - self.began_at > limit_s))
            )

    def _pass_down(self, decision: Decision) -> None:
        self._decision = decision
        self._piggybacks.update(dict.fromkeys(self._children, Piggyback(decision=decision)))
