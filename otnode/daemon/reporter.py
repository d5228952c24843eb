"""Tells the monitor how a node is doing. It never waits, and nothing depends on an answer."""

import math

from otnode.daemon.requests import Report
from otnode.daemon.transport import Transport
from otnode.protocol import views, wire
from otnode.protocol.agent import Agent
from otnode.protocol.post import Dial

BUSY_S = 0.3
SETTLED_S = 1.0
MONITOR = ""
"""Stands for the monitor where a route names its peer. No node has this id."""


class Reporter:
    def __init__(self, agent: Agent, transport: Transport, monitor: str) -> None:
        self._agent, self._transport = agent, transport
        self.route = Dial(monitor, MONITOR)
        self._serial, self._sent_at = 0, -math.inf
        self._reported: object = None

    def tick(self, now: float) -> None:
        agent = self._agent
        state = (views.phase(agent), agent.counter, agent.current, len(agent.board.up()))
        if state == self._reported and now - self._sent_at < (SETTLED_S if agent.current else BUSY_S):
            return
        self._serial, self._sent_at, self._reported = self._serial + 1, now, state
        report = Report(
            serial=self._serial,
            view=views.view(agent, now),
            address=agent.setup.advertise or self._transport.address,
            peer_timeout_s=agent.setup.peer_timeout_s,
        )
        self._transport.send(self.route, wire.pack_versioned(wire.REPORT, report))
