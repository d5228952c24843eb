"""One revision at one node: a solve on fixed data, with checks going up and decisions coming down."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from otnode.methods.admm.method import WarmStart
from otnode.methods.aggregate import Aggregate
from otnode.methods.answers import plans
from otnode.methods.checks.balance import trimmed
from otnode.methods.messages import Decision, Inconsistent, Progress
from otnode.methods.outcome import Outcome
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.protocol.epochs.barrier import StrictBarrier
from otnode.protocol.epochs.packing import Packing
from otnode.protocol.epochs.reading import Reading
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.links.link import Link
from otnode.protocol.messages import Assignment, Piggyback, RevisionConfig
from otnode.result import Plan


@dataclass(frozen=True)
class RevisionInput:
    reading: Reading
    config: RevisionConfig
    settings: Settings
    warm_start: WarmStart | None
    links: Sequence[Link]
    tree: Tree
    data_waiting: Callable[[], bool]
    """Whether this node has changes that the reading lacks."""
    on_check: Callable[[int, Progress], None]
    on_round: Callable[[Solver], None]


class Revision(ABC):
    """What is the same under either barrier."""

    def __init__(self, given: RevisionInput) -> None:
        self.reading, self.config, self.links = given.reading, given.config, given.links
        self._given, self._tree = given, given.tree
        node, params = given.reading.own.node, given.config.params
        unlisted = Assignment(trimmed(node.supply, given.config.scale), {})
        self.assignment = given.config.assignments.get(node.id, unlisted)
        local = given.reading.subproblem(trimmed(self.assignment.supply, params.trim))
        self.solver = Solver(local, params, given.settings, given.warm_start)
        self._packing = Packing(local)
        self._own: Aggregate | None = None
        self._below: dict[str, Piggyback] = {}
        self._decision: Decision | None = None

    @property
    def over(self) -> bool:
        return self.solver.outcome is not None or self.solver.superseded

    @abstractmethod
    def awaited(self) -> list[Link]: ...

    @abstractmethod
    def start(self, now: float) -> None: ...

    @abstractmethod
    def step(self, now: float) -> bool:
        """Take one round if the barrier allows it. Returns whether it did."""

    @abstractmethod
    def _post(self, neighbour: str, piggyback: Piggyback, now: float) -> None: ...

    def plan(self, outcome: Outcome, label: str) -> Plan:
        supplies = [(self.reading.own.node.supply, self.assignment.supply)]
        (plan,) = plans(
            self.solver.local, outcome, self.reading.arcs, supplies, label, self.config.params.members
        )
        return plan

    def _hear(self, neighbour: str, piggyback: Piggyback, now: float) -> None:
        if piggyback.aggregate is not None and neighbour in self._tree.children:
            self._below[neighbour] = piggyback
        if piggyback.decision and neighbour == self._tree.parent:
            self._pass_down(piggyback.decision, now)

    def _take_decision(self) -> Decision:
        decision, self._decision = self._decision, None
        if decision is None:
            raise Inconsistent("the root's decision is late")
        if decision.progress:
            self._given.on_check(self.solver.round, decision.progress)
        return decision

    def _pass_up(self, now: float) -> None:
        """Once this node and all its children have taken the check."""
        tree, own = self._tree, self._own
        if own is None or len(self._below) < len(tree.children):
            return
        below = [self._below[child] for child in tree.children]
        self._own, self._below = None, {}
        subtrees = (child.aggregate or () for child in below)
        waiting = self._given.data_waiting() or any(child.data_waiting for child in below)
        if tree.root:
            self._pass_down(
                tree.root.decide(own.merged(subtrees), now - self.reading.own.read_at, waiting), now
            )
        elif tree.parent is not None:
            self._post(tree.parent, Piggyback(own.merged_numbers(subtrees), waiting or None), now)

    def _pass_down(self, decision: Decision, now: float) -> None:
        self._decision, piggyback = decision, Piggyback(decision=decision)
        for child in self._tree.children:
            self._post(child, piggyback, now)


class StrictRevision(Revision):
    def __init__(self, given: RevisionInput) -> None:
        super().__init__(given)
        self._barrier = StrictBarrier(given.links, self.solver.round)

    def awaited(self) -> list[Link]:
        return self._barrier.awaited()

    def start(self, now: float) -> None:
        self._barrier.send(self._packing.split(self.solver.send()), now)

    def step(self, now: float) -> bool:
        if not self._barrier.ready:
            return False
        arrived, piggybacks = self._barrier.take()
        for neighbour, piggyback in piggybacks.items():
            self._hear(neighbour, piggyback, now)
        decision = self._take_decision() if self.solver.needs_decision else None
        self._own = self.solver.receive(self._packing.join(arrived), decision) or self._own
        self._given.on_round(self.solver)
        if not self.over:
            self._pass_up(now)
            self.start(now)
        return True

    def _post(self, neighbour: str, piggyback: Piggyback, now: float) -> None:
        self._barrier.outgoing[neighbour] = piggyback
