"""Which of a local fleet's links are slow or lossy, and which of its nodes are slow."""

from collections.abc import Iterable
from typing import Self

from pydantic import model_validator

from otnode.daemon.impairment import Conditions, Impairment
from otnode.problem import NodeId


class Impaired(Impairment):
    """An impairment and where it is: on one `link`, at one slow `node`, or with neither on every link."""

    link: tuple[NodeId, NodeId] | None = None
    node: NodeId | None = None

    @model_validator(mode="after")
    def _is_in_one_place(self) -> Self:
        if self.node and self.link:
            raise ValueError("give 'link' or 'node', not both")
        if self.node and (self.jitter_s or self.loss):
            raise ValueError("a slow node has only 'delay_s'; jitter and loss belong to a link")
        return self


class Impairments:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._every_link = Impairment()
        self._links: dict[str, dict[str, Impairment]] = {}
        self._slow_s: dict[str, float] = {}

    def put(self, impaired: Impaired) -> None:
        """It takes the place of whatever was there."""
        impairment = Impairment(delay_s=impaired.delay_s, jitter_s=impaired.jitter_s, loss=impaired.loss)
        if impaired.node:
            self._slow_s[impaired.node] = impaired.delay_s
        elif impaired.link:
            for here, there in (impaired.link, impaired.link[::-1]):
                self._links.setdefault(here, {})[there] = impairment
        else:
            self._every_link, self._links = impairment, {}

    def clear(self) -> None:
        self._every_link, self._links, self._slow_s = Impairment(), {}, {}

    def at(self, node: str) -> Conditions | None:
        """None for a node that has nothing to act out."""
        links, slow_s = self._links.get(node, {}), self._slow_s.get(node, 0.0)
        if not links and not slow_s and self._every_link == Impairment():
            return None
        return Conditions(every_link=self._every_link, links=links, slow_s=slow_s, seed=self._seed)


def widest_first(impairments: Iterable[Impaired]) -> list[Impaired]:
    """In a list, a named link is an exception to `every link` wherever it stands."""
    return sorted(impairments, key=lambda impaired: impaired.link is not None)
