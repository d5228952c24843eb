"""The two messages of the handshake."""

from typing import NamedTuple

from pydantic import Field

from otnode.methods.messages import Count, Words
from otnode.methods.settings import Settings
from otnode.problem import Model, NodeId
from otnode.protocol.messages import Address


class Session(NamedTuple):
    """One attempt at a link. The incarnation is random for each start of a daemon; the serial counts up."""

    incarnation: Count
    serial: Count


class Hello(Model):
    """Offers a link. It is up once each side has seen its own session echoed."""

    id: NodeId
    to: NodeId | None
    """None asks whoever listens at an address to say who they are."""
    session: Session
    echo: Session | None = None
    up: bool = False
    settings: Settings
    timeout_s: float = Field(ge=0.05)
    counter: Count
    established: bool = Field(alias="seasoned")
    """The sender has been through a census, so the network is already running."""
    advertise: Address | None = None


class Refusal(Model):
    id: NodeId
    incarnation: Count
    """Of the daemon that is refused."""
    reason: Words
