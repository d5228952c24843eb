"""The convergence curve of each recent epoch, and the joins, leaves and changes that opened it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from otnode.methods.messages import Progress
from otnode.monitor.arc_edits import edits, outgoing
from otnode.monitor.presence import MAX_NODES, State
from otnode.protocol.history import revision_of
from otnode.protocol.views import NodeView

MAX_EPOCHS = 8
MAX_POINTS = 120
MAX_MARKS = 12


@dataclass
class Curve:
    counter: int
    members: int
    revision: int = 0
    points: list[tuple[int, Progress]] = field(default_factory=list)
    stride: int = 1
    """The fewest rounds between two points. It doubles whenever the curve is full."""
    status: str | None = None
    continues: bool = False
    """Some member was seen in an earlier epoch, so those that were not have joined."""
    marks: dict[tuple[str, str], None] = field(default_factory=dict)

    def extend(self, round_: int, progress: Progress) -> None:
        points = self.points
        # Every member repeats the figures of the last check, each at a round of its own.
        if points and (round_ < points[-1][0] or any(progress == seen for _, seen in points[-2:])):
            return
        if len(points) > 1 and points[-1][0] - points[-2][0] < self.stride:
            points.pop()
        points.append((round_, progress))
        if len(points) > MAX_POINTS:
            self.points = [*points[:-1:2], points[-1]]
            self.stride = max(2 * self.stride, round_ // MAX_POINTS)

    def mark(self, kind: str, subject: str) -> None:
        if len(self.marks) < MAX_MARKS:
            self.marks[kind, subject] = None


class History:
    def __init__(self) -> None:
        self.curves: dict[str, Curve] = {}
        self._entered: dict[str, NodeView] = {}
        """Each node as it was on entering its latest epoch."""

    def take(self, view: NodeView) -> None:
        plan = view.plan if view.phase == "settled" else None
        if not view.members or not (plan or (view.progress and view.progress != Progress())):
            return
        before = self._entered.get(view.id)
        if before is None or before.epoch != view.epoch:
            self._enter(before, view)
        curve = self.curves.get(view.epoch)
        if curve is None or curve.status:
            return
        for round_, progress in (*view.checks, (view.round, view.progress)):
            if progress and progress != Progress():
                curve.extend(round_, progress)
        curve.status = plan.status if plan else None

    def to_list(self, states: Mapping[str, State]) -> list[dict[str, Any]]:
        return [
            {
                "epoch": curve.counter,
                "revision": curve.revision,
                "members": curve.members,
                "status": curve.status,
                "marks": list(dict.fromkeys(_labels(curve, states))),
                "points": [[round_, *progress[:3]] for round_, progress in curve.points],
            }
            for curve in self.curves.values()
        ]

    def _enter(self, before: NodeView | None, view: NodeView) -> None:
        curve = self.curves.setdefault(
            view.epoch, Curve(view.counter, view.members or 1, revision_of(view.epoch))
        )
        self._entered.pop(view.id, None)
        self._entered[view.id] = view
        if len(self.curves) > MAX_EPOCHS:
            del self.curves[next(iter(self.curves))]
        if len(self._entered) > MAX_NODES:
            del self._entered[next(iter(self._entered))]
        if before is None or before.incarnation != view.incarnation:
            curve.mark("joined", view.id)
            return
        curve.continues = True
        said_goodbye = {link.id for link in view.links if link.state == "left"}
        for node in sorted(set(view.absent) - set(before.absent)):
            curve.mark("left" if node in said_goodbye else "lost", node)
        for node in sorted(set(before.absent) - set(view.absent)):
            curve.mark("back", node)
        if before.own_start != view.own_start:
            curve.mark("period", str(view.own_start))
        elif before.supply != view.supply:
            curve.mark("supply", view.id)
        for edit in edits(outgoing(before.id, before.flows), outgoing(view.id, view.flows)):
            curve.mark("arc", edit.arc)


def _labels(curve: Curve, states: Mapping[str, State]) -> Iterator[str]:
    for kind, subject in curve.marks if curve.continues else ():
        if kind in ("period", "supply", "arc"):
            yield f"{kind} {subject}"
        elif kind == "lost":
            # Only a node's neighbours hear its goodbye.
            yield f"{subject} {'left' if ('left', subject) in curve.marks else 'lost'}"
        elif kind == "back":
            # A node that is forgotten also stops being absent.
            if states.get(subject) not in (None, "left", "silent"):
                yield f"{subject} joined"
        else:
            yield f"{subject} {kind}"
