"""An epoch whose root solves. The election and the reading of data are those of any epoch.

The census carries every node's data up, and each later revision what has changed. A node is `SOLVING` from
when its subtree's part has gone up until its share has come down.

A change is sent once, on a link of the tree, which loses nothing while the epoch lasts. So it is always taken
in and passed on, even when its revision has been given up.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from otnode.fields import rolled
from otnode.methods.central.shares import Verdict, outcome_from
from otnode.methods.checks.balance import trimmed
from otnode.methods.messages import Inconsistent, Progress, Termination
from otnode.methods.results.plans import plans
from otnode.methods.settings import Settings
from otnode.protocol.epochs import gathering
from otnode.protocol.epochs.epoch import Epoch, EpochInput, Host
from otnode.protocol.epochs.job import Job, Solved, time_limit_s
from otnode.protocol.epochs.revision_data import RevisionData
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.history import Publication
from otnode.protocol.links.link import Link
from otnode.protocol.messages import (
    Assignment,
    Census,
    Changes,
    EpochName,
    Facts,
    Gathered,
    NodeShare,
    PeerError,
    RevisionConfig,
    RevisionMessage,
    Ruling,
    Shares,
)
from otnode.protocol.states import EpochEvent, EpochState


@dataclass
class CentralRevision:
    """Until its share has come, it shows the node's own supply and period."""

    reading: RevisionData
    links: Sequence[Link]
    round: int
    assignment: Assignment
    first_period: int
    scale: tuple[float, float] = (1.0, 1.0)
    progress: Progress | None = None


class CentralEpoch(Epoch):
    def __init__(
        self, name: EpochName, inputs: EpochInput, links: Sequence[Link], settings: Settings, host: Host
    ) -> None:
        super().__init__(name, inputs, links, settings, host)
        self._in_hand: CentralRevision | None = None
        self._place: Tree | None = None
        """The tree, from when the election's result is known, which is some rounds before it is in use."""
        self._told = Facts()
        """This node's data as the root will have it."""
        self._facts: dict[str, Facts] | None = {}
        """The changes from below that have yet to go up. At the root, all the data."""
        self._below: dict[str, Changes] = {}
        self._arrived: deque[tuple[str | None, Shares]] = deque()
        self._sent: dict[str, NodeShare] = {}
        """At the root, the shares as the members have them."""
        self._share = NodeShare()
        self._latest: Shares | None = None

    @property
    def revision_in_hand(self) -> CentralRevision | None:
        return self._in_hand

    def awaited(self) -> list[Link]:
        if self.state is not EpochState.READING:
            return super().awaited()
        start, children = self.revision_start, self.tree.children if self.tree else {}
        reported = {child for child, changes in self._below.items() if changes.revision == start.revision}
        return [
            link
            for link in self.links
            if start.revision_of(link.id) != start.revision
            or (link.id in children and link.id not in reported)
        ]

    def stalled(self, patience_s: float, overslept_s: float, now: float) -> bool:
        solve_s = time_limit_s(self._settings) * (self.state is EpochState.SOLVING)
        return super().stalled(patience_s + solve_s, overslept_s, now)

    def advance(self, now: float) -> None:
        self._pass_shares_on(now)
        super().advance(now)

    def hear(self, link: Link, message: RevisionMessage) -> None:
        if isinstance(message, Changes):
            below = self._place.children.get(link.id) if self._place else None
            if not below or not below.issuperset(message.gathered.facts or ()):
                raise PeerError("inconsistent", f"{link.id} sent data that is not of its subtree")
            self._facts = gathering.followed_by(self._facts, message.gathered.facts)
            self._below[link.id] = message
        elif isinstance(message, Shares):
            # Only the first can come before the election's result, since any other needs this node's part.
            if self._arrived:
                raise PeerError("inconsistent", f"{link.id} sent shares that nobody asked for")
            self._arrived.append((link.id, message))
        else:
            super().hear(link, message)

    def finish(self, solved: Solved) -> None:
        self.job, before, self._sent = None, self._sent, solved.shares
        moved = {node: share for node, share in solved.shares.items() if share != before.get(node)}
        self._rule(
            solved.ruling,
            {node: gathering.changes(before.get(node, NodeShare()), share) for node, share in moved.items()},
        )

    def keep_warm_start(self) -> None:
        """There is no iterate to keep."""
        self._in_hand = self.job = None

    def _counted_with(self, census: Census, reading: RevisionData) -> Census:
        return replace(census, gathered=gathering.together([self._own_part(reading)]))

    def _elected(self, tree: Tree, now: float) -> None:
        self._place = tree
        if tree.root:
            if tree.root.gathered is None:
                raise Inconsistent("the census lacks the members' data")
            self._begin_job(tree, tree.root.gathered)
        self._pass_shares_on(now)

    def _begin_solve(
        self, reading: RevisionData, config: RevisionConfig, links: Sequence[Link], now: float
    ) -> None:
        self._await_share(reading, links, config.params.opening_rounds)

    def _read(self, now: float) -> bool:
        tree = self.tree
        assert tree and self.config
        if self._interrupted:
            return self._begin_reading(EpochEvent.LINKS_CHANGED, now)
        if self.awaited():
            return False
        reading = self.revision_start.reading(self.links)
        sizes = (self._below[child].gathered._replace(facts={}) for child in tree.children)
        whole = gathering.together([Gathered(0, 0, self._facts), *sizes, self._own_part(reading)])
        if tree.parent is not None:
            self._facts = None if whole.facts is None else {}
            self._send(
                tree.parent,
                Changes(epoch=self.name, revision=self.revision_start.revision, gathered=whole),
                now,
            )
        elif whole.facts is None and not gathering.why_too_large(whole):
            # The data fits again, and only a new census brings what was left behind.
            self._machine.fire(EpochEvent.FEATURE_MISSING)
            return False
        else:
            self._begin_job(tree, whole)
        self._await_share(reading, self.links, 2 * self.config.first.params.height)
        self._pass_shares_on(now)
        return True

    def _solve(self, now: float) -> bool:
        if self._interrupted:
            return self._begin_reading(EpochEvent.LINKS_CHANGED, now)
        if self.paused_at is not None:
            return self._change_known() and self._begin_reading(EpochEvent.DATA_CHANGED, now, urgent=True)
        if self._latest is None or self._latest.revision != self.revision_start.revision:
            return False
        self._publish_share(self._latest.ruling, now)
        return True

    def _own_part(self, reading: RevisionData) -> Gathered:
        told, self._told = self._told, gathering.facts_of(reading)
        return gathering.own_part(self.inputs.member.id, told, self._told, self._settings.periods)

    def _await_share(self, reading: RevisionData, links: Sequence[Link], rounds: int) -> None:
        unassigned = Assignment(reading.supply, {})
        self._in_hand = CentralRevision(reading, links, rounds, unassigned, reading.own.node.start)
        self.checks.clear()
        self._machine.fire(EpochEvent.CONFIGURED)

    def _begin_job(self, tree: Tree, whole: Gathered) -> None:
        assert tree.root
        self._facts, shape = whole.facts, tree.root.shape(first=not self.revision_start.revision)
        if whole.facts is None:
            refusal = Termination("unfinished", gathering.why_too_large(whole))
            verdict = Verdict(refusal, False, shape.opening_rounds, Progress(), False)
            self._rule(Ruling(verdict, self.data.node.start, (1.0, 1.0), (1.0, 1.0)), None)
            return
        supplies = {node: facts.supply for node, facts in whole.facts.items() if facts.supply is not None}
        assignments = tree.root.reassigned(supplies)
        if assignments.keys() != supplies.keys():
            raise Inconsistent("the data that was gathered is not the members'")
        self.job = Job(whole.facts, assignments, shape, self._settings)

    def _rule(self, ruling: Ruling, shares: dict[str, NodeShare] | None) -> None:
        revision = self.revision_start.revision
        message = Shares.model_construct(epoch=self.name, revision=revision, ruling=ruling, shares=shares)
        self._arrived.append((None, message))

    def _pass_shares_on(self, now: float) -> None:
        while self._arrived and (tree := self._place):
            sender, message = self._arrived.popleft()
            if sender != tree.parent:
                raise Inconsistent(f"{sender} sent shares, and is not this node's parent")
            shares = message.shares
            for child, below in tree.children.items():
                theirs = shares and {node: share for node, share in shares.items() if node in below}
                self._send(child, message.model_copy(update={"shares": theirs}), now)
            own = (shares or {}).get(self.inputs.member.id, NodeShare())
            self._share = NodeShare() if shares is None else gathering.updated(self._share, own)
            self._latest = message.model_copy(update={"shares": None})

    def _send(self, neighbour: str, message: Changes | Shares, now: float) -> None:
        next(link for link in self.links if link.id == neighbour).send(message, now)

    def _publish_share(self, ruling: Ruling, now: float) -> None:
        revision, share, start = self._in_hand, self._share, ruling.start
        assert revision and self.config
        reading, own = revision.reading, revision.reading.own
        supply = reading.supply if share.assigned is None else share.assigned
        if isinstance(supply, tuple) and len(supply) != self._settings.periods:
            raise Inconsistent("the root has assigned a supply for other periods")
        local = reading.subproblem(trimmed(supply, ruling.trim), start, self._settings)
        outcome = outcome_from(share, ruling.verdict, local, start)
        supplies, members = [(rolled(supply, start), own.node.start)], self.config.first.params.members
        (plan,) = plans(local, outcome, reading.arcs_from(start), supplies, self.label, members)
        revision.assignment, revision.first_period = Assignment(supply, share.inherited or {}), start
        revision.scale, revision.progress = ruling.scale, outcome.progress
        self.checks.append((outcome.rounds, outcome.progress))
        self._machine.fire(EpochEvent.TERMINATED)
        place = 2 * self.revision_start.revision + 1
        self._host.publish(Publication(plan, place, own.changes, own.read_at), now)
