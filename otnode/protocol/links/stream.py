"""Messages over one link, in order and once each, though the transport loses, repeats and reorders them."""

import struct
import zlib
from collections import deque
from itertools import islice
from typing import Any

from otnode.protocol import wire
from otnode.protocol.links.greetings import Session
from otnode.protocol.messages import ControlMessage, Piggyback
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.wire import PeerError

WINDOW = 256
"""Frames that may be unacknowledged. A round needs two, so a peer this far behind is not working."""
MAX_EARLY_BYTES = 2**20
RESEND_BURST = 32
FIRST_RESEND_S = 0.3


def tag(sender: Session, receiver: Session) -> int:
    return zlib.crc32(struct.pack("<4Q", *sender, *receiver))


class Stream:
    def __init__(self, outbox: Outbox, route: Route, tag_out: int, beat_s: float, now: float) -> None:
        self._frames, self.route, self.tag_out, self._beat_s = outbox.frames, route, tag_out, beat_s
        self._pack = wire.packer()
        self._sent = self._received = self._acknowledged = 0
        self.unacknowledged: deque[bytes] = deque()
        self._early: dict[int, tuple[tuple[Any, ...], int]] = {}
        self._sent_at = self._resent_at = self.moved_at = now
        self._resend_s = self._first_resend_s = min(FIRST_RESEND_S, beat_s)

    def send_round(self, number: int, values: list[float], piggyback: Piggyback | None, now: float) -> None:
        frame = (wire.ROUND, self.tag_out, self._sent + 1, self._received, number, values, piggyback)
        self._send(self._pack(frame), now)

    def send_control(self, message: ControlMessage, now: float) -> None:
        self._send(wire.pack(wire.CONTROL, self.tag_out, self._sent + 1, self._received, message), now)

    def beat(self, now: float, ping: int = 0, pong: int = 0) -> None:
        self._frames.append((self.route, wire.pack(wire.BEAT, self.tag_out, self._received, ping, pong)))
        self._sent_at, self._acknowledged = now, self._received

    def acknowledge(self, ack: int, now: float) -> None:
        if ack > self._sent:
            raise PeerError("future")
        done = len(self.unacknowledged) - (self._sent - ack)
        if done > 0:
            for _ in range(done):
                self.unacknowledged.popleft()
            self.moved_at, self._resend_s = now, self._first_resend_s

    def accept(self, frame: tuple[Any, ...], size: int) -> list[tuple[Any, ...]]:
        """The frames that are now next in order, starting with this one."""
        seq = frame[2]
        if seq == self._received + 1:
            self._received, ready = seq, [frame]
            while self._received + 1 in self._early:
                self._received += 1
                ready.append(self._early.pop(self._received)[0])
            return ready
        if seq <= self._received:
            # Our acknowledgement may have been lost.
            self._acknowledged = -1
            raise PeerError("repeated")
        if seq > self._received + WINDOW:
            raise PeerError("future")
        if size + sum(kept for _, kept in self._early.values()) <= MAX_EARLY_BYTES:
            self._early[seq] = (frame, size)
        return []

    def is_stuck(self, patience_s: float, now: float) -> bool:
        """Heartbeats may get through while one frame never does, being too large for the path, say."""
        waiting = len(self.unacknowledged)
        return waiting > WINDOW or (waiting > 0 and now - self.moved_at > patience_s)

    def tick(self, now: float) -> None:
        if self.unacknowledged and now - max(self.moved_at, self._resent_at) >= self._resend_s:
            self._resend()
            self._resent_at, self._resend_s = now, min(2 * self._resend_s, self._beat_s)
        if self._acknowledged < self._received or now - self._sent_at >= self._beat_s:
            self.beat(now)

    def _resend(self) -> None:
        self._frames.extend((self.route, frame) for frame in islice(self.unacknowledged, RESEND_BURST))

    def _send(self, frame: bytes, now: float) -> None:
        if not self.unacknowledged:
            self.moved_at = now
        self._sent += 1
        self._sent_at, self._acknowledged = now, self._received
        self.unacknowledged.append(frame)
        self._frames.append((self.route, frame))
