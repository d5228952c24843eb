"""When the state file is written, and the changes that wait for it.

An SD card can stall for seconds, so writes run in a thread. It also wears, so they are few.
"""

import asyncio
import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

from otnode.daemon.state_file import StateFile
from otnode.errors import InputError, OtnodeError, RunError
from otnode.protocol.agent import Agent
from otnode.protocol.data.changes import Change
from otnode.protocol.data.store import State

SAVE_S = 0.25
"""The least time between writes that nobody waits for, so that one election is one write."""
RARE_SAVE_S = 600.0
"""A plan or a hint only shortens a restart, so it waits this long for a write that has another reason."""
RETRY_SAVE_S = 10.0


class Order(NamedTuple):
    change: Change
    durable: bool
    done: asyncio.Future[None]


class Saver:
    def __init__(self, agent: Agent, file: StateFile | None, flush: Callable[[], None]) -> None:
        """It takes `file` over. `flush` sends what a change has left in the agent's outbox."""
        self._agent, self._file, self._flush = agent, file, flush
        self._loop = asyncio.get_running_loop()
        self._orders: deque[Order] = deque()
        """Those being written, and then those that wait."""
        self._worker: asyncio.Task[None] | None = None
        self._disk: Future[None] = Future()
        """The last job given to the disk."""
        self._disk.set_result(None)
        self._written: State | None = None
        self._written_plan = self._loaded_plan = agent.plan
        self._usable_on_disk = agent.standing_plan
        self._save_at, self._rare_save_at = -math.inf, self._loop.time() + RARE_SAVE_S
        self._stopping = self._closed = False
        self._failing = bool(file and file.unwritable)

    @property
    def has_file(self) -> bool:
        return self._file is not None

    async def change(self, change: Change, *, durable: bool) -> None:
        """A durable change is saved and then made, so that what is acknowledged survives a crash.

        Any other is made at once, unless it would overtake one that is being saved.
        """
        if self._closed:
            raise RunError(f"node {self._agent.id!r} has stopped")
        if self._file is None or not (durable or self._orders):
            self._apply(change)
            return
        self._orders.append(order := Order(change, durable, self._loop.create_future()))
        self._start_work()
        await order.done

    async def catch_up(self) -> None:
        """Wait for the changes that have been ordered so far."""
        if waiting := [order.done for order in self._orders]:
            await asyncio.wait(waiting)

    def withdraw_overtaken_plan(self) -> None:
        """Call it after every step of the agent. It costs one mark for each usable plan that is written."""
        if self._usable_on_disk and self._usable_on_disk is not self._agent.standing_plan:
            self._usable_on_disk = None
            if self._file and not self._closed:
                self._on_disk(StateFile.mark_overtaken)

    def tick(self) -> None:
        if self._is_due():
            self._start_work()

    async def save_all(self) -> None:
        """Before a clean stop: save the last plan and readings too."""
        if self._file and not self._closed:
            self._stopping = True
            await asyncio.wait([self._start_work()])

    def close(self, *, save: bool) -> None:
        """It does not wait for the disk. `wait_closed` does."""
        self._closed = True
        if self._worker:
            self._worker.cancel()
        for order in self._orders:
            cause = "stopped while saving the change, which may take effect at its next start"
            _answer(order, RunError(f"node {self._agent.id!r} {cause}"))
        self._orders.clear()
        if self._file is None:
            return
        state = self._agent.state()
        if save and state != self._written and not self._failing:
            self._on_disk(lambda file: file.save_or_warn(state))
        if self._disk.done():
            self._file.close()
        else:
            self._on_disk(StateFile.close)

    async def wait_closed(self) -> None:
        with contextlib.suppress(OtnodeError):
            await asyncio.wrap_future(self._disk)

    def _is_due(self) -> bool:
        agent, now = self._agent, self._loop.time()
        if self._file is None or now < self._save_at:
            return False
        if agent.unsaved:
            return True
        if agent.plan is not self._written_plan and self._written_plan is self._loaded_plan:
            return True
        return now >= self._rare_save_at and (agent.unsaved_hints or agent.plan is not self._written_plan)

    def _start_work(self) -> asyncio.Task[None]:
        if self._worker is None or self._worker.done():
            self._worker = self._loop.create_task(self._work())
        return self._worker

    async def _work(self) -> None:
        while self._orders or self._stopping or self._is_due():
            if self._orders:
                await self._commit_some()
            else:
                self._stopping = False
                await self._save_in_background()

    async def _save_in_background(self) -> None:
        try:
            await self._write(self._agent.state())
        except OtnodeError as error:
            if not self._failing:
                self._agent.outbox.tell("warning", "state", f"carrying on without saving: {error}")
            self._failing = True

    async def _commit_some(self) -> None:
        """One write serves all the orders that have queued up, as far as the first that is refused."""
        self._orders = deque(order for order in self._orders if not order.done.cancelled())
        batch = list(self._orders)
        try:
            while batch:
                try:
                    await self._commit(batch, self._agent.state(*(order.change for order in batch)))
                    break
                except InputError:
                    if len(batch) == 1:
                        raise
                    del batch[len(batch) // 2 :]
        except Exception as error:
            # Whatever it is, the callers must hear of it, or they would wait for ever.
            for order in batch:
                _answer(order, error)
        for _ in batch:
            self._orders.popleft()

    async def _commit(self, batch: Sequence[Order], state: State) -> None:
        durable, unsaved = any(order.durable for order in batch), None
        if durable and (self._written is None or _lasting(state) != _lasting(self._written)):
            unsaved = await self._try_write(state)
        errors = [unsaved if unsaved and order.durable else self._try_apply(order.change) for order in batch]
        # The node ran on during the write, so a change may be refused now, or meet a neighbour's edit.
        if durable and not unsaved and (any(errors) or self._agent.state().edits != state.edits):
            failure = await self._try_write(self._agent.state())
            late = failure and RunError(f"the change is made, but may not outlive a restart: {failure}")
            errors = [
                error or (late if order.durable else None) for order, error in zip(batch, errors, strict=True)
            ]
        for order, error in zip(batch, errors, strict=True):
            _answer(order, error)

    def _try_apply(self, change: Change) -> OtnodeError | None:
        try:
            self._apply(change)
        except OtnodeError as error:
            return error
        return None

    def _apply(self, change: Change) -> None:
        """The change itself calls for no write: it is either on disk already, or need not be."""
        agent, unsaved = self._agent, self._agent.unsaved
        agent.apply(change, self._loop.time())
        agent.unsaved = unsaved
        self._flush()

    async def _try_write(self, state: State) -> OtnodeError | None:
        try:
            await self._write(state)
        except OtnodeError as error:
            return error
        return None

    async def _write(self, state: State) -> None:
        agent, plan = self._agent, self._agent.plan
        unsaved, hints = agent.unsaved, agent.unsaved_hints
        agent.unsaved = agent.unsaved_hints = False
        if state != self._written:
            self._written = None
            earlier, self._usable_on_disk = self._usable_on_disk, state.usable_plan
            try:
                await asyncio.wrap_future(self._on_disk(lambda file: file.save(state)))
            except Exception:
                agent.unsaved, agent.unsaved_hints = agent.unsaved or unsaved, agent.unsaved_hints or hints
                self._save_at, self._usable_on_disk = self._loop.time() + RETRY_SAVE_S, earlier
                raise
        if self._failing:
            agent.outbox.tell("info", "state", "the state is being saved again")
        now, self._written, self._written_plan, self._failing = self._loop.time(), state, plan, False
        self._save_at, self._rare_save_at = now + SAVE_S, now + RARE_SAVE_S

    def _on_disk(self, job: Callable[[StateFile], None]) -> Future[None]:
        """Run a job after the one before, in a thread that the process waits for when it exits."""
        file, earlier, future = self._file, self._disk, Future[None]()
        assert file is not None
        future.set_running_or_notify_cancel()

        def run() -> None:
            earlier.exception()
            try:
                job(file)
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(None)

        threading.Thread(target=run, name="otnode state", daemon=False).start()
        self._disk = future
        return future


def _answer(order: Order, error: Exception | None) -> None:
    if not order.done.done():
        order.done.set_exception(error) if error else order.done.set_result(None)


def _lasting(state: State) -> dict[str, Any]:
    """All but what moves with every revision, none of which an order asks to have saved."""
    moving: dict[str, Any] = dict.fromkeys(("plan", "last_usable", "counter"), True)
    return state.model_dump(exclude=moving | {"records": {"__all__": {"supply", "version"}}})
