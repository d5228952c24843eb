"""Runs a root's solves in a thread, so that heartbeats go on. HiGHS works without Python's lock."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from otnode.protocol.agent import Agent
from otnode.protocol.epochs.job import Job, Solved


class SolveRunner:
    """One solve at a time. One that is overtaken stops at the solver's next step."""

    def __init__(self, agent: Agent, flush: Callable[[], None]) -> None:
        self._agent, self._flush, self._loop = agent, flush, asyncio.get_running_loop()
        self._wanted: Job | None = None
        self._running = self._closed = False

    def review(self) -> None:
        self._wanted = job = None if self._closed else self._agent.job
        if job and not self._running:
            self._running = True
            threading.Thread(target=self._run, args=(job,), name="otnode solve").start()

    def close(self) -> None:
        self._closed, self._wanted = True, None

    def _run(self, job: Job) -> None:
        began_at, answer = time.monotonic(), Future[Solved]()

        try:
            answer.set_result(job.run(lambda: time.monotonic() - began_at, lambda: self._wanted is not job))
        except Exception as error:
            answer.set_exception(error)
        # The node may have stopped meanwhile, and its loop with it.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._finish, job, answer)

    def _finish(self, job: Job, answer: Future[Solved]) -> None:
        self._running = False
        if not self._closed:
            self._agent.finish(job, answer.result, self._loop.time())
            self._flush()
