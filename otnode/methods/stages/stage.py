"""A stretch of rounds with one purpose: searching for a negative cycle, iterating, or rounding."""

from abc import ABC, abstractmethod

from otnode.methods.messages import Aggregate, Decision
from otnode.methods.subproblem import Blocks


class Stage(ABC):
    @abstractmethod
    def send(self, check: bool) -> Blocks: ...

    @abstractmethod
    def receive(self, blocks: Blocks, check: bool) -> None: ...

    @abstractmethod
    def aggregate(self, decision: Decision) -> Aggregate:
        """In a check round: obey the answer to the last tally, and take the next."""
