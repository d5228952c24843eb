"""How a revision's solver is stepped, under either barrier."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence

from otnode.methods.decisions import Continue, Decision
from otnode.methods.messages import Inconsistent
from otnode.methods.solver import Solver
from otnode.methods.stages.iteration import Iteration
from otnode.protocol.epochs.barrier import OutOfStep, StrictBarrier
from otnode.protocol.epochs.check_relay import CheckRelay
from otnode.protocol.epochs.loose_barrier import LooseBarrier, post
from otnode.protocol.epochs.packing import Packing
from otnode.protocol.links.link import Link
from otnode.protocol.messages import Piggyback

STEPS_BETWEEN_CHECKS = 100
"""Beyond a check's own way up and down. A part that has taken these has done what it can with old news."""


def _only_restarts(decision: Decision) -> bool:
    return isinstance(decision, Continue) and bool(decision.restart)


class Rounds(ABC):
    def __init__(
        self,
        solver: Solver,
        links: Sequence[Link],
        relay: CheckRelay,
        on_decision: Callable[[Decision], None],
        on_round: Callable[[Solver], None] | None,
    ) -> None:
        self._solver, self._links, self._relay = solver, links, relay
        self._on_decision, self._on_round = on_decision, on_round
        self._packing = Packing()

    @property
    def wake_at(self) -> float:
        """When there will be something to do even if nothing arrives."""
        return math.inf

    def flush(self, now: float) -> None:
        """Send what was held back, if its time has come."""
        return

    @abstractmethod
    def awaited(self) -> list[Link]: ...

    @abstractmethod
    def start(self, now: float) -> None: ...

    @abstractmethod
    def step(self, now: float) -> bool:
        """Do the next thing that the barrier allows. Returns whether there was one."""

    def _take_decision(self) -> Decision:
        decision, self._relay.decision = self._relay.decision, None
        if decision is None:
            raise Inconsistent("the root's decision is late")
        self._on_decision(decision)
        return decision


class StrictRounds(Rounds):
    """The tree's business rides on the rounds, so every node obeys a decision in the same round."""

    def awaited(self) -> list[Link]:
        return self._barrier.awaited()

    def start(self, now: float) -> None:
        self._barrier = StrictBarrier(self._links, self._solver.round)
        self._send(now)

    def step(self, now: float) -> bool:
        barrier, solver, relay = self._barrier, self._solver, self._relay
        if not barrier.ready:
            return False
        arrived, piggybacks = barrier.take()
        for neighbour, piggyback in piggybacks.items():
            barrier.outgoing.update(relay.hear(neighbour, piggyback))
        decision = self._take_decision() if solver.needs_decision else None
        relay.own = solver.receive(self._packing.join(arrived), decision) or relay.own
        if self._on_round:
            self._on_round(solver)
        if solver.over or solver.loose:
            return True
        if relay.own:
            barrier.outgoing.update(relay.pass_up(now))
        self._send(now)
        return True

    def _send(self, now: float) -> None:
        self._barrier.send(self._packing.split(self._solver.send(), self._solver.ends), now)


class LooseRounds(Rounds):
    """A check is a snapshot that each node takes when the last decision reaches it, and swaps with every
    neighbour, slow ones too. The stopping test holds for any flows and prices, so it is as sound as ever.
    """

    def awaited(self) -> list[Link]:
        silent = [link for link, held in zip(self._links, self._snapshots, strict=True) if not held]
        return self._barrier.awaited() or (silent if self._own_snapshot else [])

    @property
    def wake_at(self) -> float:
        barrier = self._barrier
        return min(barrier.sends_at, barrier.steps_at) if self._may_step else barrier.sends_at

    def flush(self, now: float) -> None:
        self._barrier.flush(now)

    def start(self, now: float) -> None:
        self._barrier = LooseBarrier(self._links, self._solver.round)
        self._most_steps = self._solver.params.period + STEPS_BETWEEN_CHECKS
        self._snapshot_packing = Packing()
        self._snapshots: list[deque[list[float]]] = [deque() for _ in self._links]
        self._send(now)
        self._begin_check(Continue(), now)

    def step(self, now: float) -> bool:
        barrier, relay = self._barrier, self._relay
        for place, piggyback in barrier.hear(now):
            self._hear(place, piggyback, now)
        if self._own_snapshot and all(self._snapshots):
            self._end_check()
        if relay.own:
            post(self._links, dict(relay.pass_up(now)), now)
        if barrier.steps_at <= now and self._may_step:
            self._receive(barrier.take(now), barrier.ages())
            self._steps += 1
            if not relay.decision:
                self._send(now)
                return True
        # A restart waits for the round in hand, so that it weighs both ends' values of one round.
        elif not relay.decision or (self._may_step and _only_restarts(relay.decision)):
            barrier.flush(now)
            return False
        self._obey(now)
        return True

    @property
    def _stage(self) -> Iteration:
        assert self._solver.loose is not None
        return self._solver.loose

    @property
    def _may_step(self) -> bool:
        return self._steps < self._most_steps or self._barrier.behind

    def _send(self, now: float) -> None:
        self._barrier.send(self._packing.split(self._stage.send(), self._solver.ends), now)
        self._solver.state.round = self._barrier.round

    def _receive(self, arrived: list[list[float]], ages: list[int]) -> None:
        packing = self._packing
        self._stage.receive_loosely(packing.join(arrived), packing.by_end(ages) if any(ages) else None)
        if self._on_round:
            self._on_round(self._solver)

    def _hear(self, place: int, piggyback: Piggyback, now: float) -> None:
        link = self._links[place]
        if piggyback.snapshot is not None:
            self._snapshots[place].append(piggyback.snapshot)
            # The next check but one cannot begin before this node has answered the next.
            if len(self._snapshots[place]) > 2:
                raise OutOfStep(link)
        post(self._links, dict(self._relay.hear(link.id, piggyback)), now)

    def _obey(self, now: float) -> None:
        if decision := self._solver.obey(self._take_decision()):
            self._begin_check(decision, now)
            self._send(now)
        elif self._solver.loose:
            self._send(now)
            self._begin_check(Continue(), now)

    def _begin_check(self, decision: Continue, now: float) -> None:
        barrier, self._decision, self._steps = self._barrier, decision, 0
        barrier.measure_links()
        blocks = self._stage.freeze(decision)
        self._own_snapshot = self._snapshot_packing.split(blocks, self._solver.ends)
        for link, values in zip(self._links, self._own_snapshot, strict=True):
            link.send_loose(Piggyback(snapshot=values), now)

    def _end_check(self) -> None:
        theirs = [held.popleft() for held in self._snapshots]
        for link, values, own in zip(self._links, theirs, self._own_snapshot, strict=True):
            if len(values) != len(own):
                raise OutOfStep(link)
        self._own_snapshot = []
        self._stage.compare(self._snapshot_packing.join(theirs))
        self._relay.own = self._stage.check(self._decision)
