"""Keeps a node's links: notices silence, and hands what arrives to the agent in order."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol

from otnode.protocol import wire
from otnode.protocol.links.greetings import Hello, Refusal, Session
from otnode.protocol.links.handshake import Handshake
from otnode.protocol.links.link import FIRST_DIAL_S, MAX_LINKS, RETURNING_S, Link
from otnode.protocol.links.stream import Stream, tag
from otnode.protocol.messages import ControlMessage, Round
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.setup import Setup
from otnode.protocol.wire import PeerError

FORGET_LINK_S = 600.0
BEATS_PER_TIMEOUT = 5


class Listener(Protocol):
    counter: int
    established: bool

    def on_up(self, link: Link, now: float) -> None: ...
    def on_down(self, link: Link, peer_lives: bool, now: float) -> None: ...
    def on_named(self, link: Link, now: float) -> None: ...
    def on_control(self, link: Link, message: ControlMessage, now: float) -> None: ...
    def on_round(self, link: Link, message: Round, now: float) -> None: ...


class LinkManager:
    def __init__(self, setup: Setup, incarnation: int, outbox: Outbox, listener: Listener) -> None:
        self.setup, self.incarnation, self.outbox, self.listener = setup, incarnation, outbox, listener
        self._id, self._timeout_s = setup.node.id, setup.peer_timeout_s
        self.links: dict[str, Link] = {}
        self.unnamed = dict.fromkeys(setup.bare_peers, "")
        """Bare addresses whose ids are still unknown, each with the reason if it refused us."""
        self.severed: frozenset[str] = frozenset()
        """Peers that a test harness has made this node deaf to."""
        self._by_tag: dict[int, Link] = {}
        self._serial = 0
        self.closed_until = -math.inf
        """No link comes up before this time."""
        self._handshake = Handshake(self)

    def up(self) -> list[Link]:
        return [link for _, link in sorted(self.links.items()) if link.stream]

    def list_peers(self, addresses: Mapping[str, str], now: float) -> None:
        """Dial these, and no others."""
        addresses = {**self._handshake.named, **addresses}
        for peer in sorted(addresses.keys() - {self._id}):
            self.link(peer, now)
        for link in self.links.values():
            if link.address != addresses.get(link.id):
                link.address, link.dial_at, link.dial_s = addresses.get(link.id), now, FIRST_DIAL_S

    def receive(self, route: Route, data: bytes, sender: str | None, now: float) -> None:
        """`sender` is the id that the connection's key belongs to, or None where keys are not in use."""
        kind = wire.kind_of(data)
        if kind == wire.HELLO:
            self._handshake.on_hello(route, data, sender, now)
        elif kind == wire.REFUSAL:
            self._handshake.on_refusal(route, data, sender)
        elif len(data) > wire.MAX_GREETING_BYTES and wire.tag_of(data) not in self._by_tag:
            # Decoding multiplies a frame's size, and a stranger must not be able to ask for that.
            raise PeerError("stale")
        elif kind == wire.LOST:
            self._on_lost(wire.unpack_link_frame(data)[1], sender, now)
        else:
            self._on_link_frame(route, wire.unpack_link_frame(data), len(data), sender, now)

    def sender_of(self, data: bytes) -> str | None:
        """The neighbour that a frame claims to be from, if any."""
        kind = wire.kind_of(data)
        with suppress(PeerError):
            if kind == wire.HELLO:
                return wire.unpack_versioned(data, Hello, wire.MAX_GREETING_BYTES).id
            if kind == wire.REFUSAL:
                return wire.unpack_versioned(data, Refusal, wire.MAX_GREETING_BYTES).id
            if kind in (wire.ROUND, wire.CONTROL, wire.BEAT) and (
                link := self._by_tag.get(wire.tag_of(data))
            ):
                return link.id
        return None

    def tick(self, now: float, overslept_s: float) -> None:
        for link in list(self.links.values()):
            if link.stream:
                # Time in which this node did not run is no evidence against a neighbour.
                if overslept_s:
                    link.excuse(overslept_s, now)
                self._watch(link, link.stream, now)
            elif link.address is None and now - max(link.changed_at, link.heard_at) > FORGET_LINK_S:
                self._discard(link)
            elif now >= max(link.dial_at, link.held_until, self.closed_until):
                self._handshake.dial(link, now)
        if self.unnamed and now >= self.closed_until:
            self._handshake.knock(now)

    def take_down(
        self, link: Link, reason: str, now: float, *, flap: bool = True, lives: bool = False
    ) -> None:
        if link.stream is None:
            return
        if flap:
            link.hold_down(self._timeout_s, now)
        self.pair(link, None)
        link.stream = link.opened = link.challenge = None
        link.rounds.clear()
        link.doubles.clear()
        link.session, link.reason, link.changed_at = self.new_session(), reason, now
        link.dial_at, link.dial_s, link.heard_at = now, FIRST_DIAL_S, -math.inf
        link.expected_until = now + RETURNING_S if lives else -math.inf
        self.listener.on_down(link, lives, now)

    def bring_up(self, link: Link, route: Route, now: float) -> Stream:
        assert link.peer is not None
        beat_s = min(self._timeout_s, link.peer.timeout_s) / BEATS_PER_TIMEOUT
        link.stream = Stream(self.outbox, route, tag(link.session, link.peer.session), beat_s, now)
        link.reason, link.refused, link.served, link.advertised = "", False, False, link.peer.advertise
        link.heard_at = link.changed_at = now
        self.listener.on_up(link, now)
        return link.stream

    def pair(self, link: Link, hello: Hello | None) -> None:
        if link.tag_in is not None:
            self._by_tag.pop(link.tag_in, None)
        link.peer, link.tag_in = hello, tag(hello.session, link.session) if hello else None
        if link.tag_in is not None:
            self._by_tag[link.tag_in] = link

    def link(self, peer: str, now: float) -> Link:
        if peer not in self.links:
            if len(self.links) >= MAX_LINKS:
                spare = next((k for k in self.links.values() if not k.stream and not k.address), None)
                if spare is None:
                    raise PeerError("full", f"a node has at most {MAX_LINKS} links")
                self._discard(spare)
            self.links[peer] = Link(peer, self.new_session(), now)
        return self.links[peer]

    def new_session(self) -> Session:
        self._serial += 1
        return Session(self.incarnation, self._serial)

    def check_sender(self, claimed: str, sender: str | None) -> None:
        if claimed in self.severed:
            raise PeerError("severed")
        if sender is not None and sender != claimed:
            raise PeerError("impostor", f"{sender!r} sent a message in the name of {claimed!r}")

    def _watch(self, link: Link, stream: Stream, now: float) -> None:
        challenge = link.challenge
        if now - link.heard_at > self._timeout_s:
            self.take_down(link, f"silent for {self._timeout_s:g} s", now)
        elif stream.is_stuck(2 * self._timeout_s, now):
            self.take_down(link, "it acknowledges nothing", now)
        elif challenge and now - challenge.since > self._timeout_s / 2:
            self.take_down(link, "it restarted", now, lives=True)
        else:
            if challenge:
                stream.beat(now, ping=challenge.ping)
            stream.tick(now)

    def _on_link_frame(
        self, route: Route, frame: tuple[Any, ...], size: int, sender: str | None, now: float
    ) -> None:
        link = self._by_tag.get(frame[1])
        if link is None:
            self.outbox.frames.append((route, wire.pack(wire.LOST, frame[1])))
            raise PeerError("stale")
        self.check_sender(link.id, sender)
        if link.stream is None and now < self.closed_until:
            return
        # The right tag shows that the peer has seen our session, as its echo would.
        stream = link.stream or self.bring_up(link, route, now)
        stream.acknowledge(frame[2] if frame[0] == wire.BEAT else frame[3], now)
        link.heard_at = now
        # Where both ends dial there are two connections. The lower id keeps to one and the other follows.
        if link.id < self._id:
            stream.route = route
        if frame[0] == wire.BEAT:
            if frame[3]:
                stream.beat(now, pong=frame[3])
            self._handshake.on_pong(link, frame[4])
            return
        for ready in stream.accept(frame, size):
            if link.stream is not stream:
                break
            if ready[0] == wire.ROUND:
                self.listener.on_round(link, Round(*ready[4:]), now)
            else:
                stream.beat(now)
                self.listener.on_control(link, ready[4], now)

    def _on_lost(self, lost: int, sender: str | None, now: float) -> None:
        for link in self.up():
            if link.stream and link.stream.tag_out == lost:
                self.check_sender(link.id, sender)
                self.take_down(link, "it restarted or dropped the link", now, lives=True)

    def _discard(self, link: Link) -> None:
        self.pair(link, None)
        del self.links[link.id]
