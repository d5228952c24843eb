"""Hellos and refusals: who may have a link, and how a restart is told from a second daemon with its id."""

import math
from typing import TYPE_CHECKING

from otnode.protocol import wire
from otnode.protocol.links.greetings import Hello, Refusal, Session
from otnode.protocol.links.link import MAX_DIAL_S, RETURNING_S, Challenge, Link
from otnode.protocol.messages import MAX_LEAP, MAX_WORDS, PeerError, refuse_leap
from otnode.protocol.outbox import Dial, Route

if TYPE_CHECKING:
    from otnode.protocol.links.manager import LinkManager


OWN_ADDRESS = "this is the node's own address"


class Handshake:
    def __init__(self, manager: "LinkManager") -> None:
        self._manager, self._setup, self._outbox = manager, manager.setup, manager.outbox
        self._id = manager.setup.node.id
        self.named: dict[str, str] = {}
        """The bare addresses that have answered, by id."""
        self._knock_at = -math.inf

    def dial(self, link: Link, now: float) -> None:
        link.dial_at = now + link.dial_s
        link.dial_s = min(2 * link.dial_s, MAX_DIAL_S, self._setup.peer_timeout_s)
        for address in dict.fromkeys(filter(None, (link.address, link.advertised))):
            self._greet(Dial(address, link.id), link)

    def knock(self, now: float) -> None:
        """Ask each bare address who is there."""
        if now >= self._knock_at:
            self._knock_at = now + MAX_DIAL_S / 4
            for address in self._manager.unnamed:
                self._greet(Dial(address, None), None)

    def on_hello(self, route: Route, data: bytes, sender: str | None, now: float) -> None:
        manager = self._manager
        try:
            hello = wire.unpack_versioned(data, Hello, wire.MAX_GREETING_BYTES)
        except PeerError as error:
            if error.kind == "version":
                self._refuse(route, 0, str(error))
            raise
        incarnation = hello.session.incarnation
        if sender is not None and sender != hello.id:
            self._refuse(route, incarnation, f"this key belongs to {sender!r}, not to {hello.id!r}")
        manager.check_sender(hello.id, sender)
        refuse_leap(hello.counter, manager.listener.counter)
        if hello.id == self._id:
            itself = incarnation == manager.incarnation
            self._refuse(route, incarnation, OWN_ADDRESS if itself else duplicate_id(hello.id))
        elif hello.to not in (None, self._id):
            self._refuse(route, incarnation, f"the node at this address is {self._id!r}, not {hello.to!r}")
        elif now >= manager.closed_until:
            link = manager.link(hello.id, now)
            if isinstance(route, Dial) and manager.unnamed.pop(route.address, None) is not None:
                link.address = self.named[link.id] = route.address
                manager.listener.on_named(link, now)
            if hello.established:
                # Anyone can say hello, so a hello cannot take the counter out of the neighbours' reach.
                manager.listener.counter = max(manager.listener.counter, min(hello.counter, MAX_LEAP // 2))
            self._consider(link, route, hello, now)

    def on_refusal(self, route: Route, data: bytes, sender: str | None) -> None:
        manager, refusal = self._manager, wire.unpack_versioned(data, Refusal, wire.MAX_GREETING_BYTES)
        if refusal.incarnation not in (0, manager.incarnation):
            raise PeerError("stale")
        peer = route.peer if isinstance(route, Dial) else refusal.id
        if isinstance(route, Dial) and route.address in manager.unnamed:
            if manager.unnamed[route.address] != refusal.reason:
                self._outbox.tell("error", "refused", f"{route.address} refused the link: {refusal.reason}")
            manager.unnamed[route.address] = refusal.reason
        elif peer in manager.links and manager.links[peer].stream is None:
            manager.check_sender(peer, sender)
            self._note_refusal(manager.links[peer], refusal.reason)

    def on_pong(self, link: Link, pong: int) -> None:
        if (challenge := link.challenge) and pong == challenge.ping:
            link.challenge = None
            link.doubles.append(challenge.incarnation)
            self._outbox.tell("warning", "double", f"refused a second daemon with the id {link.id!r}")
            self._refuse(challenge.route, challenge.incarnation, duplicate_id(link.id))

    def _consider(self, link: Link, route: Route, hello: Hello, now: float) -> None:
        manager, incarnation = self._manager, hello.session.incarnation
        known = link.peer.session if link.peer else None
        same_daemon = known is not None and known.incarnation == incarnation
        if hello.to is None:
            self._greet(route, link)
            return
        if link.stream and not same_daemon:
            if incarnation in link.doubles:
                self._refuse(route, incarnation, duplicate_id(link.id))
            elif link.challenge is None:
                link.challenge = Challenge(incarnation, route, manager.new_session().serial, now)
                link.stream.beat(now, ping=link.challenge.ping)
            return
        if known and same_daemon and hello.session < known:
            raise PeerError("stale")
        if hello.session != known:
            manager.take_down(link, "it dropped the link", now, lives=True)
        if link.stream is None:
            ours, theirs = self._setup.settings, hello.settings
            if ours != theirs:
                self._note_refusal(link, f"the solver settings differ: {ours.differences(theirs)}")
                self._refuse(route, incarnation, f"the solver settings differ: {theirs.differences(ours)}")
                return
            link.heard_at = now
            if now < link.held_until:
                return
            # Only the first hello promises a link. More of the same mean that the peer cannot hear us.
            if hello.session != known:
                link.expected_until = now + RETURNING_S
            manager.pair(link, hello)
            if hello.echo == link.session:
                manager.bring_up(link, route, now)
        if not hello.up:
            self._greet(route, link)

    def _note_refusal(self, link: Link, reason: str) -> None:
        if link.reason != reason:
            self._outbox.tell("error", "refused", f"the link to {link.id} is refused: {reason}")
        link.reason, link.refused, link.expected_until = reason, True, -math.inf

    def _greet(self, route: Route, link: Link | None) -> None:
        manager = self._manager
        hello = Hello(
            id=self._id,
            to=link.id if link else None,
            session=link.session if link else Session(manager.incarnation, 0),
            echo=link.peer.session if link and link.peer else None,
            up=bool(link and link.stream),
            settings=self._setup.settings,
            timeout_s=self._setup.peer_timeout_s,
            counter=manager.listener.counter,
            established=manager.listener.established,
            advertise=self._setup.advertise,
        )
        self._outbox.frames.append((route, wire.pack_versioned(wire.HELLO, hello)))

    def _refuse(self, route: Route, incarnation: int, reason: str) -> None:
        refusal = Refusal(id=self._id, incarnation=incarnation, reason=reason[:MAX_WORDS])
        self._outbox.frames.append((route, wire.pack_versioned(wire.REFUSAL, refusal)))


def duplicate_id(node: str) -> str:
    return (
        f"duplicate id: another daemon is already running as {node!r}; stop it, or give this one another id"
    )[:MAX_WORDS]
