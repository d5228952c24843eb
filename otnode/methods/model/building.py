"""From nodes and arcs as users state them to a `Subproblem`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, Protocol

import numpy as np

from otnode.fields import Bounds, Numbers
from otnode.methods.model.arrays import Floats, compact
from otnode.methods.model.cost import Cost, Quadratic
from otnode.methods.model.curve import Curved, Points
from otnode.methods.model.devices import device_ends
from otnode.methods.model.entropy import Entropic
from otnode.methods.model.subproblem import Kind, LimitRows, Links, Subproblem
from otnode.methods.settings import Settings
from otnode.problem import Arc, ArcKey, NodeSpec


def table(values: Iterable[Numbers | Bounds], periods: int) -> Floats:
    """A row for each period, and a column for each value. No bound is infinity."""
    columns: list[Any] = list(values)
    if tuple in map(type, columns):
        columns = [value if type(value) is tuple else (value,) * periods for value in columns]
        numbers = np.array(columns, float).T.copy()
    else:
        numbers = np.tile(np.array(columns, float), (periods, 1))
    numbers[np.isnan(numbers)] = math.inf
    return numbers


class CostTerms(Protocol):
    """What an arc says of its cost."""

    @property
    def cost(self) -> Numbers: ...
    @property
    def quadratic(self) -> float: ...
    @property
    def curve(self) -> Points: ...


def arc_costs(arcs: Sequence[CostTerms], settings: Settings) -> Cost:
    """For every arc in every period. Each kind of cost has its line here."""
    count, periods = len(arcs), settings.periods
    cost: Cost = Quadratic(np.zeros(count), settings.gamma + np.array([arc.quadratic for arc in arcs], float))
    cost = Entropic.added_to(cost, np.full(count, settings.entropy))
    cost = Curved.added_to(cost, (arc.curve for arc in arcs), count)
    linear = table((arc.cost for arc in arcs), periods).ravel()
    return cost.take(np.tile(np.arange(count), periods)).plus(Quadratic(linear, np.zeros(len(linear))))


def build_subproblem(
    nodes: Sequence[NodeSpec],
    keyed_arcs: Iterable[tuple[ArcKey, Arc]],
    links: Links,
    settings: Settings,
    supplies: Iterable[Numbers] | None = None,
) -> Subproblem:
    """Every list counts from the plan's first period. `supplies` take the place of the nodes' own."""
    place, periods = {node.id: index for index, node in enumerate(nodes)}, settings.periods
    in_order = sorted(keyed_arcs, key=itemgetter(0))
    keys, arcs = [key for key, _ in in_order], [arc for _, arc in in_order]
    del in_order
    rank = {node: index for index, node in enumerate(sorted({end for key in keys for end in key[:2]}))}
    tails, heads = (np.fromiter((rank[key[:2][e]] for key in keys), np.intp, len(keys)) for e in (0, 1))
    own = np.array([place.get(node, -1) for node in rank], np.intp)
    at_tails, at_heads = np.flatnonzero(own[tails] >= 0), np.flatnonzero((own[heads] >= 0) & (tails != heads))
    arc_of = np.concatenate([at_tails, at_heads])
    node_of = own[np.concatenate([tails[at_tails], heads[at_heads]])]
    other, loop = np.concatenate([heads[at_tails], tails[at_heads]]), (tails == heads)[arc_of]
    order = np.lexsort((arc_of, other, loop, node_of))
    arc_of, loop, is_tail = (
        arc_of[order],
        np.tile(loop[order], periods),
        np.tile(order < len(at_tails), periods),
    )
    each_period = np.arange(periods)[:, None]
    taken = (arc_of + len(arcs) * each_period).ravel()
    lower, upper, efficiency = (
        compact(table((getattr(arc, term) for arc in arcs), periods).ravel()[taken])
        for term in ("lower", "capacity", "efficiency")
    )
    supply = table((node.supply for node in nodes) if supplies is None else supplies, periods)
    supply = np.pad(supply, ((0, 0), (0, sum(node.storage is not None for node in nodes))))
    cost = arc_costs(arcs, settings).take(taken)
    local = Subproblem(
        nodes=nodes,
        periods=periods,
        links=links,
        keys=[keys[arc] for arc in arc_of],
        supply=supply.ravel(),
        row=(node_of[order] + supply.shape[1] * each_period).ravel(),
        kind=compact(np.where(loop, Kind.LOOP, Kind.ARC).astype(np.int8)),
        is_tail=is_tail,
        coefficient=np.where(loop, 1 - efficiency, np.where(is_tail, 1.0, -efficiency)),
        mate_coefficient=np.where(loop, 0.0, np.where(is_tail, -efficiency, 1.0)),
        share=compact(np.where(loop, 1.0, 0.5)),
        cost=cost.scaled(np.ones(len(taken))),
        lower=lower,
        upper=upper,
        limits={},
    )
    for index, node in enumerate(nodes):
        if node.limits or node.throughput is not None:
            local.limits.update(_limits(local, index))
    return local.with_ends(list(device_ends(nodes, periods)))


def _limits(local: Subproblem, index: int) -> Iterator[tuple[int, LimitRows]]:
    node, keys = local.nodes[index], local.keys[local.ends_of(index)]
    rows: list[list[float]] = []
    bounds: list[float] = []
    origins: list[tuple[int, float]] = []
    if node.throughput is not None:
        rows.append([0.0] * len(keys))
        bounds.append(node.throughput)
        origins.append((-1, 1.0))
    for number, limit in enumerate(node.limits):
        row = [math.fsum(term.weight for term in limit.arcs if term.counts(node.id, key)) for key in keys]
        # In units of flow, so that an overrun can be held to the same tolerance as an imbalance.
        unit = max(map(abs, row), default=0.0) or 1.0
        for side, bound in ((1, limit.max), (-1, limit.min)):
            if bound is not None:
                rows.append([side * weight / unit for weight in row])
                bounds.append(side * bound / unit)
                origins.append((number, side / unit))
    for balance in range(index, len(local.supply), local.rows_a_period):
        matrix, ends = np.array(rows).reshape(len(rows), len(keys)), local.ends_of(balance)
        if node.throughput is not None:
            matrix[0] = np.where(local.is_tail[ends], 0.0, -local.coefficient[ends])
        yield balance, LimitRows(matrix, np.array(bounds), tuple(origins))
