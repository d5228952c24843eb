"""Talks to one running node, as `status`, `watch`, `set`, `leave` and `forget` do."""

import copy
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from otnode.daemon.addresses import Endpoint
from otnode.daemon.config import Peer
from otnode.daemon.connection import POLL_S, Connection, Target, reach
from otnode.daemon.keys import checked_key, load_key
from otnode.daemon.requests import Apply, Leave, Local, NextPlan, Operation, Question, Reply, Status
from otnode.daemon.roster import read_peer_list
from otnode.errors import InputError, RunError, did_you_mean
from otnode.formats.text import FilePath
from otnode.protocol.data.changes import Amounts, Forget, SetSupply, Unlink, arc_change, checked, node_change
from otnode.protocol.gather import network_result
from otnode.protocol.views import NodeView
from otnode.result import Plan, Result
from otnode.wording import some_of

log = logging.getLogger("otnode")

ASK_AGAIN_S = 0.05
FRESH_S = 1.0
"""A node that answered this recently is not pinged before the next request."""
SLOWEST_ANSWER_S = 45.0
"""Beyond its timeout, how long a client waits on a node that answers pings. A `status` wave ends sooner."""
QUESTION_TRIES = 3
WATCH_S = 30.0
"""How long a node holds a request for its next plan."""
RETRY_WATCH_S = 0.5
UNREADABLE = "node {node!r} could not read the request: malformed"
"""A client sends only what it has checked, so this comes from a daemon that is older."""


class Client:
    """A blocking connection to one node.

    With keys in use it needs its own `key_file`, and the node's public key: `server_key`, or the entry for
    that address in `peers_file`. With a `peers_file`, a node's id can stand for its address.

    A call that fails leaves the client fit for the next, which looks the node's name up and dials it anew.
    """

    def __init__(
        self,
        address: str,
        *,
        key_file: FilePath | None = None,
        peers_file: FilePath | None = None,
        server_key: str | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        peer = _entry(address, read_peer_list(Path(peers_file)).peers if peers_file else ())
        endpoint = Endpoint.parse(peer.address if peer and peer.address and peer.id == address else address)
        self.address, self.timeout_s = str(endpoint), timeout_s
        keys = load_key(Path(key_file)) if key_file else None
        server_key = checked_key(server_key) if server_key else peer.key if peer else None
        if keys and server_key is None and endpoint.is_loopback:
            # A health check beside a node, with that node's own key.
            server_key = keys.public
        if bool(keys) != bool(server_key):
            lacking = (
                "--key-file" if server_key else "the node's public key, from --peers-file or --server-key"
            )
            raise InputError(f"to reach {self.address} with keys, give {lacking}")
        self._target = Target(endpoint, keys, server_key)
        # A mistyped name is an error here, and not at the first call.
        self._target.addresses()
        self._connection: Connection | None = None
        self._closed = False
        self._watchers: list[Client] = []
        self.on_wait: Callable[[], None] = lambda: None
        """Called a few times a second while an answer is awaited. It may raise."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._hang_up()
        for watcher in self._watchers:
            # It may be waiting in another thread, so it closes its own socket.
            watcher._closed = True

    def status(self, *, wait: bool = False, timeout_s: float | None = None) -> Result:
        """The network's result. Under `private`, its status and totals with this node's share alone.

        With `wait`, the first that holds every change made before the call, or a stale one after `timeout_s`.
        """
        deadline = time.monotonic() + (math.inf if timeout_s is None else timeout_s)
        question = secrets.randbits(60) if wait else None
        while True:
            patience_s = min(max(deadline - time.monotonic(), 0.0), 2.0) * wait
            reply = self.request(Status(patience_s=patience_s, question=question))
            assert reply.settings is not None
            result = network_result([*reply.shares, *reply.blank_shares], reply.settings)
            if not (wait and result.stale and time.monotonic() < deadline):
                return result
            time.sleep(ASK_AGAIN_S)

    def local(self) -> NodeView:
        """The node's own arcs, price and links."""
        view = self.request(Local()).view
        assert view is not None
        return view

    def plans(self, *, every_s: float | None = None) -> Iterator[Plan]:
        """The node's plan now, and then each new one, until this client is closed.

        A plan is fetched only when it is asked for, so a slow reader skips to the latest. It raises RunError
        if the node cannot be reached at first. From then on it waits out restarts and outages.

        With `every_s` the plan also comes again that often, with its present `age_s` and `stale`. While the
        node is silent, or has lost its plan, the last one comes as not `usable`.
        """
        if every_s is not None and not 0 < every_s < math.inf:
            raise InputError(f"the time between plans must be above 0 seconds, not {every_s}")
        # With a connection of its own, it can be read in one thread while orders are given in another.
        watcher = copy.copy(self)
        watcher._connection, watcher._watchers = None, []
        self._watchers.append(watcher)
        try:
            yield from watcher._follow() if every_s is None else watcher._repeat(every_s)
        finally:
            self._watchers.remove(watcher)
            watcher.close()

    def set_supply(self, supply: Amounts, *, durable: bool = True) -> None:
        """As `Node.set_supply`."""
        self.request(checked(Apply, change=checked(SetSupply, supply=supply), durable=durable))

    def update(self, *, durable: bool = True, **keys: Any) -> None:
        """As `Node.update`."""
        self.request(checked(Apply, change=node_change(**keys), durable=durable))

    def set_arc(self, tail: str, head: str, *, durable: bool = True, **terms: Any) -> None:
        """As `Node.set_arc`."""
        self.request(checked(Apply, change=arc_change(tail, head, **terms), durable=durable))

    def forget(self, node: str) -> None:
        self.request(Apply(change=checked(Forget, id=node)))

    def unlink(self, neighbour: str, *, undo: bool = False) -> bool:
        """As `Node.unlink`."""
        return self.request(Apply(change=checked(Unlink, id=neighbour, undo=undo))).saved

    def leave(self, to: Sequence[str] = ()) -> tuple[str, ...]:
        """Returns the neighbours that were told."""
        return self.request(checked(Leave, heirs=[to] if isinstance(to, str) else to)).told

    def request(self, operation: Operation) -> Reply:
        """Raises RunError once the node has been silent for `timeout_s`. A slow answer is waited for."""
        try:
            reply = self._ask(operation) if isinstance(operation, Question) else self._order(operation)
        except BaseException:
            # What is still queued must not reach the node later, even after Ctrl-C.
            self._hang_up()
            raise
        if reply.error == UNREADABLE.format(node=reply.node) and isinstance(operation, Apply):
            raise RunError(f"node {reply.node!r} does not know that kind of change; upgrade otnode on it")
        if reply.error:
            # Daemons before 2.0.0 blame the input for a change that comes while they stop.
            stopping = reply.error == f"node {reply.node!r} is leaving"
            raise (InputError if reply.bad_input and not stopping else RunError)(reply.error)
        return reply

    def _ask(self, question: Question) -> Reply:
        for _ in range(QUESTION_TRIES):
            connection = self._reach()
            if reply := self._await(connection, connection.send(question), grace_s=0.0):
                return reply
            if not connection.broken:
                break
        raise RunError(f"no answer from {self.address} in {self.timeout_s:g} s; is a node listening there?")

    def _order(self, order: Operation) -> Reply:
        """An order is sent once, since removing "arc 0" twice would remove two arcs."""
        try:
            connection = self._reach()
        except RunError as error:
            raise RunError(f"the order was not sent: {error}") from None
        # ZeroMQ mends a cut connection, and the answer can still come by it.
        if reply := self._await(connection, connection.send(order), grace_s=self.timeout_s):
            return reply
        raise RunError(
            f"no answer from {self.address} in {self.timeout_s:g} s; the order was sent, so it may have "
            "taken effect: check with otnode status"
        )

    def _await(self, connection: Connection, serial: int, grace_s: float) -> Reply | None:
        """None after a silence of `timeout_s`, or `grace_s` after the connection is cut."""
        began = time.monotonic()
        deadline = began + self.timeout_s + SLOWEST_ANSWER_S
        while (now := time.monotonic()) < min(deadline, max(began, connection.heard_at) + self.timeout_s):
            reply = connection.receive(min(POLL_S, self.timeout_s))
            # A request that the node could not read is answered with serial 0.
            if reply and reply.serial in (0, serial):
                return reply
            if reply is None:
                self._while_waiting()
                if connection.broken:
                    deadline = min(deadline, now + grace_s)
                connection.keep_alive(self.timeout_s)
        return None

    def _reach(self) -> Connection:
        self._refuse_if_closed()
        if self._connection and self._connection.broken:
            self._hang_up()
        if self._connection is None or time.monotonic() - self._connection.heard_at > FRESH_S:
            earlier, self._connection = self._connection, None
            self._connection = reach(self._target, earlier, self.timeout_s, self._while_waiting)
        return self._connection

    def _while_waiting(self) -> None:
        self.on_wait()
        self._refuse_if_closed()

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise RunError(f"this client of {self.address} is closed")

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _follow(self) -> Iterator[Plan]:
        self._reach()
        epoch, trouble = None, ""
        while not self._closed:
            try:
                plan = self._next_plan(epoch, WATCH_S)
            except RunError as error:
                if str(error) != trouble and not self._closed:
                    log.warning("still waiting for plans: %s", trouble := str(error))
                self._pause(RETRY_WATCH_S)
                continue
            trouble = ""
            if plan:
                epoch = plan.epoch
                yield plan
            else:
                self._pause(POLL_S)

    def _repeat(self, every_s: float) -> Iterator[Plan]:
        self._reach()
        last: Plan | None = None
        trouble = ""
        while not self._closed:
            due_at = time.monotonic() + every_s
            try:
                plan = self._plan_by(due_at, last.epoch if last else None)
                trouble = ""
            except RunError as error:
                if str(error) != trouble and not self._closed:
                    log.warning("still waiting for plans: %s", trouble := str(error))
                plan = None
                self._pause(min(every_s, RETRY_WATCH_S))
            if plan:
                yield (last := plan)
            elif last and not self._closed:
                lost = {"status": "unfinished", "usable": False, "stale": True, "age_s": None}
                yield last.model_copy(update=lost | {"reason": trouble or "the node has no plan yet"})

    def _plan_by(self, due_at: float, after: str | None) -> Plan | None:
        """A plan that is not of the epoch `after`, or failing that the one that stands at `due_at`."""
        while (left_s := due_at - time.monotonic()) > 0:
            if plan := self._next_plan(after, min(left_s, WATCH_S)):
                return plan
            self._pause(min(POLL_S, max(due_at - time.monotonic(), 0.0)))
        return self.local().plan

    def _next_plan(self, after: str | None, patience_s: float) -> Plan | None:
        if self._reach().version > 1:
            return self.request(NextPlan(after=after, patience_s=patience_s)).plan
        # Version 1 cannot be asked to wait. A stale plan of its may be an old one from its disk.
        plan = self.local().plan
        return plan if plan and (after is None or (plan.epoch != after and not plan.stale)) else None

    def _pause(self, seconds: float) -> None:
        self.on_wait()
        time.sleep(seconds)


def _entry(address: str, peers: Sequence[Peer]) -> Peer | None:
    if named := next((peer for peer in peers if peer.id == address), None):
        return named
    if ":" not in address:
        ids = [peer.id for peer in peers if peer.id]
        hint = did_you_mean(address, ids) or f"; the peer list has {some_of(ids)}" if ids else ""
        otherwise = "; write tcp://HOST:PORT, or give --peers-file to name a node by its id"
        raise InputError(f"{address!r} is not an address or a listed node{hint or otherwise}")
    return next((peer for peer in peers if peer.address == str(Endpoint.parse(address))), None)
