"""The roll call: each node's last report, and whether it is still there."""

from dataclasses import dataclass
from typing import Literal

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

State = Literal["starting", "solving", "settled", "silent", "left"]
GONE: tuple[State, ...] = ("silent", "left")


@dataclass(frozen=True)
class Entry:
    report: Report
    heard_at: float
    members: int
    """The last size that it gave for its network, which sets how often it reports."""

    def overdue(self, now: float) -> float:
        # A long peer timeout says that delays are to be expected.
        lenience_s = min(self.report.peer_timeout_s, MAX_LENIENCE_S) / LONG_OVERDUE
        return (now - self.heard_at) / max(interval_s(self.members, solving=False), lenience_s)


@dataclass(frozen=True)
class Attendance:
    states: dict[str, State]
    """Of every node that has reported or that a neighbour names."""
    present: dict[str, NodeView]
    unheard: list[str]
    """Nodes that do not report, though a neighbour is still linked to them."""
    parts: list[list[str]]
    """The present nodes that have begun to plan, by connected part, largest first."""


def natural(node: str) -> tuple[int, str]:
    """Sorts node 2 before node 10."""
    return len(node), node


class Roll:
    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}

    def view(self, node: str) -> NodeView | None:
        return self.entries[node].report.view if node in self.entries else None

    def take(self, report: Report, now: float) -> None:
        view, earlier = report.view, self.entries.get(report.view.id)
        members = 1
        if earlier is None:
            self._make_room(now)
        elif earlier.report.view.incarnation == view.incarnation:
            if report.serial <= earlier.report.serial:
                raise PeerError("repeated")
            members = earlier.members
        self.entries[view.id] = Entry(report, now, min(view.members or members, MAX_NODES))

    def call(self, now: float) -> Attendance:
        said: dict[str, set[LinkState]] = {}
        for entry in self.entries.values():
            if entry.report.view.phase != "left" and entry.overdue(now) < LONG_OVERDUE:
                for link in entry.report.view.links:
                    if link.id in said or link.id in self.entries or len(said) < MAX_NODES:
                        said.setdefault(link.id, set()).add(link.state)
        states = {
            node: _state(self.entries.get(node), said.get(node, set()), now)
            for node in sorted(self.entries.keys() | said.keys(), key=natural)
        }
        present = {node: self.entries[node].report.view for node in states if states[node] not in GONE}
        unheard = [node for node in states if states[node] == "silent" and "up" in said.get(node, ())]
        return Attendance(states, present, unheard, _parts(present))

    def _make_room(self, now: float) -> None:
        if len(self.entries) < MAX_NODES:
            return
        oldest = min(self.entries, key=lambda node: self.entries[node].heard_at)
        if self.entries[oldest].overdue(now) < LONG_OVERDUE:
            raise PeerError("surplus", f"the monitor follows at most {MAX_NODES} nodes")
        del self.entries[oldest]


def _state(entry: Entry | None, said: set[LinkState], now: float) -> State:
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
