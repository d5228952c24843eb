"""Messages over one link, in order and once each, though the transport loses, repeats and reorders them.

On a live TCP connection a frame is only ever late, and sending it again would lengthen the queue. So when an
acknowledgement is overdue the stream asks for a heartbeat. Each heartbeat has a stamp and echoes the last one
heard. An echo of a stamp that left after the frame shows that the frame is lost, and only then is it resent.
The same echoes give the round trip.
"""

import struct
import zlib
from collections import deque
from itertools import islice
from typing import Any

from otnode.protocol import wire
from otnode.protocol.links.greetings import Session
from otnode.protocol.links.timers import BEATS_PER_TIMEOUT, STEADY_SAMPLES, RoundTrip
from otnode.protocol.messages import ControlMessage, Piggyback
from otnode.protocol.outbox import Outbox, Route
from otnode.protocol.wire import Beat, PeerError

WINDOW = 256
"""Frames that may be unacknowledged. A round needs two, so a peer this far behind is not working."""
MAX_EARLY_BYTES = 2**20
RESEND_BURST = 32
BUSY_BEAT_S = 0.25
"""While messages flow, so that the round trip follows a change within a solve."""
WATCHFUL_BEATS = 2 * BEATS_PER_TIMEOUT
"""A metered link keeps the usual pace this long after a message, as someone may be waiting for the next."""
MAX_BACKOFF = 2**20
STAMPS_PER_S = 1_000_000


def tag(sender: Session, receiver: Session) -> int:
    return zlib.crc32(struct.pack("<4Q", *sender, *receiver))


class Stream:
    def __init__(
        self, outbox: Outbox, route: Route, tag_out: int, beat_s: float, idle_s: float | None, now: float
    ) -> None:
        """A metered link has an `idle_s`. It sends no heartbeat unasked, and asks after that much silence."""
        self._frames, self.route, self.tag_out = outbox.frames, route, tag_out
        self._beat_s, self._idle_s = beat_s, idle_s
        self._pack = wire.packer()
        self._sent = self._received = self._acknowledged = 0
        self.unacknowledged: deque[tuple[int, bytes]] = deque()
        """Each with the last stamp that left before it."""
        self._early: dict[int, tuple[tuple[Any, ...], int]] = {}
        self.round_trip = RoundTrip()
        self._stamp = self._asked = self._resent = self.echoed = 0
        """Our stamps: the last, the one whose echo we want, the last before a resend, and the last echoed."""
        self._heard_stamp, self._heard_stamp_at = 0, now
        self._began_at = self._beat_at = self._asked_at = self._busy_at = self.moved_at = now
        self._backoff = 1

    @property
    def expects_silence(self) -> bool:
        """Whether the link is metered and the peer owes us nothing."""
        return self._idle_s is not None and not self._awaits_answer

    def send_round(
        self,
        number: int,
        values: list[float],
        piggyback: Piggyback | None,
        now: float,
        *,
        loose: bool = False,
    ) -> None:
        kind = wire.LOOSE if loose else wire.ROUND
        frame = (kind, self.tag_out, self._sent + 1, self._received, number, values, piggyback)
        self._send(self._pack(frame), now)

    def send_control(self, message: ControlMessage, now: float) -> None:
        self._send(wire.pack(wire.CONTROL, self.tag_out, self._sent + 1, self._received, message), now)

    def beat(self, now: float, *, urgent: bool = False) -> None:
        self._stamp = max(self._stamp + 1, round((now - self._began_at) * STAMPS_PER_S))
        held = round((now - self._heard_stamp_at) * STAMPS_PER_S)
        beat = Beat(wire.BEAT, self.tag_out, self._received, self._stamp, self._heard_stamp, held, urgent)
        self._frames.append((self.route, self._pack(beat)))
        self._beat_at, self._acknowledged = now, self._received
        if urgent:
            self._asked_at = now

    def ask(self, now: float) -> int:
        """Ask for a heartbeat, until one comes. `echoed` then reaches the stamp that this returns."""
        self.beat(now, urgent=True)
        self._asked = self._stamp
        return self._asked

    def on_beat(self, beat: Beat, now: float) -> None:
        if beat.echo > self._stamp:
            raise PeerError("future")
        self._heard_stamp, self._heard_stamp_at = beat.stamp, now
        if beat.echo > self.echoed:
            self.echoed, self._backoff = beat.echo, 1
            self.round_trip.add(max(now - self._began_at - (beat.echo + beat.held) / STAMPS_PER_S, 0.0))
        overtaken = self.unacknowledged and beat.echo > max(self.unacknowledged[0][0], self._resent)
        # Just after a change of connection, a frame can be overtaken and still be on its way.
        if overtaken and now - self.moved_at >= self._patience_s:
            self._resend()
        if beat.urgent:
            self.beat(now)

    def acknowledge(self, ack: int, now: float) -> None:
        if ack > self._sent:
            raise PeerError("future")
        done = len(self.unacknowledged) - (self._sent - ack)
        if done > 0:
            for _ in range(done):
                self.unacknowledged.popleft()
            self.moved_at, self._backoff = now, 1

    def accept(self, frame: tuple[Any, ...], size: int, now: float) -> list[tuple[Any, ...]]:
        """The frames that are now next in order, starting with this one."""
        seq = frame[2]
        if seq == self._received + 1:
            self._received, self._busy_at, ready = seq, now, [frame]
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
        if self._answer_is_overdue(now):
            self._backoff = min(2 * self._backoff, MAX_BACKOFF)
            self.beat(now, urgent=True)
        elif self._asked <= self.echoed and self._wants_echo(now):
            self.ask(now)
        elif self._acknowledged < self._received or self._beat_is_due(now):
            self.beat(now)

    @property
    def _awaits_answer(self) -> bool:
        return bool(self.unacknowledged) or self._asked > self.echoed

    @property
    def _patience_s(self) -> float:
        return min(self.round_trip.timeout_s * self._backoff, self._beat_s)

    def _answer_is_overdue(self, now: float) -> bool:
        return self._awaits_answer and now - max(self.moved_at, self._asked_at) >= self._patience_s

    def _wants_echo(self, now: float) -> bool:
        if self.round_trip.samples < STEADY_SAMPLES:
            return True
        if self._idle_s is None:
            return False
        watchful = now - self._busy_at < WATCHFUL_BEATS * self._beat_s
        return now - self._heard_stamp_at >= (self._beat_s if watchful else self._idle_s)

    def _beat_is_due(self, now: float) -> bool:
        if self._busy_at > self._beat_at:
            return now - self._beat_at >= min(self._beat_s, BUSY_BEAT_S)
        return self._idle_s is None and now - self._beat_at >= self._beat_s

    def _resend(self) -> None:
        oldest = islice(self.unacknowledged, RESEND_BURST)
        self._frames.extend((self.route, frame) for stamp, frame in oldest if stamp < self.echoed)
        self._resent = self._stamp

    def _send(self, frame: bytes, now: float) -> None:
        if not self.unacknowledged:
            self.moved_at = now
        self._sent += 1
        self._busy_at, self._acknowledged = now, self._received
        self.unacknowledged.append((self._stamp, frame))
        self._frames.append((self.route, frame))
