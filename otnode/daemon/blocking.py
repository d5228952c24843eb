"""A node's calls for threads that have no event loop."""

import contextlib
from collections.abc import AsyncIterator, Coroutine, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from otnode.daemon.embedding import Ended
from otnode.protocol.data.changes import Amounts
from otnode.result import Plan, Result

T = TypeVar("T")


class AsyncNode(Protocol):
    def plans(self) -> AsyncIterator[Plan]: ...
    async def status(self, *, wait: bool) -> Result: ...
    async def set_supply(self, supply: Amounts, *, durable: bool) -> None: ...
    async def update(self, *, durable: bool, **keys: Any) -> None: ...
    async def set_arc(self, tail: str, head: str, *, durable: bool, **terms: Any) -> None: ...
    async def forget(self, node: str) -> None: ...
    async def unlink(self, neighbour: str, *, undo: bool) -> bool: ...
    async def leave(self, to: Sequence[str]) -> None: ...
    async def wait_closed(self) -> None: ...


class Call(Protocol):
    def __call__(self, work: Coroutine[Any, Any, T]) -> T: ...


class BlockingNode:
    """Each method is the `Node`'s of the same name, and blocks. Any thread may call them."""

    def __init__(self, node: AsyncNode, call: Call) -> None:
        self._node, self._call = node, call

    def plans(self) -> Iterator[Plan]:
        plans = self._node.plans()

        async def next_plan() -> Plan | None:
            return await anext(plans, None)

        with contextlib.suppress(Ended):
            while plan := self._call(next_plan()):
                yield plan

    def status(self, *, wait: bool = False) -> Result:
        return self._call(self._node.status(wait=wait))

    def set_supply(self, supply: Amounts, *, durable: bool = True) -> None:
        self._call(self._node.set_supply(supply, durable=durable))

    def update(self, *, durable: bool = True, **keys: Any) -> None:
        self._call(self._node.update(durable=durable, **keys))

    def set_arc(self, tail: str, head: str, *, durable: bool = True, **terms: Any) -> None:
        self._call(self._node.set_arc(tail, head, durable=durable, **terms))

    def forget(self, node: str) -> None:
        self._call(self._node.forget(node))

    def unlink(self, neighbour: str, *, undo: bool = False) -> bool:
        return self._call(self._node.unlink(neighbour, undo=undo))

    def leave(self, to: Sequence[str] = ()) -> None:
        self._call(self._node.leave(to))

    def wait_closed(self) -> None:
        with contextlib.suppress(Ended):
            self._call(self._node.wait_closed())
