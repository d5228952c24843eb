"""What a node knows of one neighbour. `LinkTable` moves a link between its states.

    down ──(a hello that we accept)──▶ paired ──(the peer echoes our session)──▶ up
      ▲                                                                           │
      └──────────────────(silence, a goodbye, or a new session of theirs)─────────┘

A link has a `peer` from `pair` on, and a `stream` from `bring_up` on. `take_down` drops both and draws a new
session, so nothing sent before can be taken for part of the link's next life.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from otnode.protocol.links.greetings import Hello, Session
from otnode.protocol.links.stream import Stream
from otnode.protocol.links.timers import FIRST_DIAL_S, MAX_DIAL_S, backed_off_s
from otnode.protocol.messages import ControlMessage, OpenEpoch, Piggyback, Round
from otnode.protocol.outbox import Route

MAX_LINKS = 4096
RETURNING_S = 1.0
FIRST_HOLD_S = 0.1
MAX_HOLD_S = 60.0


@dataclass
class Challenge:
    """Another daemon claims this link's id. If the present one echoes `stamp`, the other is a duplicate."""

    incarnation: int
    route: Route
    stamp: int
    since: float


@dataclass(eq=False)
class Link:
    id: str
    session: Session
    changed_at: float
    address: str | None = None
    """Set when this node lists the peer, and so dials it."""
    advertised: str | None = None
    peer: Hello | None = None
    tag_in: int | None = None
    stream: Stream | None = None
    """Present while the link is up."""
    version: int | None = None
    """While it is up: the highest version of the link protocol that both ends speak."""
    features: frozenset[str] = frozenset()
    """While it is up: those that both ends have."""
    heard_at: float = -math.inf
    """Silence counts from here: the last frame, moved on by any time that is not the peer's fault."""
    expected_until: float = -math.inf
    """The peer is known to be alive, so the link should be up by then."""
    challenge: Challenge | None = None
    duplicates: deque[int] = field(default_factory=lambda: deque(maxlen=8))
    reason: str = ""
    """Why the link is not up."""
    refused: bool = False
    refusals: deque[str] = field(default_factory=lambda: deque(maxlen=4))
    """Those that have been logged. The two ends may word one cause differently, and take turns to say it."""
    dial_at: float = 0.0
    dial_s: float = FIRST_DIAL_S
    held_until: float = -math.inf
    flaps: int = 0
    served: bool = False
    """A plan has settled since the link came up."""
    our_seed: bytes = b""
    their_seed: bytes = b""
    """Under `private`, the two halves of the secret from which both ends draw the link's masks."""
    opened: OpenEpoch | None = None
    rounds: deque[Round] = field(default_factory=deque)
    round_trip_s: float | None = None
    """Smoothed. It is there from one round trip after the link comes up until it goes down."""
    last_round_trip_s: float = 0.0
    """Of its last life, to time the next handshake."""
    metered: bool = False
    """Either end said so when it last came up."""

    @property
    def returning_s(self) -> float:
        """How long a peer that is known to be alive may take to link: a hello, and the echo of each end."""
        return RETURNING_S + 2 * self.last_round_trip_s

    def is_one_way(self, now: float) -> bool:
        """Whether the peer's hellos keep coming though we answer them."""
        between_hellos_s = backed_off_s(MAX_DIAL_S, now - self.changed_at, metered=self.metered)
        return bool(self.peer) and self.expected_until < self.heard_at > now - 2 * between_hellos_s

    def send(self, message: ControlMessage, now: float) -> None:
        if self.stream:
            self.stream.send_control(message, now)

    def send_loose(self, piggyback: Piggyback, now: float) -> None:
        """At once, without waiting for a round to carry it."""
        if self.stream:
            self.stream.send_round(0, [], piggyback, now, loose=True)

    def excuse(self, seconds: float, now: float) -> None:
        """Take some time off everything that the peer has kept us waiting for."""
        self.heard_at = min(self.heard_at + seconds, now)
        if self.challenge:
            self.challenge.since += seconds
        if self.stream:
            self.stream.moved_at = min(self.stream.moved_at + seconds, now)

    def hold_down(self, timeout_s: float, now: float) -> None:
        """Wait twice as long after each short life. The wait stays short while plans still get made."""
        brief_life = now - self.changed_at < 10 * timeout_s or not self.served
        self.flaps = min(self.flaps + 1, 20) if brief_life else 1
        longest = timeout_s if self.served else MAX_HOLD_S
        self.held_until = now + min(FIRST_HOLD_S * 2 ** (self.flaps - 1), longest) * (self.flaps > 1)
