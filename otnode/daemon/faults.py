"""The faults that a test harness can have a daemon act out."""

from typing import Literal

from otnode.daemon.impairment import Conditions, Delays
from otnode.daemon.transport import Transport
from otnode.methods.messages import Count
from otnode.problem import Model, NodeId
from otnode.protocol.agent import Agent


class Fault(Model):
    """Only a daemon that a test harness started obeys these."""

    op: Literal["fault"] = "fault"
    pause_at: Count | None = None
    pause_after: Count = 0
    hold: bool = False
    """Keep an epoch that is paused now paused."""
    severed: tuple[NodeId, ...] = ()
    conditions: Conditions | None = None
    halt: bool = False
    """Stop at once, with no goodbye."""


def inject(fault: Fault, agent: Agent, transport: Transport) -> None:
    agent.pause(fault.pause_at, fault.pause_after, hold=fault.hold)
    agent.sever(fault.severed)
    if fault.conditions and transport.delays is None:
        transport.delays = Delays(agent.id, agent.link_manager.sender_of)
    if transport.delays:
        transport.delays.set(fault.conditions or Conditions())
