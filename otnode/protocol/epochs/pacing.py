"""When to start the next epoch. Changes wait for a plan in progress, but not for ever."""

import math

BATCH_S = 0.03
MIN_PATIENCE_S = 0.5
MAX_PATIENCE_S = 60.0
RECONNECT_GRACE_S = 0.5


class Pacer:
    def __init__(self) -> None:
        self.causes: list[str] = []
        self.due_at = math.inf
        self._busy_since: float | None = None
        self._calm_at = -math.inf

    def change(self, cause: str, now: float, *, solving: bool) -> None:
        """A change waits as long as the network has already gone without a plan.

        So under a stream of changes each epoch gets twice the time of the last, until one is enough.
        """
        busy_s = now - self._busy_since if self._busy_since is not None else 0.0
        wait_s = min(max(busy_s, MIN_PATIENCE_S), MAX_PATIENCE_S) if solving else BATCH_S
        self.within(max(wait_s, self._calm_at - now), cause, now)

    def within(self, wait_s: float, cause: str, now: float) -> None:
        if cause not in self.causes and len(self.causes) < 8:
            self.causes.append(cause)
        self.due_at = min(self.due_at, now + wait_s)

    def began(self, now: float) -> None:
        self.causes, self.due_at = [], math.inf
        if self._busy_since is None:
            self._busy_since = now

    def settled(self, round_s: float, now: float) -> None:
        # Neighbours may be a round behind, and should get their plans before the next epoch reaches them.
        self._busy_since, self._calm_at = None, now + BATCH_S + min(3 * round_s, 1.0)
        if self.causes:
            self.due_at = min(self.due_at, self._calm_at)
