"""A node's links by id and by tag, and every move of a link from one state to another."""

import math
from typing import Protocol

from otnode.protocol.links.greetings import Hello, Session
from otnode.protocol.links.link import MAX_LINKS, Link
from otnode.protocol.links.stream import Stream, tag
from otnode.protocol.links.timers import BEATS_PER_TIMEOUT, FIRST_DIAL_S, METERED_BEAT_S
from otnode.protocol.messages import ControlMessage, PeerError, Round
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.setup import Setup

SECOND_TO_ASK = 1.25
"""On a metered link the higher id waits this much longer, so that the two ends do not both ask."""


class Listener(Protocol):
    counter: int

    @property
    def established(self) -> bool: ...

    def on_up(self, link: Link, now: float) -> None: ...
    def on_down(self, link: Link, peer_lives: bool, now: float) -> None: ...
    def on_named(self, link: Link, now: float) -> None: ...
    def on_control(self, link: Link, message: ControlMessage, now: float) -> None: ...
    def on_round(self, link: Link, message: Round, now: float) -> None: ...


class LinkTable:
    def __init__(self, setup: Setup, incarnation: int, outbox: Outbox, listener: Listener) -> None:
        self.setup, self.incarnation, self.outbox, self.listener = setup, incarnation, outbox, listener
        self._id, self._timeout_s = setup.node.id, setup.peer_timeout_s
        self.links: dict[str, Link] = {}
        self.unnamed = dict.fromkeys(setup.bare_peers, "")
        """Bare addresses whose ids are still unknown, each with the reason if it refused us."""
        self.severed: frozenset[str] = frozenset()
        """Peers that a test harness has made this node deaf to."""
        self.unlinked: frozenset[str] = frozenset()
        """Peers that an operator has had this node neither dial nor admit."""
        self._by_tag: dict[int, Link] = {}
        self._serial = 0
        self.closed_until = -math.inf
        """No link comes up before this time."""

    def up(self) -> list[Link]:
        return [link for _, link in sorted(self.links.items()) if link.stream]

    def take_down(
        self, link: Link, reason: str, now: float, *, flap: bool = True, lives: bool = False
    ) -> None:
        if link.stream is None:
            return
        if flap:
            link.hold_down(self._timeout_s, now)
        self.pair(link, None)
        link.stream = link.opened = link.challenge = None
        link.version, link.features = None, frozenset()
        link.rounds.clear()
        link.duplicates.clear()
        link.session, link.reason, link.changed_at = self.new_session(), reason, now
        link.last_round_trip_s, link.round_trip_s = link.round_trip_s or link.last_round_trip_s, None
        link.dial_at, link.dial_s, link.heard_at = now, FIRST_DIAL_S + link.last_round_trip_s, -math.inf
        link.expected_until = now + link.returning_s if lives else -math.inf
        self.listener.on_down(link, lives, now)

    def bring_up(self, link: Link, route: Route, now: float) -> Stream:
        assert link.peer is not None
        beat_s = min(self._timeout_s, link.peer.timeout_s) / BEATS_PER_TIMEOUT
        link.metered = self.setup.metered or link.peer.metered
        idle_s = max(METERED_BEAT_S, beat_s) * (1 if self._id < link.id else SECOND_TO_ASK)
        tag_out = tag(link.session, link.peer.session)
        link.stream = Stream(self.outbox, route, tag_out, beat_s, idle_s if link.metered else None, now)
        link.stream.ask(now)
        link.reason, link.refused, link.served, link.advertised = "", False, False, link.peer.advertise
        link.version = max(set(self.setup.link_versions).intersection(link.peer.versions))
        link.features = self.setup.features.intersection(link.peer.features)
        link.refusals.clear()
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
            self.links[peer] = Link(peer, self.new_session(), now, metered=self.setup.metered)
        return self.links[peer]

    def unlink(self, peers: frozenset[str], now: float) -> None:
        self.unlinked = peers
        for peer in sorted(peers & self.links.keys()):
            self.take_down(self.links[peer], "an operator unlinked it", now, flap=False)
            self._discard(self.links[peer])

    def new_session(self) -> Session:
        self._serial += 1
        return Session(self.incarnation, self._serial)

    def check_sender(self, claimed: str, sender: str | None) -> None:
        if claimed in self.severed:
            raise PeerError("severed")
        if sender is not None and sender != claimed:
            raise PeerError("impostor", f"{sender!r} sent a message in the name of {claimed!r}")

    def _discard(self, link: Link) -> None:
        self.pair(link, None)
        del self.links[link.id]
