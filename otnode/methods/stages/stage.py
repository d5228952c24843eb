"""A stage is a stretch of rounds with one purpose. Every node runs a `Stage`, and the root also its `judge`.

cycles ──▶ iterate ──▶ rounding        Stages hand on their work in a `NodeState` at each node and a
   └─────▶ feasible ──────┘            `RootState` at the root. A new one is a line in `registry`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from otnode.methods.admm.method import Method, Tuner, WarmStart
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.stopping import Snapshot
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import Decision, Progress, SolveParams, StageName
from otnode.methods.settings import Settings
from otnode.methods.subproblem import Blocks, Floats, Subproblem

Check = TypeVar("Check", bound=Aggregate)


@dataclass(frozen=True)
class KeptPlan:
    flows: Floats
    prices: Floats
    progress: Progress


@dataclass
class NodeState:
    local: Subproblem
    params: SolveParams
    settings: Settings
    warm_start: WarmStart | None
    round: int
    method: Method | None = None
    priced: bool = True
    """Whether `method` sees the costs. If not, its prices mean nothing."""
    progress: Progress | None = None
    latest: Snapshot | None = None
    best: KeptPlan | None = None
    """The plan that the root last said to keep."""
    searched: Snapshot | None = None
    """The plan in whose prices a cut was last looked for."""
    predecessors: list[str | None] | None = None
    """By node: the way back towards a negative cycle."""


@dataclass
class RootState:
    settings: Settings
    params: SolveParams
    scales: Scales
    absorbed: float
    """The mismatch of supply and demand that was put down to round-off."""
    tuner: Tuner
    iterations: int = 0
    """Of the method, over all stages. Restarts are spaced by this count."""
    failed_roundings: int = 0
    best_merit: float = math.inf
    last_imbalance: float = math.inf
    searched_at: int = 0
    """The iteration at which a cut was last looked for."""
    data_waiting: bool = False
    published: bool = False
    """A provisional plan has gone out."""


def is_curved(scales: Scales, settings: Settings) -> bool:
    return bool(scales.mean_quadratic or settings.gamma)


def iteration_stage(scales: Scales, settings: Settings) -> StageName:
    """With no costs at all, any plan that balances is optimal."""
    return "iterate" if scales.greatest_cost or is_curved(scales, settings) else "feasible"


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

    def __init__(self, state: NodeState) -> None:
        self.state = state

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

    def keep(self, base_price: float) -> None:
        """Make the plan of the previous check the state's best."""
        return

    @abstractmethod
    def check(self, decision: Decision) -> Aggregate:
        """Obey the answer to the previous check, and take this one."""
