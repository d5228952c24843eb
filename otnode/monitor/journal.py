"""The event log: what changed from one report, or one roll call, to the next."""

import time
from collections import deque
from typing import Literal, NamedTuple

from otnode.monitor.history import Curve, edited_arcs
from otnode.monitor.roll import GONE, LINKED, Attendance, State, natural
from otnode.monitor.wording import amount, count, nodes_do
from otnode.protocol.views import NodeView

MAX_EVENTS = 100
MAX_TEXT = 500
Kind = Literal["join", "leave", "fault", "change", "plan"]
MOVES: dict[str, tuple[Kind, str, str]] = {
    "new": ("join", "is reporting", "are reporting"),
    "back": ("join", "is back", "are back"),
    "left": ("leave", "left", "left"),
    "silent": ("fault", "fell silent", "fell silent"),
}


class Event(NamedTuple):
    serial: int
    time: float
    kind: Kind
    text: str


class Journal:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._serial, self._parts = 0, 1
        self._states: dict[str, State] = {}
        self._arrivals: tuple[int, list[str]] = (-1, [])
        """The last line about new nodes, and whom it names."""

    def write(self, kind: Kind, text: str) -> None:
        self._serial += 1
        self.events.append(Event(self._serial, time.time(), kind, text[:1].upper() + text[1:MAX_TEXT]))

    def compare(self, before: NodeView, after: NodeView) -> None:
        if before.supply != after.supply:
            change = f"from {amount(before.supply)} to {amount(after.supply)}"
            self.write("change", f"the supply of {after.id} changed {change}")
        for arc in edited_arcs(before, after):
            self.write("change", f"the arc {arc} changed")
        was = {link.id: link.state for link in before.links}
        for link in after.links if after.phase != "left" else ():
            if link.state == "refused" and was.get(link.id) != "refused":
                self.write("fault", f"the link from {after.id} to {link.id} is refused: {link.reason}")
            # One end is enough to tell of it, and a node that has gone needs no line for each of its links.
            ours_to_tell = after.id < link.id and self._states.get(link.id) not in GONE
            if link.state == "down" and was.get(link.id) in LINKED and ours_to_tell:
                self.write("fault", f"the link between {after.id} and {link.id} is down")

    def ended(self, curve: Curve, view: NodeView) -> None:
        planned = curve.status in ("optimal", "rounded")
        cost = f", cost {amount(view.progress.cost)}" if curve.status == "optimal" and view.progress else ""
        outcome = f"epoch {curve.counter}: {curve.status}{cost}, {count(view.round, 'round')}"
        self.write("plan" if planned else "fault", outcome)

    def review(self, attendance: Attendance, reporters: set[str]) -> None:
        """Nodes that made the same move since the last roll call share one line."""
        states = {node: state for node, state in attendance.states.items() if node in reporters}
        moved: dict[str, list[str]] = {}
        for node, state in states.items():
            before = self._states.get(node)
            if state in GONE and state != before:
                moved.setdefault(state, []).append(node)
            elif state not in GONE and (before is None or before in GONE):
                moved.setdefault("back" if before else "new", []).append(node)
        self._states = states
        for move, nodes in moved.items():
            self._tell_of(move, nodes)
        parts = len(attendance.parts)
        # Parts come and go while links are made, so only a settled network counts.
        if parts not in (0, self._parts) and all(view.current for view in attendance.present.values()):
            self._parts = parts
            if parts > 1:
                self.write("fault", f"the network is in {parts} separate parts")
            else:
                self.write("join", "the network is in one part again")

    def _tell_of(self, move: str, nodes: list[str]) -> None:
        kind, singular, plural = MOVES[move]
        # A fleet starts a few nodes at a time, and one line that grows is enough for that.
        if move == "new" and self._arrivals[0] == self._serial:
            self.events.pop()
            nodes = sorted({*nodes, *self._arrivals[1]} & self._states.keys(), key=natural)
        self.write(kind, nodes_do(nodes, singular, plural))
        if move == "new":
            self._arrivals = self._serial, nodes
