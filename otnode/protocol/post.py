"""What an agent leaves for its shell: frames to send, and events to log."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from otnode.protocol.wire import PeerError

# The everyday effects of a reconnect, and of a test harness.
HARMLESS = ("repeated", "stale", "severed")


class Dial(NamedTuple):
    """A connection that this node opens. `peer` is who should answer, if known."""

    address: str
    peer: str | None


Route = Dial | bytes
"""Where a frame goes or came from. Bytes name a connection that the other side opened."""

Level = Literal["debug", "info", "warning", "error"]


class Event(NamedTuple):
    level: Level
    kind: str
    text: str


@dataclass
class Post:
    frames: list[tuple[Route, bytes]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    """Messages that were not acted on, by cause."""

    def tell(self, level: Level, kind: str, text: str) -> None:
        self.events.append(Event(level, kind, text))

    def drop(self, error: PeerError) -> None:
        """Count a dropped message. Only the 1st, 2nd, 4th, 8th… of a kind is logged."""
        self.dropped[error.kind] = count = self.dropped[error.kind] + 1
        if count.bit_count() == 1:
            level: Level = "debug" if error.kind in HARMLESS else "warning"
            self.tell(level, "dropped", f"dropped a message: {error} ({count} such so far)")
