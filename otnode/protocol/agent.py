"""One node's protocol. Frames and the time go in; frames and events come out in `post`.

The agent has no socket, clock or disk, and its only randomness is the incarnation that it is given. The
daemon and the simulator are two shells round it. A shell calls `tick` at `deadline`.
"""

import math
import traceback
from collections.abc import Mapping, Sequence

from otnode.errors import InputError
from otnode.methods.admm.method import WarmStart
from otnode.methods.messages import Inconsistent, Progress
from otnode.protocol import describe
from otnode.protocol.data import arcs
from otnode.protocol.data.changes import Change, SetArc, SetSupply, Unlink
from otnode.protocol.data.publisher import RecordPublisher
from otnode.protocol.data.store import NodeStore, State
from otnode.protocol.epochs.epoch import Epoch, EpochInput, HarnessHooks, OutOfStep
from otnode.protocol.epochs.pacing import BATCH_S, MAX_PATIENCE_S, RECONNECT_GRACE_S, Pacer
from otnode.protocol.gather import Gather
from otnode.protocol.links.greetings import duplicate_id
from otnode.protocol.links.link import MAX_HOLD_S, Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.messages import (
    MAX_WORDS,
    Answer,
    Ask,
    ControlMessage,
    EpochName,
    Goodbye,
    Member,
    Open,
    PeerError,
    Round,
    Share,
    refuse_leap,
)
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.setup import Setup
from otnode.protocol.states import AGENT_TRANSITIONS, AgentEvent, AgentState, Machine
from otnode.protocol.views import NodeView, Phase
from otnode.result import Plan, TracePoint
from otnode.wording import some_of

LEAVE_S = 2.5
AFTER_FAULT_S = 1.0
STALL_S = 2 * MAX_PATIENCE_S
"""No honest neighbour keeps a live link waiting this long, once it has started."""
NEVER = 2**62 - 1


class Agent:
    def __init__(self, setup: Setup, incarnation: int, now: float, state: State | None = None) -> None:
        self.setup, self.id, self.incarnation = setup, setup.node.id, incarnation
        self.outbox, self.hooks, self.pacer = Outbox(), HarnessHooks(), Pacer()
        self.store = NodeStore(setup, state)
        self.unsaved_hints = False
        """As `unsaved`, for what only shortens a restart and so deserves only a rare write."""
        self.link_manager = LinkManager(setup, incarnation, self.outbox, self)
        self.gather = Gather(self._share, setup.peer_timeout_s / 2, self.outbox)
        self._publisher = RecordPublisher(self.link_manager)
        self.counter = state.counter if state else 0
        self.established = self._counted = False
        self.epoch: Epoch | None = None
        """None before the first epoch, and from the loss of a link until the next."""
        self.plan: Plan | None = state.plan if state else None
        """The last plan that settled."""
        self.started_at = self._ticked_at = self._next_tick = now
        self._machine = Machine(AgentState.STARTING, AGENT_TRANSITIONS)
        self._leave_by = math.inf
        self.internal_errors = 0
        self._listed = setup.peers
        self._directory: Mapping[str, str] = {}
        self._last_epoch: EpochName | None = None
        self._warm_start: WarmStart | None = None
        self._since = NEVER
        self._list_peers(now)
        for item in self.store.overruled:
            self.outbox.tell(
                "warning", "config", f"the config has been edited, and replaces {item} set earlier"
            )

    @property
    def deadline(self) -> float:
        return self._next_tick if self._starting or self._leaving else min(self._next_tick, self.pacer.due_at)

    @property
    def current(self) -> bool:
        """Whether this node has its plan and knows of no change since."""
        return bool(self.epoch and self.epoch.plan and not self.pacer.causes)

    @property
    def phase(self) -> Phase:
        if self._starting or self._leaving:
            return "starting" if self._starting else "left"
        if self.epoch is None or self.epoch.solver is None:
            return "electing"
        return "settled" if self.epoch.plan else "solving"

    @property
    def _starting(self) -> bool:
        return self._machine.state is AgentState.STARTING

    @property
    def _leaving(self) -> bool:
        return self._machine.state is AgentState.LEAVING

    @property
    def unsaved(self) -> bool:
        """Whether `state` has changed since the shell last cleared this."""
        return self.store.unsaved

    @unsaved.setter
    def unsaved(self, unsaved: bool) -> None:
        self.store.unsaved = unsaved

    def is_current(self, now: float) -> bool:
        """A neighbour that is about to be linked again is a change on its way."""
        return self.current and not any(
            link.challenge or (not link.stream and link.held_until < link.expected_until > now)
            for link in self.link_manager.links.values()
        )

    def served_plan(self, now: float) -> Plan:
        plan = self.plan or describe.no_plan(self.store.node)
        return plan.model_copy(update={"stale": not self.is_current(now)})

    def view(self, now: float) -> NodeView:
        return describe.view(self._facts(now))

    def _facts(self, now: float) -> describe.Facts:
        return describe.Facts(
            now,
            self.setup,
            self.incarnation,
            self.phase,
            self.started_at,
            self.counter,
            self.store.node,
            self.epoch,
            self.served_plan(now) if self.plan else None,
            self.is_current(now),
            list(self.link_manager.links.values()),
            self.link_manager.unnamed,
            self._missing_peers(),
            self.outbox.dropped,
            self.internal_errors,
        )

    def _missing_peers(self) -> list[str]:
        links = self.link_manager.links.values()
        return [*(link.id for link in links if link.address and not link.stream), *self.link_manager.unnamed]

    def _share(self, now: float, silent: Sequence[str]) -> Share:
        plan = self.served_plan(now)
        update = {
            "flows": tuple(f for f in plan.flows if f.tail == self.id),
            "stale": plan.stale or bool(silent),
        }
        notes = describe.waiting(self._facts(now)) or [f"got no answer from {some_of(silent)}"] * bool(silent)
        return Share(
            plan=plan.model_copy(update=update), waiting=tuple(note[:MAX_WORDS] for note in notes[:8])
        )

    def neighbours(self) -> list[str]:
        """Those whose links are up."""
        return [link.id for link in self.link_manager.up()]

    def known_nodes(self) -> set[str]:
        return {self.id, *self.store.records, *self.link_manager.links}

    def take_checks(self) -> tuple[tuple[int, Progress], ...]:
        """The checks since the last call, by round."""
        checks = tuple(self.epoch.checks) if self.epoch else ()
        if self.epoch:
            self.epoch.checks.clear()
        return checks

    def trace(self) -> tuple[TracePoint, ...]:
        return self.hooks.trace.points() if self.hooks.trace else ()

    def pause(self, at_round: int | None, after_counter: int, *, hold: bool) -> None:
        epoch = self.epoch
        self.hooks.held = epoch.name if hold and epoch and epoch.paused else None
        self.hooks.pause_at, self.hooks.pause_after = at_round, after_counter

    def sever(self, peers: Sequence[str]) -> None:
        self.link_manager.severed = frozenset(peers)

    def drop_link(self, peer: str, reason: str, now: float) -> None:
        self.link_manager.take_down(self.link_manager.links[peer], reason, now, flap=False)

    def has_left(self, now: float) -> bool:
        unconfirmed = any(
            link.stream and link.stream.unacknowledged for link in self.link_manager.links.values()
        )
        return self._leaving and (now >= self._leave_by or not unconfirmed)

    def receive(self, route: Route, data: bytes, now: float, sender: str | None = None) -> None:
        try:
            self.link_manager.receive(route, data, sender, now)
        except PeerError as error:
            self.outbox.drop(error)
        except Exception:
            self._recover(now)

    def tick(self, now: float) -> None:
        try:
            self._tick(now)
        except Exception:
            self._recover(now)

    def _recover(self, now: float) -> None:
        """A bug of ours must not stop a daemon in the field, nor pass for a neighbour's fault."""
        self.internal_errors += 1
        if self.internal_errors.bit_count() == 1:
            text = f"internal error {self.internal_errors}, a bug in otnode:\n{traceback.format_exc()}"
            self.outbox.tell("error", "internal", text)
        self._start_cold(now)

    def _start_cold(self, now: float) -> None:
        if self.epoch:
            self._machine.fire(AgentEvent.EPOCH_ABANDONED)
        self.epoch = self._warm_start = None
        self.pacer.within(AFTER_FAULT_S, "the last epoch failed", now)

    def _tick(self, now: float) -> None:
        overslept_s = max(now - self._ticked_at - 2 * self.setup.tick_s, 0.0)
        self._ticked_at, self._next_tick = now, now + self.setup.tick_s
        self.link_manager.tick(now, overslept_s)
        self.gather.tick(now)
        if self._leaving:
            return
        self._publisher.send_news(self.store, self.counter, now)
        if self._starting:
            self._review_hold(now)
        elif now >= self.pacer.due_at:
            self._begin(None, now)
        elif self.epoch and self.epoch.stalled(STALL_S + self.setup.start_timeout_s, overslept_s, now):
            self.outbox.tell(
                "warning", "stalled", f"epoch {self.epoch.name.counter} has stalled; starting anew"
            )
            self._begin(None, now)
        else:
            self._advance(now)

    def state(self, *changes: Change) -> State:
        """What to save, or what to save before making these changes. Raises InputError if one is refused."""
        counter = max(self.counter, self._publisher.version[0])
        return (self._changed(*changes) if changes else self.store).state(counter, self.plan)

    def apply(self, change: Change, now: float) -> None:
        self.store = self._changed(change)
        if isinstance(change, SetSupply):
            cause = f"the supply of {self.id} is now {change.supply:g}"
        elif isinstance(change, SetArc):
            cause = f"the arc {change.tail} → {change.head} {'is removed' if change.remove else 'changed'}"
            self._list_peers(now)
        elif isinstance(change, Unlink):
            cause = f"{change.id} is {'no longer ' * change.undo}unlinked from {self.id}"
            self._list_peers(now)
        else:
            cause = f"{change.id} is forgotten"
        self._publisher.owe(self.link_manager.up())
        self._publisher.send_news(self.store, self.counter, now)
        self._change(cause, now)

    def leave(self, heirs: Sequence[str], now: float) -> list[str]:
        """Say goodbye. Returns the neighbours that were told; the shell runs on until `has_left`."""
        if self.id in heirs:
            raise InputError(f"node {self.id!r} cannot be its own heir")
        told = self.link_manager.up()
        if not self._leaving:
            self._publisher.heirs, self._leave_by = tuple(dict.fromkeys(heirs)), now + LEAVE_S
            self._abandon()
            self._machine.fire(AgentEvent.GOODBYE)
            self.link_manager.closed_until = math.inf
            linked = {link.id for link in told}
            own = self._publisher.record(self.store, self.counter)
            records = (own, *(r for r in self.store.records.values() if r.id not in linked))
            for link in told:
                link.send(Goodbye(records=records), now)
            self.outbox.tell(
                "info", "leaving", f"leaving; the supply goes to {', '.join(heirs) or 'the neighbours'}"
            )
        return [link.id for link in told]

    def ask(self, query: int, now: float) -> None:
        """Start a wave for `status`. Its answer appears in `gather.gathered`."""
        self.gather.ask(query, None, self.link_manager.up(), now)

    def set_peers(self, listed: Mapping[str, str], directory: Mapping[str, str], now: float) -> None:
        """Addresses by id. Of a fleet's `directory`, only those with whom there is an arc are dialled."""
        self._listed, self._directory = listed, directory
        self._list_peers(now)

    def on_up(self, link: Link, now: float) -> None:
        self.outbox.tell("debug", "link", f"the link to {link.id} is up")
        if self._since == NEVER:
            self._publisher.supersede(self.counter)
            self.store.unsaved = True
        self._publisher.meet(link)
        self._publisher.send_news(self.store, self.counter, now)
        self._change(f"{link.id} is linked", now)
        if self._starting:
            self._review_hold(now)

    def on_down(self, link: Link, peer_lives: bool, now: float) -> None:
        if self._leaving:
            return
        cause = f"lost {link.id}: {link.reason}"
        self.outbox.tell("debug", "link", cause)
        if self.epoch and link not in self.epoch.links:
            self._change(cause, now)
        else:
            self._abandon()
            self.pacer.within(RECONNECT_GRACE_S if peer_lives else BATCH_S, cause, now)

    def on_named(self, link: Link, now: float) -> None:
        self.store.imply_arcs(link.id)
        if link.stream:
            self._change(f"{link.id} is linked", now)

    def on_round(self, link: Link, message: Round, now: float) -> None:
        if self.epoch is None or link.opened is None or link.opened.epoch != self.epoch.name:
            return
        link.rounds.append(message)
        if len(link.rounds) > 2:
            self._break_off(link, OutOfStep(link), now)
        else:
            self._advance(now)

    def on_control(self, link: Link, message: ControlMessage, now: float) -> None:
        try:
            self._read(link, message, now)
        except PeerError as error:
            # The stream has moved past this letter, so only a new link can put the two ends back in step.
            self._break_off(link, error, now)

    def _read(self, link: Link, message: ControlMessage, now: float) -> None:
        if isinstance(message, Ask):
            self.gather.ask(message.query, link, self.link_manager.up(), now)
        elif isinstance(message, Answer):
            self.gather.answer(message, link, now)
        elif isinstance(message, Goodbye):
            refuse_leap(max((record.version[0] for record in message.records), default=0), self.counter)
            self.store.hold(message.records)
            self.link_manager.take_down(link, describe.LEFT, now, flap=False)
        elif message.record.id != link.id or not arcs.joins(message.bundles, link.id, self.id):
            raise PeerError("inconsistent", f"{link.id} sent data that is not its own")
        else:
            counter = message.epoch.counter if isinstance(message, Open) else 0
            refuse_leap(max(counter, message.record.version[0]), self.counter)
            self.store.hear(link.id, message.bundles, message.record)
            self._list_peers(now)
            if isinstance(message, Open) and not self._leaving:
                self._on_open(link, message, now)

    def _on_open(self, link: Link, message: Open, now: float) -> None:
        link.opened = message
        link.rounds.clear()
        self.counter = max(self.counter, message.epoch.counter)
        # Passed on at once, or a restarted node two hops from the running network would hold it all up.
        self.established |= message.established
        if self._starting:
            self._review_hold(now)
        elif self._last_epoch is None or message.epoch > self._last_epoch:
            self._begin(message.epoch, now)
        elif self.epoch is None or link not in self.epoch.links:
            # The neighbour is waiting for us in an epoch that we cannot join.
            self.pacer.within(BATCH_S, f"{link.id} is linked", now)
        else:
            self._advance(now)

    def _review_hold(self, now: float) -> None:
        """A cold start waits for the listed peers, so that it is one epoch and repeats exactly."""
        up = self.link_manager.up()
        opened = [link.opened for link in up if link.opened]
        running = self.established or any(link.peer and link.peer.established for link in up)
        if not running and self._missing_peers() and now < self.started_at + self.setup.start_timeout_s:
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
        if name is None:
            tombstones = (record.version[0] - 1 for record in self.store.records.values())
            self.counter = max([self.counter, *tombstones]) + 1
            name = EpochName(self.counter, self.id, self.incarnation)
        if self.pacer.causes and self.established:
            self.outbox.tell("info", "epoch", f"epoch {name.counter}: {'; '.join(self.pacer.causes)}")
        self.pacer.began(now)
        links, record = self.link_manager.up(), self._publisher.record(self.store, self.counter)
        offers = {peer: self.store.offer(peer) for peer in [self.id, *(link.id for link in links)]}
        member = Member(self.id, self.incarnation, self._since, self.store.supply, self.setup.takes_from)
        records = [held for held in self.store.records.values() if held.id not in offers]
        inputs = EpochInput(self.store.node, member, offers, records, self._warm_start)
        self.epoch, self._last_epoch = Epoch(name, inputs, links, self.setup.settings, self.hooks, now), name
        self._machine.fire(AgentEvent.EPOCH_BEGINS)
        # The counter is saved so that the next run's records supersede this one's.
        self._counted, self.store.unsaved = False, True
        for link in links:
            link.rounds.clear()
            link.send(
                Open(epoch=name, established=self.established, record=record, bundles=offers[link.id]), now
            )
        self._advance(now)

    def _advance(self, now: float) -> None:
        epoch = self.epoch
        if epoch is None or epoch.over:
            return
        try:
            epoch.advance(now)
        except OutOfStep as error:
            self._break_off(error.link, error, now)
            return
        except (Inconsistent, PeerError) as error:
            # Numbers that came over the tree may be from any member, so no one link is to blame.
            self.outbox.drop(PeerError("inconsistent", f"epoch {epoch.name.counter} is abandoned: {error}"))
            self._start_cold(now)
            return
        if epoch.config and not epoch.config.doubles and not self._counted:
            self._counted = self.established = True
            self._since = min(self._since, epoch.name.counter) if epoch.links else self._since
            self.store.after_census(epoch.inputs.records, epoch.config.absent)
        if epoch.plan:
            self._settle(epoch, epoch.plan, now)
        elif epoch.over and epoch.config and self.incarnation in epoch.config.doubles:
            self._stand_aside(now)

    def _settle(self, epoch: Epoch, plan: Plan, now: float) -> None:
        self.plan, self.store.unsaved = plan, True
        self.pacer.settled((now - epoch.began_at) / max(plan.rounds, 1), now)
        for link in epoch.links:
            link.served = True
        self.outbox.tell("info", "settled", describe.settling(epoch, plan, now))

    def _stand_aside(self, now: float) -> None:
        self.outbox.tell("error", "refused", duplicate_id(self.id))
        self.link_manager.closed_until = now + MAX_HOLD_S
        for link in self.link_manager.up():
            link.send(Goodbye(records=()), now)
            self.link_manager.take_down(link, duplicate_id(self.id), now, flap=False)
            link.refused = True

    def _abandon(self) -> None:
        if self.epoch:
            self._warm_start, self.epoch = self.epoch.warm_start(), None
            self._machine.fire(AgentEvent.EPOCH_ABANDONED)

    def _break_off(self, link: Link, error: PeerError, now: float) -> None:
        self.outbox.drop(error)
        self.link_manager.take_down(link, "it broke the protocol", now)

    def _change(self, cause: str, now: float) -> None:
        solving = self.epoch.plan is None if self.epoch else self._last_epoch is None
        if self._last_epoch is None and not self._starting:
            self.pacer.within(MAX_PATIENCE_S, cause, now)
        else:
            self.pacer.change(cause, now, solving=solving)

    def _changed(self, *changes: Change) -> NodeStore:
        if self._leaving:
            raise InputError(f"node {self.id!r} is leaving")
        known = self.link_manager.links.keys() | self._directory.keys()
        store, present = self.store, {link.id for link in self.link_manager.up()}
        for change in changes:
            store = store.changed(change, self.counter, present, known)
        return store

    def _list_peers(self, now: float) -> None:
        shared = {peer: self._directory[peer] for peer in self.store.partners() if peer in self._directory}
        self.link_manager.unlink(self.store.unlinked, now)
        self.link_manager.list_peers({**shared, **self.store.addresses, **self._listed}, now)
