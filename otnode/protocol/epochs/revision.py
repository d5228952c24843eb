"""One revision at one node: a solve on fixed data, with checks going up and decisions coming down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from otnode.fields import rolled
from otnode.methods.admm.method import WarmStart
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.balance import trimmed
from otnode.methods.decisions import Decision, StartAgain
from otnode.methods.messages import Progress
from otnode.methods.outcome import Outcome
from otnode.methods.results.plans import plans
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.protocol.epochs.check_relay import CheckRelay
from otnode.protocol.epochs.revision_data import RevisionData
from otnode.protocol.epochs.rounds import LooseRounds, Rounds, StrictRounds
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.links.link import Link
from otnode.protocol.masks import Masks
from otnode.protocol.messages import Assignment, RevisionConfig
from otnode.result import Plan


class RevisionView(Protocol):
    """What can be told of a revision under any method."""

    @property
    def reading(self) -> RevisionData: ...
    @property
    def assignment(self) -> Assignment: ...
    @property
    def round(self) -> int: ...
    @property
    def first_period(self) -> int: ...
    @property
    def scale(self) -> tuple[float, float]: ...
    @property
    def progress(self) -> Progress | None: ...


@dataclass(frozen=True)
class RevisionInput:
    reading: RevisionData
    config: RevisionConfig
    settings: Settings
    warm_start: WarmStart | None
    links: Sequence[Link]
    tree: Tree
    masks: Masks | None
    data_waiting: Callable[[], bool]
    """Whether this node has changes that the reading lacks."""
    on_check: Callable[[int, Progress], None]
    on_round: Callable[[Solver], None] | None
    on_fall_back: Callable[[], None]


class Revision:
    def __init__(self, given: RevisionInput) -> None:
        self.reading, self.config, self._given = given.reading, given.config, given
        self.links, self.scale, self.first_period = given.links, given.config.scale, given.config.params.start
        node, params = given.reading.own.node, given.config.params
        unlisted = Assignment(trimmed(given.reading.supply, given.config.scale), {})
        self.assignment = given.config.assignments.get(node.id, unlisted)
        local = given.reading.subproblem(
            trimmed(self.assignment.supply, params.trim), params.start, given.settings
        )
        self.arcs = given.reading.arcs_from(params.start)
        secret = given.masks.secret_fraction() if given.masks else 0.0
        self.solver = Solver(local, params, given.settings, given.warm_start, secret)
        self._relay = CheckRelay(given.tree, given.data_waiting, self._decide, given.masks)
        self.rounds: Rounds | None = None
        """From `start` on."""

    @property
    def round(self) -> int:
        return self.solver.round

    @property
    def progress(self) -> Progress | None:
        return self.solver.state.progress

    @property
    def over(self) -> bool:
        return self.solver.over

    def start(self, now: float) -> None:
        """Begin to step under the barrier that the stage in hand needs."""
        kind = LooseRounds if self.solver.loose else StrictRounds
        self.rounds = kind(self.solver, self.links, self._relay, self._on_decision, self._given.on_round)
        self.rounds.start(now)

    def step(self, now: float) -> bool:
        """Do the next thing that the barrier allows. Returns whether there was one."""
        assert self.rounds
        if not self.rounds.step(now):
            return False
        if not self.solver.over and bool(self.solver.loose) != isinstance(self.rounds, LooseRounds):
            self.start(now)
        return True

    def plan(self, outcome: Outcome, label: str) -> Plan:
        supplies = [(rolled(self.assignment.supply, outcome.start), self.reading.own.node.start)]
        (plan,) = plans(self.solver.local, outcome, self.arcs, supplies, label, self.config.params.members)
        return plan

    def _decide(self, check: Aggregate, data_waiting: bool, now: float) -> Decision:
        root = self._given.tree.root
        assert root
        return root.decide(check, now - self.reading.own.read_at, data_waiting, self.solver.round)

    def _on_decision(self, decision: Decision) -> None:
        if decision.progress:
            self._given.on_check(self.solver.round, decision.progress)
        if isinstance(decision, StartAgain) and decision.reset.strict:
            self._given.on_fall_back()
