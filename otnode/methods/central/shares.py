"""A whole part's outcome, cut into each node's share of it, and put together again at that node.

A node lays out its rows and ends as the whole part does, so a share is bare numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from otnode.methods.checks.stopping import Snapshot
from otnode.methods.messages import Count, Finite, Inconsistent, Progress, Termination, Words, finite
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.outcome import Outcome

Figures = tuple[Finite, ...]


class Verdict(NamedTuple):
    """What is the same in every share."""

    termination: Termination
    usable: bool
    rounds: Count
    progress: Progress
    open: bool

    @classmethod
    def of(cls, outcome: Outcome) -> "Verdict":
        progress = Progress(*finite(outcome.progress))
        return cls(outcome.termination, outcome.usable, outcome.rounds, progress, outcome.open)


@dataclass(frozen=True)
class OutcomeShare:
    """As in `Outcome`. What the outcome lacks is empty, so that None can stand for no change."""

    flows: Figures | None = None
    reduced: Figures | None = None
    prices: Figures | None = None
    unmet: Figures | None = None
    may_keep: tuple[bool, ...] | None = None
    moved: Figures | None = None
    in_cut: bool | None = None
    cycle_from: Words | None = None
    price_ray: Figures | None = None
    multipliers: Figures | None = None
    """The price ray's, for the node's limits in one period after another."""
    flow_ray: Figures | None = None


def shares_of(whole: Subproblem, outcome: Outcome) -> Iterator[OutcomeShare]:
    """In the order of the nodes."""
    ray, storage_rows = outcome.price_ray, {p: len(whole.nodes) + n for n, p in enumerate(whole.storages)}

    def at(values: NDArray[Any] | None, places: list[int]) -> Figures:
        return () if values is None else tuple(finite(whole.by_period(values)[:, places].ravel().tolist()))

    for place in range(len(whole.nodes)):
        rows = [place, storage_rows[place]] if place in storage_rows else [place]
        ends = [end for row in rows for end in range(whole.starts[row], whole.starts[row + 1])]
        limited = range(place, len(whole.supply), whole.rows_a_period) if place in whole.limits else ()
        yield OutcomeShare(
            flows=at(outcome.flows, ends),
            reduced=at(outcome.reduced_costs, ends),
            prices=at(outcome.prices, rows),
            unmet=at(outcome.unmet, rows),
            may_keep=tuple(map(bool, at(outcome.may_keep, rows))),
            moved=at(outcome.moved, rows),
            in_cut=outcome.in_cut[place],
            cycle_from=outcome.predecessors[place] or "",
            price_ray=at(ray.prices if ray else None, rows),
            multipliers=tuple(finite(m for row in limited for m in ray.multipliers[row])) if ray else (),
            flow_ray=at(outcome.flow_ray, ends),
        )


def outcome_from(share: OutcomeShare, verdict: Verdict, local: Subproblem, start: int) -> Outcome:
    """`local` is one node's. A share with nothing in it gives a plan that moves nothing."""
    ends, rows = len(local.row), len(local.supply)

    def array(values: Figures | None, size: int) -> Floats:
        if len(values or ()) != size and (values or verdict.usable):
            raise Inconsistent("the root's share does not fit this node's data")
        return np.array(values, float) if values else np.zeros(size)

    ray = None
    if share.price_ray:
        sizes, nothing = [len(limit.bounds) for limit in local.limits.values()], np.zeros(ends)
        by_row = np.split(array(share.multipliers, sum(sizes)), np.cumsum(sizes))
        multipliers = dict(zip(local.limits, by_row, strict=False))
        ray = Snapshot(nothing, array(share.price_ray, rows), nothing, nothing, multipliers)
    return Outcome(
        **verdict._asdict(),
        flows=array(share.flows, ends),
        reduced_costs=array(share.reduced, ends) if verdict.usable else None,
        prices=array(share.prices, rows),
        unmet=array(share.unmet, rows) if share.unmet or verdict.usable else np.abs(local.supply),
        may_keep=array(share.may_keep, rows) > 0,
        moved=array(share.moved, rows),
        in_cut=[bool(share.in_cut)],
        predecessors=[share.cycle_from or None],
        price_ray=ray,
        flow_ray=array(share.flow_ray, ends) if share.flow_ray else None,
        start=start,
    )
