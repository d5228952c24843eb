"""What a node says about itself, to `status` and to the monitor."""

from typing import Literal

from otnode.methods.messages import Count, Finite, Progress, Words
from otnode.methods.settings import Barrier, Settings
from otnode.problem import Model, NodeId
from otnode.result import Flow, Plan

Phase = Literal["starting", "electing", "solving", "settled", "left"]
LinkState = Literal["up", "silent", "down", "refused", "held", "left"]


class LinkView(Model):
    id: NodeId
    state: LinkState
    since_s: float
    reason: Words = ""
    address: str | None = None
    awaited: bool = False
    round_trip_s: float | None = None


class NodeView(Model):
    id: NodeId
    incarnation: int
    phase: Phase
    current: bool
    """It has settled and knows of no change since."""
    version: Words | None = None
    """Of otnode. Those before 2.0 do not say."""
    supply: float
    """In its present period."""
    own_start: int = 0
    """Its present period. A plan starts at the highest among its members."""
    x: float | None = None
    y: float | None = None
    settings: Settings
    epoch: str = ""
    counter: int = 0
    """It rises with each epoch and each revision."""
    round: int = 0
    paused: bool = False
    members: int | None = None
    assigned: float
    price: Finite
    flows: tuple[Flow, ...]
    """With `assigned` and `price`: the latest iterate while solving, else the last plan."""
    progress: Progress | None = None
    """Of the whole connected part, at the last check."""
    checks: tuple[tuple[Count, Progress], ...] = ()
    """In a report: the checks since the one before, by round."""
    plan: Plan | None = None
    last_usable: Plan | None = None
    """Given only when `plan` is not usable itself."""
    inherited: dict[NodeId, float] = {}
    """What this node stands in for, by absent node. What a newcomer takes from it is a negative entry."""
    scaled_by: float = 1.0
    """The balance rule's factor on this node's supply."""
    barrier: Barrier = "strict"
    """The one in use, which is `strict` after a loose epoch has fallen back."""
    links: tuple[LinkView, ...] = ()
    waiting: tuple[Words, ...] = ()
    notices: tuple[Words, ...] = ()
    """Edits made here that were overruled, and limits whose arcs are gone."""
    absent: tuple[NodeId, ...] = ()
    """Nodes whose supply has been reassigned."""
    dropped: dict[str, int] = {}
    internal_errors: int = 0
    """Exceptions from the node's own code. Any at all is a bug in otnode."""
