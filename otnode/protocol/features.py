"""What a daemon must be able to do to plan on some data. An older one would drop the unknown keys."""

from collections.abc import Callable, Iterable, Sequence

from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec

_IS_NEEDED: dict[str, Callable[[NodeSpec, Sequence[Arc], Settings], object]] = {
    "efficiency": lambda node, arcs, settings: any(arc.efficiency != 1 for arc in arcs),
    "curve": lambda node, arcs, settings: any(arc.curve for arc in arcs),
    "offers": lambda node, arcs, settings: node.offers,
    "bids": lambda node, arcs, settings: node.bids,
    "storage": lambda node, arcs, settings: node.storage,
    "periods": lambda node, arcs, settings: settings.periods > 1 or node.start,
    "entropy": lambda node, arcs, settings: settings.entropy,
    "private": lambda node, arcs, settings: settings.private,
}
FEATURES = frozenset(_IS_NEEDED)
"""This release has them all."""


def needed(node: NodeSpec, arcs: Iterable[Arc], settings: Settings) -> frozenset[str]:
    """What every member of this node's network must have."""
    if settings.private:
        # To name more would tell what this node has, and a daemon with `private` has all that came before it.
        return frozenset({"private"})
    own = list(arcs)
    return frozenset(feature for feature, is_needed in _IS_NEEDED.items() if is_needed(node, own, settings))
