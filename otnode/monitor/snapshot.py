"""How things stand at one moment, as /api/state serves it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from otnode.monitor import dispatch, supplies, wording
from otnode.monitor.observer import Observer
from otnode.monitor.outcome import Outcome, ShownPlan
from otnode.monitor.presence import Presence
from otnode.problem import FORMAT
from otnode.protocol.history import revision_of
from otnode.protocol.views import NodeView
from otnode.result import Result

Fields = dict[str, Any]
UNSTATED_VERSION = "1.0.0"
"""What every release that does not report its version calls itself."""
NO_PLAN: Fields = {
    "format": FORMAT,
    "cost": 0.0,
    "objective": 0.0,
    "imbalance": 1.0,
    "gap": 1.0,
    "unmet": 0.0,
}


class Snapshot(NamedTuple):
    document: Fields
    result: Result | None


def take_snapshot(observer: Observer, now: float) -> Snapshot:
    outcome = observer.review(now)
    presence, plan = outcome.presence, outcome.plan
    nodes = _nodes(observer, outcome, now)
    settings = next((view.settings for view in presence.present.values()), None)
    document = _result(outcome) | {
        "status": outcome.status,
        "sentence": wording.sentence(outcome),
        "stale": outcome.stale,
        "usable": outcome.usable,
        "following": outcome.following,
        "rounds": outcome.rounds,
        "plan_status": plan.result.status if plan else None,
        "age_s": plan.age_s(now) if plan else None,
        "revision": max(revision_of(s.plan.epoch) for s in plan.shares.values()) if plan else None,
        **_shortage(plan),
        **_periods(plan, observer.period_names),
        **(settings.model_dump(include={"method", "gamma", "tol"}) if settings else {"tol": None}),
        "nodes": [node for node in nodes if node["id"] in presence.present],
        "absent": [node for node in nodes if node["id"] not in presence.present],
        "links": [
            {"ends": pair, **link._asdict(), "flapping": tuple(sorted(pair)) in outcome.flapping}
            for pair, link in presence.links.items()
        ],
        "parts": presence.parts,
        "epochs": observer.history.to_list(presence.states),
        "events": [event._asdict() for event in observer.log.events],
    }
    return Snapshot(document, plan.result if plan else None)


def _result(outcome: Outcome) -> Fields:
    plan, progress = outcome.plan, outcome.progress
    fields = plan.result.to_dict() if plan else NO_PLAN | {"flows": []}
    if outcome.status == "solving" and not outcome.usable and progress:
        fields |= progress._asdict()
    if not outcome.settled:
        fields["flows"] += _unplanned_arcs(outcome.presence, plan)
    return fields


def _unplanned_arcs(presence: Presence, plan: ShownPlan | None) -> list[Fields]:
    """The arcs that the solve has and the plan has not, with nothing on them."""
    planned = {(arc.tail, arc.head, arc.index) for arc in plan.result.flows} if plan else set()
    arcs = {(arc.tail, arc.head, arc.index): arc for view in presence.present.values() for arc in view.flows}
    return [
        arc.model_dump(mode="json", exclude={"reduced_cost", "schedule"}) | {"flow": 0.0, "received": 0.0}
        for key, arc in arcs.items()
        if key not in planned and presence.is_alive(arc.tail) and presence.is_alive(arc.head)
    ]


def _periods(plan: ShownPlan | None, names: Mapping[int, str]) -> Fields:
    if plan is None:
        return {"start": 0, "periods": 1, "behind": []}
    fields: Fields = {"start": plan.periods.start, "periods": len(plan.periods), "behind": list(plan.behind)}
    return fields | ({"labels": [names.get(period, str(period)) for period in plan.periods]} if names else {})


def _shortage(plan: ShownPlan | None) -> Fields:
    if plan is None:
        return {"goes_short": [], "demand_cut": [], "bottleneck": []}
    periods = plan.periods

    def when(steps: Iterable[int]) -> Fields:
        return {"periods": [periods.start + step for step in steps]} if len(periods) > 1 else {}

    return {
        "goes_short": [
            {"id": short.node, "demand": short.wanted, "unmet": short.unmet} | when(short.by_step)
            for short in plan.goes_short.values()
        ],
        "demand_cut": [
            {"id": share.plan.id, "demand": -share.unscaled, "assigned": -share.plan.assigned + 0.0}
            for share in plan.demand_cut.values()
        ],
        "bottleneck": [
            arc.model_dump(include={"tail", "head", "index", "capacity"}) | when(steps)
            for arc, steps in plan.bottleneck
        ],
    }


def _nodes(observer: Observer, outcome: Outcome, now: float) -> list[Fields]:
    presence, plan = outcome.presence, outcome.plan
    views = {node: last.report.view for node, last in observer.nodes.latest.items()}
    places = observer.layout.place(
        presence.states,
        ((node, link.id) for node, view in views.items() for link in view.links),
        {node: (v.x, v.y) for node, v in views.items() if v.x is not None and v.y is not None},
        whole=bool(presence.parts) and all(len(p) == views[p[0]].members for p in presence.parts),
    )
    nodes = []
    for node, state in presence.states.items():
        fields: Fields = {"id": node, "state": state, "x": places[node][0], "y": places[node][1]}
        if last := observer.nodes.latest.get(node):
            fields |= {"supply": last.report.view.supply, "address": last.report.address}
        if view := presence.present.get(node):
            fields |= _details(view) | _share(view, plan, now)
        elif state == "unreported":
            fields |= _as_neighbours_see_it(node, outcome, has_reported=bool(last))
        elif plan:
            fields["heirs"] = [{"id": heir, "supply": x} for heir, x in plan.heirs.get(node, {}).items()]
        nodes.append(fields)
    return nodes


def _details(view: NodeView) -> Fields:
    return {
        "version": view.version or UNSTATED_VERSION,
        "notices": view.notices,
        "epoch": view.counter,
        "revision": revision_of(view.epoch),
        "round": view.round,
        "barrier": view.barrier,
        "internal_errors": view.internal_errors,
        "links": [link.model_dump(include={"id", "state", "reason", "round_trip_s"}) for link in view.links],
        "awaited": [link.id for link in view.links if link.awaited],
        "waiting": view.waiting,
        "dropped": view.dropped,
    }


def _share(view: NodeView, shown: ShownPlan | None, now: float) -> Fields:
    """The node's part in the plan that is shown."""
    if shown is None or (share := shown.shares.get(view.id)) is None:
        unknown = dict.fromkeys(("plan_status", "age_s", "imbalance", "inherited", "scaled_by"))
        return unknown | {
            "assigned": view.assigned,
            "price": view.price,
            "usable": False,
            "unmet": 0.0,
            "demand_cut": 0.0,
            "causes": [],
            "late_by": 0,
            "short_in": [],
        }
    plan = share.plan
    unmet = shown.digits.unmet(plan) if plan.usable else 0.0
    short = shown.goes_short.get(view.id)
    return plan.model_dump(include={"assigned", "price", "usable", "imbalance"}) | {
        **dispatch.fields_of(plan),
        "late_by": plan.late_by,
        "short_in": list(short.by_step) if short else [],
        "plan_status": plan.status,
        "plan_supply": plan.supply,
        "age_s": share.age_s(now),
        "unmet": unmet,
        "demand_cut": plan.assigned - share.unscaled if view.id in shown.demand_cut else 0.0,
        "inherited": math.fsum(share.inherited.values()),
        "scaled_by": share.scaled_by,
        "causes": [cause._asdict() for cause in supplies.causes(share, unmet, view.settings.balance)],
    }


def _as_neighbours_see_it(node: str, outcome: Outcome, *, has_reported: bool) -> Fields:
    """A node that sends no reports: where it is dialled, and what it sends to those that do."""
    links = (link for view in outcome.presence.present.values() for link in view.links if link.id == node)
    fields: Fields = (
        {"address": address} if (address := next(filter(None, (k.address for k in links)), None)) else {}
    )
    if any(view.settings.private for view in outcome.presence.present.values()):
        # Its net flow may be its very supply, which it has not chosen to show.
        return fields | {"withheld": not has_reported}
    if outcome.plan and outcome.usable:
        flows = outcome.plan.result.flows
        net = sum(arc.flow * (arc.tail == node) - arc.received * (arc.head == node) for arc in flows)
        fields["net_flow"] = outcome.plan.digits.quantity(net)
    return fields
