"""Runs an agent on asyncio: it gives it frames and the time, and carries out what it asks for."""

import asyncio
import math
import secrets
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from otnode.daemon import encoding
from otnode.daemon.addresses import Endpoint, refuse_open_listener
from otnode.daemon.config import NodeConfig
from otnode.daemon.keys import load_key
from otnode.daemon.logs import EventLog
from otnode.daemon.reporter import MONITOR, Reporter
from otnode.daemon.roster import Roster, WatchedList
from otnode.daemon.saver import Saver
from otnode.daemon.sockets import Authenticator, Context, new_context
from otnode.daemon.solving import SolveRunner
from otnode.daemon.state_file import StateFile
from otnode.daemon.transport import Transport
from otnode.errors import InputError, OtnodeError
from otnode.protocol import wire
from otnode.protocol.agent import Agent
from otnode.protocol.data.changes import Change, SetArc, Unlink
from otnode.protocol.links.greetings import Hello, Offer
from otnode.protocol.messages import News, OpenEpoch, Record, Relink
from otnode.protocol.outbox import Dial, Route
from otnode.protocol.wire import PeerError
from otnode.result import Plan

CHORES_S = 0.5
MIN_REDIAL_S = 2.0


class Caller(NamedTuple):
    route: Route
    key: str | None
    """None where the node has no keys."""
    version: int
    """Of its request, and so of the reply."""


def _build_validators(config: NodeConfig) -> None:
    """Built at first use, they would stall a first solve at each node in turn, and pass for a slow link."""
    wire.build_validators(loose=config.solver.barrier == "loose")
    for model in (Hello, Offer, Record, News, OpenEpoch, Relink, Plan):
        model.model_rebuild()


class Shell:
    def __init__(
        self,
        config: NodeConfig,
        own_list: WatchedList,
        on_request: Callable[[Caller, bytes], None],
        context: Context | None = None,
    ) -> None:
        """Nodes without keys may share a `context`, which saves two threads each."""
        self._loop, self._config, self._on_request = asyncio.get_running_loop(), config, on_request
        refuse_open_listener(config.listen, keys=config.key_file is not None, insecure=config.insecure)
        self._keys = load_key(config.key_file) if config.key_file else None
        self._lists = (own_list, WatchedList.open(config.peers_file))
        self._roster = Roster.of(*(watched.current for watched in self._lists))
        if self._keys and config.monitor and not self._roster.monitor_key:
            raise InputError(
                "key_file and monitor are set, so 'monitor_key' must give the monitor's public key"
            )
        _build_validators(config)
        with ExitStack() as until_saver_has_it, ExitStack() as resources:
            file = StateFile(config.state_dir, config.id) if config.state_dir else None
            if file:
                until_saver_has_it.callback(file.close)
            state = file.load() if file else None
            if context is None or self._keys:
                context = new_context()
                resources.callback(context.term)
            self._authenticator = Authenticator(context, self.admits) if self._keys else None
            if self._authenticator:
                resources.callback(self._authenticator.stop)
            self.transport = Transport(context, config.listen, self._keys, self._on_frame, self._key_for)
            resources.callback(self.transport.close)
            self.agent = Agent(config.setup(), secrets.randbits(60) + 1, self._loop.time(), state)
            self.saver = Saver(self.agent, file, self.flush)
            until_saver_has_it.pop_all()
            self._resources = resources.pop_all()
        self._reporter = Reporter(self.agent, self.transport, config.monitor) if config.monitor else None
        self._log, self._solves = EventLog(config.id), SolveRunner(self.agent, self.flush)
        self.unlinked_at = dict.fromkeys(state.unlinked if state else (), self.now())
        """When each unlinked neighbour was dropped, or this run began."""
        self.closed = False
        self._stirred, self._stirred_for = asyncio.Event(), self.agent.plan
        self._chores_at = self._wake_at = -math.inf
        self.agent.set_peers(self._roster.listed, self._roster.directory, self._loop.time())
        secured = " with keys" if self._keys else ""
        self.agent.outbox.tell("info", "listening", f"listening on {self.transport.address}{secured}")
        if self._keys and (doubt := self._roster.doubt_about(config.id, self._keys.public)):
            hint = "OTNODE_KEY_FILE overrides a config's key_file"
            self.agent.outbox.tell("warning", "peers", f"{config.key_file} {doubt}; {hint}")
        if file and file.unwritable:
            consequence = "running from the state that is there, and refusing durable changes"
            self.agent.outbox.tell("warning", "state", f"{file.unwritable}; {consequence}")
        self._timer: asyncio.Handle = self._loop.call_soon(self._tick)

    def now(self) -> float:
        return self._loop.time()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait until the condition holds or the node has stopped."""
        while not condition() and not self.closed:
            await self._stirred.wait()

    async def change(self, change: Change, *, durable: bool = True) -> None:
        if isinstance(change, SetArc) and change.address:
            change = change.model_copy(update={"address": str(Endpoint.parse(change.address))})
        await self.saver.change(change, durable=durable)
        if isinstance(change, Unlink):
            self.unlinked_at = {
                peer: self.unlinked_at.get(peer, self.now()) for peer in self.agent.state().unlinked
            }

    def flush(self) -> None:
        agent, outbox = self.agent, self.agent.outbox
        self.saver.withdraw_overtaken_plan()
        if outbox.frames:
            for route, data in outbox.frames:
                self.transport.send(route, data)
            outbox.frames.clear()
        self._solves.review()
        if outbox.events or outbox.gathered or agent.plan is not self._stirred_for:
            self._stirred_for = agent.plan
            for event in outbox.events:
                self._log.write(event, self.now())
            outbox.events.clear()
            self._stir()
        if agent.deadline < self._wake_at:
            self._timer.cancel()
            self._sleep()

    def close(self, *, save: bool = True) -> None:
        if self.closed:
            return
        self.closed, self._wake_at = True, -math.inf
        self._timer.cancel()
        self._solves.close()
        self.saver.close(save=save)
        if save and self._reporter:
            self._reporter.tick(self.now())
        self.flush()
        self._resources.close()
        self._stir()

    def _stir(self) -> None:
        self._stirred.set()
        self._stirred.clear()

    def _sleep(self) -> None:
        self._wake_at = self.agent.deadline
        self._timer = self._loop.call_at(self._wake_at, self._tick)

    def _tick(self) -> None:
        now, self._wake_at = self.now(), -math.inf
        try:
            self.agent.tick(now)
            if now >= self._chores_at:
                self._chores_at = now + CHORES_S
                self.transport.sweep(max(self._config.peer_timeout_s, MIN_REDIAL_S))
                self._review_keys(now)
            self.saver.tick()
            if self._reporter:
                self._reporter.tick(now)
            self.flush()
            self._stir()
        finally:
            self._sleep()

    def _on_frame(self, route: Route, data: bytes, key: str | None) -> None:
        if self._reporter and route == self._reporter.route:
            return
        # A key that was removed from the list may still hold a connection, so each frame is checked.
        if wire.kind_of(data) == wire.REQUEST and self.admits(key):
            self._on_request(Caller(route, key, encoding.version_of(data)), data)
        elif key is None or key in self._roster.ids:
            self.agent.receive(route, data, self._loop.time(), key and self._roster.ids[key])
        else:
            self.agent.outbox.drop(PeerError("unlisted", "its key is not in the peer list"))
        self.flush()

    def is_operator(self, key: str | None) -> bool:
        return key is None or key in self._roster.operators

    def admits(self, key: str | None) -> bool:
        is_own = bool(self._keys and key == self._keys.public)
        return is_own or self.is_operator(key) or key in self._roster.ids

    def _key_for(self, dial: Dial) -> str | None:
        return self._roster.monitor_key if dial.peer == MONITOR else self._roster.keys.get(dial.peer or "")

    def _review_keys(self, now: float) -> None:
        outbox = self.agent.outbox
        for _ in range(self._authenticator.newly_turned_away() if self._authenticator else 0):
            outbox.drop(PeerError("unlisted", "its key is not in the peer list"))
        for watched in self._lists:
            try:
                if not watched.refresh():
                    continue
            except OtnodeError as error:
                outbox.tell("error", "peers", f"keeping the earlier peer list: {error}")
                continue
            before, self._roster = self._roster, Roster.of(*(each.current for each in self._lists))
            outbox.tell("info", "peers", "the peer list has changed")
            self.agent.set_peers(self._roster.listed, self._roster.directory, now)
            for peer in self.agent.neighbours():
                if self._keys and self._roster.keys.get(peer) != before.keys.get(peer):
                    self.agent.drop_link(peer, "its key is no longer in the peer list", now)
