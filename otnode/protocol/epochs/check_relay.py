"""A check's way up the tree, and its decision's way down."""

from collections.abc import Callable
from itertools import count

from otnode.methods.aggregate import Aggregate
from otnode.methods.decisions import Decision, PackedDecision
from otnode.protocol.epochs.tree import Tree
from otnode.protocol.masks import Masks, added, revealed
from otnode.protocol.messages import Piggyback

Posts = list[tuple[str, Piggyback]]


class CheckRelay:
    """The barrier in use sends what these methods return."""

    def __init__(
        self,
        tree: Tree,
        data_waiting: Callable[[], bool],
        decide: Callable[[Aggregate, bool, float], Decision],
        masks: Masks | None,
    ) -> None:
        """There are `masks` under `private`."""
        self._tree, self._data_waiting, self._decide = tree, data_waiting, decide
        self._masks, self._checks = masks, count()
        self.own: Aggregate | None = None
        """This node's part of the check in flight, until it is passed up."""
        self.decision: Decision | None = None
        """From its arrival until this node obeys it."""
        self._below: dict[str, Piggyback] = {}

    def hear(self, neighbour: str, piggyback: Piggyback) -> Posts:
        if piggyback.aggregate is not None and neighbour in self._tree.children:
            self._below[neighbour] = piggyback
        if piggyback.decision and neighbour == self._tree.parent:
            return self._pass_down(piggyback.decision)
        return []

    def pass_up(self, now: float) -> Posts:
        """Once this node and all its children have taken the check."""
        tree, own = self._tree, self.own
        if own is None or len(self._below) < len(tree.children):
            return []
        below = [self._below[child] for child in tree.children]
        self.own, self._below, masked = None, {}, None
        if self._masks:
            own, masked = self._masks.conceal(own, f"check {next(self._checks)}")
            masked = added(masked, (child.masked_sums for child in below))
        subtrees = (child.aggregate or () for child in below)
        waiting = self._data_waiting() or any(child.data_waiting for child in below)
        if tree.parent is None:
            whole = own.merged(subtrees).with_sums(revealed(masked)) if masked else own.merged(subtrees)
            return self._pass_down(PackedDecision.of(self._decide(whole, waiting, now)))
        numbers = own.merged_numbers(subtrees)
        if masked:
            # The place of each sum then takes one byte, not nine.
            numbers = [number or 0 for number in numbers]
        return [(tree.parent, Piggyback(numbers, waiting or None, masked_sums=masked))]

    def _pass_down(self, decision: PackedDecision) -> Posts:
        self.decision, piggyback = decision.unpacked(), Piggyback(decision=decision)
        return [(child, piggyback) for child in self._tree.children]
