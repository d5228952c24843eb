"""All that the monitor knows, and the picture that it gives of it. Time is an argument."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from otnode.daemon.requests import Report
from otnode.methods.answers import assemble
from otnode.monitor import wording
from otnode.monitor.history import History
from otnode.monitor.journal import Journal
from otnode.monitor.placing import Placing
from otnode.monitor.roll import GONE, LINKED, Attendance, Roll, natural
from otnode.problem import FORMAT
from otnode.protocol.outbox import Drops
from otnode.protocol.views import NodeView
from otnode.result import Flow, Plan, Result

NO_RESULT: dict[str, Any] = {"format": FORMAT, "cost": 0.0, "rounds": 0, "stale": True, "flows": []}


class Picture(NamedTuple):
    document: dict[str, Any]
    """What /api/state serves."""
    flows: Sequence[Flow]


class Observer:
    def __init__(self) -> None:
        self.roll, self.history, self.journal = Roll(), History(), Journal()
        self._placing = Placing()
        self.reports, self.reviewed_at = 0, 0.0
        self.dropped = Drops()

    def take(self, report: Report, now: float) -> None:
        view, before = report.view, self.roll.view(report.view.id)
        self.roll.take(report, now)
        self.reports += 1
        if before and before.incarnation == view.incarnation:
            self.journal.compare(before, view)
        if curve := self.history.take(view):
            # The leave or join comes first in the log, however quick the plan that follows it.
            self.review(now)
            self.journal.ended(curve, view)

    def review(self, now: float) -> Attendance:
        attendance, self.reviewed_at = self.roll.call(now), now
        self.journal.review(attendance, set(self.roll.entries))
        return attendance

    def picture(self, now: float) -> Picture:
        attendance = self.review(now)
        parts = [[attendance.present[node] for node in part] for part in attendance.parts]
        whole = bool(parts) and all(len(part) == part[0].members for part in parts)
        status, result = _outcome(attendance, parts, whole)
        nodes = self._nodes(attendance, whole)
        document = (result.to_dict() if result else NO_RESULT) | {
            "status": status,
            "sentence": wording.sentence(status, result, attendance),
            "tol": next((view.settings.tol for view in attendance.present.values()), None),
            "nodes": [node for node in nodes if node["state"] not in GONE],
            "absent": [node for node in nodes if node["state"] in GONE],
            "parts": attendance.parts,
            "epochs": self.history.to_list(attendance.states),
            "events": [event._asdict() for event in self.journal.events],
        }
        return Picture(document, result.flows if result else ())

    def _nodes(self, attendance: Attendance, whole: bool) -> list[dict[str, Any]]:
        views = {node: entry.report.view for node, entry in self.roll.entries.items()}
        places = self._placing.place(
            attendance.states,
            ((node, link.id) for node, view in views.items() for link in view.links),
            {node: (v.x, v.y) for node, v in views.items() if v.x is not None and v.y is not None},
            whole=whole,
        )
        nodes = []
        for node, state in attendance.states.items():
            fields = {"id": node, "state": state, "x": places[node][0], "y": places[node][1]}
            if entry := self.roll.entries.get(node):
                fields |= _details(entry.report, present=state not in GONE)
            nodes.append(fields)
        return nodes


def _details(report: Report, *, present: bool) -> dict[str, Any]:
    view = report.view
    last_known = {"supply": view.supply, "address": report.address}
    if not present:
        return last_known
    return last_known | {
        "assigned": view.assigned,
        "price": view.price,
        "epoch": view.counter,
        "round": view.round,
        "links": [{"id": link.id, "state": link.state, "reason": link.reason} for link in view.links],
        "awaited": [link.id for link in view.links if link.awaited],
        "waiting": view.waiting,
        "dropped": view.dropped,
    }


def _outcome(attendance: Attendance, parts: list[list[NodeView]], whole: bool) -> tuple[str, Result | None]:
    views = list(attendance.present.values())
    if not views:
        return "waiting", None
    settled = all(view.current and view.plan for view in views) and all(
        view.epoch == part[0].epoch for part in parts for view in part
    )
    plans = [
        view.plan if settled and whole and view.plan else _provisional(view, attendance) for view in views
    ]
    keys = {(flow.tail, flow.head, flow.index) for plan in plans for flow in plan.flows}
    order = sorted(keys, key=lambda key: (natural(key[0]), natural(key[1]), key[2]))
    result = assemble(plans, views[0].settings, order)
    if settled:
        return result.status if whole else "incomplete", result
    # The nodes' flows are of different rounds, but each check of progress is of one.
    checks = [max(part, key=lambda view: (view.counter, view.round)).progress for part in parts]
    if checks and len(known := [check for check in checks if check]) == len(checks):
        figures = {"imbalance": max(c.imbalance for c in known), "gap": max(c.gap for c in known)}
        result = result.model_copy(update=figures | {"cost": sum(check.cost for check in known)})
    return "solving", result


def _provisional(view: NodeView, attendance: Attendance) -> Plan:
    near = {view.id} | {
        link.id
        for link in view.links
        if link.state in LINKED and attendance.states.get(link.id) not in (None, "left")
    }
    return Plan(
        id=view.id,
        supply=view.supply,
        assigned=view.assigned,
        price=view.price,
        status="unfinished",
        flows=tuple(flow for flow in view.flows if flow.tail in near and flow.head in near),
        gap=view.progress.gap if view.progress else 1.0,
        rounds=view.round,
        stale=True,
    )
