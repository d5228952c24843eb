"""Which links have dropped, come back, or keep doing both."""

from collections import deque
from collections.abc import Iterator
from typing import Literal

from otnode.monitor.presence import LINKED, MAX_NODES, Pair
from otnode.protocol.views import NodeView

FLAPPING_DROPS, FLAPPING_S = 3, 60.0
"""A link that drops this often within this time is flapping. Two drops may be one restart and one cut."""
Turn = Literal["down", "back"]


class LinkWatch:
    def __init__(self) -> None:
        self._drops: dict[Pair, deque[float]] = {}
        self._down: set[Pair] = set()

    def turns(self, before: NodeView, after: NodeView, now: float) -> Iterator[tuple[Pair, Turn]]:
        """The links that fell or rose between two views. One end is enough to tell of each."""
        was = {link.id: link.state for link in before.links}
        for link in after.links if after.phase != "left" else ():
            pair = after.id, link.id
            if after.id > link.id:
                continue
            if link.state in ("down", "held") and was.get(link.id) in LINKED:
                self._note_drop(pair, now)
                yield pair, "down"
            elif link.state == "up" and pair in self._down:
                self._down.remove(pair)
                yield pair, "back"

    def forget(self, node: str) -> None:
        """A node that has gone or restarted explains what became of its links."""
        for pair in [pair for pair in self._drops if node in pair]:
            del self._drops[pair]
            self._down.discard(pair)

    def flapping(self, now: float) -> list[Pair]:
        return sorted(
            pair
            for pair, drops in self._drops.items()
            if len(drops) == FLAPPING_DROPS and now - drops[0] < FLAPPING_S
        )

    def _note_drop(self, pair: Pair, now: float) -> None:
        self._drops.setdefault(pair, deque(maxlen=FLAPPING_DROPS)).append(now)
        self._down.add(pair)
        if len(self._drops) > MAX_NODES:
            self.forget(next(iter(self._drops))[0])
