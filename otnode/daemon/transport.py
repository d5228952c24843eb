"""Frames in and out over ZeroMQ: one ROUTER that others dial, and a DEALER for each address that we dial."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import zmq
from zmq.backend import Socket as RawSocket

from otnode.daemon.addresses import Endpoint
from otnode.daemon.impairment import Delays
from otnode.daemon.keys import KeyPair
from otnode.daemon.sockets import Context, Socket, open_dealer, open_router, resolve_soon
from otnode.errors import InputError
from otnode.protocol import wire
from otnode.protocol.links.timers import DIALS_PER_OUTAGE, METERED_BEAT_S, METERED_DEAD_DIAL_S
from otnode.protocol.outbox import Dial, Route

log = logging.getLogger("otnode")

# Plain ints and the backend's own methods: pyzmq's enums and wrappers cost more than a round's maths.
READABLE = int(zmq.POLLIN)
NO_WAIT, NO_WAIT_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_send = RawSocket.send
PASSES_AT_ONCE = 50
FAREWELL_MS = 200
HANDSHAKE_SILENCES = 3
"""A new connection is first answered after about five round trips, and a silence must be over two."""


@dataclass(eq=False)
class Channel:
    dial: Dial | None
    heard_at: float
    socket: Socket | None = None
    key: str | None = None
    waiting: bytes | None = None
    """The last frame sent while the name was being looked up."""
    resolving: bool = False
    answered: bool = False
    """Since the last sweep."""
    connecting: bool = False
    """It has not been answered yet, and may be in the middle of its handshake."""
    sent_kind: int = -1

    def allowed_s(self, silence_s: float) -> float:
        """How long it may go unanswered."""
        if self.connecting:
            return HANDSHAKE_SILENCES * silence_s
        # A link that is up watches its own silence, which may be a metered one. Going down, it says hello.
        return silence_s + 2 * METERED_BEAT_S if self.sent_kind in wire.LINK_KINDS else silence_s


class Outage(NamedTuple):
    """A run of connections to one peer whose hellos were never answered."""

    began_at: float
    seen_at: float


class Transport:
    def __init__(
        self,
        context: Context,
        listen: str,
        keys: KeyPair | None,
        on_frame: Callable[[Route, bytes, str | None], None],
        key_for: Callable[[Dial], str | None] = lambda dial: None,
    ) -> None:
        """`on_frame` gets the route, the frame and the sender's proven key. `key_for` gives a server's."""
        self._context, self._keys, self._on_frame, self._key_for = context, keys, on_frame, key_for
        self._loop = asyncio.get_running_loop()
        self._listener = open_router(context, listen, keys)
        self._router = Channel(None, 0.0, self._listener)
        self.address = self._listener.getsockopt_string(zmq.LAST_ENDPOINT)
        self._dials: dict[Dial, Channel] = {}
        self._turns: Counter[Dial] = Counter()
        self._outages: dict[Dial, Outage] = {}
        self._touched: dict[RawSocket, Channel] = {}
        self._pumping = False
        self.frames_sent = self.bytes_sent = 0
        self.delays: Delays | None = None
        """Set by a test harness."""
        self._watch(self._router)

    def send(self, route: Route, data: bytes) -> None:
        """Never blocks. What cannot go now is dropped, and the protocol sends it again."""
        channel = self._router if isinstance(route, bytes) else self._dials.get(route) or self._dial(route)
        if channel.socket is None:
            channel.waiting = data
            return
        try:
            if isinstance(route, bytes):
                _send(channel.socket, route, NO_WAIT_MORE)
            _send(channel.socket, data, NO_WAIT)
            self.frames_sent += 1
            self.bytes_sent += len(data)
            channel.sent_kind = wire.kind_of(data)
        except zmq.Again:
            # After a refused key, ZeroMQ gives the connection up and takes no more frames for it.
            channel.connecting = False
        # The descriptor is edge-triggered, and a send can swallow the edge.
        if not self._touched and not self._pumping:
            self._loop.call_soon(self._pump)
        self._touched[channel.socket] = channel

    def sweep(self, silence_s: float) -> None:
        """Close silent dials. The next send looks the name up again and starts a fresh handshake."""
        now = self._loop.time()
        for dial, channel in list(self._dials.items()):
            if channel.answered:
                channel.heard_at, channel.answered, channel.connecting = now, False, False
                self._outages.pop(dial, None)
            rekeyed = self._keys and channel.socket and channel.key != self._key_for(dial)
            if rekeyed or (now - channel.heard_at > channel.allowed_s(silence_s) and not channel.resolving):
                if channel.sent_kind == wire.HELLO and not rekeyed:
                    outage = self._outages.get(dial)
                    self._outages[dial] = Outage(outage.began_at if outage else channel.heard_at, now)
                self._close(self._dials.pop(dial), 0)
        for dial, outage in list(self._outages.items()):
            if dial not in self._dials and now - outage.seen_at > 2 * METERED_DEAD_DIAL_S:
                del self._outages[dial]

    def close(self) -> None:
        for channel in (self._router, *self._dials.values()):
            self._close(channel, FAREWELL_MS)
        self._dials.clear()

    def _dial(self, dial: Dial) -> Channel:
        channel = Channel(dial, self._loop.time(), key=self._key_for(dial) if self._keys else None)
        if self._router.socket is None:
            return channel
        self._dials[dial] = channel
        try:
            endpoint = Endpoint.parse(dial.address)
        except InputError:
            return channel
        if self._keys and channel.key is None:
            return channel
        if endpoint.ip:
            self._connect(channel, [endpoint])
        else:
            channel.resolving = True
            resolve_soon(endpoint, partial(self._connect, channel))
        return channel

    def _connect(self, channel: Channel, found: list[Endpoint]) -> None:
        channel.resolving, dial = False, channel.dial
        if dial is None or self._dials.get(dial) is not channel:
            return
        if not found:
            log.debug("%s does not resolve yet", dial.address)
            del self._dials[dial]
            return
        # A name with several addresses gets the next one each time that its socket is made anew.
        turn, now = self._turns[dial], self._loop.time()
        endpoint = found[turn % len(found)]
        if len(found) > 1:
            self._turns[dial] = turn + 1
        # ZeroMQ retries by itself, and must back off from a dead peer as the hellos do.
        outage_s = now - self._outages[dial].began_at if dial in self._outages else 0.0
        retry_s = min(outage_s / DIALS_PER_OUTAGE, METERED_DEAD_DIAL_S)
        try:
            channel.socket = open_dealer(self._context, endpoint, self._keys, channel.key, retry_s)
            channel.socket.connect(str(endpoint))
        except zmq.ZMQError as error:
            log.warning("cannot dial %s: %s", dial.address, error)
            if channel.socket:
                channel.socket.close()
            channel.socket = None
            return
        # Each address gets a short turn before any gets a long one.
        channel.heard_at, channel.connecting = now, len(found) == 1 or turn >= len(found)
        self._watch(channel)
        if channel.waiting:
            self.send(dial, channel.waiting)

    def _watch(self, channel: Channel) -> None:
        assert channel.socket
        self._loop.add_reader(channel.socket.fileno(), self._pump, channel)
        self._loop.call_soon(self._pump, channel)

    def _close(self, channel: Channel, linger_ms: int) -> None:
        if channel.socket:
            self._touched.pop(channel.socket, None)
            self._loop.remove_reader(channel.socket.fileno())
            channel.socket.close(linger_ms)
            channel.socket = None

    def _pump(self, ready: Channel | None = None) -> None:
        touched = self._touched
        if ready and ready.socket:
            touched[ready.socket] = ready
        self._pumping = True
        try:
            for _ in range(PASSES_AT_ONCE):
                channels = touched.copy()
                touched.clear()
                for readable, _ in zmq.zmq_poll([(socket, READABLE) for socket in channels], 0):
                    channel = channels[readable]
                    if channel.socket:
                        touched[readable] = channel
                        try:
                            self._receive(channel, channel.socket)
                        except zmq.Again:
                            # The connection ended between the poll and the read.
                            continue
                if not touched:
                    return
        finally:
            self._pumping = False
            if touched:
                self._loop.call_soon(self._pump)

    def _receive(self, channel: Channel, socket: Socket) -> None:
        route: Route
        if channel.dial:
            route, data, key = channel.dial, socket.recv(NO_WAIT), channel.key
        else:
            route, frame = socket.recv(NO_WAIT), socket.recv(NO_WAIT, False)
            data, key = frame.bytes, str(frame.get("User-Id")) if self._keys else None
            while frame.more:
                # Every message of ours has one part, so this one is malformed.
                frame, data = socket.recv(NO_WAIT, False), b""
        if self.delays:
            self.delays.carry((channel, route), data, partial(self._deliver, channel, route, data, key))
        else:
            self._deliver(channel, route, data, key)

    def _deliver(self, channel: Channel, route: Route, data: bytes, key: str | None) -> None:
        # A frame that was held back is lost with its connection.
        if channel.socket:
            channel.answered = True
            self._on_frame(route, data, key)
