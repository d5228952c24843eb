"""A test harness's hold on a node: it can record every round, or wait at one."""

from dataclasses import dataclass

from otnode.methods.tracing import Trace


@dataclass
class HarnessHooks:
    trace: Trace | None = None
    pause_at: int | None = None
    pause_after: int = 0
    """Only an epoch or a revision with a counter above this one is paused."""
    held: tuple[int, int] | None = None
    """The counter that stays paused whatever `pause_at` says, and the round that it is paused at."""

    @property
    def may_pause(self) -> bool:
        return self.pause_at is not None or self.held is not None

    def pauses(self, counter: int, number: int) -> int | None:
        """The round at which this counter's solve is to wait, if round `number` has reached it."""
        if self.held and self.held[0] == counter:
            return self.held[1]
        reached = self.pause_at is not None and number >= self.pause_at and counter > self.pause_after
        return self.pause_at if reached else None
