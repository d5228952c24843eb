"""One epoch at one node: fixed members and one tree, and a revision for each change of data or links.

`advance` is the whole of it. Each state has a step function, which does what it can and says whether it did
anything. `states.py` lists the moves between them.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from otnode.methods.messages import Progress
from otnode.methods.outcome import Outcome
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.protocol.epochs.barrier import StrictBarrier, enqueue
from otnode.protocol.epochs.blocking import older_neighbours
from otnode.protocol.epochs.election import Election
from otnode.protocol.epochs.hooks import HarnessHooks
from otnode.protocol.epochs.job import Job, Solved
from otnode.protocol.epochs.loose_barrier import post
from otnode.protocol.epochs.revision import Revision, RevisionInput, RevisionView
from otnode.protocol.epochs.revision_data import NodeData, RevisionData
from otnode.protocol.epochs.revision_start import RevisionStart
from otnode.protocol.epochs.rounds import Rounds
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.epochs.warm_starts import WarmStarts
from otnode.protocol.history import Publication, plan_label
from otnode.protocol.links.link import Link
from otnode.protocol.messages import (
    Blocked,
    Census,
    Claim,
    EpochConfig,
    EpochName,
    Member,
    Piggyback,
    Read,
    Record,
    RevisionConfig,
    RevisionMessage,
    Round,
    refuse_leap,
)
from otnode.protocol.states import EPOCH_TRANSITIONS, EpochEvent, EpochState, Machine

STEPS_AT_ONCE = 200
"""A node with no neighbours waits for nobody, and must still let its shell run."""
KEPT_CHECKS = 16
DUPLICATE_HEIGHTS = 5
"""A census can count a daemon that has just died beside its successor. To get to round 5h, both must run."""


class Host(Protocol):
    """What an epoch needs of its node."""

    changes: int
    hooks: HarnessHooks
    warm_starts: WarmStarts

    def read(self, links: Sequence[Link], now: float) -> NodeData: ...
    def counted(self, epoch: "Epoch", config: EpochConfig) -> None: ...
    def revising(self) -> None: ...
    def blocked(self, reason: str) -> None: ...
    def fell_back(self, epoch: "Epoch") -> None: ...
    def publish(self, publication: Publication, now: float) -> None: ...


@dataclass(frozen=True)
class EpochInput:
    """What a node brings to the census."""

    data: NodeData
    member: Member
    records: list[Record]
    features: list[str]
    rank: int


class Epoch:
    def __init__(
        self, name: EpochName, inputs: EpochInput, links: Sequence[Link], settings: Settings, host: Host
    ) -> None:
        self.name, self.inputs, self.links = name, inputs, list(links)
        self._settings, self._host = settings, host
        self._machine = Machine(EpochState.OPENING, EPOCH_TRANSITIONS)
        self._steps: dict[EpochState, Callable[[float], bool]] = {
            EpochState.OPENING: self._open,
            EpochState.ELECTING: self._elect,
            EpochState.READING: self._read,
            EpochState.SOLVING: self._solve,
            EpochState.SETTLED: self._rest,
            EpochState.VOID: lambda now: False,
            EpochState.BLOCKED: lambda now: False,
        }
        self.began_at = self.moved_at = inputs.data.read_at
        self.data = inputs.data
        """As it was last read."""
        self.config: EpochConfig | None = None
        self.tree: Tree | None = None
        self.revision: Revision | None = None
        """While solving or settled, if the nodes iterate."""
        self.job: Job | None = None
        """A solve that the shell is to run, for as long as it stands here."""
        self._now = self.began_at
        self.checks: deque[tuple[int, Progress]] = deque(maxlen=KEPT_CHECKS)
        """The latest, by round, for a monitor's curve."""
        self.revision_start = RevisionStart(name, settings)
        self._barrier = StrictBarrier(list(links))
        self.barrier = settings.barrier
        """The loose one, until the root gives it up."""
        self.blocked_by = ""
        self._interrupted = False
        """The revision in hand cannot be finished, here or at a neighbour."""

    @property
    def state(self) -> EpochState:
        return self._machine.state

    @property
    def revision_in_hand(self) -> RevisionView | None:
        """While solving or settled."""
        return self.revision

    @property
    def counter(self) -> int:
        return self.name.counter + self.revision_start.revision

    @property
    def label(self) -> str:
        """Of the revision in hand, and of the plan that ends it."""
        return plan_label(str(self.name), self.revision_start.revision)

    @property
    def round(self) -> int:
        """Counted from the change that began this revision."""
        if revision := self.revision_in_hand:
            return revision.round
        return 0 if self.state is EpochState.READING else self._barrier.round

    @property
    def paused_at(self) -> int | None:
        if not self._host.hooks.may_pause:
            return None
        running = self.state in (EpochState.OPENING, EpochState.ELECTING, EpochState.SOLVING)
        return self._host.hooks.pauses(self.counter, self.round) if running else None

    @property
    def data_waiting(self) -> bool:
        return self._host.changes > self.data.changes

    @property
    def revision_due_at(self) -> float:
        """When this node's own changes may begin a revision. It joins another node's at once."""
        return self.data.read_at + self._settings.plan_every_s if self.data_waiting else math.inf

    def awaited(self) -> list[Link]:
        if self.state is EpochState.OPENING:
            return [link for link in self.links if link.opened is None or link.opened.epoch != self.name]
        if self.state is EpochState.ELECTING:
            return self._barrier.awaited()
        if self.state is EpochState.READING and self.tree:
            return self.revision_start.awaited(self.links, self.tree)
        return self._rounds.awaited() if self._rounds else []

    @property
    def wake_at(self) -> float:
        """When `advance` will have something to do even if nothing arrives."""
        if self._settings.plan_every_s and self.state is EpochState.SETTLED:
            return self.revision_due_at
        rounds = self._rounds if self.barrier == "loose" else None
        return rounds.wake_at if rounds and self.paused_at is None else math.inf

    @property
    def _rounds(self) -> Rounds | None:
        return self.revision.rounds if self.revision and self.state is EpochState.SOLVING else None

    def stalled(self, patience_s: float, overslept_s: float, now: float) -> bool:
        """Whether it has gone too long with no round and no plan. Only a forged frame should cause that."""
        self.moved_at = min(self.moved_at + overslept_s, now)
        working = self.state is not EpochState.SETTLED and self.paused_at is None
        return working and now - self.moved_at > patience_s

    def advance(self, now: float) -> None:
        """Go as far as the neighbours allow."""
        self._now = now
        for _ in range(STEPS_AT_ONCE):
            if not self._steps[self._machine.state](now):
                return
            self.moved_at = now

    def hear_round(self, link: Link, message: Round) -> None:
        """A round belongs to the epoch or the revision that its link last opened."""
        revision = self.revision_start.revision
        if self.revision_start.revision_of(link.id) != revision:
            return
        if revision or (link.opened and link.opened.epoch == self.name):
            enqueue(link, message)

    def hear(self, link: Link, message: RevisionMessage) -> None:
        refuse_leap(message.revision, self.revision_start.revision)
        self.revision_start.hear(link.id, message)
        if isinstance(message, Read) and message.urgent and message.revision > self.revision_start.revision:
            self._interrupted = True

    def finish(self, solved: Solved) -> None:
        """Take the answer to `job`."""
        raise NotImplementedError

    def block(self, reason: str, now: float) -> None:
        if self.state in (EpochState.OPENING, EpochState.ELECTING):
            self._machine.fire(EpochEvent.FEATURE_MISSING)
            self.blocked_by = reason
            self._host.blocked(reason)
            for link in self.links:
                link.send(Blocked(epoch=self.name, reason=reason), now)

    def admit(self, link: Link) -> None:
        """A link between two members has come up."""
        self.links = sorted([*self.links, link], key=lambda each: each.id)
        self._interrupted = True

    def can_lose(self, link: Link) -> bool:
        return self.tree is not None and not self.tree.uses(link.id)

    def lose(self, link: Link) -> None:
        self.links = [each for each in self.links if each is not link]
        self.revision_start.forget(link.id)
        self._interrupted = True

    def keep_warm_start(self) -> None:
        """Keep the iterate for a later solve."""
        if revision := self.revision:
            solver, self.revision = revision.solver, None
            published = bool(solver.outcome or solver.provisional)
            topology, identities = revision.config.topology, revision.reading.identities
            self._host.warm_starts.keep(topology, solver.warm_start(), identities, published=published)

    def _open(self, now: float) -> bool:
        links, inputs = self._barrier.links, self.inputs
        offers, claims = {}, {}
        for link in links:
            if link.opened is None or link.opened.epoch != self.name or link.peer is None:
                return False
            offers[link.id] = link.opened.bundles
            claims[link.id] = Claim(link.opened.rank, link.id, link.peer.session.incarnation, 0, False)
        self._first_reading = RevisionData(inputs.data, offers)
        data = self._first_reading.summary(
            self._settings, self._host.warm_starts.latest, self.revision_start.masks(links), listed=False
        )
        needs = dict.fromkeys(sorted(inputs.data.needs), inputs.member.id)
        older = older_neighbours(inputs.features, links)
        census = Census([inputs.member], inputs.records, data.data, 0, inputs.features, needs, older)
        self._election = Election(
            self._counted_with(census, self._first_reading), data, inputs.rank, claims, self._settings
        )
        self._machine.fire(EpochEvent.ALL_OPENED)
        if self._elects_loosely:
            post(self._barrier.links, self._election.announce(), now)
        self._count({}, now)
        return True

    def _counted_with(self, census: Census, reading: RevisionData) -> Census:
        """This node's part of the census, with whatever the method adds."""
        return census

    def _elected(self, tree: Tree, now: float) -> None:
        """The tree is known. Under the strict barrier the election has some rounds still to go."""

    @property
    def _elects_loosely(self) -> bool:
        """Finding a duplicate takes rounds, after an election of either kind."""
        return self.barrier == "loose" and self.config is None

    def _elect(self, now: float) -> bool:
        if self._elects_loosely:
            for link in self._barrier.links:
                # What a neighbour sends once it has its config stays in the queue for the solve.
                if link.rounds and (piggyback := link.rounds[0].piggyback) and piggyback.is_of_election:
                    link.rounds.popleft()
                    self._count({link.id: piggyback}, now)
                    return True
            return False
        if not self._barrier.ready or self.paused_at is not None:
            return False
        self._count(self._barrier.take()[1], now)
        return True

    def _count(self, piggybacks: dict[str, Piggyback], now: float) -> None:
        for piggyback in piggybacks.values():
            refuse_leap(
                max((record.version[0] for record in piggyback.records), default=0), self.name.counter
            )
        loosely, outgoing = self._elects_loosely, self._election.hear(piggybacks)
        if self._election.blocked_by:
            self.block(self._election.blocked_by, now)
            return
        if loosely:
            post(self._barrier.links, outgoing, now)
        else:
            self._barrier.outgoing = outgoing
        if result := self._election.result:
            config, tree = result
            if self.config is None and not config.doubles:
                self._host.counted(self, config)
                self._elected(tree, now)
            self.config, params = config, config.first.params
            if config.doubles and self.round > DUPLICATE_HEIGHTS * params.height:
                self._machine.fire(EpochEvent.DUPLICATE_FOUND)
                return
            if not config.doubles and (loosely or self.round >= params.opening_rounds):
                self.tree = tree
                self._begin_solve(self._first_reading, config.first, self._barrier.links, now)
                return
        if not self._elects_loosely:
            self._barrier.send([[] for _ in self._barrier.links], now)

    def _read(self, now: float) -> bool:
        assert self.tree and self.config
        if self._interrupted:
            return self._begin_reading(EpochEvent.LINKS_CHANGED, now)
        listed = self.inputs.member.id in self.config.first.assignments
        found = self.revision_start.advance(
            self.links, self.tree, self._host.warm_starts.latest, now, listed=listed
        )
        if found:
            self._begin_solve(*found, self.links, now)
        return bool(found)

    def _solve(self, now: float) -> bool:
        revision = self.revision
        assert revision
        if self._interrupted:
            return self._begin_reading(EpochEvent.LINKS_CHANGED, now)
        if self.paused_at is not None:
            if revision.rounds:
                revision.rounds.flush(now)
            return self._change_known() and self._begin_reading(EpochEvent.DATA_CHANGED, now, urgent=True)
        provisional = revision.solver.provisional
        if not revision.step(now):
            return False
        if revision.solver.provisional and revision.solver.provisional is not provisional:
            self._publish(revision, revision.solver.provisional, now, final=False)
        self._end_if_over(revision, now)
        return True

    def _rest(self, now: float) -> bool:
        if self._interrupted:
            return self._begin_reading(EpochEvent.LINKS_CHANGED, now)
        return self._change_known() and self._begin_reading(EpochEvent.DATA_CHANGED, now)

    def _revision_is_due(self) -> bool:
        return self._now >= self.revision_due_at

    def _change_known(self) -> bool:
        return self._revision_is_due() or any(
            r.revision > self.revision_start.revision for r in self.revision_start.reads.values()
        )

    def _begin_reading(self, event: EpochEvent, now: float, *, urgent: bool = False) -> bool:
        self.keep_warm_start()
        self._machine.fire(event)
        self._host.revising()
        self.data = self._host.read(self.links, now)
        if self.config and not self.data.needs.issubset(self.config.features):
            self._machine.fire(EpochEvent.FEATURE_MISSING)
            return False
        self.revision_start.begin(self.data, self.links, now, urgent=urgent or self._interrupted)
        self._interrupted = False
        return True

    def _begin_solve(
        self, reading: RevisionData, config: RevisionConfig, links: Sequence[Link], now: float
    ) -> None:
        assert self.tree
        given = RevisionInput(
            reading,
            config,
            self._settings,
            self._host.warm_starts.best_for(config.topology, reading.identities),
            links,
            self.tree,
            self.revision_start.masks(links),
            data_waiting=self._revision_is_due,
            on_check=lambda number, progress: self.checks.append((number, progress)),
            on_round=self._trace if self._host.hooks.trace else None,
            on_fall_back=self._fall_back,
        )
        self.revision = revision = Revision(given)
        if links:
            self.barrier = "loose" if config.params.loose else "strict"
        self.checks.clear()
        self._machine.fire(EpochEvent.CONFIGURED)
        if not revision.over:
            revision.start(now)
        self._end_if_over(revision, now)

    def _end_if_over(self, revision: Revision, now: float) -> None:
        if outcome := revision.solver.outcome:
            self._machine.fire(EpochEvent.TERMINATED)
            self._publish(revision, outcome, now, final=True)
        if revision.solver.superseded:
            self._begin_reading(EpochEvent.DATA_CHANGED, now)

    def _publish(self, revision: Revision, outcome: Outcome, now: float, *, final: bool) -> None:
        number, own = self.revision_start.revision, revision.reading.own
        plan = revision.plan(outcome, plan_label(str(self.name), number, final=final))
        self._host.publish(Publication(plan, 2 * number + final, own.changes, own.read_at, final), now)

    def _fall_back(self) -> None:
        self.barrier = "strict"
        self._host.fell_back(self)

    def _trace(self, solver: Solver) -> None:
        if self._host.hooks.trace:
            self._host.hooks.trace.record(self.counter, solver)
