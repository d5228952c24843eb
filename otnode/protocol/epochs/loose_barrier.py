"""The loose barrier: a node steps once it has heard its prompt neighbours, and reuses the others' values.

A link is slow if its measured delay stands out among the node's own. A prompt link that misses its time is
late, and is not waited for until it delivers again. Where no link is either, the rounds are those of the
strict barrier. A node that has fallen behind skips to its neighbours' round, as with a Lamport clock.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median_low

from otnode.protocol.epochs.barrier import OutOfStep
from otnode.protocol.links.link import Link
from otnode.protocol.messages import Piggyback

SLOW_RATIO, LEAST_SLOW_S = 3.0, 0.005
"""A link is slow beyond this many times the node's median delay, and never within scheduling noise."""
LEAST_GRACE_S = 0.003
"""How long a prompt link may keep a node waiting past a usual round. More waits out much of each loss."""
KEPT_ROUND_TIMES = 9
FRAMES_PER_DELAY = 8
"""On a slow link. More would bring hardly newer values, and it may be slow for want of bandwidth."""
MOST_UNACKNOWLEDGED = 32
"""Values are not piled onto a link that is this far behind. The newest go when it has caught up."""
MOST_AHEAD = 2**20
"""No neighbour is this many rounds ahead: each stops soon after its last check."""


def post(links: Sequence[Link], outgoing: Mapping[str, Piggyback], now: float) -> None:
    """Send the tree's business at once, without waiting for a round to ride on."""
    for link in links:
        if link.id in outgoing:
            link.send_loose(outgoing[link.id], now)


@dataclass(eq=False)
class _Neighbour:
    link: Link
    queue: deque[tuple[int, list[float]]] = field(default_factory=lambda: deque(maxlen=2))
    values: list[float] | None = None
    taken: int = 0
    """The round of `values`."""
    heard: int = 0
    """The highest round that it has sent."""
    delay_s: float = 0.0
    slow: bool = False
    late: bool = False
    unsent: list[float] | None = None
    sent_at: float = -math.inf


class LooseBarrier:
    def __init__(self, links: Sequence[Link], number: int) -> None:
        self.round, self._width = number, [0] * len(links)
        self._neighbours = [_Neighbour(link, taken=number) for link in links]
        self.steps_at = self.sends_at = math.inf
        """When the next round may be taken, and when values that were held back may go."""
        self._stepped_at = self._news_at = math.inf
        self._round_times: deque[float] = deque(maxlen=KEPT_ROUND_TIMES)
        self._patience_s, self._holding = LEAST_GRACE_S, False
        self.measure_links()

    def measure_links(self) -> None:
        for each in self._neighbours:
            each.delay_s = each.link.stream.round_trip.least_s / 2 if each.link.stream else 0.0
        self._usual_delay_s = usual_s = median_low(each.delay_s for each in self._neighbours)
        for each in self._neighbours:
            each.slow = each.delay_s > max(SLOW_RATIO * usual_s, LEAST_SLOW_S)

    @property
    def behind(self) -> bool:
        return any(each.heard > self.round + 1 for each in self._neighbours)

    def ages(self) -> list[int]:
        """Of the values that `take` last gave, in rounds."""
        return [max(self.round - each.taken, 0) for each in self._neighbours]

    def awaited(self) -> list[Link]:
        return [n.link for n in self._neighbours if n.heard < self.round and not (n.slow or n.late)]

    def hear(self, now: float) -> list[tuple[int, Piggyback]]:
        """Take in what has arrived, up to any strict round. Returns the piggybacks, by link."""
        piggybacks, news = [], False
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
                each.heard, each.late, news = number, False, True
        if news:
            self._news_at = min(self._news_at, now)
            self._schedule()
        return piggybacks

    def take(self, now: float) -> list[list[float]]:
        """Each neighbour's values for this round, or its last ones. Zeros stand for one not yet heard."""
        due, self._news_at, taken = self.round, math.inf, []
        self.round = max(due, max(each.heard for each in self._neighbours) - 1)
        for each, width in zip(self._neighbours, self._width, strict=True):
            queue = each.queue
            each.late = each.heard < due and not queue
            while queue and (queue[0][0] <= self.round or each.values is None):
                each.taken, each.values = queue.popleft()
            if queue:
                self._news_at = now
            taken.append(each.values or [0.0] * width)
        self._round_times.append(now - self._stepped_at)
        self._patience_s = LEAST_GRACE_S + max(median_low(self._round_times) - self._usual_delay_s, 0.0)
        return taken

    def send(self, values: Sequence[list[float]], now: float) -> None:
        self.round += 1
        self._stepped_at, self._width, self._holding = now, [len(numbers) for numbers in values], True
        for each, numbers in zip(self._neighbours, values, strict=True):
            each.unsent = numbers
        self.flush(now)
        self._schedule()

    def flush(self, now: float) -> None:
        if not self._holding:
            return
        self.sends_at, self._holding = math.inf, False
        for each in self._neighbours:
            stream = each.link.stream
            if each.unsent is None or stream is None:
                continue
            due_at = each.sent_at + each.delay_s / FRAMES_PER_DELAY if each.slow else now
            if len(stream.unacknowledged) > MOST_UNACKNOWLEDGED:
                self._holding = True
            elif due_at > now:
                self.sends_at, self._holding = min(self.sends_at, due_at), True
            else:
                stream.send_round(self.round, each.unsent, None, now, loose=True)
                each.unsent, each.sent_at = None, now

    def _schedule(self) -> None:
        """A step needs news, so that a node with none does not spin."""
        expected_at, on_time = -math.inf, False
        for each in self._neighbours:
            if each.heard >= self.round:
                on_time |= not each.slow
            elif not (each.slow or each.late):
                expected_at = max(expected_at, self._stepped_at + each.delay_s)
        if on_time and expected_at == -math.inf:
            self.steps_at = self._news_at
        else:
            self.steps_at = max(expected_at, self._news_at) + self._patience_s
