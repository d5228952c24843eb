"""A node's place in its epoch's spanning tree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from otnode.protocol.epochs.root import Root
from otnode.protocol.messages import RevisionConfig


@dataclass(frozen=True)
class Tree:
    parent: str | None
    children: Mapping[str, frozenset[str]]
    """Each with the listed nodes of its subtree."""
    root: Root | None
    """Present at the root alone."""
    eccentricity: int = 0
    """Hops along the tree to the farthest node."""

    def uses(self, neighbour: str) -> bool:
        return neighbour == self.parent or neighbour in self.children

    def part_for(self, child: str, config: RevisionConfig) -> RevisionConfig:
        below = self.children[child]
        return replace(config, assignments={n: a for n, a in config.assignments.items() if n in below})
