"""ZeroMQ sockets with every limit set, and name lookups that stall nothing."""

import asyncio
import contextlib
import os
import socket
import threading
from collections.abc import Callable
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from otnode.daemon.addresses import Endpoint
from otnode.daemon.keys import KeyPair
from otnode.errors import RunError
from otnode.protocol.wire import MAX_FRAME_BYTES

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]
QUEUE_FRAMES = 64
KEEPALIVE_S = 300
"""Longer than a metered link's silence, so that it costs that nothing."""
HANDSHAKE_MS = 120_000
"""ZeroMQ's own 30 s would cut a keyed handshake short from a round trip of about 8 s."""
FIRST_RECONNECT_MS, MAX_RECONNECT_MS = 50, 500


def new_context() -> Context:
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, min(65_535, int(context.get(zmq.SOCKET_LIMIT))))
    return context


def _socket(context: Context, kind: int, endpoint: Endpoint) -> Socket:
    made = context.socket(kind)
    made.linger, made.maxmsgsize, made.ipv6 = 0, MAX_FRAME_BYTES, endpoint.is_ipv6
    made.sndhwm, made.rcvhwm = 4 * QUEUE_FRAMES, QUEUE_FRAMES
    # A peer that loses power never closes its connection.
    made.tcp_keepalive, made.tcp_keepalive_idle = 1, KEEPALIVE_S
    made.handshake_ivl = HANDSHAKE_MS
    return made


def open_dealer(
    context: Context, endpoint: Endpoint, keys: KeyPair | None, server_key: str | None, retry_s: float = 0.0
) -> Socket:
    """A socket ready to connect to `endpoint`, an IP address. It waits at least `retry_s` to try again."""
    dealer = _socket(context, zmq.DEALER, endpoint)
    # It is kept across reconnects so that replies find their way, and random so that nobody can take it over.
    dealer.routing_id = b"o" + os.urandom(15)
    dealer.reconnect_ivl = max(FIRST_RECONNECT_MS, round(1000 * retry_s))
    dealer.reconnect_ivl_max = max(MAX_RECONNECT_MS, round(1000 * retry_s))
    if keys and server_key:
        keys.fit(dealer, server_key)
    return dealer


def open_router(context: Context, listen: str, keys: KeyPair | None) -> Socket:
    endpoint = Endpoint.parse(listen)
    try:
        endpoint = resolve(endpoint)[0]
    except OSError as error:
        raise RunError(f"cannot listen on {listen}: {error.strerror}") from None
    router = _socket(context, zmq.ROUTER, endpoint)
    router.router_handover, router.backlog = 1, 1024
    if keys:
        keys.fit(router)
    try:
        router.bind(str(endpoint))
    except zmq.ZMQError as error:
        router.close()
        cause = (
            "the port is already in use" if error.errno == zmq.EADDRINUSE else zmq.strerror(error.errno or 0)
        )
        raise RunError(f"cannot listen on {listen}: {cause}") from None
    return router


class Authenticator:
    """Decides which CURVE keys may connect. It must run before a socket binds, or every key may."""

    def __init__(self, context: Context, admits: Callable[[str], bool]) -> None:
        self._admits = admits
        self._turned_away = self._reported = 0
        self._thread = ThreadAuthenticator(context)
        self._thread.start()
        self._thread.configure_curve_callback(credentials_provider=self)

    def callback(self, domain: str, key: bytes) -> bool:
        admitted = self._admits(key.decode())
        self._turned_away += not admitted
        return admitted

    def newly_turned_away(self) -> int:
        """Since the last call. Each of the two counts has one writer, so the threads need no lock."""
        count = self._turned_away - self._reported
        self._reported += count
        return count

    def stop(self) -> None:
        self._thread.stop()


def resolve(endpoint: Endpoint) -> list[Endpoint]:
    """IP addresses, IPv4 first. This blocks on a host name."""
    if endpoint.ip:
        return [endpoint]
    try:
        found = socket.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_STREAM)
    except UnicodeError:
        raise socket.gaierror(socket.EAI_NONAME, "that is not a host name") from None
    hosts = dict.fromkeys(_host(entry[4]) for entry in sorted(found, key=lambda entry: entry[0]))
    return [Endpoint(host, endpoint.port) for host in hosts]


def _host(address: tuple[Any, ...]) -> str:
    """A link-local address, such as mDNS gives, cannot be used without the interface that it is on."""
    host, _, *ipv6 = address
    scope = ipv6[1] if ipv6 else 0
    return f"{host}%{scope}" if scope and "%" not in host else str(host)


def resolve_soon(endpoint: Endpoint, deliver: Callable[[list[Endpoint]], None]) -> None:
    """Look a name up and hand the running loop its addresses, or none.

    libzmq would do it in its one I/O thread, and asyncio in a small pool that it waits for at exit. A name
    that hangs would stall other links in both, so each lookup has a thread of its own.
    """
    loop = asyncio.get_running_loop()

    def look_up() -> None:
        try:
            found = resolve(endpoint)
        except OSError:
            found = []
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(deliver, found)

    threading.Thread(target=look_up, daemon=True).start()
