"""Finds neighbours, shakes hands, notices silence, and hands what arrives to the agent in order."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

from otnode.protocol import wire
from otnode.protocol.link import FIRST_DIAL_S, Challenge, Link
from otnode.protocol.messages import Hello, Letter, Refusal, Round, Session
from otnode.protocol.post import Dial, Post, Route
from otnode.protocol.setup import Setup
from otnode.protocol.stream import WINDOW, Stream, tag
from otnode.protocol.wire import PeerError

MAX_LINKS = 4096
MAX_DIAL_S = 2.0
FORGET_LINK_S = 600.0
BEATS_PER_TIMEOUT = 5


class Listener(Protocol):
    counter: int
    seasoned: bool

    def on_up(self, link: Link, now: float) -> None: ...
    def on_down(self, link: Link, peer_lives: bool, now: float) -> None: ...
    def on_named(self, link: Link, now: float) -> None: ...
    def on_letter(self, link: Link, letter: Letter, now: float) -> None: ...
    def on_round(self, link: Link, message: Round, now: float) -> None: ...


class Switchboard:
    def __init__(self, setup: Setup, incarnation: int, post: Post, listener: Listener) -> None:
        self._setup, self._incarnation, self._post, self._listener = setup, incarnation, post, listener
        self._id, self._timeout_s = setup.node.id, setup.peer_timeout_s
        self.links: dict[str, Link] = {}
        self.unnamed = dict.fromkeys(setup.bare_peers, "")
        """Bare addresses whose ids are still unknown, each with the reason if it refused us."""
        self.severed: frozenset[str] = frozenset()
        """Peers that a test harness has made this node deaf to."""
        self._named: dict[str, str] = {}
        self._by_tag: dict[int, Link] = {}
        self._serial = 0
        self._knock_at = self.closed_until = -math.inf

    def up(self) -> list[Link]:
        return [link for _, link in sorted(self.links.items()) if link.stream]

    def list_peers(self, addresses: Mapping[str, str], now: float) -> None:
        """Dial these, and no others."""
        addresses = {**self._named, **addresses}
        for peer in addresses.keys() - {self._id}:
            self._link(peer, now)
        for link in self.links.values():
            if link.address != addresses.get(link.id):
                link.address, link.dial_at, link.dial_s = addresses.get(link.id), now, FIRST_DIAL_S

    def receive(self, route: Route, data: bytes, sender: str | None, now: float) -> None:
        """`sender` is the id that the connection's key belongs to, or None where keys are not in use."""
        kind = wire.kind_of(data)
        if kind == wire.HELLO:
            self._on_hello(route, data, sender, now)
        elif kind == wire.REFUSAL:
            self._on_refusal(route, wire.unpack_versioned(data, Refusal), sender, now)
        elif kind == wire.LOST:
            self._on_lost(wire.unpack_link_frame(data)[1], sender, now)
        else:
            self._on_link_frame(route, wire.unpack_link_frame(data), len(data), sender, now)

    def tick(self, now: float, overslept_s: float) -> None:
        for link in list(self.links.values()):
            if link.stream:
                # Time in which this node did not run is no evidence against a neighbour.
                link.heard_at = min(link.heard_at + overslept_s, now)
                if link.challenge:
                    link.challenge.since += overslept_s
                self._watch(link, link.stream, now)
            elif link.address is None and now - max(link.changed_at, link.heard_at) > FORGET_LINK_S:
                self._discard(link)
            elif now >= max(link.dial_at, link.held_until, self.closed_until):
                link.dial_at, link.dial_s = (
                    now + link.dial_s,
                    min(2 * link.dial_s, MAX_DIAL_S, self._timeout_s),
                )
                for address in dict.fromkeys(filter(None, (link.address, link.advertised))):
                    self._greet(Dial(address, link.id), link)
        if self.unnamed and now >= max(self._knock_at, self.closed_until):
            self._knock_at = now + MAX_DIAL_S / 4
            for address in self.unnamed:
                self._greet(Dial(address, None), None)

    def take_down(
        self, link: Link, reason: str, now: float, *, flap: bool = True, lives: bool = False
    ) -> None:
        if link.stream is None:
            return
        if flap:
            link.hold_down(self._timeout_s, now)
        self._pair(link, None)
        link.stream = link.opened = link.challenge = None
        link.rounds.clear()
        link.doubles.clear()
        link.session, link.reason, link.changed_at = self._new_session(), reason, now
        link.dial_at, link.dial_s, link.heard_at = now, FIRST_DIAL_S, now if lives else -math.inf
        self._listener.on_down(link, lives, now)

    def _watch(self, link: Link, stream: Stream, now: float) -> None:
        challenge = link.challenge
        if now - link.heard_at > self._timeout_s:
            self.take_down(link, f"silent for {self._timeout_s:g} s", now)
        elif len(stream.unacknowledged) > WINDOW:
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
            self._post.frames.append((route, wire.pack(wire.LOST, frame[1])))
            raise PeerError("stale")
        self._check_sender(link.id, sender)
        if link.stream is None and now < self.closed_until:
            return
        # The right tag shows that the peer has seen our session, as its echo would.
        stream = link.stream or self._bring_up(link, route, now)
        stream.acknowledge(frame[2] if frame[0] == wire.BEAT else frame[3], now)
        link.heard_at = now
        # Where both ends dial there are two connections. The lower id keeps to one and the other follows.
        if link.id < self._id:
            stream.route = route
        if frame[0] == wire.BEAT:
            self._on_beat(link, stream, frame[3], frame[4], now)
            return
        for ready in stream.accept(frame, size):
            if link.stream is not stream:
                break
            if ready[0] == wire.ROUND:
                self._listener.on_round(link, Round(*ready[4:]), now)
            else:
                stream.beat(now)
                self._listener.on_letter(link, ready[4], now)

    def _on_beat(self, link: Link, stream: Stream, ping: int, pong: int, now: float) -> None:
        if ping:
            stream.beat(now, pong=ping)
        if (challenge := link.challenge) and pong == challenge.ping:
            link.challenge = None
            link.doubles.append(challenge.hello.session.incarnation)
            self._post.tell("warning", "double", f"refused a second daemon with the id {link.id!r}")
            self._refuse(challenge.route, challenge.hello, duplicate_id(link.id))

    def _on_lost(self, lost: int, sender: str | None, now: float) -> None:
        for link in self.up():
            if link.stream and link.stream.tag_out == lost:
                self._check_sender(link.id, sender)
                self.take_down(link, "it restarted or dropped the link", now, lives=True)

    def _on_hello(self, route: Route, data: bytes, sender: str | None, now: float) -> None:
        try:
            hello = wire.unpack_versioned(data, Hello)
        except PeerError as error:
            if error.kind == "version":
                refusal = Refusal(id=self._id, incarnation=0, reason=str(error))
                self._post.frames.append((route, wire.pack_versioned(wire.REFUSAL, refusal)))
            raise
        if sender is not None and sender != hello.id:
            self._refuse(route, hello, f"this key belongs to {sender!r}, not to {hello.id!r}")
        self._check_sender(hello.id, sender)
        if hello.session.incarnation == self._incarnation and hello.id == self._id:
            self._refuse(route, hello, "this is the node's own address")
        elif hello.id == self._id:
            self._refuse(route, hello, duplicate_id(hello.id))
        elif hello.to not in (None, self._id):
            self._refuse(route, hello, f"the node at this address is {self._id!r}, not {hello.to!r}")
        elif now >= self.closed_until:
            link = self._link(hello.id, now)
            if isinstance(route, Dial) and self.unnamed.pop(route.address, None) is not None:
                link.address = self._named[link.id] = route.address
                self._listener.on_named(link, now)
            if hello.seasoned:
                self._listener.counter = max(self._listener.counter, min(hello.counter, 2**61))
            self._consider(link, route, hello, now)

    def _consider(self, link: Link, route: Route, hello: Hello, now: float) -> None:
        known = link.peer.session if link.peer else None
        same_daemon = known is not None and known.incarnation == hello.session.incarnation
        if hello.to is None:
            self._greet(route, link)
            return
        if link.stream and not same_daemon:
            if hello.session.incarnation in link.doubles:
                self._refuse(route, hello, duplicate_id(link.id))
            elif link.challenge is None:
                link.challenge = Challenge(hello, route, self._new_session().serial, now)
                link.stream.beat(now, ping=link.challenge.ping)
            return
        if known and same_daemon and hello.session < known:
            raise PeerError("stale")
        if hello.session != known:
            self.take_down(link, "it dropped the link", now, lives=True)
        if link.stream is None:
            if differences := self._setup.settings.differences(hello.settings):
                self._note_refusal(link, f"the solver settings differ: {differences}")
                self._refuse(
                    route,
                    hello,
                    f"the solver settings differ: {hello.settings.differences(self._setup.settings)}",
                )
                return
            link.heard_at = now
            if now < link.held_until:
                return
            self._pair(link, hello)
            if hello.echo == link.session:
                self._bring_up(link, route, now)
        if not hello.up:
            self._greet(route, link)

    def _on_refusal(self, route: Route, refusal: Refusal, sender: str | None, now: float) -> None:
        if refusal.incarnation not in (0, self._incarnation):
            raise PeerError("stale")
        peer = route.peer if isinstance(route, Dial) else refusal.id
        if isinstance(route, Dial) and route.address in self.unnamed:
            if self.unnamed[route.address] != refusal.reason:
                self._post.tell("error", "refused", f"{route.address} refused the link: {refusal.reason}")
            self.unnamed[route.address] = refusal.reason
        elif peer in self.links and self.links[peer].stream is None:
            self._check_sender(peer, sender)
            self._note_refusal(self.links[peer], refusal.reason)

    def _note_refusal(self, link: Link, reason: str) -> None:
        if link.reason != reason:
            self._post.tell("error", "refused", f"the link to {link.id} is refused: {reason}")
        link.reason, link.refused, link.heard_at = reason, True, -math.inf

    def _bring_up(self, link: Link, route: Route, now: float) -> Stream:
        assert link.peer is not None
        beat_s = min(self._timeout_s, link.peer.timeout_s) / BEATS_PER_TIMEOUT
        link.stream = Stream(self._post, route, tag(link.session, link.peer.session), beat_s, now)
        link.reason, link.refused, link.served, link.advertised = "", False, False, link.peer.advertise
        link.heard_at = link.changed_at = now
        self._listener.on_up(link, now)
        return link.stream

    def _pair(self, link: Link, hello: Hello | None) -> None:
        if link.tag_in is not None:
            self._by_tag.pop(link.tag_in, None)
        link.peer, link.tag_in = hello, tag(hello.session, link.session) if hello else None
        if link.tag_in is not None:
            self._by_tag[link.tag_in] = link

    def _greet(self, route: Route, link: Link | None) -> None:
        hello = Hello(
            id=self._id,
            to=link.id if link else None,
            session=link.session if link else Session(self._incarnation, 0),
            echo=link.peer.session if link and link.peer else None,
            up=bool(link and link.stream),
            settings=self._setup.settings,
            timeout_s=self._timeout_s,
            counter=self._listener.counter,
            seasoned=self._listener.seasoned,
            advertise=self._setup.advertise,
        )
        self._post.frames.append((route, wire.pack_versioned(wire.HELLO, hello)))

    def _refuse(self, route: Route, hello: Hello, reason: str) -> None:
        refusal = Refusal(id=self._id, incarnation=hello.session.incarnation, reason=reason)
        self._post.frames.append((route, wire.pack_versioned(wire.REFUSAL, refusal)))

    def _link(self, peer: str, now: float) -> Link:
        if peer not in self.links:
            if len(self.links) >= MAX_LINKS:
                spare = next((k for k in self.links.values() if not k.stream and not k.address), None)
                if spare is None:
                    raise PeerError("full", f"a node has at most {MAX_LINKS} links")
                self._discard(spare)
            self.links[peer] = Link(peer, self._new_session(), now)
        return self.links[peer]

    def _discard(self, link: Link) -> None:
        self._pair(link, None)
        del self.links[link.id]

    def _new_session(self) -> Session:
        self._serial += 1
        return Session(self._incarnation, self._serial)

    def _check_sender(self, claimed: str, sender: str | None) -> None:
        if claimed in self.severed:
            raise PeerError("severed")
        if sender is not None and sender != claimed:
            raise PeerError("impostor", f"{sender!r} sent a message in the name of {claimed!r}")


def duplicate_id(node: str) -> str:
    return (
        f"duplicate id: another daemon is already running as {node!r}; stop it, or give this one another id"
    )
