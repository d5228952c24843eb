"""The plan's age and the links' round trips over the last few minutes."""

import math
from collections import deque
from typing import Any, NamedTuple

from otnode.monitor.outcome import Outcome
from otnode.monitor.presence import Pair

SPAN_S = 180.0
SAMPLE_S = 1.0
MAX_LINKS = 500
"""Of a larger network, each sample keeps the slowest links."""
MAX_SERIES = 24
"""More lines than this cannot be told apart in one chart."""


class Sample(NamedTuple):
    at: float
    current: bool
    age_s: float | None
    cost: float | None
    unmet: float | None
    round_trips_s: dict[Pair, float]


class Timeline:
    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=math.ceil(SPAN_S / SAMPLE_S))

    def sample(self, outcome: Outcome, now: float) -> None:
        if self._samples and now - self._samples[-1].at < SAMPLE_S:
            return
        links = outcome.presence.links.items()
        timed = {pair: link.round_trip_s for pair, link in links if link.round_trip_s is not None}
        slowest = {pair: timed[pair] for pair in sorted(timed, key=lambda pair: -timed[pair])[:MAX_LINKS]}
        plan = outcome.plan if outcome.usable else None
        age_s, cost = (plan.age_s(now), plan.result.cost) if plan else (None, None)
        unmet = plan.digits.quantity(plan.result.unmet) if plan else None
        current = outcome.settled and not outcome.following
        self._samples.append(Sample(now, current, age_s, cost, unmet, slowest))

    def to_dict(self, now: float, node: str | None = None) -> dict[str, Any]:
        """Lists of one length, oldest first. The links of `node` come first, and then the slowest."""
        samples = [sample for sample in self._samples if now - sample.at <= SPAN_S]
        worst: dict[Pair, float] = {}
        for sample in samples:
            for pair, seconds in sample.round_trips_s.items():
                worst[pair] = max(worst.get(pair, 0.0), seconds)
        shown = sorted(worst, key=lambda pair: (node not in pair, -worst[pair]))[:MAX_SERIES]
        return {
            "ago_s": [round(now - sample.at, 1) for sample in samples],
            **{name: [getattr(s, name) for s in samples] for name in ("current", "age_s", "cost", "unmet")},
            "links": [
                {"ends": pair, "round_trip_s": [sample.round_trips_s.get(pair) for sample in samples]}
                for pair in shown
            ],
        }
