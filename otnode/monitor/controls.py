"""What the page can ask for, and how it reaches the node."""

import asyncio
from concurrent.futures import Future
from pathlib import Path
from typing import Annotated, Literal, Protocol

from pydantic import Field, TypeAdapter, ValidationError

from otnode.daemon.addresses import Endpoint
from otnode.daemon.client import Client
from otnode.daemon.requests import Ping
from otnode.errors import InputError, RunError, first_fault
from otnode.monitor.feed import Feed
from otnode.monitor.roll import Roll
from otnode.problem import Model, NodeId, Number

MAX_IN_HAND = 8


class LeaveOrder(Model):
    action: Literal["leave"]
    node: NodeId
    to: tuple[NodeId, ...] = ()


class SupplyOrder(Model):
    action: Literal["supply"]
    node: NodeId
    supply: Number


class CostOrder(Model):
    """About an arc that leaves `node`."""

    action: Literal["cost"]
    node: NodeId
    to: NodeId
    index: int | None = Field(None, ge=0)
    cost: Number


class ProcessOrder(Model):
    action: Literal["crash", "restart"]
    node: NodeId


NodeOrder = LeaveOrder | SupplyOrder | CostOrder
_ORDER: TypeAdapter[NodeOrder | ProcessOrder] = TypeAdapter(
    Annotated[NodeOrder | ProcessOrder, Field(discriminator="action")]
)


class Launcher(Protocol):
    """Whoever started the nodes' processes. It is called from the monitor's thread."""

    def submit(self, order: ProcessOrder) -> Future[None]: ...

    def note_leave(self, node: str) -> None: ...


class Controls:
    def __init__(
        self, roll: Roll, feed: Feed, operator_key_file: Path | None, launcher: Launcher | None
    ) -> None:
        self._roll, self._feed, self._key_file, self._launcher = roll, feed, operator_key_file, launcher
        self.actions = ["leave", "supply", "cost", *(("crash", "restart") if launcher else ())]
        self._in_hand = 0

    async def carry_out(self, body: bytes) -> None:
        try:
            order = _ORDER.validate_json(body)
        except ValidationError as error:
            raise first_fault(error) from None
        if self._in_hand >= MAX_IN_HAND:
            raise RunError("the monitor has too many orders in hand; try again in a moment")
        self._in_hand += 1
        try:
            if not isinstance(order, ProcessOrder):
                await asyncio.to_thread(self._send, order, self._address(order.node))
            elif self._launcher:
                await asyncio.wrap_future(self._launcher.submit(order))
            else:
                raise InputError(f"only otnode run --monitor can {order.action} a node")
        finally:
            self._in_hand -= 1

    def _address(self, node: str) -> str:
        if listed := self._feed.roster.directory.get(node):
            return listed
        if node not in self._roll.entries:
            raise InputError(f"no node {node!r} has reported")
        own = self._roll.entries[node].report.address
        ip = Endpoint.parse(own).ip
        if not (ip and ip.is_unspecified):
            return own
        # It listens on every interface, so use the address by which a neighbour knows it.
        links = (link for entry in self._roll.entries.values() for link in entry.report.view.links)
        return next((link.address for link in links if link.id == node and link.address), own)

    def _send(self, order: NodeOrder, address: str) -> None:
        server_key = self._feed.roster.keys.get(order.node) if self._key_file else None
        if self._key_file and server_key is None:
            raise InputError(f"node {order.node!r} has no key in the peer list")
        with Client(address, key_file=self._key_file, server_key=server_key) as client:
            # From here, a node's address may well lead to another node.
            if (found := client.request(Ping()).node) != order.node:
                raise RunError(f"{address} is node {found!r}; set 'advertise' on node {order.node!r}")
            if isinstance(order, LeaveOrder):
                client.leave(order.to)
            elif isinstance(order, SupplyOrder):
                client.set_supply(order.supply)
            else:
                client.set_arc(order.node, order.to, cost=order.cost, index=order.index)
