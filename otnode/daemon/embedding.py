"""What lets `Node.start` and `stop` serve programs with an event loop and programs without one."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

from otnode.errors import RunError

T = TypeVar("T")
ALIVE_POLL_S = 0.1
"""A call that meets a loop as it closes is never answered, so its caller looks this often."""


class Ended(RunError):
    """The node's loop ended before it could finish a call."""


def running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    # Windows' default loop cannot watch ZeroMQ's descriptors.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main)


class Started(Coroutine[Any, Any, None]):
    """Work that is done or under way. Awaiting it waits for the end, and not awaiting it is no mistake."""

    def __init__(self, work: asyncio.Future[None] | None = None) -> None:
        self._steps = self._wait(work)

    @staticmethod
    def _wait(work: asyncio.Future[None] | None) -> Generator[Any, None, None]:
        if work:
            yield from asyncio.shield(work).__await__()

    def __await__(self) -> Generator[Any, None, None]:
        return self._steps

    def send(self, value: None, /) -> Any:
        return self._steps.send(value)

    def throw(self, *error: Any) -> Any:
        return self._steps.throw(*error)

    def close(self) -> None:
        self._steps.close()


class Home:
    """The loop in which a node runs, and the ways into it from other threads."""

    def __init__(self, node: str, *, own_thread: bool) -> None:
        self._node, self._loop, self.own_thread = node, asyncio.get_running_loop(), own_thread

    @property
    def is_here(self) -> bool:
        return running_loop() is self._loop

    def call(self, work: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine in the node's loop, and block until it is done."""
        if self.is_here:
            work.close()
            raise RunError("a blocking call would stop the node's own event loop; await the node's method")
        if not (self.own_thread or self._loop.is_running() or self._loop.is_closed()):
            return self._loop.run_until_complete(work)
        future = self._submit(work)
        try:
            while not (future.done() or self._loop.is_closed()):
                concurrent.futures.wait([future], ALIVE_POLL_S)
            return self._outcome(future, work)
        finally:
            future.cancel()

    async def run(self, work: Coroutine[Any, Any, T]) -> T:
        """As `call`, from any event loop."""
        if self.is_here:
            return await work
        future = self._submit(work)
        waiter = asyncio.wrap_future(future)
        try:
            while not (waiter.done() or self._loop.is_closed()):
                await asyncio.wait([waiter], timeout=ALIVE_POLL_S)
            return (
                waiter.result() if waiter.done() and not waiter.cancelled() else self._outcome(future, work)
            )
        finally:
            waiter.cancel()

    def _submit(self, work: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
        try:
            return asyncio.run_coroutine_threadsafe(work, self._loop)
        except RuntimeError:
            return concurrent.futures.Future()

    def _outcome(self, future: concurrent.futures.Future[T], work: Coroutine[Any, Any, T]) -> T:
        if future.done() and not future.cancelled():
            return future.result()
        work.close()
        raise Ended(f"node {self._node!r} has stopped")


def run_in_thread(start: Callable[[], None], run: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """Call `start` in a new thread's loop, and raise here what it raises. The loop ends with `run`.

    The thread does not keep the program from exiting.
    """
    started = concurrent.futures.Future[None]()

    async def main() -> None:
        try:
            start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await run()
        # The calls in hand end by themselves now, and their callers are owed the outcome.
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others)

    threading.Thread(target=lambda: run_loop(main()), name="otnode", daemon=True).start()
    started.result()
