"""Flow that goes both ways between two nodes at once. It is cancelled wherever that costs nothing.

Both ends of a link work this out from numbers that both hold, so their plans stay the same.
"""

import math

import numpy as np

from otnode.methods.aggregate import CHECK_BITS, to_bits
from otnode.methods.messages import finite
from otnode.methods.model.arrays import Floats, Indices, Mask
from otnode.methods.model.subproblem import Kind, Subproblem

NO_LIMIT = 1e150
"""Stands for infinity, which the wire does not carry."""
SAME_COST = 1e-14
"""Relative. 0.1 + 0.2 one way and −0.3 the other cost nothing."""


def floors(local: Subproblem, flows: Floats, *, rounded: bool = False) -> Floats:
    """By end, how far these flows may be cancelled without breaking a limit of the end's own node.

    Unless it is `rounded`, the other end could work out the limit's bound from it.
    """
    allowed = np.full(len(flows), NO_LIMIT)
    for row, limit in local.limits.items():
        ends = local.ends_of(row)
        linked, is_tail = local.on_link[ends], local.is_tail[ends]
        link = local.link[local.ends_of(row % local.rows_a_period)]
        links = [linked & (link == each) for each in np.unique(link[linked])]
        room = np.maximum(limit.bounds - limit.rows @ flows[ends], 0.0)
        if rounded:
            room = np.array([to_bits(spare, CHECK_BITS, math.floor) for spare in finite(room)])
        for weights, spare in zip(limit.rows, room.tolist(), strict=True):
            least = [
                [weights[on & side].min(initial=math.inf) for side in (is_tail, ~is_tail)] for on in links
            ]
            harmful = [(on, -sum(both)) for on, both in zip(links, least, strict=True) if sum(both) < 0]
            for on, rise in harmful:
                allowed[ends][on] = np.minimum(allowed[ends][on], spare / rise / len(harmful))
    floor: Floats = flows - allowed
    return floor


def cancelled(local: Subproblem, flows: Floats, floor: Floats | None = None) -> Floats:
    flows, lossless = flows.copy(), local.coefficient + local.mate_coefficient == 0
    periods = np.arange(local.periods)[:, None]
    group = (local.link + len(local.links) * periods).ravel()
    left = np.full(len(flows), NO_LIMIT) if floor is None else flows - floor
    while True:
        able = local.on_link & lossless & (flows > np.maximum(local.lower, 0)) & (left > 0)
        out, back = _dearest_pairs(local, flows, group, np.flatnonzero(able))
        bounds = np.maximum(local.lower[out], 0), np.maximum(local.lower[back], 0)
        amount = np.min([flows[out] - bounds[0], flows[back] - bounds[1], left[out], left[back]], axis=0)
        after = [
            np.where(amount == flows[ends] - bound, bound, flows[ends] - amount)
            for ends, bound in zip((out, back), bounds, strict=True)
        ]
        slopes = [local.cost.take(ends).slope(less) for ends, less in zip((out, back), after, strict=True)]
        free = slopes[0] + slopes[1] >= -SAME_COST * (np.abs(slopes[0]) + np.abs(slopes[1]))
        if not free.any():
            return _without_idle_cycling(local, flows) if local.storages else flows
        flows[out[free]], flows[back[free]] = after[0][free], after[1][free]
        spent = np.zeros(len(local.links) * local.periods)
        spent[group[out[free]]] = amount[free]
        left -= spent[group]


def _dearest_pairs(
    local: Subproblem, flows: Floats, group: Indices, able: Indices
) -> tuple[Indices, Indices]:
    """On each link that has both, the dearest arc out and the dearest back."""
    able = able[np.argsort(-local.cost.take(able).slope(flows[able], rising=False), kind="stable")]
    out, back = able[local.is_tail[able]], able[~local.is_tail[able]]
    _, first_out, first_back = np.intersect1d(group[out], group[back], return_indices=True)
    return out[first_out], back[first_back]


def _without_idle_cycling(local: Subproblem, flows: Floats) -> Floats:
    """A storage that charges and discharges at once does only the difference, and keeps what that saves."""
    in_node = local.row % local.rows_a_period < len(local.nodes)
    is_level = (local.kind == Kind.LEVEL) & local.is_tail
    charge, discharge = (_places(local, in_node & (local.kind == k)) for k in (Kind.CHARGE, Kind.DISCHARGE))
    level = _places(local, is_level)
    for place, taken, given, held in zip(local.storages, charge, discharge, level, strict=True):
        storage, both = local.nodes[place].storage, np.minimum(flows[taken], flows[given])
        if storage is None or storage.cost < 0 or not both.any():
            continue
        waste, kept = 1 / storage.discharge_efficiency - storage.charge_efficiency, 1 - storage.loss
        room = (storage.capacity - flows[held]).tolist()
        # What is saved must fit in every later period too, and must not count against the objective.
        for period in reversed(range(local.periods - 1)):
            room[period] = min(room[period], room[period + 1] / kept if kept else math.inf)
        saved = 0.0
        for period in range(local.periods if storage.value >= 0 or not waste else 0):
            saved *= kept
            less = min(both[period], max(room[period] - saved, 0.0) / waste) if waste else both[period]
            saved += less * waste
            flows[taken[period]] -= less
            flows[given[period]] -= less
            flows[held[period]] = min(flows[held[period]] + saved, storage.capacity)
    ends, mates = local.inner
    changed = (in_node | is_level)[ends]
    flows[mates[changed]] = flows[ends[changed]]
    return flows


def _places(local: Subproblem, ends: Mask) -> Indices:
    """Of one end of each storage: a row for each storage, and a column for each period."""
    return np.flatnonzero(ends).reshape(local.periods, len(local.storages)).T
