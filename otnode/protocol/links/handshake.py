"""Hellos and refusals: who may have a link, and how a restart is told from a second daemon with its id."""

import math
from typing import NoReturn

from otnode.protocol.links import greetings
from otnode.protocol.links.greetings import Hello, Offer, Refusal, Session, duplicate_id, version_clash
from otnode.protocol.links.link import Challenge, Link
from otnode.protocol.links.table import LinkTable
from otnode.protocol.links.timers import MAX_DIAL_S, backed_off_s
from otnode.protocol.messages import MAX_LEAP, MAX_WORDS, PeerError, refuse_leap
from otnode.protocol.outbox import Dial, Route

KNOCK_S = 0.5
OWN_ADDRESS = "this is the node's own address"


class Handshake:
    def __init__(self, table: LinkTable) -> None:
        self._table, self._setup, self._outbox = table, table.setup, table.outbox
        self._id = table.setup.node.id
        self.named: dict[str, str] = {}
        """The bare addresses that have answered, by id."""
        self._knock_at, self._first_knock_at = -math.inf, math.inf

    def dial(self, link: Link, now: float) -> None:
        link.dial_at = now + link.dial_s
        young_s = min(MAX_DIAL_S + link.last_round_trip_s, self._setup.peer_timeout_s)
        link.dial_s = min(2 * link.dial_s, backed_off_s(young_s, now - link.changed_at, metered=link.metered))
        for address in dict.fromkeys(filter(None, (link.address, link.advertised))):
            self._greet(Dial(address, link.id), link)

    def knock(self, now: float) -> None:
        """Ask each bare address who is there."""
        if now >= self._knock_at:
            self._first_knock_at = min(self._first_knock_at, now)
            self._knock_at = now + backed_off_s(
                KNOCK_S, now - self._first_knock_at, metered=self._setup.metered
            )
            for address in self._table.unnamed:
                self._greet(Dial(address, None), None)

    def on_hello(self, route: Route, data: bytes, sender: str | None, now: float) -> None:
        table = self._table
        offer = greetings.read_offer(data)
        if set(offer.versions).isdisjoint(self._setup.link_versions):
            self._refuse_version(route, offer, sender, now)
        hello = greetings.read_hello(data)
        incarnation = hello.session.incarnation
        if sender is not None and sender != hello.id:
            self._refuse(route, incarnation, f"this key belongs to {sender!r}, not to {hello.id!r}")
        table.check_sender(hello.id, sender)
        refuse_leap(hello.counter, table.listener.counter)
        if hello.id == self._id:
            itself = incarnation == table.incarnation
            self._refuse(route, incarnation, OWN_ADDRESS if itself else duplicate_id(hello.id))
        elif hello.to not in (None, self._id):
            self._refuse(route, incarnation, f"the node at this address is {self._id!r}, not {hello.to!r}")
        elif now >= table.closed_until:
            link = table.link(hello.id, now)
            if isinstance(route, Dial) and table.unnamed.pop(route.address, None) is not None:
                link.address = self.named[link.id] = route.address
                table.listener.on_named(link, now)
            if hello.id in table.unlinked:
                table.unlink(table.unlinked, now)
                self._refuse(route, incarnation, f"an operator has unlinked {hello.id!r} from {self._id!r}")
                return
            if hello.established:
                # Anyone can say hello, so a hello cannot take the counter out of the neighbours' reach.
                table.listener.counter = max(table.listener.counter, min(hello.counter, MAX_LEAP // 2))
            self._consider(link, route, hello, now)

    def on_refusal(self, route: Route, data: bytes, sender: str | None) -> None:
        table, refusal = self._table, greetings.read_refusal(data)
        if refusal.incarnation not in (0, table.incarnation):
            raise PeerError("stale")
        peer, reason = route.peer if isinstance(route, Dial) else refusal.id, refusal.reason
        if greetings.is_from_version_1(refusal):
            reason = version_clash((refusal.id, [1]), (self._id, self._setup.link_versions))
        if isinstance(route, Dial) and route.address in table.unnamed:
            if table.unnamed[route.address] != reason:
                self._outbox.tell("error", "refused", f"{route.address} refused the link: {reason}")
            table.unnamed[route.address] = reason
        elif peer in table.links and table.links[peer].stream is None:
            table.check_sender(peer, sender)
            self._note_refusal(table.links[peer], reason)

    def on_echo(self, link: Link, echo: int) -> None:
        if (challenge := link.challenge) and echo >= challenge.stamp:
            link.challenge = None
            link.duplicates.append(challenge.incarnation)
            self._outbox.tell("warning", "double", f"refused a second daemon with the id {link.id!r}")
            self._refuse(challenge.route, challenge.incarnation, duplicate_id(link.id))

    def _consider(self, link: Link, route: Route, hello: Hello, now: float) -> None:
        table, incarnation = self._table, hello.session.incarnation
        known = link.peer.session if link.peer else None
        same_daemon = known is not None and known.incarnation == incarnation
        if hello.to is None:
            self._greet(route, link)
            return
        if link.stream and not same_daemon:
            if incarnation in link.duplicates:
                self._refuse(route, incarnation, duplicate_id(link.id))
            elif link.challenge is None:
                link.challenge = Challenge(incarnation, route, link.stream.ask(now), now)
            return
        if known and same_daemon and hello.session < known:
            raise PeerError("stale")
        if hello.session != known:
            table.take_down(link, "it dropped the link", now, lives=True)
        if link.stream is None:
            if clash := greetings.settings_clash(self._setup.settings, hello.settings):
                self._note_refusal(link, clash[0])
                self._refuse(route, incarnation, clash[1])
                return
            link.heard_at = now
            if now < link.held_until:
                return
            # Only the first hello promises a link. More of the same mean that the peer cannot hear us.
            if hello.session != known:
                link.expected_until = now + link.returning_s
            table.pair(link, hello)
            if hello.echo == link.session:
                table.bring_up(link, route, now)
        if not hello.up:
            self._greet(route, link)

    def _refuse_version(self, route: Route, offer: Offer, sender: str | None, now: float) -> NoReturn:
        peer = offer.id or sender or "the other node"
        self._table.check_sender(peer, sender)
        reason = version_clash((peer, offer.versions), (self._id, self._setup.link_versions))
        self._refuse(route, 0, reason)
        if offer.id not in (None, self._id) and offer.to in (None, self._id):
            link = self._table.link(peer, now)
            if link.stream is None:
                self._note_refusal(link, reason)
        raise PeerError("version", reason)

    def _note_refusal(self, link: Link, reason: str) -> None:
        reason = reason[:MAX_WORDS]
        if reason not in link.refusals:
            link.refusals.append(reason)
            self._outbox.tell("error", "refused", f"the link to {link.id} is refused: {reason}")
        link.reason, link.refused, link.expected_until = reason, True, -math.inf

    def _greet(self, route: Route, link: Link | None) -> None:
        table = self._table
        hello = Hello(
            id=self._id,
            to=link.id if link else None,
            session=link.session if link else Session(table.incarnation, 0),
            echo=link.peer.session if link and link.peer else None,
            up=bool(link and link.stream),
            versions=self._setup.link_versions,
            features=tuple(sorted(self._setup.features)),
            settings=greetings.chosen(self._setup.settings),
            timeout_s=self._setup.peer_timeout_s,
            metered=self._setup.metered,
            counter=table.listener.counter,
            established=table.listener.established,
            advertise=self._setup.advertise,
        )
        self._outbox.frames.append((route, hello.pack()))

    def _refuse(self, route: Route, incarnation: int, reason: str) -> None:
        refusal = Refusal(id=self._id, incarnation=incarnation, reason=reason[:MAX_WORDS])
        self._outbox.frames.append((route, refusal.pack()))
