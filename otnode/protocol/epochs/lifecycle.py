"""When a node begins an epoch, joins one or abandons it, and what it does with each plan."""

from collections.abc import Callable, Sequence

from otnode.methods.messages import Inconsistent
from otnode.protocol.data import arcs
from otnode.protocol.data.publisher import RecordPublisher
from otnode.protocol.data.store import NodeStore
from otnode.protocol.epochs.barrier import OutOfStep
from otnode.protocol.epochs.central import CentralEpoch
from otnode.protocol.epochs.election import rank_of
from otnode.protocol.epochs.epoch import Epoch, EpochInput
from otnode.protocol.epochs.hooks import HarnessHooks
from otnode.protocol.epochs.job import Solved
from otnode.protocol.epochs.pacing import BATCH_S, MAX_PATIENCE_S, RECONNECT_GRACE_S, Pacer
from otnode.protocol.epochs.revision_data import NodeData
from otnode.protocol.epochs.warm_starts import WarmStarts
from otnode.protocol.features import needed
from otnode.protocol.history import PlanHistory, Publication
from otnode.protocol.links.greetings import duplicate_id
from otnode.protocol.links.link import MAX_HOLD_S, Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.masks import seed_for
from otnode.protocol.messages import EpochConfig, EpochName, Goodbye, Member, OpenEpoch, PeerError, Relink
from otnode.protocol.plan_log import PlanLog
from otnode.protocol.states import AGENT_TRANSITIONS, AgentEvent, AgentState, EpochState, Machine

AFTER_FAULT_S = 1.0
"""A fault that repeats must not spin a core."""
STALL_S = 2 * MAX_PATIENCE_S
"""No honest neighbour keeps a live link waiting this long, once it has started."""
NEVER = 2**62 - 1


class Lifecycle:
    def __init__(
        self, store: NodeStore, links: LinkManager, history: PlanHistory, counter: int, now: float
    ) -> None:
        self.store, self._links, self.history, self.counter = store, links, history, counter
        self._setup, self._outbox, self._id = links.setup, links.outbox, links.setup.node.id
        self._machine = Machine(AgentState.STARTING, AGENT_TRANSITIONS)
        self.publisher, self.pacer, self._log = RecordPublisher(links), Pacer(), PlanLog(links.outbox)
        self.hooks, self.warm_starts = HarnessHooks(), WarmStarts()
        self.started_at = now
        self.epoch: Epoch | None = None
        self.changes = 0
        """Of this node's data and links, since it started."""
        self.established = False
        """This node or a neighbour has been through a census, so the network is already running."""
        self._last_epoch: EpochName | None = None
        self._reached = 0
        """The last epoch's counter with its revisions, which the next one that begins here must pass."""
        self._published_at = 0
        """The counter of the last plan. That of the next must be higher, since it tells which is newer."""
        self._eccentricity: int | None = None
        """In the last tree."""
        self._last_block = ""
        self._since = NEVER
        """The counter of the first census that this daemon went through with others."""

    @property
    def state(self) -> AgentState:
        return self._machine.state

    @property
    def counter_with_revisions(self) -> int:
        return max(self.counter, self._reached)

    def missing_peers(self) -> list[str]:
        links = self._links.links.values()
        return [*(link.id for link in links if link.address and not link.stream), *self._links.unnamed]

    def tick(self, now: float, overslept_s: float) -> None:
        self.publisher.send_news(self.store, self.counter, now)
        self._log.tick(now)
        if self.state is AgentState.STARTING:
            self._review_hold(now)
        elif now >= self.pacer.due_at:
            self._begin(None, now)
        elif self.epoch and self.epoch.state is EpochState.BLOCKED:
            self._review_block(self.epoch, overslept_s, now)
        elif self.epoch and self.epoch.stalled(STALL_S + self._setup.start_timeout_s, overslept_s, now):
            self._outbox.tell(
                "warning", "stalled", f"epoch {self.epoch.name.counter} has stalled; starting anew"
            )
            self._begin(None, now)
        else:
            self.advance(now)

    def advance(self, now: float, solved: Callable[[], Solved] | None = None) -> None:
        epoch = self.epoch
        if epoch is None:
            return
        try:
            if solved:
                epoch.finish(solved())
            epoch.advance(now)
        except OutOfStep as error:
            self.break_off(error.link, error, now)
        except (Inconsistent, PeerError) as error:
            # Numbers that came over the tree may be from any member, so no one link is to blame.
            self._outbox.drop(PeerError("inconsistent", f"epoch {epoch.name.counter} is abandoned: {error}"))
            self.start_cold(now)
        else:
            if (
                epoch.config
                and self._links.incarnation in epoch.config.doubles
                and epoch.state is EpochState.VOID
            ):
                self._stand_aside(now)

    def data_changed(self, cause: str, now: float) -> None:
        self.changes += 1
        epoch = self.epoch
        # An election that a harness holds has no tree yet for a revision to use.
        if epoch and epoch.tree is None and epoch.paused_at is not None:
            self.pacer.within(BATCH_S, cause, now)

    def members_changed(self, cause: str, now: float) -> None:
        """Only a new epoch can take this in."""
        at_rest = (EpochState.SETTLED, EpochState.BLOCKED)
        solving = self.epoch.state not in at_rest if self.epoch else self._last_epoch is None
        if self._last_epoch is None and self.state is not AgentState.STARTING:
            self.pacer.within(MAX_PATIENCE_S, cause, now)
        else:
            self.pacer.change(cause, now, solving=solving)

    def on_up(self, link: Link, now: float) -> None:
        if self._since == NEVER:
            self.publisher.supersede(self.counter)
            self.store.unsaved = True
        if self._setup.settings.private:
            link.our_seed = seed_for(self._setup.secret, self._links.incarnation, link.id)
        link.send(Relink(epoch=self.epoch.name if self.epoch else None, seed=link.our_seed), now)
        self.publisher.meet(link)
        self.publisher.send_news(self.store, self.counter, now)
        if self.epoch is None:
            self.members_changed(f"{link.id} is linked", now)
        if self.state is AgentState.STARTING:
            self._review_hold(now)

    def on_relink(self, link: Link, message: Relink, now: float) -> None:
        epoch, link.their_seed = self.epoch, message.seed
        if epoch is None or link in epoch.links:
            return
        if message.epoch != epoch.name or epoch.state in (EpochState.VOID, EpochState.BLOCKED):
            self.members_changed(f"{link.id} is linked", now)
            return
        self._outbox.tell("info", "link", f"the link to {link.id} is back in use")
        self.changes += 1
        epoch.admit(link)
        self.advance(now)

    def on_down(self, link: Link, now: float, *, peer_lives: bool, peer_left: bool) -> None:
        cause, epoch = f"lost {link.id}: {link.reason}", self.epoch
        if epoch and link not in epoch.links:
            self._outbox.tell("debug", "link", cause)
            self.members_changed(cause, now)
        elif epoch and epoch.can_lose(link) and not peer_left:
            self._outbox.tell("info", "link", cause)
            self.changes += 1
            epoch.lose(link)
            self.advance(now)
        else:
            self._outbox.tell("debug", "link", cause)
            self._abandon()
            self.pacer.within(RECONNECT_GRACE_S if peer_lives else BATCH_S, cause, now)

    def on_open(self, link: Link, message: OpenEpoch, now: float) -> None:
        link.opened, link.their_seed = message, message.seed
        link.rounds.clear()
        self.counter = max(self.counter, message.epoch.counter)
        # Passed on at once, or a restarted node two hops from the running network would hold it all up.
        self.established |= message.established
        if self.state is AgentState.STARTING:
            self._review_hold(now)
        elif self._last_epoch is None or message.epoch > self._last_epoch:
            self._begin(message.epoch, now)
        elif self.epoch is None or link not in self.epoch.links:
            # The neighbour is waiting for us in an epoch that we cannot join.
            self.pacer.within(BATCH_S, f"{link.id} is linked", now)
        else:
            self.advance(now)

    def leave(self) -> None:
        self._abandon()
        self._machine.fire(AgentEvent.GOODBYE)

    def break_off(self, link: Link, error: PeerError, now: float) -> None:
        self._outbox.drop(error)
        self._links.take_down(link, "it broke the protocol", now)

    def start_cold(self, now: float) -> None:
        """After a fault, nothing of the epoch or of the iterates can be trusted."""
        if self.epoch:
            self._reached, self.epoch = self.epoch.counter, None
            self._machine.fire(AgentEvent.EPOCH_ABANDONED)
        self.warm_starts.clear()
        self.pacer.within(AFTER_FAULT_S, "the last epoch failed", now)

    def read(self, links: Sequence[Link], now: float) -> NodeData:
        offers = {peer: self.store.offer(peer) for peer in [self._id, *(link.id for link in links)]}
        node, own_arcs = self.store.node, (a for each in offers.values() for a in arcs.keyed(each).values())
        return NodeData(node, offers, self.changes, now, needed(node, own_arcs, self._setup.settings))

    def revising(self) -> None:
        self.history.overtake()

    def blocked(self, reason: str) -> None:
        if reason != self._last_block:
            self._outbox.tell("error", "upgrade", f"{self._id} {reason}")
        self._last_block = reason

    def counted(self, epoch: Epoch, config: EpochConfig) -> None:
        self.established = True
        self._since = min(self._since, epoch.name.counter) if epoch.links else self._since
        self.store.after_census(epoch.inputs.records, config.absent)

    def fell_back(self, epoch: Epoch) -> None:
        text = "the checks stopped improving under the loose barrier, so it goes on under the strict one"
        self._outbox.tell("warning", "barrier", f"epoch {epoch.name.counter}: {text}")

    def publish(self, publication: Publication, now: float) -> None:
        epoch = self.epoch
        assert epoch and epoch.config
        took_s = now - epoch.data.read_at
        self.history.add(publication)
        self._published_at, self._last_block = epoch.counter, ""
        # The saved plan is for other members, and this one should take its place.
        self.store.unsaved |= publication.final and not epoch.revision_start.revision
        self.pacer.settled(took_s / max(publication.plan.rounds, 1), now)
        for link in epoch.links:
            link.served = True
        self._log.published(
            publication.plan, epoch.name.counter, epoch.revision_start.revision, epoch.config, took_s, now
        )

    def _review_block(self, epoch: Epoch, overslept_s: float, now: float) -> None:
        """A new census tells whether the data can be planned on by now, or else who is in the way."""
        needs = self.read(epoch.links, now).needs
        if epoch.tree or needs != epoch.data.needs or epoch.stalled(STALL_S, overslept_s, now):
            self._begin(None, now)

    def _review_hold(self, now: float) -> None:
        """A cold start waits for the listed peers, so that it is one epoch and repeats exactly."""
        up = self._links.up()
        opened = [link.opened for link in up if link.opened]
        running = self.established or any(link.peer and link.peer.established for link in up)
        if not running and self.missing_peers() and now < self.started_at + self._setup.start_timeout_s:
            return
        self._machine.fire(AgentEvent.HOLD_ENDS)
        if opened:
            self.established = running
            self._begin(max(message.epoch for message in opened), now)
        elif running:
            # The running neighbour knows of us, and will open an epoch when that suits its network.
            self.pacer.due_at = now + MAX_PATIENCE_S
        else:
            self._begin(None, now)

    def _begin(self, name: EpochName | None, now: float) -> None:
        self._abandon()
        store, setup = self.store, self._setup
        if name is None or name.counter <= self._published_at:
            tombstones = (record.version[0] - 1 for record in store.records.values())
            self.counter = max([self.counter, self._reached, *tombstones]) + 1
            name = EpochName(self.counter, self._id, self._links.incarnation)
        if self.pacer.causes and self.established:
            self._outbox.tell("info", "epoch", f"epoch {name.counter}: {'; '.join(self.pacer.causes)}")
        self.pacer.began(now)
        self.history.new_epoch()
        links, record = self._links.up(), self.publisher.record(store, self.counter)
        data = self.read(links, now)
        member = Member(self._id, self._links.incarnation, self._since, record.supply, record.takes_from)
        records = [held for held in store.records.values() if held.id not in data.offers]
        rank = rank_of(len(links), self._eccentricity)
        inputs = EpochInput(data, member, records, sorted(setup.features), rank)
        kind = CentralEpoch if setup.settings.method == "central" else Epoch
        self.epoch, self._last_epoch = kind(name, inputs, links, setup.settings, self), name
        self._machine.fire(AgentEvent.EPOCH_BEGINS)
        # The counter is saved so that the next run's records supersede this one's.
        store.unsaved = True
        for link in links:
            link.rounds.clear()
            opening = OpenEpoch(
                epoch=name,
                established=self.established,
                record=record,
                bundles=data.offers[link.id],
                rank=rank,
                seed=link.our_seed,
            )
            link.send(opening, now)
        self.advance(now)

    def _abandon(self) -> None:
        if epoch := self.epoch:
            self.epoch, self._reached = None, epoch.counter
            self._machine.fire(AgentEvent.EPOCH_ABANDONED)
            self._eccentricity = epoch.tree.eccentricity if epoch.tree else self._eccentricity
            epoch.keep_warm_start()

    def _stand_aside(self, now: float) -> None:
        self._outbox.tell("error", "refused", duplicate_id(self._id))
        self._links.closed_until = now + MAX_HOLD_S
        for link in self._links.up():
            link.send(Goodbye(records=()), now)
            self._links.take_down(link, duplicate_id(self._id), now, flap=False)
            link.refused = True
