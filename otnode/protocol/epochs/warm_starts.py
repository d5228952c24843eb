"""The iterates that a node keeps between solves, so that an outage costs time and not progress.

A lost link makes a different problem, and a solve that went on from that one's iterate when the link came
back would have its last digits to find again. So an iterate is kept for each recent set of links.
"""

from collections.abc import Mapping

from otnode.methods.admm.method import WarmStart
from otnode.problem import ArcKey

KEPT = 3
"""Every link up, the outage in hand, and the one before."""

Identities = Mapping[ArcKey, ArcKey]
"""For each of a node's arcs, its key with the lasting id in place of the index."""


class WarmStarts:
    def __init__(self) -> None:
        self._by_topology: dict[int, tuple[WarmStart, Identities]] = {}

    @property
    def latest(self) -> WarmStart | None:
        return next((warm_start for warm_start, _ in reversed(self._by_topology.values())), None)

    def best_for(self, topology: int, identities: Identities) -> WarmStart | None:
        """Each arc's numbers follow it, if the removal of a parallel has changed its index."""
        kept = self._by_topology.get(topology) or next(reversed(self._by_topology.values()), None)
        if kept is None:
            return None
        warm_start, earlier = kept
        if all(identities.get(key, identity) == identity for key, identity in earlier.items()):
            return warm_start
        keys = {identity: key for key, identity in identities.items()}
        return warm_start.renumbered({key: keys[each] for key, each in earlier.items() if each in keys})

    def keep(
        self, topology: int, warm_start: WarmStart | None, identities: Identities, *, published: bool
    ) -> None:
        """Once a plan is out, the other iterates are for older data and no longer worth going back to."""
        if published or warm_start is None:
            self.clear()
        if warm_start:
            self._by_topology.pop(topology, None)
            self._by_topology[topology] = warm_start, identities
        if len(self._by_topology) > KEPT:
            del self._by_topology[next(iter(self._by_topology))]

    def clear(self) -> None:
        self._by_topology.clear()
