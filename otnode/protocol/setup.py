"""What an agent is given at its start: its own data and nothing of anyone else's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from otnode.methods.settings import Settings
from otnode.problem import Arc, NodeSpec
from otnode.protocol.features import FEATURES
from otnode.protocol.wire import LINK_VERSIONS


@dataclass(frozen=True)
class Setup:
    node: NodeSpec
    arcs: Sequence[Arc] = ()
    peers: Mapping[str, str] = field(default_factory=dict)
    """Addresses by id."""
    bare_peers: Sequence[str] = ()
    """Addresses whose ids are learnt in the handshake."""
    settings: Settings = field(default_factory=Settings)
    takes_from: tuple[str, ...] = ()
    peer_timeout_s: float = 5.0
    start_timeout_s: float = 30.0
    advertise: str | None = None
    metered: bool = False
    version: str | None = None
    """Of otnode."""
    link_versions: tuple[int, ...] = LINK_VERSIONS
    features: frozenset[str] = FEATURES
    """What this daemon can do beyond its version of the protocol. A link has those that both ends name."""

    secret: bytes = field(default=b"", repr=False, compare=False)
    """Random, and known to nobody else. Under `private` it makes the node's masks unguessable."""

    @property
    def tick_s(self) -> float:
        return min(max(self.peer_timeout_s / 50, 0.02), 0.1)
