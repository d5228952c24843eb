"""All that the rest of otnode knows of a method. A new one is a subclass and a line in `registry`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.survey import Scales, WarmStartSizes
from otnode.methods.messages import Restart, SolveParams
from otnode.methods.model.arrays import Floats
from otnode.methods.model.subproblem import Blocks, Subproblem
from otnode.methods.settings import Settings
from otnode.problem import ArcKey


@dataclass(frozen=True)
class WarmStart(WarmStartSizes):
    """What a node carries into the next solve. Each method adds its own numbers, by arc or by link."""

    def renumbered(self, moves: Mapping[ArcKey, ArcKey]) -> "WarmStart":
        """With the node's own arcs under new keys. One that is left out is gone."""
        return self


class Duals(NamedTuple):
    prices: Floats
    """By row."""
    limit_prices: Floats
    """What the node's own limits add to the cost of each end."""
    multipliers: dict[int, Floats]
    """Of the limits, by row."""


class Tuner:
    """The root's half of a method. This one leaves the penalty alone."""

    adapts: ClassVar[bool] = False
    """Whether changing the penalty is part of the method, so that a user's δ is only the first one."""

    def __init__(self, penalty: float, ends: float, iterations: int = 0) -> None:
        """`iterations` have been taken already, by solves that were interrupted."""
        self.first_iteration = iterations + 1
        self.penalty = penalty
        self.ends = max(ends, 1.0)
        self.stuck_for = 0.0
        """Rounds without progress, beyond those of a usual plateau."""

    def restart(self, motion: Any, iteration: int, due: int) -> Restart | None:
        """Given the network's `Method.motion` at `iteration`, how to restart at `due`, if any."""
        return None

    def start_over(self, penalty: float, iteration: int) -> Restart | None:
        """The prices are too large for the costs in use to show in them. How to forget them, if at all."""
        return None


class Method(ABC):
    """An iteration over a subproblem. Each round is one `send` and one `receive`."""

    tuner: ClassVar[type[Tuner]] = Tuner
    shares_arcs: ClassVar[bool] = False
    """Whether every node must learn every arc's bounds in the census."""
    patience: ClassVar[int] = 1
    """A factor on the default limit of rounds."""

    flows: Floats
    """Each end's own view of its arc's flow, after `send`."""

    @abstractmethod
    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None: ...

    @staticmethod
    @abstractmethod
    def first_penalty(scales: Scales, settings: Settings) -> float: ...

    @abstractmethod
    def send(self) -> Blocks:
        """Take the local step, and return what the neighbours need."""

    @abstractmethod
    def receive(self, blocks: Blocks) -> None:
        """Take in the neighbours' blocks, which have the shapes of ours."""

    @abstractmethod
    def duals(self) -> Duals: ...

    @abstractmethod
    def errors(self) -> Floats:
        """How far each node moved in the last round: the paper's Error."""

    @abstractmethod
    def norms(self) -> Floats:
        """The length of each node's vector of flows."""

    @abstractmethod
    def warm_start(self) -> WarmStart: ...

    @abstractmethod
    def motion(self, mates: Floats) -> Aggregate:
        """Sums for the tuner, in a check round. `mates` has the other ends' flows."""

    @abstractmethod
    def restart(self, restart: Restart) -> None:
        """Obey the tuner, right after `motion`."""

    def end_check(self, restart: Restart | None) -> None:
        if restart:
            self.restart(restart)
