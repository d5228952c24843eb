"""A daemon inside your own asyncio program."""

import asyncio
import os
from collections.abc import AsyncIterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from otnode.daemon.config import NodeConfig, load_config
from otnode.daemon.control import Control
from otnode.daemon.roster import WatchedList
from otnode.errors import RunError
from otnode.protocol.data.changes import Change, Forget, SetSupply, arc_change, checked
from otnode.protocol.gather import network_result
from otnode.result import Plan, Result

POLL_S = 0.05


class Node:
    """One node of a network. Entering the block starts it, and leaving the block is a leave.

    `config` is the path of a TOML file, a dict with the same keys, or a NodeConfig. Keyword arguments
    override it.
    """

    def __init__(
        self, config: NodeConfig | Mapping[str, Any] | str | os.PathLike[str] | None = None, **overrides: Any
    ) -> None:
        self._path = Path(config) if isinstance(config, str | os.PathLike) else None
        given = dict(config) if isinstance(config, NodeConfig | Mapping) else {}
        self._overrides = given | overrides
        self.config = load_config(self._path, self._overrides)
        self._running: Control | None = None

    async def __aenter__(self) -> Self:
        own_list = WatchedList(self._path, self.config, lambda path: load_config(path, self._overrides))
        self._running = Control(self.config, own_list)
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._running and not self._running.shell.closed:
            try:
                await self.leave()
            finally:
                self._running.shell.close()

    @property
    def address(self) -> str:
        """Where it listens, with the real port if the config asked for port 0."""
        return self._started.shell.transport.address

    @property
    def plan(self) -> Plan | None:
        """This node's last plan. It is marked stale while a new one is on its way."""
        agent = self._started.agent
        return agent.served_plan(self._started.shell.now()) if agent.plan else None

    async def plans(self) -> AsyncIterator[Plan]:
        """The current plan, if there is one, and then each new one, until the node stops.

        A reader that falls behind skips to the latest.
        """
        shell, agent = self._started.shell, self._started.agent
        last = None if agent.current else agent.plan

        def has_news() -> bool:
            return agent.plan is not last

        while True:
            await shell.until(has_news)
            if shell.closed or agent.plan is None:
                return
            last = agent.plan
            yield agent.served_plan(shell.now())

    async def status(self, *, wait: bool = False) -> Result:
        """The whole network's result. With `wait`, once it is settled and current."""
        while True:
            result = network_result(await self._open.gather(5.0 * wait), self.config.solver)
            if not (wait and result.stale):
                return result
            await asyncio.sleep(POLL_S)

    async def set_supply(self, supply: float) -> None:
        await self._change(checked(SetSupply, supply=supply))

    async def set_arc(self, tail: str, head: str, **terms: Any) -> None:
        """Edit or add an arc with `cost`, `capacity`, `lower` or `quadratic`, or pass `remove=True`.

        `index` picks one of several parallel arcs, and `address` says where a new neighbour listens.
        """
        await self._change(arc_change(tail, head, **terms))

    async def forget(self, node: str) -> None:
        """Drop an absent node's record, so that nobody stands in for it any more."""
        await self._change(checked(Forget, id=node))

    async def leave(self, to: Sequence[str] = ()) -> None:
        """Hand the supply to the nodes in `to`, or else to the neighbours, and stop."""
        await self._open.say_goodbye([to] if isinstance(to, str) else [str(heir) for heir in to])
        self._started.shell.close()

    async def wait_closed(self) -> None:
        """Wait until the node has stopped, as it does when an operator tells it to leave."""
        await self._started.shell.until(lambda: False)

    async def _change(self, change: Change) -> None:
        self._open.shell.change(change)
        # A loop of changes must still let the node run.
        await asyncio.sleep(0)

    @property
    def _started(self) -> Control:
        if self._running is None:
            raise RunError("the node is not running; use it in an `async with` block")
        return self._running

    @property
    def _open(self) -> Control:
        if self._started.shell.closed:
            raise RunError(f"node {self.config.id!r} has stopped")
        return self._started
