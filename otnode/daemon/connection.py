"""A client's socket to one IP address of a node, and the search for the address at which the node answers."""

import contextlib
import itertools
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import zmq
from zmq.utils.monitor import recv_monitor_message

from otnode.daemon import encoding, version_1
from otnode.daemon.addresses import Endpoint
from otnode.daemon.keys import KeyPair
from otnode.daemon.requests import Operation, Ping, Reply, Request
from otnode.daemon.sockets import Context, new_context, open_dealer, resolve
from otnode.errors import RunError
from otnode.protocol.wire import PeerError

POLL_S = 0.1
"""How long a wait goes without a look at the socket's events and a call of `on_wait`."""
HEAD_START_S = 0.25
"""Each of a name's addresses has this long to itself before the next is tried too, as in RFC 8305."""
LOOK_UP_S = 1.0
"""A silent node's name is looked up this often, as it may come back at another address."""
KEY_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH
HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


@cache
def _shared_context(process: int) -> Context:
    """One for each process, since a context's threads do not survive a fork.

    pyzmq's own shared context holds 1,023 sockets, too few to ask every node of a large fleet.
    """
    return new_context()


@dataclass(frozen=True)
class Target:
    """A node as its client names it."""

    endpoint: Endpoint
    keys: KeyPair | None
    server_key: str | None

    def addresses(self) -> list[Endpoint]:
        try:
            return resolve(self.endpoint)
        except OSError as error:
            raise RunError(f"cannot reach {self.endpoint}: {error.strerror}") from None


class Connection:
    """Closing it discards what it has not yet sent, which ZeroMQ would deliver whenever the node appears."""

    def __init__(self, target: Target, address: Endpoint) -> None:
        self.address, self._name = address, str(target.endpoint)
        self._process = os.getpid()
        self.socket = open_dealer(_shared_context(self._process), address, target.keys, target.server_key)
        watched = KEY_REFUSED | HANDSHAKE_FAILED | zmq.EVENT_DISCONNECTED
        self._monitor = self.socket.get_monitor_socket(watched, f"inproc://{os.urandom(8).hex()}")
        self.socket.connect(str(address))
        self.version = encoding.VERSION
        self.heard_at = self.sent_at = -math.inf
        self._serials, self._events = itertools.count(1), 0

    def close(self) -> None:
        if not self._inherited and not self.socket.closed:
            self.socket.disable_monitor()
            self._monitor.close(0)
            self.socket.close(0)

    def saw(self, events: int) -> bool:
        while self._monitor.poll(0):
            self._events |= recv_monitor_message(self._monitor)["event"]
        return bool(self._events & events)

    @property
    def broken(self) -> bool:
        """Whether it has been cut, so that another daemon may be at its other end by now."""
        return self._inherited or self.socket.closed or self.saw(zmq.EVENT_DISCONNECTED)

    @property
    def _inherited(self) -> bool:
        """After a fork the socket is still the parent's, and a use of it could take its replies."""
        return self._process != os.getpid()

    def send(self, operation: Operation) -> int:
        """Returns the serial number that the reply will have."""
        request = Request(serial=next(self._serials), operation=operation)
        # A refused handshake takes the socket's queue away at any moment; a blocking send would never end.
        with contextlib.suppress(zmq.Again):
            self.socket.send(encoding.pack_request(request, self.version), zmq.DONTWAIT)
        self.sent_at = time.monotonic()
        return request.serial

    def keep_alive(self, timeout_s: float) -> None:
        """Ping a few times within the timeout, so that a slow answer is not taken for silence."""
        if time.monotonic() - self.sent_at > timeout_s / 4:
            self.send(Ping())

    def receive(self, wait_s: float = 0.0) -> Reply | None:
        if not self.socket.poll(math.ceil(1000 * wait_s)):
            return None
        try:
            data = self.socket.recv(zmq.DONTWAIT)
            reply = encoding.unpack_reply(data)
        except zmq.Again:
            return None
        except PeerError as error:
            raise RunError(f"cannot read the answer from {self._name}: {error}") from None
        self.heard_at, self.version = time.monotonic(), encoding.version_of(data)
        # Version 1 turns away the opening ping. That tells its version, and that it is there.
        return None if reply.serial == 0 and version_1.REFUSAL in (reply.error or "") else reply


def reach(
    target: Target, earlier: Connection | None, timeout_s: float, on_wait: Callable[[], None]
) -> Connection:
    """A connection on which the node has just answered a ping: `earlier`, or else a new one.

    Every other is closed. Nothing but pings is sent, so a failure here has changed nothing.
    """
    began = time.monotonic()
    tried = {earlier.address: earlier} if earlier else {}
    untried: list[Endpoint] = []
    look_up_at, widen_at = began + LOOK_UP_S * bool(earlier), began
    if earlier:
        earlier.send(Ping())
    try:
        while (now := time.monotonic()) < began + timeout_s:
            if now >= look_up_at:
                untried, look_up_at = _new_addresses(target, tried), time.monotonic() + LOOK_UP_S
            if untried and now >= widen_at:
                widen_at = now + min(HEAD_START_S, timeout_s / (2 * len(untried)))
                address = untried.pop(0)
                tried[address] = Connection(target, address)
            for connection in tried.values():
                connection.keep_alive(timeout_s)
            wait_s = min(POLL_S, timeout_s, max(widen_at - now, 0.0) if untried else POLL_S)
            zmq.zmq_poll([(each.socket, zmq.POLLIN) for each in tried.values()], math.ceil(1000 * wait_s))
            for connection in tried.values():
                connection.receive()
                if connection.heard_at >= began:
                    return tried.pop(connection.address)
                if connection.saw(KEY_REFUSED):
                    raise RunError(
                        f"{target.endpoint} refused this key: it is not in that node's peer list or operators"
                    )
            on_wait()
        raise _silence(target, list(tried.values()), timeout_s)
    finally:
        for connection in tried.values():
            connection.close()


def _new_addresses(target: Target, tried: dict[Endpoint, Connection]) -> list[Endpoint]:
    try:
        return [address for address in target.addresses() if address not in tried]
    except RunError:
        if tried:
            return []
        raise


def _silence(target: Target, tried: list[Connection], timeout_s: float) -> RunError:
    if any(connection.saw(HANDSHAKE_FAILED) for connection in tried):
        advice = (
            "check the node's public key, which --peers-file or --server-key gives"
            if target.keys
            else "if it uses keys, give --key-file and --peers-file"
        )
        return RunError(f"{target.endpoint} accepts connections but the handshake fails; {advice}")
    return RunError(f"no answer from {target.endpoint} in {timeout_s:g} s; is a node listening there?")
