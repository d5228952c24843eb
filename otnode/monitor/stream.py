"""The live stream. Each event is a whole snapshot, so a slow client skips ahead and nothing queues."""

import asyncio
import contextlib
import json
import time
from collections.abc import Callable
from typing import Any

from aiohttp import web

from otnode.monitor.guard import refusal

MAX_CLIENTS = 32
FRAME_S = 0.2
# The share of one processor that drawing up snapshots may take. A large network gets fewer frames.
DUTY = 0.01
SLOWEST_FRAME_S = 2.0
CALM_FRAME_S = 1.0
"""Where only figures have changed, as the plan's age always does, more frames would be too quick to read."""
KEEP_ALIVE_S = 5.0
WRITE_S = 20.0


class Stream:
    def __init__(self, document: Callable[[], dict[str, Any]]) -> None:
        self._document = document
        self._frame, self._fresh_until = b"", 0.0
        self._gist: object = None
        self._calm_until = 0.0
        self.clients = 0
        self._closed = False

    def close(self) -> None:
        self._closed = True

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if self.clients >= MAX_CLIENTS:
            return refusal(503, f"the monitor streams to at most {MAX_CLIENTS} clients")
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self.clients += 1
        try:
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b"retry: 1000\n\n")
                await self._follow(response)
        except TimeoutError:
            if request.transport:
                request.transport.abort()
        finally:
            self.clients -= 1
        return response

    async def _follow(self, response: web.StreamResponse) -> None:
        sent, sent_at = b"", 0.0
        while not self._closed:
            frame = self._latest()
            if frame != sent or time.monotonic() - sent_at > KEEP_ALIVE_S:
                async with asyncio.timeout(WRITE_S):
                    await response.write(frame if frame != sent else b"event: alive\ndata:\n\n")
                sent, sent_at = frame, time.monotonic()
            await asyncio.sleep(FRAME_S)

    def _latest(self) -> bytes:
        if time.monotonic() >= self._fresh_until:
            began = time.thread_time()
            document = self._document()
            if (gist := _gist(document)) != self._gist or time.monotonic() >= self._calm_until:
                self._frame = f"data: {json.dumps(document, separators=(',', ':'))}\n\n".encode()
                self._gist, self._calm_until = gist, time.monotonic() + CALM_FRAME_S
            rest_s = min(max((time.thread_time() - began) / DUTY, FRAME_S), SLOWEST_FRAME_S)
            self._fresh_until = time.monotonic() + rest_s
        return self._frame


def _gist(document: dict[str, Any]) -> object:
    """What a reader should see at once when it changes."""
    nodes = [node["id"] for node in document["nodes"]]
    if document["following"]:
        return nodes
    return nodes, document["sentence"], document["events"][-1:]
