"""Talks to one running node, as `status`, `set`, `leave` and `forget` do."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from otnode.daemon.addresses import Endpoint
from otnode.daemon.config import Peer
from otnode.daemon.keys import checked_key, load_key
from otnode.daemon.requests import Apply, Leave, Local, Operation, Ping, Reply, Request, Status
from otnode.daemon.roster import read_peer_list
from otnode.daemon.sockets import new_context, open_dealer, resolve
from otnode.errors import InputError, RunError
from otnode.formats.text import FilePath
from otnode.protocol import wire
from otnode.protocol.data.changes import Forget, SetSupply, arc_change, checked
from otnode.protocol.gather import network_result
from otnode.protocol.views import NodeView
from otnode.result import Result

PING_S = 0.5
POLL_S = 0.05
HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
# pyzmq's own shared context holds 1,023 sockets, too few to ask every node of a large fleet.
_shared_context = cache(new_context)


class Client:
    """A blocking connection to one node.

    With keys in use it needs its own `key_file`, and the node's public key: `server_key`, or the entry for
    that address in `peers_file`. With a `peers_file`, a node's id can stand for its address.
    """

    def __init__(
        self,
        address: str,
        *,
        key_file: FilePath | None = None,
        peers_file: FilePath | None = None,
        server_key: str | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        peer = _entry(address, read_peer_list(Path(peers_file)).peers) if peers_file else None
        endpoint = Endpoint.parse(peer.address if peer and peer.address and peer.id == address else address)
        self.address, self.timeout_s = str(endpoint), timeout_s
        self._keys = load_key(Path(key_file)) if key_file else None
        server_key = checked_key(server_key) if server_key else peer.key if peer else None
        if self._keys and server_key is None and endpoint.is_loopback:
            # A health check beside a node, with that node's own key.
            server_key = self._keys.public
        if bool(self._keys) != bool(server_key):
            lacking = (
                "--key-file" if server_key else "the node's public key, from --peers-file or --server-key"
            )
            raise InputError(f"to reach {self.address} with keys, give {lacking}")
        try:
            endpoint = resolve(endpoint)[0]
        except OSError as error:
            raise RunError(f"cannot reach {self.address}: {error.strerror}") from None
        self._socket = open_dealer(_shared_context(), endpoint, self._keys, server_key)
        self._handshakes = self._socket.get_monitor_socket(
            HANDSHAKE_FAILED, f"inproc://{os.urandom(8).hex()}"
        )
        self._socket.connect(str(endpoint))
        self._serial = self._failures = 0
        self.on_wait: Callable[[], None] = lambda: None
        """Called a few times a second while an answer is awaited. It may raise."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._handshakes.close(0)
            self._socket.close()

    def status(self, *, wait: bool = False, timeout_s: float | None = None) -> Result:
        """The network's result. With `wait`, once it is settled and current, or stale after `timeout_s`."""
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        while True:
            reply = self.request(Status(patience_s=min(max(deadline - time.monotonic(), 0.0), 2.0) * wait))
            assert reply.settings is not None
            result = network_result(reply.shares, reply.settings)
            if not (wait and result.stale and time.monotonic() < deadline):
                return result
            time.sleep(POLL_S)

    def local(self) -> NodeView:
        """The node's own arcs, price and links."""
        view = self.request(Local()).view
        assert view is not None
        return view

    def set_supply(self, supply: float) -> None:
        self.request(Apply(change=checked(SetSupply, supply=supply)))

    def set_arc(self, tail: str, head: str, **terms: Any) -> None:
        """As `Node.set_arc`."""
        self.request(Apply(change=arc_change(tail, head, **terms)))

    def forget(self, node: str) -> None:
        self.request(Apply(change=checked(Forget, id=node)))

    def leave(self, to: Sequence[str] = ()) -> tuple[str, ...]:
        """Returns the neighbours that were told."""
        return self.request(checked(Leave, heirs=[to] if isinstance(to, str) else to)).told

    def request(self, operation: Operation) -> Reply:
        """Raises RunError once the node has been silent for `timeout_s`. A slow answer is waited for."""
        serial, heard_at = self._send(operation), time.monotonic()
        # A change is sent once: removing "arc 0" twice would remove two arcs.
        repeatable, asked_at = isinstance(operation, Ping | Local | Status), heard_at
        while (now := time.monotonic()) - heard_at < self.timeout_s:
            if not self._socket.poll(int(1000 * min(PING_S, self.timeout_s))):
                self.on_wait()
                self._check_handshake(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
                if repeatable and now - asked_at > max(self.timeout_s, 15.0):
                    serial, asked_at = self._send(operation), now
                elif not repeatable and now - asked_at > self.timeout_s + 40.0:
                    break
                self._send(Ping())
                continue
            try:
                reply, heard_at = (
                    wire.unpack_versioned(self._socket.recv(zmq.DONTWAIT), Reply),
                    time.monotonic(),
                )
            except zmq.Again:
                continue
            except wire.PeerError as error:
                raise RunError(f"cannot read the answer from {self.address}: {error}") from None
            if reply.serial in (0, serial) and reply.error:
                raise (InputError if reply.bad_input else RunError)(reply.error)
            if reply.serial == serial:
                return reply
        self._check_handshake(HANDSHAKE_FAILED)
        raise RunError(f"no answer from {self.address} in {self.timeout_s:g} s; is a node listening there?")

    def _send(self, operation: Operation) -> int:
        self._serial += 1
        request = wire.pack_versioned(wire.REQUEST, Request(serial=self._serial, operation=operation))
        # A refused handshake takes the socket's queue away at any moment; a blocking send would never end.
        with contextlib.suppress(zmq.Again):
            self._socket.send(request, zmq.DONTWAIT)
        return self._serial

    def _check_handshake(self, fatal: int) -> None:
        while self._handshakes.poll(0):
            self._failures |= recv_monitor_message(self._handshakes)["event"]
        if self._failures & fatal & zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise RunError(
                f"{self.address} refused this key: it is not in that node's peer list or operators"
            )
        if self._failures & fatal:
            advice = (
                "check the node's public key"
                if self._keys
                else "if it uses keys, give --key-file and --peers-file"
            )
            raise RunError(f"{self.address} accepts connections but the handshake fails; {advice}")


def _entry(address: str, peers: Sequence[Peer]) -> Peer | None:
    if named := next((peer for peer in peers if peer.id == address), None):
        return named
    return next((peer for peer in peers if peer.address == str(Endpoint.parse(address))), None)
