"""Tells the monitor how a node is doing. It never waits, and nothing depends on an answer."""

import math

from otnode.daemon import encoding
from otnode.daemon.requests import Report
from otnode.daemon.transport import Transport
from otnode.protocol.agent import Agent
from otnode.protocol.history import epoch_of
from otnode.protocol.outbox import Dial

BUSY_S = 0.3
SETTLED_S = 1.0
FLEET_REPORTS_PER_S = 40
"""A large network reports less often, so that neither its monitor nor a shared machine is swamped."""
MONITOR = ""
"""Stands for the monitor where a route names its peer. No node has this id."""


def interval_s(members: int, *, solving: bool) -> float:
    """The longest that a node of such a network goes without a report."""
    return max(BUSY_S if solving else SETTLED_S, members / FLEET_REPORTS_PER_S)


class Reporter:
    def __init__(self, agent: Agent, transport: Transport, monitor: str) -> None:
        self._agent, self._transport = agent, transport
        self.route = Dial(monitor, MONITOR)
        self._serial, self._sent_at, self._members = 0, -math.inf, 1
        self._reported: object = None

    def tick(self, now: float) -> None:
        agent, phase = self._agent, self._agent.phase
        # To a spectator, a change that is pending, an election and a solve are one state.
        busy = phase not in ("starting", "left") and not agent.current
        state = (len(agent.neighbours()), busy or (phase, agent.counter))
        if state != self._reported or now - self._sent_at >= interval_s(self._members, solving=busy):
            self._reported = state
            self._send(now)

    def _send(self, now: float) -> None:
        agent, view = self._agent, self._agent.view(now)
        # A plan is half of the report, and of no use once the members have changed.
        plan = view.plan if view.plan and epoch_of(view.plan.epoch) == epoch_of(view.epoch) else None
        self._serial, self._sent_at, self._members = self._serial + 1, now, view.members or self._members
        report = Report(
            serial=self._serial,
            view=view.model_copy(update={"plan": plan, "checks": agent.take_checks()}),
            address=agent.setup.advertise or self._transport.address,
            peer_timeout_s=agent.setup.peer_timeout_s,
        )
        self._transport.send(self.route, encoding.pack_report(report))
