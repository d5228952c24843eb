"""Tells the monitor how a node is doing. It never waits, and nothing depends on an answer."""

import asyncio
import math

from otnode.daemon.requests import Report
from otnode.daemon.transport import Transport
from otnode.protocol import views, wire
from otnode.protocol.agent import Agent
from otnode.protocol.post import Dial

BUSY_S = 0.3
SETTLED_S = 1.0
FLEET_REPORTS_PER_S = 40
"""A large network reports less often, so that neither its monitor nor a shared machine is swamped."""
FIRST_SAMPLES_S = 0.015
MONITOR = ""
"""Stands for the monitor where a route names its peer. No node has this id."""


def interval_s(members: int, *, solving: bool) -> float:
    """The longest that a node of such a network goes without a report."""
    return max(BUSY_S if solving else SETTLED_S, members / FLEET_REPORTS_PER_S)


class Reporter:
    def __init__(self, agent: Agent, transport: Transport, monitor: str) -> None:
        self._agent, self._transport = agent, transport
        self._loop = asyncio.get_running_loop()
        self.route = Dial(monitor, MONITOR)
        self._serial, self._sent_at, self._members = 0, -math.inf, 1
        self._reported: object = None
        self._progress: object = None
        self._sampling = False

    def tick(self, now: float) -> None:
        agent, phase = self._agent, views.phase(self._agent)
        # To the monitor, an election is the first rounds of a solve.
        solving = phase in ("electing", "solving")
        state = (solving or phase, agent.counter, agent.current, len(agent.board.up()))
        due_s = interval_s(self._members, solving=solving and agent.seasoned)
        if state != self._reported or now - self._sent_at >= due_s:
            self._reported = state
            self._send(now)
        if not self._sampling:
            self._plan_sample(now)

    def _plan_sample(self, now: float) -> None:
        """The node that opened an epoch draws its curve: densely at first, since most epochs are short."""
        epoch = self._agent.epoch
        self._sampling = False
        if epoch and not epoch.over and epoch.name.incarnation == self._agent.incarnation:
            self._sampling = True
            wait_s = min(max((now - epoch.began_at) / 4, FIRST_SAMPLES_S), BUSY_S)
            self._loop.call_later(wait_s, self._sample, epoch.round)

    def _sample(self, round_before: int) -> None:
        epoch, now = self._agent.epoch, self._loop.time()
        self._sampling = False
        moved = epoch and epoch.round != round_before
        if moved and epoch and epoch.solver and epoch.solver.progress != self._progress:
            self._send(now)
        # A node that has stalled or stopped leaves the next sample to its next tick, if it has one.
        if moved or (epoch and now - epoch.began_at < BUSY_S):
            self._plan_sample(now)

    def _send(self, now: float) -> None:
        agent, view = self._agent, views.view(self._agent, now)
        if view.phase != "settled":
            # The plan before is half of the report, and of no use while another is being made.
            view = view.model_copy(update={"plan": None})
        self._serial, self._sent_at, self._members = self._serial + 1, now, view.members or self._members
        self._progress = view.progress
        report = Report(
            serial=self._serial,
            view=view,
            address=agent.setup.advertise or self._transport.address,
            peer_timeout_s=agent.setup.peer_timeout_s,
        )
        self._transport.send(self.route, wire.pack_versioned(wire.REPORT, report))
