"""What the page can ask for, and how it reaches the node."""

import asyncio
from concurrent.futures import Future
from pathlib import Path
from typing import Annotated, Literal, Protocol

from pydantic import Field, TypeAdapter, ValidationError

from otnode.daemon.addresses import Endpoint
from otnode.daemon.client import Client
from otnode.daemon.requests import Ping
from otnode.errors import InputError, ProblemError, RunError, first_fault
from otnode.monitor.feed import Feed
from otnode.monitor.presence import Reports
from otnode.problem import Arc, Bound, Model, NodeId, Number

MAX_IN_HAND = 8
MAX_DELAY_S = 60.0
"""A link that is slower than this is as good as cut."""


class LeaveOrder(Model):
    action: Literal["leave"]
    node: NodeId
    to: tuple[NodeId, ...] = ()


class SupplyOrder(Model):
    action: Literal["supply"]
    node: NodeId
    supply: Number


class ArcOrder(Model):
    """About an arc that leaves `node`."""

    node: NodeId
    to: NodeId
    index: int | None = Field(None, ge=0)


class CostOrder(ArcOrder):
    action: Literal["cost"]
    cost: Number


class CapacityOrder(ArcOrder):
    action: Literal["capacity"]
    capacity: Bound
    """None for no limit."""


class ProcessOrder(Model):
    action: Literal["crash", "restart"]
    node: NodeId


class JoinOrder(Model):
    action: Literal["join"]
    node: NodeId
    supply: Number = 0.0
    arcs: tuple[Arc, ...] = Field(min_length=1)
    takes_from: tuple[NodeId, ...] = ()


class LinkOrder(Model):
    """About the link between `node` and `to`."""

    action: Literal["cut", "heal"]
    node: NodeId
    to: NodeId


class SlowOrder(Model):
    action: Literal["slow"]
    node: NodeId
    to: NodeId
    delay_s: Number = Field(ge=0, le=MAX_DELAY_S)
    """Each way."""


NodeOrder = LeaveOrder | SupplyOrder | CostOrder | CapacityOrder
LauncherOrder = ProcessOrder | JoinOrder | LinkOrder | SlowOrder
_ORDER: TypeAdapter[NodeOrder | LauncherOrder] = TypeAdapter(
    Annotated[NodeOrder | LauncherOrder, Field(discriminator="action")]
)
NODE_ACTIONS = ("leave", "supply", "cost", "capacity")
LAUNCHER_ACTIONS = {
    "crash": "crash a node",
    "restart": "restart a node",
    "join": "add a node",
    "cut": "cut a link",
    "slow": "slow a link",
    "heal": "heal a link",
}


def _in_words(fault: ProblemError) -> InputError:
    """The place of a fault begins with the order's action, and may go through a list. Its key is enough."""
    keys = [step for step in fault.location[1:] if isinstance(step, str)]
    return InputError(f"{keys[-1]}: {fault.cause}" if keys else fault.cause)


class Launcher(Protocol):
    """Whoever started the nodes' processes. It is called from the monitor's thread."""

    def submit(self, order: LauncherOrder) -> Future[None]: ...

    def note_leave(self, node: str) -> None: ...


class Controls:
    def __init__(
        self, nodes: Reports, feed: Feed, operator_key_file: Path | None, launcher: Launcher | None
    ) -> None:
        self._nodes, self._feed, self._key_file, self._launcher = nodes, feed, operator_key_file, launcher
        self.actions = [*NODE_ACTIONS, *(LAUNCHER_ACTIONS if launcher else ())]
        self._in_hand = 0

    async def carry_out(self, body: bytes) -> None:
        try:
            order = _ORDER.validate_json(body)
        except ValidationError as error:
            raise _in_words(first_fault(error)) from None
        if self._in_hand >= MAX_IN_HAND:
            raise RunError("the monitor has too many orders in hand; try again in a moment")
        self._in_hand += 1
        try:
            if isinstance(order, NodeOrder):
                await asyncio.to_thread(self._send, order, self._address(order.node))
            elif self._launcher:
                await asyncio.wrap_future(self._launcher.submit(order))
            else:
                raise InputError(f"only otnode run --monitor can {LAUNCHER_ACTIONS[order.action]}")
        finally:
            self._in_hand -= 1

    def _address(self, node: str) -> str:
        if in_peer_list := self._feed.roster.directory.get(node):
            return in_peer_list
        if node not in self._nodes.latest:
            raise InputError(f"no node {node!r} has reported")
        own = self._nodes.latest[node].report.address
        ip = Endpoint.parse(own).ip
        if not (ip and ip.is_unspecified):
            return own
        # It listens on every interface, so use the address by which a neighbour knows it.
        links = (link for entry in self._nodes.latest.values() for link in entry.report.view.links)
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
                client.set_arc(order.node, order.to, **order.model_dump(include={order.action, "index"}))
