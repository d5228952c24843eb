"""Keeps a node's links: notices silence, and hands what arrives to the agent in order."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from otnode.protocol import wire
from otnode.protocol.links.greetings import read_offer, read_refusal
from otnode.protocol.links.handshake import Handshake
from otnode.protocol.links.link import Link
from otnode.protocol.links.stream import Stream
from otnode.protocol.links.table import LinkTable, Listener
from otnode.protocol.links.timers import FIRST_DIAL_S
from otnode.protocol.messages import Round
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.setup import Setup
from otnode.protocol.wire import PeerError

FORGET_LINK_S = 600.0


class LinkManager(LinkTable):
    def __init__(self, setup: Setup, incarnation: int, outbox: Outbox, listener: Listener) -> None:
        super().__init__(setup, incarnation, outbox, listener)
        self._handshake = Handshake(self)

    def list_peers(self, addresses: Mapping[str, str], now: float) -> None:
        """Dial these, and no others."""
        addresses = {**self._handshake.named, **addresses}
        for peer in sorted(addresses.keys() - {self._id} - self.unlinked):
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
        kind, link = wire.kind_of(data), None
        with suppress(PeerError):
            if kind in (wire.HELLO, wire.REFUSAL):
                return (read_offer(data) if kind == wire.HELLO else read_refusal(data)).id
            if kind == wire.LOST:
                link = self._sending_with(wire.tag_of(data))
            elif kind in wire.LINK_KINDS:
                link = self._by_tag.get(wire.tag_of(data))
        return link.id if link else None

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

    def _watch(self, link: Link, stream: Stream, now: float) -> None:
        challenge = link.challenge
        if stream.expects_silence:
            link.heard_at = now
        if now - link.heard_at > self._timeout_s:
            self.take_down(link, f"silent for {self._timeout_s:g} s", now)
        elif stream.is_stuck(2 * self._timeout_s, now):
            self.take_down(link, "it acknowledges nothing", now)
        elif challenge and now - challenge.since > max(self._timeout_s / 2, stream.round_trip.timeout_s):
            self.take_down(link, "it restarted", now, lives=True)
        else:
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
        if isinstance(frame, wire.Beat):
            stream.on_beat(frame, now)
            link.round_trip_s = stream.round_trip.smoothed_s
            self._handshake.on_echo(link, frame.echo)
            return
        for ready in stream.accept(frame, size, now):
            if link.stream is not stream:
                break
            if ready[0] != wire.CONTROL:
                self.listener.on_round(link, Round(ready[4], ready[5], ready[6], ready[0] == wire.LOOSE), now)
            else:
                stream.beat(now)
                if ready[4] is not None:
                    self.listener.on_control(link, ready[4], now)

    def _on_lost(self, lost: int, sender: str | None, now: float) -> None:
        if link := self._sending_with(lost):
            self.check_sender(link.id, sender)
            self.take_down(link, "it restarted or dropped the link", now, lives=True)

    def _sending_with(self, tag: int) -> Link | None:
        return next((k for k in self.links.values() if k.stream and k.stream.tag_out == tag), None)
