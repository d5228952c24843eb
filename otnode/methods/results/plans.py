"""From an outcome to each node's plan."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from otnode.compact import trusted_keyword_maker
from otnode.fields import Numbers, each
from otnode.methods.admm.limits import STUCK, stuck_nodes
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.model.arrays import Floats, Mask
from otnode.methods.model.subproblem import Kind, Subproblem
from otnode.methods.outcome import Outcome
from otnode.problem import Arc, ArcKey
from otnode.result import (
    ArcRay,
    BidResult,
    Flow,
    FlowRay,
    OfferResult,
    Plan,
    PriceRay,
    Schedule,
    StorageResult,
    flow_on_arc,
)

LAST_BITS = 1e-14
"""A node that keeps all but this much of its supply keeps all of it."""
_trusted_plan = trusted_keyword_maker(Plan)


def flows_on_arcs(
    local: Subproblem, arcs: Mapping[ArcKey, Arc], amounts: Floats, reduced: Floats | None = None
) -> dict[ArcKey, Flow]:
    """For those of the subproblem's arcs that are in `arcs`."""
    flows: dict[ArcKey, Flow] = {}
    by_period = local.by_period(amounts)
    for end, key in enumerate(local.keys):
        if key in arcs and key not in flows:
            carried = by_period[:, end].tolist() if local.periods > 1 else amounts.item(end)
            flows[key] = flow_on_arc(
                arcs[key], carried, key[2], None if reduced is None else reduced.item(end)
            )
    return flows


def plans(
    local: Subproblem,
    outcome: Outcome,
    arcs: Mapping[ArcKey, Arc],
    supplies: Iterable[tuple[Numbers, int]],
    epoch: str,
    members: int,
) -> list[Plan]:
    """A plan for each node of the subproblem, given its assigned supply and its own `start`.

    It lists those of the node's arcs that are in `arcs`.
    """
    termination, flows = outcome.termination, flows_on_arcs(local, arcs, outcome.flows, outcome.reduced_costs)
    stuck = stuck_nodes(local) if termination.reason == STUCK else []
    made = []
    for place, (assigned, start) in enumerate(supplies):
        node, late_by = _NodeColumns(local, place), outcome.start - start
        reason = f"{STUCK}: node {local.ids[place]}" if place in stuck else termination.reason
        if late_by > local.periods and not reason:
            reason = f"the plan starts {late_by:,} periods after this node's own start; a clock may be wrong"
        plan = _trusted_plan(
            id=local.ids[place],
            usable=outcome.usable,
            status=termination.status,
            flows=tuple(flows[key] for key in local.keys[local.ends_of(place)] if key in flows),
            gap=float(outcome.progress.gap),
            imbalance=float(outcome.progress.imbalance),
            rounds=outcome.rounds,
            epoch=epoch,
            members=members,
            reason=reason,
            cut_side=termination.side if outcome.in_cut[place] else None,
            cycle_from=outcome.predecessors[place],
            start=outcome.start,
            periods=local.periods,
            late_by=late_by,
            price_ray=node.price_ray(outcome.price_ray) if outcome.price_ray else None,
            flow_ray=None if outcome.flow_ray is None else node.flow_ray(outcome.flow_ray),
            bottleneck=() if outcome.bottleneck is None else node.arcs_where(outcome.bottleneck),
            **node.supplies(outcome, assigned),
            **node.devices(outcome) if outcome.open else {},
        )
        made.append(plan)
    return made


class _NodeColumns:
    """Reads one node's numbers, by period, out of a subproblem's arrays."""

    def __init__(self, local: Subproblem, place: int) -> None:
        self._local, self._place, self._node = local, place, local.nodes[place]
        self._storage_row = len(local.nodes) + local.storages.index(place) if self._node.storage else -1

    def supplies(self, outcome: Outcome, given: Numbers) -> dict[str, Any]:
        local, rows = self._local, slice(self._place, None, self._local.rows_a_period)
        declared, assigned, unmet = self._each_period(self._node.supply), [], []
        columns = (local.supply, outcome.may_keep, outcome.moved, outcome.unmet)
        for offered, whole, may_keep, moved, left in zip(
            self._each_period(given), *(column[rows].tolist() for column in columns), strict=True
        ):
            assigned.append(moved if may_keep and not _is_all(moved, whole) else offered + 0.0)
            unmet.append(abs(assigned[-1]) if left and _is_all(left, abs(whole)) else left)
        now = {"supply": declared[0], "assigned": assigned[0], "unmet": unmet[0]}
        later = {
            "supply_by_period": declared,
            "assigned_by_period": tuple(assigned),
            "unmet_by_period": tuple(unmet),
        }
        return now | {"price": outcome.prices.item(self._place)} | (later if local.periods > 1 else {})

    def devices(self, outcome: Outcome) -> dict[str, Any]:
        node, marginal = self._node, tuple(0.0 - y for y in self._column(outcome.prices, self._place))
        fields: dict[str, Any] = {"marginal_cost": marginal[0], "marginal_costs": marginal}
        for name, kind, model in (("offers", Kind.OFFER, OfferResult), ("bids", Kind.BID, BidResult)):
            if not (own := getattr(node, name)):
                continue
            got = zip(own, self._amounts(outcome.flows, kind), strict=True)
            fields[name] = tuple(
                model(name=terms.name, amount=x[0], schedule=x, terms=terms) for terms, x in got
            )
        if node.storage:
            fields["storage"] = StorageResult(
                charge=self._amounts(outcome.flows, Kind.CHARGE)[0],
                discharge=self._amounts(outcome.flows, Kind.DISCHARGE)[0],
                level=self._amounts(outcome.flows, Kind.LEVEL, self._storage_row)[0],
                prices=self._column(outcome.prices, self._storage_row),
                terms=node.storage,
            )
        return fields

    def arcs_where(self, by_end: Mask) -> tuple[ArcKey, ...]:
        """The node's arcs of which something holds in any period."""
        local, ends = self._local, self._local.ends_of(self._place)
        ever = by_end.reshape(local.periods, -1).sum(axis=0)
        return tuple(key for key, holds in zip(local.keys[ends], ever[ends], strict=True) if holds)

    def price_ray(self, ray: Snapshot) -> PriceRay:
        local, node = self._local, self._node
        # The throughput's come last, at place −1.
        weights = np.zeros((len(node.limits) + 1, local.periods))
        for period, row in enumerate(range(self._place, len(local.supply), local.rows_a_period)):
            if row in local.limits:
                for (number, factor), multiplier in zip(
                    local.limits[row].origins, ray.multipliers[row], strict=True
                ):
                    weights[number, period] += factor * multiplier
        *limits, throughput = map(tuple, weights.tolist())
        return PriceRay(
            id=node.id,
            prices=tuple(y + 0.0 for y in self._column(ray.prices, self._place)),
            storage=tuple(y + 0.0 for y in self._column(ray.prices, self._storage_row))
            if node.storage
            else (),
            throughput=() if node.throughput is None else throughput,
            limits=tuple(limits),
        )

    def flow_ray(self, ray: Floats) -> FlowRay:
        local, ends = self._local, self._local.ends_of(self._place)
        leaving = (end for end in range(ends.start, ends.stop) if local.on_arc[end] and local.is_tail[end])
        arcs = ((local.keys[end], self._column(ray, end)) for end in leaving)
        charge, discharge = (sum(self._amounts(ray, kind), ()) for kind in (Kind.CHARGE, Kind.DISCHARGE))
        return FlowRay(
            id=self._node.id,
            arcs=tuple(ArcRay(head=key[1], index=key[2], schedule=x) for key, x in arcs if any(x)),
            offers=self._amounts(ray, Kind.OFFER),
            bids=self._amounts(ray, Kind.BID),
            charge=charge,
            discharge=discharge,
        )

    def _each_period(self, value: Numbers) -> Schedule:
        return each(value) * (self._local.periods // len(each(value)))

    def _column(self, values: Floats, place: int) -> Schedule:
        return tuple(self._local.by_period(values)[:, place].tolist())

    def _amounts(self, by_end: Floats, kind: Kind, row: int | None = None) -> tuple[Schedule, ...]:
        ends = self._local.ends_of(self._place if row is None else row)
        places = ends.start + np.flatnonzero(self._local.kind[ends] == kind)
        return tuple(self._column(by_end, end) for end in places.tolist())


def _is_all(part: float, whole: float) -> bool:
    return math.isclose(part, whole, rel_tol=LAST_BITS)


def without_flows(plan: Plan) -> Plan:
    """The plan of a node that is to move nothing."""
    nothing = (0.0,) * plan.periods
    idle = {"flow": 0.0, "reduced_cost": None, "schedule": nothing if plan.periods > 1 else None}
    none_of_it = {"amount": 0.0, "schedule": nothing}
    update = {
        "flows": tuple(flow.model_copy(update=idle) for flow in plan.flows),
        "unmet": abs(plan.assigned),
        "unmet_by_period": plan.assigned_by_period and tuple(map(abs, plan.assigned_by_period)),
        "offers": tuple(offer.model_copy(update=none_of_it) for offer in plan.offers),
        "bids": tuple(bid.model_copy(update=none_of_it) for bid in plan.bids),
        "storage": plan.storage
        and plan.storage.model_copy(update=dict.fromkeys(("charge", "discharge", "level"), nothing)),
        "usable": False,
    }
    return plan.model_copy(update=update)
