"""TCP proxies on loopback that hold every byte for a while, in each direction."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

LOOPBACK = "127.0.0.1"


async def _carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter, delay_s: float) -> None:
    """Reading goes on while earlier bytes wait, so delays overlap as they do on a wire."""
    loop = asyncio.get_running_loop()
    in_flight: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def read() -> None:
        with suppress(ConnectionError):
            while data := await source.read(2**16):
                in_flight.put_nowait((loop.time() + delay_s, data))
        in_flight.put_nowait((loop.time() + delay_s, b""))

    reading = asyncio.create_task(read())
    try:
        while True:
            due_at, data = await in_flight.get()
            await asyncio.sleep(due_at - loop.time())
            if not data or sink.is_closing():
                return
            sink.write(data)
    finally:
        reading.cancel()
        sink.close()


async def _relay(
    port: int, delay_s: float, near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter
) -> None:
    # The node may not be listening yet, and the proxy may be closing.
    with suppress(OSError, asyncio.CancelledError):
        far_in, far_out = await asyncio.open_connection(LOOPBACK, port)
        await asyncio.gather(_carry(near_in, far_out, delay_s), _carry(far_in, near_out, delay_s))
    near_out.close()


@contextmanager
def delaying(delay_s: float) -> Iterator[Callable[[str], str]]:
    """Gives a function that starts a proxy for a loopback address, and returns the proxy's address."""
    runner, servers = asyncio.Runner(loop_factory=asyncio.new_event_loop), []
    loop = runner.get_loop()

    def proxy_for(address: str) -> str:
        relay = partial(_relay, int(address.rpartition(":")[2]), delay_s)
        servers.append(
            asyncio.run_coroutine_threadsafe(asyncio.start_server(relay, LOOPBACK, 0), loop).result()
        )
        return f"tcp://{LOOPBACK}:{servers[-1].sockets[0].getsockname()[1]}"

    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield proxy_for
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        for server in servers:
            server.close()
        runner.close()
