"""How long a link waits: for an answer, between heartbeats, and between attempts to reach a peer."""

from collections import deque
from dataclasses import dataclass, field

BEATS_PER_TIMEOUT = 5
METERED_BEAT_S = 60.0
"""An exchange is three packets of some 110 bytes, so this comes to about 14 MB a month."""

FIRST_ANSWER_S = 1.0
"""RFC 6298's wait until a round trip has been measured."""
ANSWER_SLACK_S = 0.2
"""A frame is acknowledged at the peer's next tick, and that is noticed at ours."""
STEADY_SAMPLES = 8
"""RFC 6298 gives each sample a weight of 1/8."""

FIRST_DIAL_S = 0.1
MAX_DIAL_S = 2.0
"""While an outage is young."""
DIALS_PER_OUTAGE = 10
"""After that the wait is this fraction of the outage so far, so waiting adds little to its length."""
DEAD_DIAL_S = 60.0
METERED_DEAD_DIAL_S = 300.0
"""An unanswered attempt can cost 600 bytes of SYNs, which once a minute is more than the link cost."""


@dataclass
class RoundTrip:
    """RFC 6298's estimate. It starts as a plain mean, as the first sample often meets a busy start-up."""

    samples: int = 0
    smoothed_s: float | None = None
    variation_s: float = 0.0
    _recent: deque[float] = field(default_factory=lambda: deque(maxlen=STEADY_SAMPLES))
    least_s: float = 0.0
    """Of the last few samples: the link's own delay, without the waits for lost packets."""

    def add(self, sample_s: float) -> None:
        self.samples += 1
        self._recent.append(sample_s)
        self.least_s = min(self._recent)
        if self.smoothed_s is None:
            self.smoothed_s, self.variation_s = sample_s, sample_s / 2
        else:
            self.variation_s += (abs(self.smoothed_s - sample_s) - self.variation_s) / 4
            self.smoothed_s += (sample_s - self.smoothed_s) / min(self.samples, STEADY_SAMPLES)

    @property
    def timeout_s(self) -> float:
        """After this long, an answer is overdue."""
        if self.smoothed_s is None:
            return FIRST_ANSWER_S
        return self.smoothed_s + max(ANSWER_SLACK_S, 4 * self.variation_s)


def backed_off_s(least_s: float, outage_s: float, *, metered: bool) -> float:
    """The wait between attempts to reach a peer that has been away for `outage_s`."""
    return max(least_s, min(outage_s / DIALS_PER_OUTAGE, METERED_DEAD_DIAL_S if metered else DEAD_DIAL_S))
