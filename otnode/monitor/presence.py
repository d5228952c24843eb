"""Each node's last report, and whether it is still there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from otnode.daemon.reporter import interval_s
from otnode.daemon.requests import Report
from otnode.methods.whole.parts import connected_parts
from otnode.protocol.views import LinkState, NodeView
from otnode.protocol.wire import PeerError

MAX_NODES = 5000
# In report intervals. A neighbour that misses the node too makes the shorter wait enough.
OVERDUE, LONG_OVERDUE = 1.5, 3.0
MAX_LENIENCE_S = 15.0
LINKED = ("up", "silent")
SLOW_FACTOR, LEAST_SLOW_S = 4.0, 0.05
"""A link is slow beside the fastest quarter. Below the floor, a busy processor makes as much difference."""

State = Literal["starting", "solving", "settled", "unreported", "silent", "left"]
"""An `unreported` node sends no reports, but its neighbours hear it."""
GONE: tuple[State, ...] = ("silent", "left")
Pair = tuple[str, str]


class Link(NamedTuple):
    state: LinkState
    round_trip_s: float | None
    slow: bool = False


@dataclass(frozen=True)
class LastReport:
    report: Report
    heard_at: float
    members: int
    """The last size that it gave for its network, which sets how often it reports."""

    def overdue(self, now: float) -> float:
        # A long peer timeout says that delays are to be expected.
        lenience_s = min(self.report.peer_timeout_s, MAX_LENIENCE_S) / LONG_OVERDUE
        return (now - self.heard_at) / max(interval_s(self.members, solving=False), lenience_s)


@dataclass(frozen=True)
class Presence:
    states: dict[str, State]
    """Of every node that has reported or that a neighbour names."""
    present: dict[str, NodeView]
    parts: list[list[str]]
    """The present nodes that have begun to plan, by connected part, largest first."""

    def having(self, *states: State) -> list[str]:
        return [node for node, state in self.states.items() if state in states]

    def is_alive(self, node: str) -> bool:
        return self.states.get(node, "silent") not in GONE

    @cached_property
    def links(self) -> dict[Pair, Link]:
        """Between living nodes. Each is as bad as the worse of its two ends says."""
        links: dict[Pair, Link] = {}
        for node, view in self.present.items():
            for end in (link for link in view.links if self.is_alive(link.id)):
                pair = (node, end.id) if natural(node) < natural(end.id) else (end.id, node)
                other = links.get(pair, Link("up", None))
                state = end.state if other.state == "up" else other.state
                known = [s for s in (end.round_trip_s, other.round_trip_s) if s is not None]
                links[pair] = Link(state, max(known) if known and state in LINKED else None)
        times = sorted(link.round_trip_s for link in links.values() if link.round_trip_s is not None)
        slow_s = max(SLOW_FACTOR * times[(len(times) - 1) // 4], LEAST_SLOW_S) if times else LEAST_SLOW_S
        return {pair: link._replace(slow=(link.round_trip_s or 0) >= slow_s) for pair, link in links.items()}


def natural(node: str) -> tuple[int, str]:
    """Sorts node 2 before node 10."""
    return len(node), node


class Reports:
    def __init__(self, on_drop: Callable[[str], None]) -> None:
        """`on_drop` is told of a long-silent node that gives way to a new one."""
        self._on_drop = on_drop
        self.latest: dict[str, LastReport] = {}

    def view(self, node: str) -> NodeView | None:
        return self.latest[node].report.view if node in self.latest else None

    def take(self, report: Report, now: float) -> None:
        view, earlier = report.view, self.latest.get(report.view.id)
        members = 1
        if earlier is None:
            self._make_room(now)
        elif earlier.report.view.incarnation == view.incarnation:
            if report.serial <= earlier.report.serial:
                raise PeerError("repeated")
            members = earlier.members
        self.latest[view.id] = LastReport(report, now, min(view.members or members, MAX_NODES))

    def presence(self, now: float) -> Presence:
        said: dict[str, set[LinkState]] = {}
        heard: set[str] = set()
        for entry in self.latest.values():
            if entry.report.view.phase != "left" and entry.overdue(now) < LONG_OVERDUE:
                for link in entry.report.view.links:
                    if link.id in said or link.id in self.latest or len(said) < MAX_NODES:
                        said.setdefault(link.id, set()).add(link.state)
                    # A neighbour that is itself late may have died with it.
                    if link.state == "up" and entry.overdue(now) < OVERDUE:
                        heard.add(link.id)
        states = {
            node: _state(self.latest.get(node), said.get(node, set()), now)
            for node in sorted(self.latest.keys() | said.keys(), key=natural)
        }
        present = {node: self.latest[node].report.view for node in states if states[node] not in GONE}
        states |= {node: "unreported" for node in heard if states.get(node) == "silent"}
        return Presence(states, present, _parts(present))

    def _make_room(self, now: float) -> None:
        if len(self.latest) < MAX_NODES:
            return
        oldest = min(self.latest, key=lambda node: self.latest[node].heard_at)
        if self.latest[oldest].overdue(now) < LONG_OVERDUE:
            raise PeerError("surplus", f"the monitor follows at most {MAX_NODES} nodes")
        del self.latest[oldest]
        self._on_drop(oldest)


def _state(entry: LastReport | None, said: set[LinkState], now: float) -> State:
    linked = not said.isdisjoint(LINKED)
    if entry and entry.report.view.phase == "left":
        return "left"
    if entry is None or entry.overdue(now) > (OVERDUE if said and "up" not in said else LONG_OVERDUE):
        return "left" if "left" in said and not linked else "silent"
    view = entry.report.view
    return "settled" if view.current else "starting" if view.phase == "starting" else "solving"


def _parts(present: dict[str, NodeView]) -> list[list[str]]:
    near: dict[str, list[str]] = {node: [] for node, view in present.items() if view.phase != "starting"}
    first_of_epoch: dict[str, str] = {}
    for node in near:
        view = present[node]
        others = [link.id for link in view.links if link.state in LINKED and link.id in near]
        # Nodes of one epoch are connected, even if those between them do not report.
        others += [first_of_epoch.setdefault(view.epoch, node)] if view.epoch else []
        for other in others:
            near[node].append(other)
            near[other].append(node)
    return sorted((part.ids for part in connected_parts(near)), key=len, reverse=True)
