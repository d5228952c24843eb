"""Takes in the nodes' reports over ZeroMQ. With keys, only a listed node is heard, and only about itself."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from otnode.daemon import encoding
from otnode.daemon.addresses import refuse_open_listener
from otnode.daemon.config import PeerList
from otnode.daemon.keys import load_key
from otnode.daemon.requests import Report
from otnode.daemon.roster import Roster, WatchedList
from otnode.daemon.sockets import Authenticator, new_context
from otnode.daemon.transport import Transport
from otnode.errors import InputError, OtnodeError
from otnode.monitor import dispatch
from otnode.monitor.observer import Observer
from otnode.monitor.presence import LONG_OVERDUE
from otnode.protocol import wire
from otnode.protocol.outbox import Route
from otnode.protocol.views import NodeView
from otnode.protocol.wire import PeerError

log = logging.getLogger("otnode")
MAX_REPORT_BYTES = 2**21
# The snapshot multiplies up to three of a report's numbers, and must stay finite.
MAX_MAGNITUDE = 1e90
ANSWER_S, SLOWEST_ANSWER_S = 0.9, 10.0
ANSWER = wire.pack(wire.BEAT)


class Feed:
    def __init__(
        self,
        observer: Observer,
        listen: str,
        *,
        key_file: Path | None = None,
        peers_file: Path | None = None,
        insecure: bool = False,
    ) -> None:
        refuse_open_listener(listen, keys=key_file is not None, insecure=insecure)
        if key_file and not peers_file:
            raise InputError("--key-file needs --peers-file, which lists the nodes that may report")
        self._observer, self._loop = observer, asyncio.get_running_loop()
        keys, self._peers = load_key(key_file) if key_file else None, WatchedList.open(peers_file)
        self.roster = Roster.of(PeerList(), self._peers.current)
        if keys and self.roster.monitor_key not in (None, keys.public):
            raise InputError(f"{key_file} is not the key that {peers_file} gives as 'monitor_key'")
        self.on_leave: Callable[[str], None] = lambda node: None
        self._routes: dict[str, tuple[Route, float]] = {}
        """Each node's connection, and when it is next to be answered."""
        with ExitStack() as resources:
            context = new_context()
            resources.callback(context.term)
            self._authenticator = Authenticator(context, lambda key: key in self.roster.ids) if keys else None
            if self._authenticator:
                resources.callback(self._authenticator.stop)
            self._transport = Transport(context, listen, keys, self._on_frame)
            resources.callback(self._transport.close)
            self._resources = resources.pop_all()
        self.address = self._transport.address

    def close(self) -> None:
        self._resources.close()

    def tend(self) -> None:
        """To be called a few times a second."""
        now = self._loop.time()
        # A node replaces a socket that stays silent. Any frame shows that this one works.
        for node, (route, due_at) in list(self._routes.items()):
            if now < due_at:
                continue
            entry = self._observer.nodes.latest.get(node)
            if entry is None or entry.overdue(now) > LONG_OVERDUE:
                del self._routes[node]
            else:
                self._transport.send(route, ANSWER)
                wait_s = min(max(entry.report.peer_timeout_s / 3, ANSWER_S), SLOWEST_ANSWER_S)
                self._routes[node] = route, now + wait_s
        for _ in range(self._authenticator.newly_turned_away() if self._authenticator else 0):
            self._drop(PeerError("unlisted", "its key is not in the peer list"))
        try:
            if self._peers.refresh():
                self.roster = Roster.of(PeerList(), self._peers.current)
        except OtnodeError as error:
            log.error("keeping the earlier peer list: %s", error)

    def _on_frame(self, route: Route, data: bytes, key: str | None) -> None:
        try:
            report = self._read(data, key)
            node, before = report.view.id, self._observer.nodes.view(report.view.id)
            self._observer.take(report, self._loop.time())
        except PeerError as error:
            self._drop(error)
            return
        if node not in self._routes or self._routes[node][0] != route:
            self._routes[node] = route, 0.0
        if report.view.phase == "left" and not (before and before.phase == "left"):
            self.on_leave(node)

    def _read(self, data: bytes, key: str | None) -> Report:
        # A key that was removed from the list may still hold a connection, so each frame is checked.
        if key is not None and key not in self.roster.ids:
            raise PeerError("unlisted", "its key is not in the peer list")
        if len(data) > MAX_REPORT_BYTES:
            raise PeerError("oversized")
        if wire.kind_of(data) != wire.REPORT:
            raise PeerError("malformed", "it is not a report")
        report = encoding.unpack_report(data)
        if key is not None and self.roster.ids[key] != report.view.id:
            raise PeerError("impostor", f"the key of {self.roster.ids[key]!r} reported as {report.view.id!r}")
        if not _is_sound(report.view):
            raise PeerError("malformed", "it is out of range, or about other nodes")
        return report

    def _drop(self, error: PeerError) -> None:
        if (words := self._observer.dropped.count(error)) and error.kind != "repeated":
            log.warning("dropped a report: %s", words)


def _is_sound(view: NodeView) -> bool:
    plan = view.plan
    flows = (*view.flows, *(plan.flows if plan else ()))
    numbers = [view.supply, view.assigned, view.x or 0, view.y or 0]
    numbers += [link.round_trip_s or 0 for link in view.links]
    numbers += [plan.supply, plan.assigned, plan.unmet, plan.imbalance, plan.age_s or 0] if plan else []
    numbers += [
        progress.cost / MAX_MAGNITUDE for _, progress in (*view.checks, (0, view.progress)) if progress
    ]
    numbers += [number for f in flows for number in (f.flow, f.cost, f.quadratic, f.lower, f.capacity or 0)]
    numbers += [f.efficiency for f in flows]
    lists = list(dispatch.schedules(plan)) if plan else []
    numbers += [max(map(abs, each), default=0) for each in lists]
    return (
        (plan is None or 0 < plan.periods <= view.settings.periods)
        and all(plan and len(each) == plan.periods for each in lists)
        and max(map(abs, numbers)) < MAX_MAGNITUDE
        and all(view.id in (flow.tail, flow.head) for flow in flows)
        and (plan is None or plan.id == view.id)
    )
