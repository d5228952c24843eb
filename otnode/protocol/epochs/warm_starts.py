"""The iterates that a node keeps between solves, so that an outage costs time and not progress.

A lost link makes a different problem, and a solve that went on from that one's iterate when the link came
back would have its last digits to find again. So an iterate is kept for each recent set of links.
"""

from otnode.methods.admm.method import WarmStart

KEPT = 3
"""Every link up, the outage in hand, and the one before."""


class WarmStarts:
    def __init__(self) -> None:
        self._by_topology: dict[int, WarmStart] = {}

    @property
    def latest(self) -> WarmStart | None:
        return next(reversed(self._by_topology.values()), None)

    def best_for(self, topology: int) -> WarmStart | None:
        return self._by_topology.get(topology) or self.latest

    def keep(self, topology: int, warm_start: WarmStart | None, *, published: bool) -> None:
        """Once a plan is out, the other iterates are for older data and no longer worth going back to."""
        if published or warm_start is None:
            self.clear()
        if warm_start:
            self._by_topology.pop(topology, None)
            self._by_topology[topology] = warm_start
        if len(self._by_topology) > KEPT:
            del self._by_topology[next(iter(self._by_topology))]

    def clear(self) -> None:
        self._by_topology.clear()
