"""One node's protocol. Frames and the time go in; frames and events come out in `outbox`.

The agent has no socket, clock or disk, and its only randomness is the incarnation that it is given. The
daemon and the simulator are two shells round it. A shell calls `tick` at `deadline`, and uses nothing but
the public methods here. This file routes; `epochs/lifecycle.py` decides.
"""

import math
import traceback
from collections.abc import Callable, Mapping, Sequence

from otnode.errors import InputError, RunError
from otnode.methods.messages import Progress
from otnode.methods.tracing import Trace
from otnode.protocol import describe
from otnode.protocol.data import arcs
from otnode.protocol.data.changes import Change, SetArc, SetSupply, Unlink, Update
from otnode.protocol.data.reassignment import heirs_in_words
from otnode.protocol.data.store import NodeStore, State
from otnode.protocol.epochs.epoch import Epoch
from otnode.protocol.epochs.job import Job, Solved
from otnode.protocol.epochs.lifecycle import Lifecycle
from otnode.protocol.gather import Gather
from otnode.protocol.history import PlanHistory
from otnode.protocol.links.link import Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.messages import (
    Answer,
    Ask,
    Blocked,
    Bundles,
    ControlMessage,
    Goodbye,
    News,
    OpenEpoch,
    PeerError,
    Read,
    Record,
    Relink,
    Round,
    Share,
    refuse_leap,
)
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.setup import Setup
from otnode.protocol.states import AgentState
from otnode.protocol.views import NodeView, Phase
from otnode.result import Plan, TracePoint

LEAVE_S = 2.5
"""The longest that a goodbye waits to be acknowledged. Compose kills a container after 10 s."""


class Agent:
    def __init__(self, setup: Setup, incarnation: int, now: float, state: State | None = None) -> None:
        self.setup, self.id, self.incarnation = setup, setup.node.id, incarnation
        self.outbox = Outbox()
        self.link_manager = LinkManager(setup, incarnation, self.outbox, self)
        store = NodeStore(setup, state, incarnation)
        if state and state.usable_plan and store.contradicts(state.usable_plan):
            state = state.overtaken()
        history = PlanHistory(state.plan, state.last_usable) if state else PlanHistory()
        self._life = Lifecycle(store, self.link_manager, history, state.counter if state else 0, now)
        self._describer = describe.Describer(self._life, self.link_manager)
        self.gather = Gather(self._describer, self.link_manager, setup.peer_timeout_s / 2)
        self._ticked_at = self._next_tick = now
        self._leave_by = math.inf
        self._listed_peers = setup.peers
        self._directory: Mapping[str, str] = {}
        self._list_peers(now)
        self._notices: list[str] = []
        self._log_notices()
        for item in self.store.overruled:
            self.outbox.tell(
                "warning", "config", f"the config has been edited, and replaces {item} set earlier"
            )

    # What a shell can ask.

    @property
    def deadline(self) -> float:
        if self._life.state in (AgentState.STARTING, AgentState.LEAVING):
            return self._next_tick
        epoch = self._life.epoch
        return min(self._next_tick, self._life.pacer.due_at, epoch.wake_at if epoch else math.inf)

    @property
    def store(self) -> NodeStore:
        return self._life.store

    @property
    def epoch(self) -> Epoch | None:
        """None before the first epoch, and from the loss of a tree link until the next."""
        return self._life.epoch

    @property
    def job(self) -> Job | None:
        """A solve for the shell to run and `finish`. It is to be stopped once this is another, or None."""
        return self.epoch.job if self.epoch else None

    @property
    def plan(self) -> Plan | None:
        """The last that was published. It is the same object until there is another."""
        latest = self._life.history.latest
        return latest.plan if latest else None

    @property
    def standing_plan(self) -> Plan | None:
        """The last usable plan, until this node knows of a change that has overtaken it."""
        return self._life.history.standing

    @property
    def phase(self) -> Phase:
        return self._describer.phase

    @property
    def current(self) -> bool:
        """Whether this node has its final plan and knows of no change since."""
        return self._describer.current

    @property
    def unsaved(self) -> bool:
        """Whether something in `state` that must last has changed since the shell cleared this."""
        return self.store.unsaved

    @unsaved.setter
    def unsaved(self, unsaved: bool) -> None:
        self.store.unsaved = unsaved

    @property
    def unsaved_hints(self) -> bool:
        """As `unsaved`, for what is worth only a rare write."""
        return self.store.unsaved_hints

    @unsaved_hints.setter
    def unsaved_hints(self, unsaved: bool) -> None:
        self.store.unsaved_hints = unsaved

    def is_current(self, now: float) -> bool:
        """As `current`, and no link is about to come back either."""
        return self._describer.is_current(now)

    def served_plan(self, now: float) -> Plan:
        return self._describer.served_plan(now)

    def last_usable_plan(self, now: float) -> Plan | None:
        return self._describer.last_usable_plan(now)

    def view(self, now: float) -> NodeView:
        return self._describer.view(now)

    def own_share(self, label: str, now: float) -> Share:
        """Of the plan with that `epoch`, or else of the latest."""
        return self._describer.share(Ask(query=0, plan=label), (), now)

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

    def has_left(self, now: float) -> bool:
        unconfirmed = any(
            link.stream and link.stream.unacknowledged for link in self.link_manager.links.values()
        )
        return self._leaving and (now >= self._leave_by or not unconfirmed)

    def state(self, *changes: Change) -> State:
        """What to save, or what to save before making these changes. Raises InputError if one is refused."""
        counter = max(self.counter, self._life.publisher.version[0])
        store, standing = self._changed(*changes), self.standing_plan
        state = store.state(counter, self.plan, standing)
        return state if standing and store.has_same_data(self.store) else state.overtaken()

    # What a shell can do.

    def receive(self, route: Route, data: bytes, now: float, sender: str | None = None) -> None:
        try:
            self.link_manager.receive(route, data, sender, now)
        except PeerError as error:
            self.outbox.drop(error)
        except Exception:
            self._recover(now)

    def tick(self, now: float) -> None:
        overslept_s = max(now - self._ticked_at - 2 * self.setup.tick_s, 0.0)
        self._ticked_at, self._next_tick = now, now + self.setup.tick_s
        try:
            self.link_manager.tick(now, overslept_s)
            self.gather.tick(now)
            if not self._leaving:
                self._life.tick(now, overslept_s)
        except Exception:
            self._recover(now)

    def finish(self, job: Job, answer: Callable[[], Solved], now: float) -> None:
        """`answer` returns what the job did, or raises what it raised."""
        try:
            if job is self.job:
                self._life.advance(now, answer)
        except Exception:
            self._recover(now)

    def apply(self, change: Change, now: float) -> None:
        life = self._life
        before, life.store = life.store, self._changed(change)
        if isinstance(change, SetSupply | Update):
            life.data_changed(f"{self.id} has a new {', '.join(change.given())}", now)
        elif isinstance(change, SetArc):
            self._list_peers(now)
            life.data_changed(f"the arc {change.tail} → {change.head} changed", now)
        elif isinstance(change, Unlink):
            self._list_peers(now)
            life.members_changed(f"{change.id} is {'no longer ' * change.undo}unlinked from {self.id}", now)
        else:
            life.members_changed(f"{change.id} is forgotten", now)
        if not life.store.has_same_data(before):
            life.history.overtake(life.changes)
        self._log_notices()
        owe = life.publisher.owe_record if isinstance(change, SetSupply | Update) else life.publisher.owe
        owe(self.link_manager.up())
        life.publisher.send_news(self.store, self.counter, now)
        # The revision waits for a tick, which is due now, so that changes made together are read together.
        self._next_tick = min(self._next_tick, now)

    def leave(self, heirs: Sequence[str], now: float) -> list[str]:
        """Say goodbye. Returns the neighbours that were told; the shell runs on until `has_left`."""
        if self.id in heirs:
            raise InputError(f"node {self.id!r} cannot be its own heir")
        if heirs and self.setup.settings.private:
            raise InputError(
                "in a private network nobody knows another's supply, so a node can name no heirs"
            )
        told, publisher = self.link_manager.up(), self._life.publisher
        if not self._leaving:
            publisher.heirs, self._leave_by = tuple(dict.fromkeys(heirs)), now + LEAVE_S
            self._life.leave()
            self.link_manager.closed_until = math.inf
            linked = {link.id for link in told}
            held = (record for record in self.store.records.values() if record.id not in linked)
            goodbye = Goodbye(records=(publisher.record(self.store, self.counter), *held))
            for link in told:
                link.send(goodbye, now)
            rule = self.setup.settings.reassign
            self.outbox.tell("info", "leaving", f"leaving; the supply goes to {heirs_in_words(heirs, rule)}")
        return [link.id for link in told]

    def ask(self, query: int, now: float, question: int | None = None) -> None:
        """Gather every node's share of one plan. The answer appears in `outbox.gathered`.

        With a `question`, it is the first plan that holds every change from before that question was first
        asked, and is stale until there is one.
        """
        self.gather.start(query, question, now)

    def set_peers(self, listed: Mapping[str, str], directory: Mapping[str, str], now: float) -> None:
        """Addresses by id. Of a fleet's `directory`, only those with whom there is an arc are dialled."""
        self._listed_peers, self._directory = listed, directory
        self._list_peers(now)

    def drop_link(self, peer: str, reason: str, now: float) -> None:
        self.link_manager.take_down(self.link_manager.links[peer], reason, now, flap=False)

    # For a test harness.

    def record_trace(self, trace: Trace | None) -> None:
        self._life.hooks.trace = trace

    def trace(self) -> tuple[TracePoint, ...]:
        trace = self._life.hooks.trace
        return trace.points() if trace else ()

    def pause(self, at_round: int | None, after_counter: int, *, hold: bool) -> None:
        epoch, hooks = self.epoch, self._life.hooks
        paused_at = epoch.paused_at if hold and epoch else None
        hooks.held = (epoch.counter, paused_at) if epoch and paused_at is not None else None
        hooks.pause_at, hooks.pause_after = at_round, after_counter

    def sever(self, peers: Sequence[str]) -> None:
        self.link_manager.severed = frozenset(peers)

    # What the links tell their listener.

    @property
    def counter(self) -> int:
        return self._life.counter

    @counter.setter
    def counter(self, counter: int) -> None:
        self._life.counter = counter

    @property
    def established(self) -> bool:
        return self._life.established

    def on_up(self, link: Link, now: float) -> None:
        self.outbox.tell("debug", "link", f"the link to {link.id} is up")
        self._life.on_up(link, now)

    def on_down(self, link: Link, peer_lives: bool, now: float) -> None:
        if not self._leaving:
            self._life.on_down(link, now, peer_lives=peer_lives, peer_left=link.reason == describe.LEFT)

    def on_named(self, link: Link, now: float) -> None:
        self.store.arcs.imply(link.id)
        if link.stream:
            self._life.members_changed(f"{link.id} is linked", now)

    def on_round(self, link: Link, message: Round, now: float) -> None:
        life = self._life
        if life.epoch is None:
            return
        try:
            life.epoch.hear_round(link, message)
        except PeerError as error:
            life.break_off(link, error, now)
        else:
            life.advance(now)

    def on_control(self, link: Link, message: ControlMessage, now: float) -> None:
        try:
            self._route(link, message, now)
        except PeerError as error:
            # The stream has moved past this message, so only a new link can put the two ends back in step.
            self._life.break_off(link, error, now)

    def _route(self, link: Link, message: ControlMessage, now: float) -> None:
        if isinstance(message, Ask):
            self.gather.pass_on(message, link, now)
        elif isinstance(message, Answer):
            self.gather.answer(message, link, now)
        elif isinstance(message, Goodbye):
            refuse_leap(max((record.version[0] for record in message.records), default=0), self.counter)
            self.store.hold(message.records)
            self.link_manager.take_down(link, describe.LEFT, now, flap=False)
        elif isinstance(message, News | OpenEpoch):
            self._hear_data(link, message, now)
        elif isinstance(message, Relink):
            self._life.on_relink(link, message, now)
        elif isinstance(message, Blocked):
            if (epoch := self.epoch) and epoch.name == message.epoch and epoch.config is None:
                epoch.block(message.reason, now)
        elif (epoch := self.epoch) and epoch.name == message.epoch and link in epoch.links:
            if isinstance(message, Read) and message.bundles:
                self._check_owner(link, link.id, message.bundles)
                self._hear(link, message.bundles, None, now)
            epoch.hear(link, message)
            self._life.advance(now)

    def _hear_data(self, link: Link, message: News | OpenEpoch, now: float) -> None:
        self._check_owner(link, message.record.id, message.bundles or Bundles())
        counter = message.epoch.counter if isinstance(message, OpenEpoch) else 0
        refuse_leap(max(counter, message.record.version[0]), self.counter)
        self._hear(link, message.bundles, message.record, now)
        self._list_peers(now)
        if isinstance(message, OpenEpoch) and not self._leaving:
            self._life.on_open(link, message, now)

    def _hear(self, link: Link, theirs: Bundles | None, record: Record | None, now: float) -> None:
        life, before = self._life, self.store.offer(link.id)
        self.store.hear(link.id, theirs, record)
        after = self.store.offer(link.id)
        if theirs is None or after == before:
            return
        self._log_notices()
        if arcs.keyed(after) != arcs.keyed(before):
            life.history.overtake()
        if arcs.keyed(arcs.agree(before, theirs)) != arcs.keyed(arcs.agree(after, theirs)):
            # A neighbour that keeps no history cannot work the merge out, so it is one more change.
            life.data_changed(f"edits of the arcs to {link.id} are merged", now)
            life.publisher.owe([link])
            self._next_tick = min(self._next_tick, now)

    def _log_notices(self) -> None:
        told, self._notices = self._notices, self.store.notices()
        for notice in self._notices:
            if notice not in told:
                self.outbox.tell("warning", "edit", notice)

    def _check_owner(self, link: Link, owner: str, bundles: Bundles) -> None:
        if owner != link.id or not arcs.joins(bundles, link.id, self.id):
            raise PeerError("inconsistent", f"{link.id} sent data that is not its own")

    def _recover(self, now: float) -> None:
        """A bug of ours must not stop a daemon in the field, nor pass for a neighbour's fault."""
        self.outbox.internal_errors = count = self.outbox.internal_errors + 1
        if count.bit_count() == 1:
            self.outbox.tell(
                "error", "internal", f"internal error {count}, a bug in otnode:\n{traceback.format_exc()}"
            )
        self._life.start_cold(now)

    @property
    def _leaving(self) -> bool:
        return self._life.state is AgentState.LEAVING

    def _changed(self, *changes: Change) -> NodeStore:
        if self._leaving and changes:
            raise RunError(f"node {self.id!r} is leaving")
        known = self.link_manager.links.keys() | self._directory.keys()
        store, present = self.store, set(self.neighbours())
        for change in changes:
            store = store.changed(change, self.counter, present, known)
        return store

    def _list_peers(self, now: float) -> None:
        shared = {
            peer: self._directory[peer] for peer in self.store.arcs.partners() if peer in self._directory
        }
        self.link_manager.unlink(self.store.unlinked, now)
        self.link_manager.list_peers({**shared, **self.store.addresses, **self._listed_peers}, now)
