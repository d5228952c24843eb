"""One node's protocol. Frames and the time go in; frames and events come out in `post`.

The agent has no socket, clock or disk, and its only randomness is the incarnation that it is given. The
daemon and the simulator are two shells round it. A shell calls `tick` at `deadline`.
"""

import math
from collections.abc import Mapping, Sequence

from otnode.errors import InputError
from otnode.methods.method import Memory
from otnode.protocol import arcs, views
from otnode.protocol.changes import Change, SetArc, SetSupply
from otnode.protocol.epoch import Epoch, OutOfStep, Probe, Stake
from otnode.protocol.gather import Gather
from otnode.protocol.handshake import duplicate_id
from otnode.protocol.herald import Herald
from otnode.protocol.ledger import Ledger, State
from otnode.protocol.link import MAX_HOLD_S, Link
from otnode.protocol.messages import (
    Answer,
    Ask,
    EpochName,
    Goodbye,
    Letter,
    Member,
    Open,
    PeerError,
    Round,
    refuse_leap,
)
from otnode.protocol.pacing import BATCH_S, MAX_PATIENCE_S, RECONNECT_GRACE_S, Pacer
from otnode.protocol.post import Post, Route
from otnode.protocol.setup import Setup
from otnode.protocol.switchboard import Switchboard
from otnode.result import Plan

LEAVE_S = 2.5
AFTER_FAULT_S = 1.0
STALL_S = 2 * MAX_PATIENCE_S
"""No honest neighbour keeps a live link waiting this long, once it has started."""
NEVER = 2**62 - 1


class Agent:
    def __init__(self, setup: Setup, incarnation: int, now: float, state: State | None = None) -> None:
        self.setup, self.id, self.incarnation = setup, setup.node.id, incarnation
        self.post, self.probe, self.pacer = Post(), Probe(), Pacer()
        self.ledger = Ledger(setup, state)
        self.board = Switchboard(setup, incarnation, self.post, self)
        self.gather = Gather(lambda now, silent: views.share(self, now, silent), setup.peer_timeout_s / 2)
        self._herald = Herald(self.board)
        self.counter = state.counter if state else 0
        self.seasoned = self._counted = False
        self.epoch: Epoch | None = None
        """None before the first epoch, and from the loss of a link until the next."""
        self.plan: Plan | None = state.plan if state else None
        """The last plan that settled."""
        self.started_at = self._ticked_at = self._next_tick = now
        self.holding = True
        self.leaving_until: float | None = None
        self._listed = setup.peers
        self._directory: Mapping[str, str] = {}
        self._last_epoch: EpochName | None = None
        self._memory: Memory | None = None
        self._since = NEVER
        self._list_peers(now)
        for item in self.ledger.overruled:
            self.post.tell(
                "warning", "config", f"the config has been edited, and replaces {item} set earlier"
            )

    @property
    def deadline(self) -> float:
        return self._next_tick if self.holding else min(self._next_tick, self.pacer.due_at)

    @property
    def current(self) -> bool:
        """Whether this node has its plan and knows of no change since."""
        return bool(self.epoch and self.epoch.plan and not self.pacer.causes)

    def has_left(self, now: float) -> bool:
        unconfirmed = any(link.stream and link.stream.unacknowledged for link in self.board.links.values())
        return self.leaving_until is not None and (now >= self.leaving_until or not unconfirmed)

    def receive(self, route: Route, data: bytes, now: float, sender: str | None = None) -> None:
        try:
            self.board.receive(route, data, sender, now)
        except PeerError as error:
            self.post.drop(error)

    def tick(self, now: float) -> None:
        overslept_s = max(now - self._ticked_at - 2 * self.setup.tick_s, 0.0)
        self._ticked_at, self._next_tick = now, now + self.setup.tick_s
        self.board.tick(now, overslept_s)
        self.gather.tick(now)
        if self.leaving_until is not None:
            return
        self._herald.send_news(self.ledger, self.counter, now)
        if self.holding:
            self._review_hold(now)
        elif now >= self.pacer.due_at:
            self._begin(None, now)
        elif self.epoch and self.epoch.stalled(STALL_S + self.setup.start_timeout_s, overslept_s, now):
            self.post.tell(
                "warning", "stalled", f"epoch {self.epoch.name.counter} has stalled; starting anew"
            )
            self._begin(None, now)
        else:
            self._advance(now)

    def state(self, change: Change | None = None) -> State:
        """What to save. With a change: what to save before making it. Raises InputError if it is refused."""
        counter = max(self.counter, self._herald.version[0])
        return (self._changed(change) if change else self.ledger).state(counter, self.plan)

    def apply(self, change: Change, now: float) -> None:
        self.ledger = self._changed(change)
        if isinstance(change, SetSupply):
            cause = f"the supply of {self.id} is now {change.supply:g}"
        elif isinstance(change, SetArc):
            cause = f"the arc {change.tail} → {change.head} {'is removed' if change.remove else 'changed'}"
            self._list_peers(now)
        else:
            cause = f"{change.id} is forgotten"
        self._herald.owe(self.board.up())
        self._herald.send_news(self.ledger, self.counter, now)
        self._change(cause, now)

    def leave(self, heirs: Sequence[str], now: float) -> list[str]:
        """Say goodbye. Returns the neighbours that were told; the shell runs on until `has_left`."""
        if self.id in heirs:
            raise InputError(f"node {self.id!r} cannot be its own heir")
        told = self.board.up()
        if self.leaving_until is None:
            self._herald.heirs, self.leaving_until = tuple(dict.fromkeys(heirs)), now + LEAVE_S
            self.epoch, self.holding, self.board.closed_until = None, True, math.inf
            linked = {link.id for link in told}
            own = self._herald.record(self.ledger, self.counter)
            records = (own, *(r for r in self.ledger.records.values() if r.id not in linked))
            for link in told:
                link.send(Goodbye(records=records), now)
            self.post.tell(
                "info", "leaving", f"leaving; the supply goes to {', '.join(heirs) or 'the neighbours'}"
            )
        return [link.id for link in told]

    def ask(self, query: int, now: float) -> None:
        """Start a wave for `status`. Its answer appears in `gather.gathered`."""
        self.gather.ask(query, None, self.board.up(), now)

    def set_peers(self, listed: Mapping[str, str], directory: Mapping[str, str], now: float) -> None:
        """Addresses by id. Of a fleet's `directory`, only those with whom there is an arc are dialled."""
        self._listed, self._directory = listed, directory
        self._list_peers(now)

    def on_up(self, link: Link, now: float) -> None:
        self.post.tell("debug", "link", f"the link to {link.id} is up")
        if self._since == NEVER:
            self._herald.supersede(self.counter)
            self.ledger.unsaved = True
        self._herald.meet(link)
        self._herald.send_news(self.ledger, self.counter, now)
        self._change(f"{link.id} is linked", now)
        if self.holding:
            self._review_hold(now)

    def on_down(self, link: Link, peer_lives: bool, now: float) -> None:
        if self.leaving_until is not None:
            return
        cause = f"lost {link.id}: {link.reason}"
        self.post.tell("debug", "link", cause)
        if self.epoch and link not in self.epoch.links:
            self._change(cause, now)
        else:
            self._abandon()
            self.pacer.within(RECONNECT_GRACE_S if peer_lives else BATCH_S, cause, now)

    def on_named(self, link: Link, now: float) -> None:
        self.ledger.imply_arcs(link.id)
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

    def on_letter(self, link: Link, letter: Letter, now: float) -> None:
        try:
            self._read(link, letter, now)
        except PeerError as error:
            # The stream has moved past this letter, so only a new link can put the two ends back in step.
            self._break_off(link, error, now)

    def _read(self, link: Link, letter: Letter, now: float) -> None:
        if isinstance(letter, Ask):
            self.gather.ask(letter.query, link, self.board.up(), now)
        elif isinstance(letter, Answer):
            self.gather.answer(letter, link, now)
        elif isinstance(letter, Goodbye):
            refuse_leap(max((record.version[0] for record in letter.records), default=0), self.counter)
            self.ledger.hold(letter.records)
            self.board.take_down(link, views.LEFT, now, flap=False)
        elif letter.record.id != link.id or not arcs.joins(letter.bundles, link.id, self.id):
            raise PeerError("inconsistent", f"{link.id} sent data that is not its own")
        else:
            counter = letter.epoch.counter if isinstance(letter, Open) else 0
            refuse_leap(max(counter, letter.record.version[0]), self.counter)
            self.ledger.hear(link.id, letter.bundles, letter.record)
            self._list_peers(now)
            if isinstance(letter, Open) and self.leaving_until is None:
                self._on_open(link, letter, now)

    def _on_open(self, link: Link, letter: Open, now: float) -> None:
        link.opened = letter
        link.rounds.clear()
        self.counter = max(self.counter, letter.epoch.counter)
        # Passed on at once, or a restarted node two hops from the running network would hold it all up.
        self.seasoned |= letter.seasoned
        if self.holding:
            self._review_hold(now)
        elif self._last_epoch is None or letter.epoch > self._last_epoch:
            self._begin(letter.epoch, now)
        elif self.epoch is None or link not in self.epoch.links:
            # The neighbour is waiting for us in an epoch that we cannot join.
            self.pacer.within(BATCH_S, f"{link.id} is linked", now)
        else:
            self._advance(now)

    def _review_hold(self, now: float) -> None:
        """A cold start waits for the listed peers, so that it is one epoch and repeats exactly."""
        up = self.board.up()
        opened = [link.opened for link in up if link.opened]
        running = self.seasoned or any(link.peer and link.peer.seasoned for link in up)
        if not running and views.missing_peers(self) and now < self.started_at + self.setup.start_timeout_s:
            return
        self.holding = False
        if opened:
            self.seasoned = running
            self._begin(max(letter.epoch for letter in opened), now)
        elif running:
            # The running neighbour knows of us, and will open an epoch when that suits its network.
            self.pacer.due_at = now + MAX_PATIENCE_S
        else:
            self._begin(None, now)

    def _begin(self, name: EpochName | None, now: float) -> None:
        self._abandon()
        if name is None:
            tombstones = (record.version[0] - 1 for record in self.ledger.records.values())
            self.counter = max([self.counter, *tombstones]) + 1
            name = EpochName(self.counter, self.id, self.incarnation)
        if self.pacer.causes and self.seasoned:
            self.post.tell("info", "epoch", f"epoch {name.counter}: {'; '.join(self.pacer.causes)}")
        self.pacer.began(now)
        links, record = self.board.up(), self._herald.record(self.ledger, self.counter)
        offers = {peer: self.ledger.offer(peer) for peer in [self.id, *(link.id for link in links)]}
        member = Member(self.id, self.incarnation, self._since, self.ledger.supply, self.setup.takes_from)
        records = [held for held in self.ledger.records.values() if held.id not in offers]
        stake = Stake(self.ledger.node, member, offers, records, self._memory)
        self.epoch, self._last_epoch = Epoch(name, stake, links, self.setup.settings, self.probe, now), name
        # The counter is saved so that the next run's records supersede this one's.
        self._counted, self.ledger.unsaved = False, True
        for link in links:
            link.rounds.clear()
            link.send(Open(epoch=name, seasoned=self.seasoned, record=record, bundles=offers[link.id]), now)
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
        except (ValueError, TypeError, LookupError, ArithmeticError, AssertionError, PeerError) as error:
            # Well-formed nonsense from a neighbour can surface anywhere in the maths.
            self.post.drop(PeerError("inconsistent", f"epoch {epoch.name.counter} is abandoned: {error!r}"))
            self.epoch = self._memory = None
            self.pacer.within(AFTER_FAULT_S, "the last epoch failed", now)
            return
        if epoch.charter and not epoch.charter.doubles and not self._counted:
            self._counted = self.seasoned = True
            self._since = min(self._since, epoch.name.counter) if epoch.links else self._since
            self.ledger.after_census(epoch.stake.records, epoch.charter.absent)
        if epoch.plan:
            self._settle(epoch, epoch.plan, now)
        elif epoch.over and epoch.charter and self.incarnation in epoch.charter.doubles:
            self._stand_aside(now)

    def _settle(self, epoch: Epoch, plan: Plan, now: float) -> None:
        self.plan, self.ledger.unsaved = plan, True
        self.pacer.settled((now - epoch.began_at) / max(plan.rounds, 1), now)
        for link in epoch.links:
            link.served = True
        self.post.tell("info", "settled", views.describe_settling(epoch, plan, now))

    def _stand_aside(self, now: float) -> None:
        self.post.tell("error", "refused", duplicate_id(self.id))
        self.board.closed_until = now + MAX_HOLD_S
        for link in self.board.up():
            link.send(Goodbye(records=()), now)
            self.board.take_down(link, duplicate_id(self.id), now, flap=False)
            link.refused = True

    def _abandon(self) -> None:
        if self.epoch:
            self._memory, self.epoch = self.epoch.memory(), None

    def _break_off(self, link: Link, error: PeerError, now: float) -> None:
        self.post.drop(error)
        self.board.take_down(link, "it broke the protocol", now)

    def _change(self, cause: str, now: float) -> None:
        solving = self.epoch.plan is None if self.epoch else self._last_epoch is None
        if self._last_epoch is None and not self.holding:
            self.pacer.within(MAX_PATIENCE_S, cause, now)
        else:
            self.pacer.change(cause, now, solving=solving)

    def _changed(self, change: Change) -> Ledger:
        if self.leaving_until is not None:
            raise InputError(f"node {self.id!r} is leaving")
        known = self.board.links.keys() | self._directory.keys()
        return self.ledger.changed(change, self.counter, {link.id for link in self.board.up()}, known)

    def _list_peers(self, now: float) -> None:
        shared = {peer: self._directory[peer] for peer in self.ledger.partners() if peer in self._directory}
        self.board.list_peers({**shared, **self.ledger.addresses, **self._listed}, now)
