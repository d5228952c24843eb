"""Slow and lossy links for fault tests, acted out by holding back the frames that a daemon receives.

Daemons talk over TCP, where a lost packet is sent again. So loss makes a frame late, with all that follow it
on its connection, and never makes it vanish. The sender learns of the loss from its timer, or sooner from the
answer to a later packet.
"""

import asyncio
import math
import random
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field

from otnode.problem import Model, NodeId, NonNegative

PACKET_BYTES = 1448
"""What a TCP segment carries over Ethernet."""
MIN_RETRANSMIT_S, MAX_RETRANSMIT_S = 0.2, 120.0
"""Linux's bounds. It waits for the round trip plus the first, and twice as long after each further loss."""

Seconds = Annotated[NonNegative, Field(le=3600)]
Chance = Annotated[NonNegative, Field(lt=1)]


class Transit(NamedTuple):
    seconds: float
    losses: int
    """How often its unluckiest packet is sent in vain."""


class Impairment(Model):
    """What a link does to each of its two directions."""

    delay_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    """Up to this much more delay, drawn evenly."""
    loss: Chance = 0.0
    """The share of packets that are lost."""

    @property
    def round_trip_s(self) -> float:
        return 2 * self.delay_s + self.jitter_s

    def transit(self, size: int, chance: random.Random) -> Transit:
        """Of a frame of `size` bytes that is alone on its connection."""
        packets = math.ceil(size / PACKET_BYTES) if self.loss else 0
        losses = max((self._losses(chance) for _ in range(packets)), default=0)
        total_s, timeout_s = (
            self.delay_s + self.jitter_s * chance.random(),
            self.round_trip_s + MIN_RETRANSMIT_S,
        )
        for _ in range(losses):
            total_s, timeout_s = total_s + timeout_s, min(2 * timeout_s, MAX_RETRANSMIT_S)
        return Transit(total_s, losses)

    def _losses(self, chance: random.Random) -> int:
        losses = 0
        while chance.random() < self.loss:
            losses += 1
        return losses


class Conditions(Model):
    """All that makes frames late at one node."""

    every_link: Impairment = Field(default_factory=Impairment)
    links: Mapping[NodeId, Impairment] = {}
    """By peer, in place of `every_link`."""
    slow_s: Seconds = 0.0
    """How long the node takes to react to any neighbour."""
    seed: int = 0

    def link(self, peer: str) -> Impairment:
        return self.links.get(peer, self.every_link)


@dataclass
class _Held:
    due_at: float
    losses: int
    deliver: Callable[[], None]


@dataclass
class _Connection:
    peer: str
    held: deque[_Held] = field(default_factory=deque)
    lost: list[_Held] = field(default_factory=list)
    """Those that no later frame has yet shown to be missing."""
    timer: asyncio.TimerHandle | None = None


class Delays:
    def __init__(self, node: str, sender_of: Callable[[bytes], str | None]) -> None:
        """`sender_of` names the neighbour that a frame is from. Operators' frames have none, and pass."""
        self._node, self._sender_of, self._loop = node, sender_of, asyncio.get_running_loop()
        self._conditions = Conditions()
        self._chances: dict[str, random.Random] = {}
        self._busy: dict[Hashable, _Connection] = {}

    def set(self, conditions: Conditions) -> None:
        """A link that gets better does so at once, even for the frames that are on their way."""
        before, self._conditions = self._conditions, conditions
        for name, connection in self._busy.items():
            link = conditions.link(connection.peer)
            if (link, conditions.slow_s) != (before.link(connection.peer), before.slow_s):
                latest = self._loop.time() + link.delay_s + link.jitter_s + conditions.slow_s
                for frame in connection.held:
                    frame.due_at = min(frame.due_at, latest)
                self._schedule(name, connection)

    def carry(self, name: Hashable, data: bytes, deliver: Callable[[], None]) -> None:
        """Call `deliver` when the frame is due, and after all earlier ones on the connection `name`."""
        connection = self._busy.get(name)
        peer = connection.peer if connection else self._sender_of(data)
        transit = self._transit(peer, len(data)) if peer else Transit(0.0, 0)
        if not peer or not (connection or transit.seconds):
            deliver()
            return
        frame = _Held(self._loop.time() + transit.seconds, transit.losses, deliver)
        connection = self._busy.setdefault(name, connection or _Connection(peer))
        connection.held.append(frame)
        if frame.losses:
            connection.lost.append(frame)
        elif connection.lost:
            round_trip_s = self._conditions.link(peer).round_trip_s
            for lost in connection.lost:
                lost.due_at = min(lost.due_at, frame.due_at + lost.losses * round_trip_s)
            connection.lost.clear()
            self._schedule(name, connection)
        if len(connection.held) == 1:
            self._schedule(name, connection)

    def _transit(self, peer: str, size: int) -> Transit:
        if peer not in self._chances:
            self._chances[peer] = random.Random(repr((self._conditions.seed, peer, self._node)))
        seconds, losses = self._conditions.link(peer).transit(size, self._chances[peer])
        return Transit(seconds + self._conditions.slow_s, losses)

    def _schedule(self, name: Hashable, connection: _Connection) -> None:
        if connection.timer:
            connection.timer.cancel()
        connection.timer = self._loop.call_at(connection.held[0].due_at, self._release, name)

    def _release(self, name: Hashable) -> None:
        connection = self._busy[name]
        frame = connection.held.popleft()
        if connection.held:
            self._schedule(name, connection)
        else:
            del self._busy[name]
        frame.deliver()
