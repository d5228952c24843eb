"""The event log: what changed from one report, or one review, to the next."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from otnode.monitor.arc_edits import edits, outgoing
from otnode.monitor.link_watch import LinkWatch
from otnode.monitor.outcome import ShownPlan
from otnode.monitor.presence import GONE, MAX_NODES, Presence, State, natural
from otnode.monitor.wording import amount, count, nodes_do
from otnode.protocol.history import epoch_of, epoch_words
from otnode.protocol.views import NodeView
from otnode.result import SOLVED, Flow
from otnode.wording import some_of

MAX_EVENTS = 100
MAX_TEXT = 500
OWN_LINES, SERIES_GAP_S = 3, 10.0
"""Of like events that come closer together than this, only the first few get a line each."""
SUMMARY_S = 60.0
"""The rest share a line, which moves to the time of the latest. A new such line begins this often."""
Kind = Literal["join", "leave", "fault", "change", "plan"]
Summary = Callable[[int, list[str]], str]
"""Words for a number of like events, given whom they were about."""
MOVES: dict[str, tuple[Kind, str, str]] = {
    "new": ("join", "is reporting", "are reporting"),
    "back": ("join", "is back", "are back"),
    "left": ("leave", "left", "left"),
    "unreported": ("fault", "runs, but has stopped reporting", "run, but have stopped reporting"),
    "silent": ("fault", "fell silent", "fell silent"),
}


class Event(NamedTuple):
    serial: int
    time: float
    kind: Kind
    text: str


@dataclass
class Series:
    """Like events that keep coming, and the line that sums up the latest of them."""

    last_at: float
    seen: int = 0
    line: int = -1
    line_at: float = 0.0
    summed: int = 0
    subjects: set[str] = field(default_factory=set)


class EventLog:
    def __init__(self, period_names: Mapping[int, str]) -> None:
        self._period_names = period_names
        self.events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._serial, self._parts = 0, 1
        self._states: dict[str, State] = {}
        self._arrivals: tuple[int, list[str]] = (-1, [])
        """The last line about new nodes, and whom it names."""
        self._series: dict[str, Series] = {}
        self._terms: dict[str, dict[str, Flow]] = {}
        """By node, its outgoing arcs as it last planned with them."""
        self.links = LinkWatch()

    def write(self, kind: Kind, text: str) -> None:
        """An event that stands alone. What follows it gets lines of its own again."""
        self._series.clear()
        self._append(kind, text)

    def forget(self, node: str) -> None:
        self._terms.pop(node, None)
        self.links.forget(node)

    def _append(self, kind: Kind, text: str) -> None:
        self._serial += 1
        self.events.append(Event(self._serial, time.time(), kind, _as_line(text)))

    def compare(self, before: NodeView, after: NodeView, now: float) -> None:
        # A node that moves to another period has that period's supply, and the next plan's line tells of it.
        if before.supply != after.supply and before.own_start == after.own_start:
            change = f"from {amount(before.supply)} to {amount(after.supply)}"
            text = f"the supply of {after.id} changed {change}"
            self._write_or_sum("supply", "change", text, after.id, _changes("the supply of"), now)
        if after.internal_errors > before.internal_errors:
            text = f"node {after.id} met a bug in otnode; its log has the traceback"
            self._write_or_sum("internal", "fault", text, after.id, _bugs, now)
        for notice in (each for each in after.notices if each not in before.notices):
            self.write("fault", f"node {after.id} warns: {notice}")
        was = {link.id: link.state for link in before.links}
        for link in after.links if after.phase != "left" else ():
            if link.state == "refused" and was.get(link.id) != "refused":
                self.write("fault", f"the link from {after.id} to {link.id} is refused: {link.reason}")
        for (one, other), turn in self.links.turns(before, after, now):
            # A node that has gone needs no line for each of its links.
            if self._states.get(other) in GONE:
                self.links.forget(other)
            elif (one, other) in self.links.flapping(now):
                text = f"the link between {one} and {other} is {turn}, and keeps dropping"
                self._write_or_sum("flap", "fault", text, f"{one} – {other}", _flaps, now)
            else:
                self.write(
                    "fault" if turn == "down" else "join", f"the link between {one} and {other} is {turn}"
                )

    def note_terms(self, view: NodeView, now: float) -> None:
        """A node that has just started shows the plan on its disk, whose terms may be old."""
        if not (view.plan and view.epoch and epoch_of(view.plan.epoch) == epoch_of(view.epoch)):
            return
        arcs = outgoing(view.id, view.plan.flows)
        for edit in edits(self._terms.get(view.id, {}), arcs):
            self._write_or_sum("arc", "change", edit.words, edit.arc, _changes("the terms of"), now)
        self._terms[view.id] = arcs

    def planned(self, plan: ShownPlan, now: float, *, whole: bool) -> None:
        """A new plan for one connected part, which is `whole` if it has every node that reports."""
        result, newest = plan.result, max(plan.shares.values(), key=lambda share: share.counter)
        words = [result.status, *[f"cost {amount(result.cost)}"] * result.usable]
        words += [f"{amount(result.unmet)} unmet"] * bool(plan.goes_short)
        words += ["demand cut"] * bool(plan.demand_cut)
        if len(periods := plan.periods) > 1:
            words += [f"from {self._period_names.get(periods.start, f'period {periods.start}')}"]
        words += [f"{some_of(list(plan.behind))} behind"] * bool(plan.behind)
        members = sorted(plan.shares, key=natural)
        outcome = ", ".join(words) + ("" if whole else f" for the part with {some_of(members)}")
        kind: Kind = "plan" if result.status in SOLVED else "fault"
        text = f"{epoch_words(newest.counter, newest.plan.epoch)}: {outcome}, {count(result.rounds, 'round')}"
        self._write_or_sum(
            kind, kind, text, "", lambda n, _: f"{n:,} more plans; the latest is {outcome}", now
        )

    def review(self, presence: Presence, reporters: set[str], *, steady: bool) -> None:
        """Nodes that made the same move since the last review share one line."""
        states = {node: state for node, state in presence.states.items() if node in reporters}
        moved: dict[str, list[str]] = {}
        for node, state in states.items():
            before = self._states.get(node)
            if state in MOVES and state != before:
                moved.setdefault(state, []).append(node)
            elif state not in MOVES and (before is None or before in MOVES):
                moved.setdefault("back" if before else "new", []).append(node)
        self._states = states
        for move, nodes in moved.items():
            self._tell_of(move, nodes)
        parts = len(presence.parts)
        # Parts come and go while links are made, so only a network that has its plan counts.
        if parts not in (0, self._parts) and steady:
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

    def _write_or_sum(
        self, topic: str, kind: Kind, text: str, subject: str, summary: Summary, now: float
    ) -> None:
        series = self._series.get(topic)
        if series is None or now - series.last_at > SERIES_GAP_S:
            series = self._series[topic] = Series(now)
        series.last_at, series.seen = now, series.seen + 1
        place = next((at for at, event in enumerate(self.events) if event.serial == series.line), None)
        if place is None or series.seen <= OWN_LINES + 1 or now - series.line_at > SUMMARY_S:
            self._append(kind, text)
            series.line, series.line_at, series.summed, series.subjects = self._serial, now, 1, {subject}
            return
        series.summed += 1
        if len(series.subjects) < MAX_NODES:
            series.subjects.add(subject)
        words = summary(series.summed, sorted(series.subjects, key=natural))
        del self.events[place]
        self._append(kind, words)
        series.line = self._serial


def _as_line(text: str) -> str:
    return text[:1].upper() + text[1:MAX_TEXT]


def _bugs(times: int, nodes: list[str]) -> str:
    return f"{times:,} more reports of bugs in otnode, from {some_of(nodes)}"


def _flaps(times: int, links: list[str]) -> str:
    return f"{times:,} more drops and returns of {some_of(links)}"


def _changes(what: str) -> Summary:
    return lambda times, subjects: f"{times:,} more changes to {what} {some_of(subjects)}"
