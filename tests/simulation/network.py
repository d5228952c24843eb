"""The simulator's shell round the agent: a clock, a faulty network and a disk, all decided by one seed."""

import heapq
import math
import random
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

from otnode.daemon.state_file import decode, encode
from otnode.protocol.agent import Agent
from otnode.protocol.gather import network_result
from otnode.protocol.outbox import Dial, Event
from tests.simulation.guarantees import Inspector

LOST = object()
SAVE_S = 0.25
POLL_S = 0.02
PATIENCE_S = 100.0
"""Longer than any hold-down. A network that makes no headway for this long is stuck."""


class Weather(NamedTuple):
    """What happens to each frame. Any spread in the delay reorders them."""

    least_s: float = 0.001
    spread_s: float = 0.002
    loss: float = 0.0
    duplication: float = 0.0
    straggling: float = 0.0
    """The chance that a frame is up to three seconds late."""


@dataclass(eq=False)
class Process:
    """One run of a daemon. Its address is its node's id, unless a test starts a second daemon for an id."""

    address: str
    agent: Agent
    running: bool = True
    paused: bool = False
    backlog: list = field(default_factory=list)
    connections: dict = field(default_factory=dict)
    wake_at: float = math.inf
    save_at: float = 0.0
    events: list = field(default_factory=list)
    job: object = None
    """The last solve that it began as a root."""


class Network:
    def __init__(self, seed=0, weather=None, *, keys=False, narrate=None):
        self.now, self.weather = 0.0, weather or Weather()
        self.setups, self.disks, self.processes = {}, {}, {}
        self.cuts = set()
        self.delays = {}
        """By sender and receiver: what that link adds to the weather's delay."""
        self.solve_s = lambda: 0.0
        """How long a root's next solve takes."""
        self.inspector = Inspector()
        self.tap = self._failure = None
        """Called with the sender's address, the receiver's and each frame. It may return another, or LOST."""
        self.on_stop = self.on_plan = lambda process: None
        self._chance, self._keys, self._narrate = random.Random(f"network {seed}"), keys, narrate
        self._queue, self._order, self._callers, self._answers = [], count(), [], {}

    def __getitem__(self, address):
        return self.processes[address].agent

    def say(self, text):
        if self._narrate:
            self._narrate(f"{self.now:9.3f}  {text}")

    def start(self, setup, address=None, *, keep_state=True):
        address = address or setup.node.id
        assert address not in self.processes, f"{address} is in use"
        saved = self.disks.pop(address, None)
        state = None
        if saved and keep_state:
            state = decode(encode(saved).encode())
            self.disks[address] = state
        self.say(f"START {address}{' from its saved state' * bool(state)}")
        process = Process(address, Agent(setup, self._chance.getrandbits(60) + 1, self.now, state))
        self.setups[address], self.processes[address] = setup, process
        # Events are taken as they happen, since one step can both settle an epoch and leave it.
        process.agent.outbox.tell = partial(self._told, process)
        for event in process.agent.outbox.events:
            self._told(process, *event)
        self.flush(process)

    def restart(self, address, *, keep_state=True):
        if address in self.processes:
            self.crash(address)
        self.start(self.setups[address], address, keep_state=keep_state)

    def crash(self, address):
        self.say(f"CRASH {address}")
        self._stop(self.processes[address])

    def leave(self, address, heirs=()):
        self.say(f"LEAVE {address}, heirs {list(heirs)}")
        self[address].leave(heirs, self.now)
        self.flush(self.processes[address])

    def pause(self, address):
        self.say(f"PAUSE {address}")
        self.processes[address].paused = True

    def resume(self, address):
        self.say(f"RESUME {address}")
        process = self.processes[address]
        process.paused = False
        # Either the timer or the waiting frames may come first.
        self._wake(process, self.now + self._chance.choice([0, 1e-6]))
        for frame in process.backlog:
            heapq.heappush(self._queue, (self.now, next(self._order), process, frame))
        process.backlog = []

    def cut(self, first, second, *, one_way=False):
        self.say(f"CUT {first} {'→' if one_way else '↔'} {second}")
        self.cuts |= {(first, second)} if one_way else {(first, second), (second, first)}

    def heal(self):
        self.say("HEAL every cut")
        self.cuts.clear()

    def change(self, address, change):
        """As in the daemon, the change is on disk before it is made."""
        process = self.processes[address]
        self.disks[address] = process.agent.state(change)
        self.say(f"SET at {address}: {change.model_dump(exclude_defaults=True)}")
        process.agent.apply(change, self.now)
        self.inspector.changed(process.agent, self.now)
        self.flush(process)

    def ask(self, address, question=None):
        query = next(self._order)
        self.say(f"STATUS at {address}")
        self.inspector.asked(query, [process.agent for process in self.processes.values()], question)
        self[address].ask(query, self.now, question)
        self.flush(self.processes[address])
        return query

    def status(self, address, question=None):
        query = self.ask(address, question)
        self.run_until(lambda: query in self._answers)
        return self._answers.pop(query)

    def wait(self, address, within_s=PATIENCE_S):
        """`status --wait`, asked as the daemon asks it."""
        question, end, agent = next(self._order) + 1, self.now + within_s, self[address]
        while True:
            seen = agent.plan
            if not (result := self.status(address, question)).stale:
                return result
            assert self.now < end, f"status --wait has not returned in {within_s} s"
            self.run(POLL_S)
            self.run_until(
                lambda seen=seen: agent.plan is not seen or agent.current or self.now >= end, 2 * within_s
            )

    def every(self, seconds, action):
        """Call it at that interval until it returns False."""

        def repeat():
            if action() is not False:
                heapq.heappush(self._queue, (self.now + seconds, next(self._order), repeat, None))

        heapq.heappush(self._queue, (self.now, next(self._order), repeat, None))

    def slow_down(self, first, second, delay_s):
        self.say(f"SLOW {first} ↔ {second} by {delay_s:.3g} s")
        self.delays[first, second] = self.delays[second, first] = delay_s

    def inject(self, address, data, route=b"stranger"):
        self[address].receive(route, data, self.now)
        self.flush(self.processes[address])

    def run(self, seconds):
        end = self.now + seconds
        while self._queue and self._queue[0][0] <= end:
            self._step()
        self.now = end

    def run_until(self, condition, within_s=PATIENCE_S):
        """Stops at the very step that makes the condition true."""
        end = self.now + within_s
        while not condition():
            assert self._queue and self.now < end, f"still waiting after {within_s} s"
            self._step()

    def run_until_stragglers_land(self):
        self.run(max((at for at, _, _, frame in self._queue if frame), default=self.now) - self.now)

    def settle(self, apart=()):
        """Run until all that can link have linked, and all have a current plan. `apart` need do neither."""
        furthest, end = 0, self.now + PATIENCE_S
        while reason := self._unsettled(apart):
            self.run(POLL_S)
            epochs = [process.agent.epoch for process in self.processes.values() if process.agent.epoch]
            reached = max((epoch.round for epoch in epochs), default=0)
            if reached > furthest:
                furthest, end = reached, self.now + PATIENCE_S
            assert self.now < end, f"the network does not settle: {reason}"

    def can_talk(self, first, second):
        both_run = first in self.processes and second in self.processes
        return both_run and (first, second) not in self.cuts and (second, first) not in self.cuts

    def flush(self, process):
        if self._failure:
            raise self._failure
        agent, outbox = process.agent, process.agent.outbox
        if outbox.frames:
            for route, data in outbox.frames:
                self._send(process, route, data)
            outbox.frames.clear()
        while outbox.gathered:
            query, shares = outbox.gathered.pop()
            result = network_result(shares, agent.setup.settings)
            self._answers[query] = self.inspector.answered(query, shares, result, agent.setup.settings)
        if agent.job and agent.job is not process.job:
            process.job = agent.job
            self._finish_in(self.solve_s(), process, agent.job)
        self.inspector.stepped(agent, self.now)
        if agent.has_left(self.now):
            self.disks[process.address] = agent.state()
            self._stop(process)
        elif agent.deadline < process.wake_at:
            self._wake(process, max(agent.deadline, self.now))

    def _finish_in(self, seconds, process, job):
        def finish():
            if process.running and process.paused:
                self._finish_in(POLL_S, process, job)
            elif process.running:
                process.agent.finish(job, lambda: job.run(lambda: seconds, lambda: False), self.now)
                self.flush(process)

        heapq.heappush(self._queue, (self.now + seconds, next(self._order), finish, None))

    def _told(self, process, level, kind, text):
        event = Event(level, kind, text)
        self.say(f"    {process.address}: {text}")
        process.events.append(event)
        try:
            self.inspector.told(process.agent, event, self.now)
            if kind == "settled":
                self.on_plan(process)
        except Exception as error:
            # Raised here, inside the agent's step, it would be caught as the agent's own.
            self._failure = self._failure or error

    def _step(self):
        self.now, _, target, frame = heapq.heappop(self._queue)
        if callable(target):
            target()
            return
        process = self.processes.get(target) if isinstance(target, str) else target
        if process is None or not process.running:
            return
        if process.paused:
            process.backlog += [frame] if frame else []
        elif frame:
            process.agent.receive(frame[0], frame[1], self.now, frame[2])
            self.flush(process)
        elif self.now == process.wake_at:
            self._tick(process)

    def _tick(self, process):
        agent, process.wake_at = process.agent, math.inf
        agent.tick(self.now)
        assert agent.deadline > self.now, f"{agent.id} asks for its next tick at once, and would spin"
        if agent.unsaved and self.now >= process.save_at:
            self.disks[process.address] = agent.state()
            agent.unsaved, process.save_at = False, self.now + SAVE_S
        self.flush(process)

    def _wake(self, process, at):
        process.wake_at = at
        heapq.heappush(self._queue, (at, next(self._order), process, None))

    def _send(self, sender, route, data):
        """A dial reaches whoever has the address by then. An answer reaches only the process that dialled."""
        if isinstance(route, Dial):
            if route not in sender.connections:
                sender.connections[route] = b"%d" % len(self._callers)
                self._callers.append((sender, route))
            target, address, route = route.address, route.address, sender.connections[route]
        elif route.isdigit():
            target, route = self._callers[int(route)]
            address = target.address
        else:
            return
        if self.tap and (forged := self.tap(sender.address, address, data)) is not None:
            data = forged
        least_s, spread_s, loss, duplication, straggling = self.weather
        roll, least_s = self._chance.random, least_s + self.delays.get((sender.address, address), 0.0)
        if data is LOST or (sender.address, address) in self.cuts or (loss and roll() < loss):
            return
        frame = (route, data, sender.agent.id if self._keys else None)
        for _ in range(2 if duplication and roll() < duplication else 1):
            delay_s = least_s + roll() * (3.0 if straggling and roll() < straggling else spread_s)
            heapq.heappush(self._queue, (self.now + delay_s, next(self._order), target, frame))

    def _stop(self, process):
        self.on_stop(process)
        process.running = False
        del self.processes[process.address]

    def _hello_is_due(self, process, link):
        """The first hello of a session makes its hearer expect a link, and so doubt its plan for a moment."""
        address = link.address or link.advertised
        if address not in self.processes or (process.address, address) in self.cuts:
            return False
        theirs = self[address].link_manager.links.get(process.agent.id)
        return not (theirs and theirs.peer and theirs.peer.session == link.session)

    def _unsettled(self, apart):
        processes = [process for address, process in self.processes.items() if address not in apart]
        for process in processes:
            if not process.agent.is_current(self.now):
                return f"{process.address} has no current plan"
        addresses = {process.agent.incarnation: process.address for process in processes}
        for process in processes:
            for link in process.agent.link_manager.links.values():
                if link.stream:
                    if not self.can_talk(process.address, addresses.get(link.peer.session.incarnation)):
                        return f"{process.address} has not noticed the loss of {link.id}"
                    # A cut may have healed just before the timeout, and `status` rightly doubts such a link.
                    if self.now - link.heard_at > 0.3 * process.agent.setup.peer_timeout_s:
                        return f"{process.address} has missed a heartbeat from {link.id}"
                elif link.id not in apart and self.can_talk(process.address, link.address or link.advertised):
                    return f"{process.address} has not linked to {link.id}"
                elif link.id not in apart and self._hello_is_due(process, link):
                    return f"{link.id} has not heard {process.address} across their one-way cut"
            if any(self.can_talk(process.address, address) for address in process.agent.link_manager.unnamed):
                return f"{process.address} has not learnt who its bare peer is"
        return ""
