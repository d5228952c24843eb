"""A stretch of rounds with one purpose: searching for a negative cycle, iterating, or rounding."""

from abc import ABC, abstractmethod

from otnode.methods.patch import Blocks
from otnode.methods.reports import Order, Tally


class Stage(ABC):
    @abstractmethod
    def send(self, check: bool) -> Blocks: ...

    @abstractmethod
    def receive(self, blocks: Blocks, check: bool) -> None: ...

    @abstractmethod
    def tally(self, order: Order) -> Tally:
        """In a check round: obey the answer to the last tally, and take the next."""
