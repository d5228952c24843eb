"""A stage is a stretch of rounds with one purpose. Every node runs a `Stage`, and the root also its `judge`.

Stages hand on their work in a `NodeState` at each node and a `RootState` at the root. A new one is a line in
`registry`, and its moves are in `transitions`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from otnode.methods.admm.method import Method, Tuner, WarmStart
from otnode.methods.aggregate import Aggregate, round_up
from otnode.methods.checks import cuts
from otnode.methods.checks.grid import nearest, snapped, snapped_prices
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.checks.survey import Scales
from otnode.methods.decisions import Continue, Decision, Keep, Switch
from otnode.methods.messages import BoundTest, Grid, Progress, SolveParams, StageName, Termination
from otnode.methods.model.arrays import Floats, Mask, compact
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings
from otnode.methods.stages.transitions import TRANSITIONS, Finding

Check = TypeVar("Check", bound=Aggregate)


@dataclass(frozen=True)
class KeptPlan:
    snapshot: Snapshot
    progress: Progress
    grid: Grid | None = None

    @classmethod
    def of(cls, state: "NodeState", checked: Snapshot, keep: Keep) -> "KeptPlan":
        base, grid = keep
        plan = snapped(state.local, checked, grid) if grid else checked
        prices, mates = ((p - base) * state.priced for p in (plan.prices, plan.mates_prices))
        if grid and grid.prices is not None:
            base = float(snapped_prices(np.array(base), grid.prices))
            prices, mates = (nearest(p - base, grid.prices) for p in (plan.prices, plan.mates_prices))
        limit_prices = compact(plan.limit_prices * state.priced)
        plan = replace(plan, prices=prices, mates_prices=mates, limit_prices=limit_prices)
        return cls(plan, state.progress or Progress(), grid)

    def with_flows(self, flows: Floats) -> "KeptPlan":
        return replace(self, snapshot=replace(self.snapshot, flows=flows))


@dataclass
class NodeState:
    local: Subproblem
    """With the optional supplies of the stage in hand."""
    params: SolveParams
    settings: Settings
    warm_start: WarmStart | None
    round: int
    secret: float = 0.0
    """Under `private`, a random number from 0 to 1 that no other node knows."""
    method: Method | None = None
    priced: bool = True
    """Whether `method` sees the costs. If not, its prices mean nothing."""
    progress: Progress | None = None
    latest: Snapshot | None = None
    best: KeptPlan | None = None
    """The plan that the root last said to keep."""
    searched: Snapshot | None = None
    """The plan in whose prices a cut was last looked for."""
    bottleneck: Mask | None = None
    """By end: the arcs of the cut that causes a shortage, if the root has named one."""
    predecessors: list[str | None] | None = None
    """By node: the way back towards a negative cycle."""
    price_ray: Snapshot | None = None
    weighed_by_ray: Mask | None = None
    """By stated end: the arcs whose capacities count in `price_ray`."""
    flow_ray: Floats | None = None


@dataclass
class RootState:
    settings: Settings
    params: SolveParams
    scales: Scales
    absorbed: float
    """The mismatch of supply and demand that was put down to round-off."""
    surplus: float
    """Of all that is to be shipped, supply less demand."""
    first_penalty: float
    tuner: Tuner
    stage: StageName
    iterations: int = 0
    """Of the method, over all stages. Restarts are spaced by this count."""
    failed_finishes: int = 0
    """How often `rounding` or `vertex` found the iteration's plan not near enough."""
    tie_breaks: int = 0
    bound_test: BoundTest | None = None
    price_raises: int = 0
    rescalings: int = 0
    proven: bool = False
    """The nodes hold a proof that not everything can be shipped."""
    feasible: bool = False
    """The problem in hand is known to have a plan."""
    bounded: bool | None = None
    """None while a ray of flows has not been looked for."""
    most_served: float | None = None
    """Of the demand, once `least_unmet` has found it."""
    is_short: bool = False
    probe_penalty: float = 1.0
    best_merit: float = math.inf
    last_imbalance: float = math.inf
    searched_at: int = 0
    """The iteration at which a cut was last looked for."""
    data_waiting: bool = False
    published: bool = False
    """A provisional plan has gone out."""

    @property
    def main_stage(self) -> StageName:
        return "feasible" if self.bounded is False else main_stage(self.scales, self.params.shortage_price)

    def next_stage(self, finding: Finding) -> StageName:
        """A finding that the table does not allow is a fault in our own code."""
        target = TRANSITIONS[self.stage, finding]
        return self.main_stage if target == "main" else target

    def iterate_further(self) -> Decision:
        self.failed_finishes += 1
        self.tie_breaks = 0
        self.iterations += self.params.period
        return Switch(self.next_stage(Finding.NOT_NEAR_ENOUGH))


def announced(size: float, settings: Settings) -> float:
    """A size of the whole network, as the root may tell it to all. One node may be all that went into it."""
    return round_up(size) if settings.private else size


def main_stage(scales: Scales, shortage_price: float) -> StageName:
    if shortage_price:
        return "most"
    # With no costs at all, any plan that balances is optimal.
    return "feasible" if scales.costless else "iterate"


class Judge(ABC, Generic[Check]):
    """The root's half of a stage. It is given the whole network's checks, in the order they were taken."""

    def __init__(self, state: RootState) -> None:
        self.state = state

    @abstractmethod
    def decide(self, check: Check, age: int) -> Decision:
        """`age` is the round of this stage in which the check was taken, from 1."""


class Stage(ABC):
    """A node's half. A round is a `send` and a `receive`; a check adds `snapshot`, `compare` and `check`."""

    judge: ClassVar[type[Judge[Any]]]

    def __init__(self, state: NodeState, began_by: Switch) -> None:
        self.state, self.local = state, state.local
        """The ends that the blocks are for."""

    @abstractmethod
    def send(self) -> Blocks: ...

    @abstractmethod
    def receive(self, blocks: Blocks) -> None:
        """Take in the mates' blocks, which have the shapes of ours."""

    def snapshot(self) -> Blocks:
        """Freeze what a check looks at, and return the part of it that the mates need."""
        return []

    def compare(self, mates: Blocks) -> None:
        """Take in the mates' snapshots."""
        return

    def keep(self, keep: Keep) -> None:
        """Leave what the previous check was about in the state."""
        return

    def cut(self, proof: Termination) -> Mask:
        """Which nodes are in the cut of a `Decision.proof`."""
        return cuts.members(self.state.local, proof, self.state.searched)

    def bottleneck(self, level: float) -> Mask | None:
        """Which ends are in the cut of a `Decision.bottleneck`."""
        return None

    @abstractmethod
    def check(self, decision: Continue) -> Aggregate:
        """Obey the answer to the previous check, and take this one."""
