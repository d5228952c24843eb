"""A TCP proxy on loopback that records what passes, and can delay it or reset its connections."""

import asyncio
import contextlib
import time

from otnode.daemon.addresses import Endpoint


class Proxy:
    def __init__(self, target, reset_after_bytes=None, delay_s=0.0):
        """`delay_s` is for each way."""
        self._delay_s = delay_s
        self._target, self._limit = Endpoint.parse(target), reset_after_bytes
        self.seen, self.resets, self._writers = bytearray(), 0, set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.address = f"tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *exception):
        self._server.close()
        for writer in self._writers:
            writer.transport.abort()
        await asyncio.sleep(0.01)

    async def _serve(self, reader, writer):
        # TCP's own handshake takes a round trip, which loopback does not show.
        await asyncio.sleep(2 * self._delay_s)
        try:
            far_reader, far_writer = await asyncio.open_connection(*self._target)
        except OSError:
            writer.close()
            return
        both = {writer, far_writer}
        self._writers |= both
        await asyncio.gather(self._pump(reader, far_writer, both), self._pump(far_reader, writer, both))
        self._writers -= both

    async def _pump(self, reader, writer, both):
        passed, on_the_way = 0, asyncio.Queue()
        delivery = asyncio.create_task(self._deliver(on_the_way, writer))
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                # Only what is past the limit is lost, or a burst that is read whole would never get through.
                kept = data[: self._limit - passed] if self._limit else data
                passed += len(kept)
                self.seen += kept
                on_the_way.put_nowait((time.monotonic() + self._delay_s, kept))
                if kept != data:
                    self.resets += 1
                    break
        on_the_way.put_nowait(None)
        await delivery
        for end in both:
            end.transport.abort()

    async def _deliver(self, on_the_way, writer):
        while item := await on_the_way.get():
            due, data = item
            await asyncio.sleep(due - time.monotonic())
            if not writer.is_closing():
                writer.write(data)
