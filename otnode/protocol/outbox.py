"""What an agent leaves for its shell: frames to send, and events to log."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from otnode.protocol.messages import PeerError, Share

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


class Drops(Counter[str]):
    """Messages that were not acted on, by cause."""

    def count(self, error: PeerError) -> str:
        """Words for the log at the 1st, 2nd, 4th, 8th… of a kind, so that a flood cannot fill it."""
        self[error.kind] = count = self[error.kind] + 1
        return f"{error} ({count} such so far)" if count.bit_count() == 1 else ""


@dataclass
class Outbox:
    frames: list[tuple[Route, bytes]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gathered: list[tuple[int, list[Share]]] = field(default_factory=list)
    """The answers to `Agent.ask`, by query."""
    dropped: Drops = field(default_factory=Drops)
    internal_errors: int = 0
    """Exceptions from our own code. They are never counted among the drops."""

    def tell(self, level: Level, kind: str, text: str) -> None:
        self.events.append(Event(level, kind, text))

    def drop(self, error: PeerError) -> None:
        if words := self.dropped.count(error):
            self.tell(
                "debug" if error.kind in HARMLESS else "warning", "dropped", f"dropped a message: {words}"
            )
