"""The sizes of a network's data, summed on the tree so that penalties and tolerances need no tuning."""

import math
from dataclasses import dataclass, field

import numpy as np

from otnode.methods.aggregate import (
    Aggregate,
    ExactMax,
    ExactSignedMax,
    Max,
    MaxSize,
    MinSize,
    SignedSum,
    Sum,
)
from otnode.methods.checks.balance import SupplyTotals
from otnode.methods.messages import HUGE, ArcBounds
from otnode.methods.model.arrays import dot
from otnode.methods.model.subproblem import Kind, Subproblem
from otnode.methods.model.traits import Traits
from otnode.methods.settings import Settings

LARGEST_LOG = math.log(HUGE)
MOST_ITERATIONS = 2**40
LAST_RESORT_RATIO = 100.0
"""Costs this far above the cheap ones mark arcs of last resort, and must not set the scale of prices."""
LOPSIDED = 20.0
"""Where one side of the supplies is this many times the other, most of it will stay where it is."""
FAR_BEYOND_BOUNDS = 1e6
"""Supplies this many times the smallest bound may be far more than the arcs can carry."""
OUTLIER = 100.0
"""A mean that is this many times the geometric mean is that of a few odd readings."""
LEAST_PLAUSIBLE, MOST_PLAUSIBLE = 1e-12, 1e9
"""Beyond these, an amount among others is most likely round-off, or stands for no limit."""


@dataclass(frozen=True)
class WarmStartSizes:
    """How large the numbers are that a node remembers from its last solve."""

    penalty: float
    price: float
    flow: float
    iterations: int = field(default=0, kw_only=True)
    """How far a solve had got that was interrupted."""
    shortage_price: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True)
class Survey(Aggregate):
    """Each end counts for half an arc. Costs and bounds are taken without their signs."""

    arcs: Sum
    quadratic: Sum
    costly_arcs: Sum
    """Those whose cost is not zero. The next four are over these."""
    cost: Sum
    log_cost: SignedSum
    least_cost: MinSize
    greatest_cost: MaxSize
    costly_nodes: Sum
    log_cheapest: SignedSum
    """Of the cheapest costly arc at each node."""
    dearest_path: Sum
    """The dearest arc at each node, which together cost more than any path."""
    forced_arcs: Sum
    """Those whose bounds rule out a flow of zero."""
    forced_flow: Sum
    least_forced: MinSize
    paying_arcs: Sum
    """Those that save money by carrying a bounded amount."""
    log_paying_flow: SignedSum
    least_bound: MinSize
    may_be_unbounded: Max
    limited: Max
    warm_nodes: Sum
    log_warm_penalty: SignedSum
    warm_price: MaxSize
    warm_flow: MaxSize
    warm_iterations: ExactMax
    warm_shortage_price: ExactMax


@dataclass(frozen=True)
class ModelSurvey(Aggregate):
    """What the textbook problem does not need. It travels beside the `Survey`, whose shape is released."""

    open: Max
    lossy: Max
    nonlinear: Max
    start: ExactSignedMax
    supplies: Sum
    """Those of a plausible size. The next is over these."""
    log_supply: SignedSum
    bounds: Sum
    """Likewise, of offers, bids and charging."""
    log_bound: SignedSum

    @classmethod
    def of(cls, local: Subproblem, start: int) -> "ModelSurvey":
        cost, devices = local.cost, ~local.on_arc & (local.kind != Kind.LEVEL)
        supplies, bounds = (
            np.log(sizes[(sizes > LEAST_PLAUSIBLE) & (sizes < MOST_PLAUSIBLE)])
            for sizes in map(np.abs, (local.supply, np.append(local.lower[devices], local.upper[devices])))
        )
        lossy = bool((local.coefficient + local.mate_coefficient)[local.paired | local.on_arc].any())
        return cls(
            open=lossy or local.periods > 1 or not local.on_arc.all(),
            lossy=lossy,
            nonlinear=cost is not cost.quadratic or bool(cost.quadratic.curvature.any()),
            start=start,
            supplies=len(supplies),
            log_supply=supplies.sum(),
            bounds=len(bounds),
            log_bound=bounds.sum(),
        ).merged()

    @property
    def traits(self) -> Traits:
        return Traits(bool(self.open), bool(self.lossy), bool(self.nonlinear))

    def usual_flow(self, mean: float) -> float:
        """The mean of the supplies, unless a few odd readings have carried it far from the rest."""
        usual = _geometric_mean(
            self.log_supply, self.supplies, _geometric_mean(self.log_bound, self.bounds, mean)
        )
        return mean if 1 / OUTLIER < mean / usual < OUTLIER and self.supplies else usual


def survey(local: Subproblem, gamma: float, warm: WarmStartSizes | None = None) -> Survey:
    linear, far = local.cost.quadratic.linear, local.cost.far_slope()
    if local.cost is not local.cost.quadratic:
        # An arc whose whole cost is in its curve is sized by that.
        linear = np.where((linear == 0) & np.isfinite(far), far, linear)
    costly = linear != 0
    # What a storage must hold does not flow.
    forced = np.abs(np.clip(0.0, local.lower, local.upper)) * (local.kind != Kind.LEVEL)
    costs = np.abs(linear[costly])
    cheapest = np.full(len(local.supply), math.inf)
    np.minimum.at(cheapest, local.row[costly], costs)
    cheapest = cheapest[np.isfinite(cheapest)]
    dearest = np.zeros(len(local.supply))
    np.maximum.at(dearest, local.row, np.maximum(np.abs(linear), np.where(np.isfinite(far), np.abs(far), 0)))
    capped = np.isfinite(local.upper)
    # How far each arc's cost would take it from zero.
    paying = np.where(linear < 0, np.where(capped, local.upper, 0.0), -local.lower * costly).clip(0)
    bounds = np.concatenate([local.lower, local.upper, *(limit.bounds for limit in local.limits.values())])
    return Survey(
        arcs=local.share.sum(),
        quadratic=dot(local.share, np.maximum(local.cost.quadratic.curvature - gamma * local.on_arc, 0.0)),
        costly_arcs=local.share[costly].sum(),
        cost=dot(local.share[costly], costs),
        log_cost=dot(local.share[costly], np.log(costs)),
        least_cost=costs.min(initial=HUGE),
        greatest_cost=dearest.max(initial=0),
        costly_nodes=len(cheapest),
        log_cheapest=np.log(cheapest).sum(),
        dearest_path=dearest.sum(),
        forced_arcs=dot(local.share, forced > 0),
        forced_flow=dot(local.share, forced),
        least_forced=forced[forced > 0].min(initial=HUGE),
        paying_arcs=dot(local.share, paying > 0),
        log_paying_flow=dot(local.share[paying > 0], np.log(paying[paying > 0])),
        least_bound=np.abs(bounds[bounds != 0]).min(initial=HUGE),
        may_be_unbounded=float(((far < 0) & ~capped).any()),
        limited=bool(local.limits),
        warm_nodes=warm is not None,
        log_warm_penalty=math.log(warm.penalty) if warm else 0.0,
        warm_price=warm.price if warm else 0.0,
        warm_flow=warm.flow if warm else 0.0,
        warm_iterations=warm.iterations if warm else 0,
        warm_shortage_price=warm.shortage_price if warm else 0.0,
    ).merged()


def shared_bounds(local: Subproblem) -> list[ArcBounds]:
    """The arcs that leave these nodes, for a method that tells every node of every arc."""
    ends = zip(local.keys, local.is_tail.tolist(), local.lower.tolist(), local.upper.tolist(), strict=True)
    return [
        ArcBounds(*key, lower, upper if upper < math.inf else None)
        for key, is_tail, lower, upper in ends
        if is_tail
    ]


@dataclass(frozen=True)
class Scales:
    """A survey of the whole network, read at the root."""

    arcs: float
    mean_cost: float
    typical_cost: float
    """The geometric mean of the nonzero costs."""
    cheap_cost: float
    """The geometric mean of each node's cheapest nonzero cost, which forbidden arcs do not inflate."""
    least_cost: float
    greatest_cost: float
    dearest_path: float
    mean_quadratic: float
    total_supply: float
    """The smaller of all supply and all demand."""
    smaller_side: float
    """The same, or the other if that is 0."""
    mean_flow: float
    mean_supply: float
    mean_demand: float
    """Over all that have either, odd readings included."""
    least_forced: float
    """The smallest flow that a bound forces on an arc, or 0."""
    least_flow: float
    """The total supply if that is sure to move, else the smallest size that the data suggests for a flow."""
    may_be_unbounded: bool
    """Some arc has a negative cost and no capacity."""
    limited: bool
    traits: Traits
    wild: bool
    """The supplies and bounds differ so widely that they hardly tell the size of the flows."""
    warm: WarmStartSizes | None

    @property
    def usual_cost(self) -> float:
        return min(self.typical_cost, self.big_cost)

    @property
    def big_cost(self) -> float:
        return min(LAST_RESORT_RATIO * self.cheap_cost, HUGE)

    @property
    def costless(self) -> bool:
        return not (self.greatest_cost or self.traits.nonlinear)

    @classmethod
    def of(
        cls, found: Survey, model: ModelSurvey | None, supplies: SupplyTotals, settings: Settings
    ) -> "Scales":
        traits = model.traits if model else Traits(nonlinear=bool(found.quadratic or settings.gamma))
        shipped, curvature = min(supplies.supply, supplies.demand), settings.gamma + found.quadratic
        # With nothing to ship, the arcs that pay for being filled set the size of the flows.
        paying_flow = _geometric_mean(found.log_paying_flow, found.paying_arcs)
        declared = supplies.supply + supplies.demand
        moved = (declared if traits.open else min(declared, LOPSIDED * shipped)) + found.forced_flow
        mean_flow = _mean(moved, supplies.terminals + found.forced_arcs, paying_flow)
        if model and traits.open:
            mean_flow = model.usual_flow(mean_flow)
        least_cost = found.least_cost if found.costly_arcs and found.least_cost else settings.entropy or 1.0
        least_flow = least_cost / curvature if curvature and found.costly_arcs else 1.0
        sizes = [
            size
            for size in (supplies.supply, supplies.demand, mean_flow, found.least_bound)
            if 0 < size < HUGE
        ]
        varies = not shipped or traits.open or shipped > FAR_BEYOND_BOUNDS * found.least_bound
        warm_penalty = _geometric_mean(found.log_warm_penalty, found.warm_nodes)
        return cls(
            arcs=found.arcs,
            mean_cost=_mean(found.cost, found.costly_arcs),
            typical_cost=max(
                _geometric_mean(found.log_cost, found.costly_arcs, least_cost), settings.entropy
            ),
            cheap_cost=max(
                _geometric_mean(found.log_cheapest, found.costly_nodes, least_cost), settings.entropy
            ),
            least_cost=least_cost,
            greatest_cost=found.greatest_cost,
            dearest_path=found.dearest_path,
            mean_quadratic=_mean(found.quadratic, found.arcs, 0.0),
            total_supply=shipped,
            smaller_side=shipped or declared,
            mean_flow=mean_flow,
            mean_supply=_mean(supplies.supply, supplies.terminals, 0.0),
            mean_demand=_mean(supplies.demand, supplies.terminals, 0.0),
            least_forced=found.least_forced if found.forced_arcs else 0.0,
            least_flow=min(shipped or min(least_flow, 1.0), found.least_bound if varies else HUGE) or 1.0,
            may_be_unbounded=bool(found.may_be_unbounded),
            limited=bool(found.limited),
            traits=traits,
            wild=max(supplies.supply, supplies.demand, mean_flow) > FAR_BEYOND_BOUNDS * min(sizes),
            warm=WarmStartSizes(
                warm_penalty,
                found.warm_price,
                found.warm_flow,
                iterations=int(min(found.warm_iterations, MOST_ITERATIONS)),
                shortage_price=found.warm_shortage_price,
            )
            if found.warm_nodes
            else None,
        )


def _mean(total: float, count: float, otherwise: float = 1.0) -> float:
    return min(total / count, HUGE) or otherwise if count else otherwise


def _geometric_mean(log_total: float, count: float, otherwise: float = 1.0) -> float:
    return math.exp(min(max(log_total / count, -LARGEST_LOG), LARGEST_LOG)) if count else otherwise
