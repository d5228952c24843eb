"""A daemon inside your own program."""

import asyncio
import contextlib
import logging
import os
import secrets
import threading
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from otnode.daemon.blocking import BlockingNode
from otnode.daemon.config import NodeConfig, load_config
from otnode.daemon.control import Control
from otnode.daemon.embedding import Ended, Home, Started, run_in_thread, running_loop
from otnode.daemon.roster import WatchedList
from otnode.errors import RunError
from otnode.protocol.data.changes import (
    Amounts,
    Change,
    Forget,
    SetSupply,
    Unlink,
    arc_change,
    checked,
    node_change,
)
from otnode.protocol.gather import network_result
from otnode.result import Plan, Result

log = logging.getLogger("otnode")
T = TypeVar("T")
PATIENCE_S = 5.0
"""A wait asks again after this long even with no news, in case the network's links have changed."""
NOT_STARTED = "the node is not running; use it in an `async with` block, or call start()"


class Node:
    """One node of a network. Entering the block starts it, and leaving the block is a leave.

    `config` is the path of a TOML file, a dict with the same keys, or a NodeConfig. Keyword arguments
    override it. A program that cannot use `async with` calls `start` and `stop`.
    """

    def __init__(
        self, config: NodeConfig | Mapping[str, Any] | str | os.PathLike[str] | None = None, **overrides: Any
    ) -> None:
        self._path = Path(config) if isinstance(config, str | os.PathLike) else None
        given = dict(config) if isinstance(config, NodeConfig | Mapping) else {}
        self._overrides = given | overrides
        self.config = load_config(self._path, self._overrides)
        self._running: Control | None = None
        self._home: Home | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._stop()

    def start(self, on_plan: Callable[[Plan], object] | None = None) -> Started:
        """Start in the running event loop, or in a thread of its own where there is none.

        It is listening when this returns, so the result need not be awaited. `on_plan` is called with each
        of `plans()`: in the loop if the node shares one, and otherwise in another thread, where it may block.
        """
        if self._running and not self._running.shell.closed:
            raise RunError(f"node {self.config.id!r} is already running")
        if running_loop():
            self._open_shell(own_thread=False)
            if on_plan:
                self._spawn(self._tell_in_loop(on_plan))
        else:
            run_in_thread(lambda: self._open_shell(own_thread=True), self._wait_closed)
            if on_plan:
                threading.Thread(target=self._tell_in_thread, args=[on_plan], daemon=True).start()
        return Started()

    def stop(self) -> Started:
        """Leave, as the end of an `async with` block does. A node that is not running stays so.

        In an event loop it returns at once, and the result can be awaited. Elsewhere it blocks until done.
        """
        if self._home is None:
            return Started()
        if running_loop():
            return Started(self._spawn(self._unless_ended(self._stop())))
        try:
            self._home.call(self._stop())
        except Ended:
            # With no loop there can be no goodbye, but the port and the state file are let go.
            self._started.shell.close()
        return Started()

    @property
    def blocking(self) -> BlockingNode:
        """The same calls for a thread with no event loop, as in `node.blocking.set_supply(3)`."""
        return BlockingNode(self, self._at_home.call)

    @property
    def address(self) -> str:
        """Where it listens, with the real port if the config asked for port 0."""
        return self._started.shell.transport.address

    @property
    def plan(self) -> Plan | None:
        """This node's last plan. It is marked stale while a new one is on its way."""
        if self._at_home.own_thread and not self._at_home.is_here:
            with contextlib.suppress(Ended):
                return self._at_home.call(self._plan_soon())
        return self._plan_now()

    @property
    def last_usable_plan(self) -> Plan | None:
        """The last plan that could be acted on, however old: see its `age_s`. Usually it is `plan`."""
        if self._at_home.own_thread and not self._at_home.is_here:
            with contextlib.suppress(Ended):
                return self._at_home.call(self._last_usable_soon())
        return self._started.agent.last_usable_plan(self._started.shell.now())

    async def plans(self) -> AsyncIterator[Plan]:
        """The current plan, if there is one, and then each new one, until the node stops.

        A reader that falls behind skips to the latest.
        """
        last = None
        with contextlib.suppress(Ended):
            while news := await self._in_own_loop(self._next_plan(last)):
                last, served = news
                yield served

    async def status(self, *, wait: bool = False) -> Result:
        """The whole network's result. With `wait`, the first that holds every change made before it."""
        return await self._in_own_loop(self._status(wait))

    async def set_supply(self, supply: Amounts, *, durable: bool = True) -> None:
        """With `durable=False` the change causes no write to the `state_dir`, which suits a reading."""
        await self._in_own_loop(self._change(checked(SetSupply, supply=supply), durable))

    async def update(self, *, durable: bool = True, **keys: Any) -> None:
        """Change any of `start`, `supply`, `offers`, `bids`, `storage`, `throughput` and `limits` at once.

        No plan sees half of it. Lists are replaced, and count from the new `start`. `storage` keeps the
        keys that are not given, and None takes it away.
        """
        await self._in_own_loop(self._change(node_change(**keys), durable))

    async def set_arc(self, tail: str, head: str, *, durable: bool = True, **terms: Any) -> None:
        """Edit or add an arc with any of a problem's terms, such as `cost`, or pass `remove=True`.

        `index` picks one of several parallel arcs, and `address` says where a new neighbour listens.
        """
        await self._in_own_loop(self._change(arc_change(tail, head, **terms), durable))

    async def forget(self, node: str) -> None:
        """Drop an absent node's record, so that nobody stands in for it any more."""
        await self._in_own_loop(self._change(checked(Forget, id=node)))

    async def unlink(self, neighbour: str, *, undo: bool = False) -> bool:
        """Drop a neighbour for good: neither dial it nor admit it, whatever the configs say.

        Returns whether that will outlive a restart, which takes a `state_dir`.
        """
        await self._in_own_loop(self._change(checked(Unlink, id=neighbour, undo=undo)))
        return self._started.shell.saver.has_file

    async def leave(self, to: Sequence[str] = ()) -> None:
        """Hand the supply to the nodes in `to`, or else to the neighbours, and stop."""
        await self._in_own_loop(self._leave([to] if isinstance(to, str) else [str(heir) for heir in to]))

    async def wait_closed(self) -> None:
        """Wait until the node has stopped, as it does when an operator tells it to leave."""
        await self._unless_ended(self._wait_closed())

    def _open_shell(self, *, own_thread: bool) -> None:
        own_list = WatchedList(self._path, self.config, lambda path: load_config(path, self._overrides))
        self._running = Control(self.config, own_list)
        self._home = Home(self.config.id, own_thread=own_thread)

    def _plan_now(self) -> Plan | None:
        agent = self._started.agent
        return agent.served_plan(self._started.shell.now()) if agent.plan else None

    async def _plan_soon(self) -> Plan | None:
        return self._plan_now()

    async def _last_usable_soon(self) -> Plan | None:
        return self.last_usable_plan

    async def _next_plan(self, last: Plan | None) -> tuple[Plan, Plan] | None:
        """The agent's own plan, to pass as `last` next time, and the copy to hand out."""
        shell, agent = self._started.shell, self._started.agent
        if last is None and not agent.current:
            last = agent.plan
        await shell.until(lambda: agent.plan is not last)
        return None if shell.closed or agent.plan is None else (agent.plan, agent.served_plan(shell.now()))

    async def _status(self, wait: bool) -> Result:
        question = secrets.randbits(60) if wait else None
        while True:
            result = network_result(await self._open.gather(question, PATIENCE_S), self.config.solver)
            if not (wait and result.stale):
                return result

    async def _change(self, change: Change, durable: bool = True) -> None:
        await self._open.shell.change(change, durable=durable)
        # A loop of changes must still let the node run.
        await asyncio.sleep(0)

    async def _leave(self, heirs: Sequence[str]) -> None:
        await self._open.say_goodbye(heirs)
        self._started.shell.close()
        await self._wait_closed()

    async def _stop(self) -> None:
        shell = self._started.shell
        try:
            if not shell.closed:
                await self._started.say_goodbye()
        finally:
            shell.close()
        await self._wait_closed()

    async def _wait_closed(self) -> None:
        shell = self._started.shell
        await shell.until(lambda: False)
        await shell.saver.wait_closed()

    async def _tell_in_loop(self, on_plan: Callable[[Plan], object]) -> None:
        async for plan in self.plans():
            with _logging_failure():
                if asyncio.iscoroutine(outcome := on_plan(plan)):
                    await outcome

    def _tell_in_thread(self, on_plan: Callable[[Plan], object]) -> None:
        for plan in self.blocking.plans():
            with _logging_failure():
                if asyncio.iscoroutine(outcome := on_plan(plan)):
                    asyncio.run(outcome)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _in_own_loop(self, work: Coroutine[Any, Any, T]) -> T:
        return await (self._home.run(work) if self._home else work)

    async def _unless_ended(self, work: Coroutine[Any, Any, None]) -> None:
        with contextlib.suppress(Ended):
            await self._in_own_loop(work)

    @property
    def _at_home(self) -> Home:
        if self._home is None:
            raise RunError(NOT_STARTED)
        return self._home

    @property
    def _started(self) -> Control:
        if self._running is None:
            raise RunError(NOT_STARTED)
        return self._running

    @property
    def _open(self) -> Control:
        if self._started.shell.closed:
            raise RunError(f"node {self.config.id!r} has stopped")
        return self._started


@contextlib.contextmanager
def _logging_failure() -> Iterator[None]:
    """A callback that fails on one plan still gets the next."""
    try:
        yield
    except Exception:
        log.exception("on_plan failed")
