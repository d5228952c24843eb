"""Requests, replies and reports in the shapes of otnode 1, which refuses unknown keys and values.

Each shape lists the keys that version 1 knew, so a key that is added later cannot reach it. These lists
never change.
"""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from otnode.daemon.requests import Apply, Reply, Report, Request
from otnode.errors import RunError
from otnode.methods.messages import Progress
from otnode.methods.settings import Settings
from otnode.protocol.views import LinkView, NodeView
from otnode.result import SOLVED, Flow, Plan

Shape = dict[str, Any]

REFUSAL = "protocol version 2 is not the 1"
"""What its daemon says to a request of version 2, which it has then not carried out."""

OPERATIONS = {
    "ping": "",
    "local": "",
    "status": "patience_s",
    "apply": "",
    "leave": "heirs",
    "fault": "pause_at pause_after hold severed halt",
    "trace": "start",
}
CHANGES = {
    "supply": "supply",
    "arc": "from to index cost capacity unlimited lower quadratic remove address",
    "forget": "id",
}


def request(request: Request) -> Shape:
    """Raises RunError if version 1 had no such request."""
    operation = request.operation
    shape = _variant(operation, "op", OPERATIONS)
    if isinstance(operation, Apply):
        shape["change"] = change = _variant(operation.change, "kind", CHANGES)
        if unknown := operation.change.model_dump(exclude_defaults=True).keys() - change.keys():
            raise RunError(f"that node runs otnode 1, which has no {min(unknown)!r}; upgrade it first")
    return {"serial": request.serial, "operation": shape}


def reply(reply: Reply) -> Shape:
    return _keys(reply, "serial node error bad_input") | {
        "view": reply.view and _view(reply.view),
        "traffic": reply.traffic and _keys(reply.traffic, "frames bytes"),
        "settings": reply.settings and _settings(reply.settings),
        "shares": [{"plan": _plan(share.plan), "waiting": share.waiting} for share in reply.shares],
        "told": reply.told,
        "trace": [_keys(point, "epoch round error cost norms") for point in reply.trace],
    }


def report(report: Report) -> Shape:
    return _keys(report, "serial address peer_timeout_s") | {"view": _view(report.view)}


def _view(view: NodeView) -> Shape:
    plain = "id incarnation current supply x y epoch counter round paused members price"
    return _keys(view, f"{plain} waiting absent dropped") | {
        "phase": _known(view.phase, "starting electing solving settled left", "solving"),
        "settings": _settings(view.settings),
        "assigned": _moved(view.plan) if view.plan and view.phase == "settled" else view.assigned,
        "flows": [_flow(flow) for flow in view.flows],
        "progress": view.progress and _progress(view.progress),
        "checks": [(round_, _progress(progress)) for round_, progress in view.checks],
        "plan": view.plan and _plan(view.plan),
        "links": [_link(link) for link in view.links],
    }


def _plan(plan: Plan) -> Shape:
    statuses = "optimal rounded unfinished infeasible unbounded unbalanced"
    return _keys(plan, "id supply price gap rounds epoch members stale reason cut_side cycle_from") | {
        "assigned": _moved(plan),
        "status": _known(plan.status, statuses, "unfinished"),
        "flows": [_flow(flow) for flow in plan.flows],
    }


def _moved(plan: Plan) -> float:
    """Version 1 has no `unmet`: the flows of a solved plan move all that is assigned, as under `partial`."""
    unmet = plan.unmet if plan.status in SOLVED else 0.0
    return plan.assigned - math.copysign(unmet, plan.assigned)


def _flow(flow: Flow) -> Shape:
    return _keys(flow, "from to flow index cost capacity lower quadratic")


def _link(link: LinkView) -> Shape:
    state = _known(link.state, "up silent down refused held left", "down")
    return _keys(link, "id since_s reason address awaited") | {"state": state}


def _settings(settings: Settings) -> Shape:
    return _keys(settings, "method gamma tol delta stop max_rounds timeout_s integer") | {
        "balance": _known(settings.balance, "strict scale partial", "partial"),
        "reassign": _known(settings.reassign, "neighbours none", "neighbours"),
    }


def _progress(progress: Progress) -> tuple[float, float, float]:
    return progress.imbalance, progress.gap, progress.cost


def _variant(model: BaseModel, tag: str, variants: Mapping[str, str]) -> Shape:
    name = getattr(model, tag)
    if name not in variants:
        raise RunError(f"that node runs otnode 1, which has no {name!r}; upgrade it first")
    return _keys(model, f"{tag} {variants[name]}")


def _keys(model: BaseModel, keys: str) -> Shape:
    attributes = {"from": "tail", "to": "head"}
    return {key: getattr(model, attributes.get(key, key)) for key in keys.split()}


def _known(value: str, values: str, otherwise: str) -> str:
    return value if value in values.split() else otherwise
