"""What operators, test harnesses and the monitor exchange with a daemon."""

from typing import Annotated, Literal

from pydantic import Field

from otnode.daemon.faults import Fault
from otnode.fields import unless
from otnode.methods.messages import Count, Words
from otnode.methods.settings import Settings
from otnode.problem import Model, NodeId
from otnode.protocol.data.changes import Change
from otnode.protocol.messages import Address, Share
from otnode.protocol.views import NodeView
from otnode.result import Plan, TracePoint


class Ping(Model):
    op: Literal["ping"] = "ping"


class Local(Model):
    op: Literal["local"] = "local"


class Status(Model):
    op: Literal["status"] = "status"
    patience_s: float = Field(0.0, ge=0, le=10)
    """How long to wait for a plan that is not stale."""
    question: Count | None = None
    """The same in each request of one wait. The plan must hold every change from before the first."""


class OwnShare(Model):
    """For whoever operates every node of a private network, and puts the whole result together."""

    op: Literal["share"] = "share"
    plan: Words
    """Its `epoch`. A node that lacks it gives its latest."""


class NextPlan(Model):
    """The node's plan, as soon as it has one that is not of the epoch `after`."""

    op: Literal["plan"] = "plan"
    after: Words | None = None
    patience_s: float = Field(0.0, ge=0, le=60)
    """After this long the reply comes without a plan."""


class Apply(Model):
    op: Literal["apply"] = "apply"
    change: Change
    durable: bool = True
    """Whether the change must be on disk before it is acknowledged."""


class Leave(Model):
    op: Literal["leave"] = "leave"
    heirs: tuple[NodeId, ...] = ()


class TraceFrom(Model):
    op: Literal["trace"] = "trace"
    start: Count = 0


Question = Ping | Local | Status | OwnShare | NextPlan
"""These change nothing, so they can be asked twice, and need no operator's key unless the node is private."""
Operation = Annotated[Question | Apply | Leave | Fault | TraceFrom, Field(discriminator="op")]


class Request(Model):
    serial: Count
    operation: Operation


class Traffic(Model):
    frames: int
    bytes: int


class Reply(Model):
    serial: Count
    node: NodeId
    error: str | None = None
    bad_input: bool = False
    view: NodeView | None = None
    plan: Plan | None = None
    traffic: Traffic | None = None
    settings: Settings | None = None
    shares: tuple[Share, ...] = ()
    blank_shares: tuple[Share, ...] = unless(())
    """The other nodes', under `private`. An older client must not take them for plans that move nothing."""
    saved: bool = False
    """The change is in the node's state_dir."""
    told: tuple[NodeId, ...] = ()
    trace: tuple[TracePoint, ...] = ()


class Report(Model):
    """A node's word to the monitor. Each is complete, so any may be lost."""

    serial: Count
    view: NodeView
    address: Address
    peer_timeout_s: float
