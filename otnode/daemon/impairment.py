"""Slow and lossy links for fault tests, acted out by holding back the frames that a daemon receives.

Daemons talk over TCP, where a lost packet is sent again. So loss makes a frame late, with all that follow it
on its connection, and never makes it vanish.
"""

import asyncio
import math
import random
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from otnode.problem import Model, NodeId, NonNegative

PACKET_BYTES = 1448
"""What a TCP segment carries over Ethernet."""
MIN_RETRANSMIT_S, MAX_RETRANSMIT_S = 0.2, 120.0
"""Linux's bounds. It waits for the round trip plus the first, and twice as long after each further loss."""

Seconds = Annotated[NonNegative, Field(le=3600)]
Chance = Annotated[NonNegative, Field(lt=1)]


class Impairment(Model):
    """What a link does to each of its two directions."""

    delay_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    """Up to this much more delay, drawn evenly."""
    loss: Chance = 0.0
    """The share of packets that are lost."""

    def transit_s(self, size: int, chance: random.Random) -> float:
        """How long a frame of `size` bytes takes when none is ahead of it."""
        packets = math.ceil(size / PACKET_BYTES) if self.loss else 0
        resending_s = max((self._resending_s(chance) for _ in range(packets)), default=0.0)
        return self.delay_s + self.jitter_s * chance.random() + resending_s

    def _resending_s(self, chance: random.Random) -> float:
        total_s, timeout_s = 0.0, 2 * self.delay_s + self.jitter_s + MIN_RETRANSMIT_S
        while chance.random() < self.loss:
            total_s += timeout_s
            timeout_s = min(2 * timeout_s, MAX_RETRANSMIT_S)
        return total_s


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
class _Connection:
    peer: str
    held: deque[tuple[float, Callable[[], None]]] = field(default_factory=deque)
    """When each frame is due, and how to deliver it."""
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
                connection.held = deque((min(due, latest), deliver) for due, deliver in connection.held)
                self._schedule(name, connection)

    def carry(self, name: Hashable, data: bytes, deliver: Callable[[], None]) -> None:
        """Call `deliver` when the frame is due, and after all earlier ones on the connection `name`."""
        connection = self._busy.get(name)
        peer = connection.peer if connection else self._sender_of(data)
        late_s = self._late_s(peer, len(data)) if peer else 0.0
        if connection:
            connection.held.append((self._loop.time() + late_s, deliver))
        elif peer and late_s:
            self._busy[name] = _Connection(peer, deque([(self._loop.time() + late_s, deliver)]))
            self._schedule(name, self._busy[name])
        else:
            deliver()

    def _late_s(self, peer: str, size: int) -> float:
        if peer not in self._chances:
            self._chances[peer] = random.Random(repr((self._conditions.seed, peer, self._node)))
        return self._conditions.link(peer).transit_s(size, self._chances[peer]) + self._conditions.slow_s

    def _schedule(self, name: Hashable, connection: _Connection) -> None:
        if connection.timer:
            connection.timer.cancel()
        connection.timer = self._loop.call_at(connection.held[0][0], self._release, name)

    def _release(self, name: Hashable) -> None:
        connection = self._busy[name]
        _, deliver = connection.held.popleft()
        if connection.held:
            self._schedule(name, connection)
        else:
            del self._busy[name]
        deliver()
