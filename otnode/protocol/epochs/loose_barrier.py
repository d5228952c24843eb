"""The loose barrier: a node steps once it has heard its prompt neighbours, and reuses the others' last values.

A link is slow if its measured delay stands out among the node's own. A prompt link that misses its time is
late, and is not waited for until it delivers again. Where no link is either, the rounds are those of the
strict barrier. A node that has fallen behind skips to its neighbours' round, as with a Lamport clock.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low

from otnode.protocol.epochs.barrier import OutOfStep
from otnode.protocol.links.link import Link
from otnode.protocol.messages import Piggyback

SLOW_RATIO, LEAST_SLOW_S = 3.0, 0.005
"""A link is slow beyond this many times the node's median delay, and never within scheduling noise."""
LEAST_GRACE_S = 0.01
"""With one usual round on top: how long a prompt link may keep a node waiting past its time."""
KEPT_ROUND_TIMES = 9
FRAMES_PER_DELAY = 8
"""On a slow link. More would bring hardly newer values, and it may be slow for want of bandwidth."""
MOST_UNACKNOWLEDGED = 32
"""Values are not piled onto a link that is this far behind. The newest go when it has caught up."""
PENALTY_DELAYS = 4.0
"""A slow arc's penalty changes at most once in this many of its delays, or it swings without settling."""
MOST_AHEAD = 2**20
"""No neighbour is this many rounds ahead: each stops soon after its last check."""


@dataclass(eq=False)
class _Neighbour:
    link: Link
    queue: deque[tuple[int, list[float]]] = field(default_factory=lambda: deque(maxlen=2))
    values: list[float] | None = None
    heard: int = 0
    """The highest round that it has sent."""
    slow: bool = False
    late: bool = False
    unsent: list[float] | None = None
    sent_at: float = -math.inf
    penalty_changed_at: float = -math.inf

    @property
    def delay_s(self) -> float:
        return self.link.stream.round_trip.least_s / 2 if self.link.stream else 0.0

    @property
    def sends_at(self) -> float:
        stream = self.link.stream
        if self.unsent is None or stream is None or len(stream.unacknowledged) > MOST_UNACKNOWLEDGED:
            return math.inf
        return self.sent_at + self.delay_s / FRAMES_PER_DELAY * self.slow


class LooseBarrier:
    def __init__(self, links: Sequence[Link], number: int) -> None:
        self.round, self._width = number, [0] * len(links)
        self._neighbours = [_Neighbour(link) for link in links]
        self._stepped_at, self._news_at = math.inf, math.inf
        self._round_times: deque[float] = deque(maxlen=KEPT_ROUND_TIMES)
        self._patience_s = LEAST_GRACE_S
        self.measure_links()

    def measure_links(self) -> None:
        usual_s = median_low(each.delay_s for each in self._neighbours)
        for each in self._neighbours:
            each.slow = each.delay_s > max(SLOW_RATIO * usual_s, LEAST_SLOW_S)

    def slow_links(self) -> list[bool]:
        return [each.slow for each in self._neighbours]

    def hold_penalties(self, now: float) -> list[bool]:
        """By link, whether a restart now must leave its arcs' penalties alone."""
        held = [n.slow and now < n.penalty_changed_at + PENALTY_DELAYS * n.delay_s for n in self._neighbours]
        for each, is_held in zip(self._neighbours, held, strict=True):
            each.penalty_changed_at = each.penalty_changed_at if is_held else now
        return held

    def hear(self, now: float) -> list[tuple[int, Piggyback]]:
        """Take in what has arrived, up to any strict round. Returns the piggybacks, by link."""
        piggybacks = []
        for place, each in enumerate(self._neighbours):
            rounds = each.link.rounds
            while rounds and rounds[0].loose:
                number, values, piggyback, _ = rounds.popleft()
                if piggyback:
                    piggybacks.append((place, piggyback))
                    continue
                if len(values) != self._width[place] or number > self.round + MOST_AHEAD:
                    raise OutOfStep(each.link)
                each.queue.append((number, values))
                each.heard, each.late = number, False
                self._news_at = min(self._news_at, now)
        return piggybacks

    def awaited(self) -> list[Link]:
        return [n.link for n in self._neighbours if n.heard < self.round and not (n.slow or n.late)]

    @property
    def behind(self) -> bool:
        return any(each.heard > self.round + 1 for each in self._neighbours)

    @property
    def steps_at(self) -> float:
        """A step needs news, so that a node with none does not spin."""
        if self._news_at == math.inf:
            return math.inf
        waits = [n.delay_s for n in self._neighbours if n.heard < self.round and not (n.slow or n.late)]
        if waits:
            return max(self._stepped_at + max(waits), self._news_at) + self._patience_s
        on_time = any(each.heard >= self.round and not each.slow for each in self._neighbours)
        return -math.inf if on_time else self._news_at + self._patience_s

    @property
    def sends_at(self) -> float:
        return min(each.sends_at for each in self._neighbours)

    def take(self, now: float) -> list[list[float]]:
        """Each neighbour's values for this round, or its last ones. Zeros stand for one not yet heard."""
        for each in self._neighbours:
            each.late = each.heard < self.round and not each.queue
        self.round = max(self.round, max(each.heard for each in self._neighbours) - 1)
        for each in self._neighbours:
            while each.queue and (each.queue[0][0] <= self.round or each.values is None):
                each.values = each.queue.popleft()[1]
        self._news_at = now if any(each.queue for each in self._neighbours) else math.inf
        self._round_times.append(now - self._stepped_at)
        self._patience_s = LEAST_GRACE_S + median_low(self._round_times)
        return [n.values or [0.0] * width for n, width in zip(self._neighbours, self._width, strict=True)]

    def send(self, values: Sequence[list[float]], now: float) -> None:
        self.round += 1
        self._stepped_at, self._width = now, [len(numbers) for numbers in values]
        for each, numbers in zip(self._neighbours, values, strict=True):
            each.unsent = numbers
        self.flush(now)

    def flush(self, now: float) -> None:
        for each in self._neighbours:
            if each.sends_at <= now and each.link.stream and each.unsent is not None:
                each.link.stream.send_round(self.round, each.unsent, None, now, loose=True)
                each.unsent, each.sent_at = None, now
