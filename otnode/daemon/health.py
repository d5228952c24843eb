"""A port at which a container's runtime can see, at next to no cost, that the daemon is not hung.

It answers from the event loop that runs the rounds, and says nothing of the node or its neighbours.
"""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator

from otnode.daemon.addresses import Endpoint
from otnode.errors import InputError, RunError

VARIABLE = "OTNODE_HEALTH"
ANSWER = b"HTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nok\n"
MAX_REQUEST_BYTES = 4096
MAX_CALLERS = 8
"""The port asks for no key, so its callers must not be able to use up the links' descriptors."""
PATIENCE_S = 5.0


@contextlib.asynccontextmanager
async def answering_checks() -> AsyncIterator[None]:
    """While the block runs, answer any HTTP request at the address in the variable, if that is set."""
    if not (address := os.environ.get(VARIABLE)):
        yield
        return
    try:
        endpoint = Endpoint.parse(address)
    except InputError:
        raise InputError(f"{VARIABLE} takes HOST:PORT, such as 127.0.0.1:8080, not {address!r}") from None
    # asyncio's `::` leaves IPv4 out, and with no host it listens on both.
    host = None if endpoint.host == "::" else endpoint.host
    try:
        server = await asyncio.start_server(_Callers().answer, host, endpoint.port, limit=MAX_REQUEST_BYTES)
    except OSError as error:
        raise RunError(f"cannot answer health checks on {address}: {error.strerror}") from None
    try:
        yield
    finally:
        server.close()


class _Callers:
    def __init__(self) -> None:
        self._waiting: list[asyncio.StreamWriter] = []

    async def answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._waiting.append(writer)
        # The oldest gives way, so that idle connections cannot keep a real check out.
        for idle in self._waiting[:-MAX_CALLERS]:
            idle.close()
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError):
                await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), PATIENCE_S)
                writer.write(ANSWER)
        finally:
            self._waiting.remove(writer)
            writer.close()
