"""A line in the log for each plan, or, while plans stream out, for a few of them."""

from otnode.protocol.messages import EpochConfig
from otnode.protocol.outbox import Outbox
from otnode.result import Plan
from otnode.wording import some_of

BURST = 4.0
"""Someone who tries a few changes by hand sees a line for each."""
SECONDS_PER_LINE = 30.0


class PlanLog:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._allowance, self._counted_at = BURST, 0.0
        self._held: list[str] = []
        """The line of the latest plan, if it was not logged."""
        self._passed_over = 0

    def published(
        self, plan: Plan, counter: int, revision: int, config: EpochConfig, took_s: float, now: float
    ) -> None:
        absent = [record.id for record in config.absent if not record.forgotten]
        details = [f"{plan.members} node{'s' * (plan.members > 1)}"]
        details += [f"without {some_of(absent)}"] * bool(absent)
        details += [f"assigned {plan.assigned:g} for a declared {plan.supply:g}"] * (
            plan.assigned != plan.supply
        )
        name = f"epoch {counter}, revision {revision}" if revision else f"epoch {counter}"
        line = f"{name}: {plan.status} after {plan.rounds} rounds in {took_s:.2f} s; {', '.join(details)}"
        line += f"; {plan.reason}" if plan.reason else ""
        self._passed_over += len(self._held)
        self._held = [line]
        # The first plan of an epoch tells of new members, so it is never held back.
        if not revision or self._may_log(now):
            self._log("settled")
        else:
            self._outbox.tell("debug", "settled", line)

    def tick(self, now: float) -> None:
        """So that the log ends with the plan that stands."""
        if self._held and self._may_log(now):
            self._log("plans")

    def _may_log(self, now: float) -> bool:
        self._allowance = min(self._allowance + max(now - self._counted_at, 0) / SECONDS_PER_LINE, BURST)
        self._counted_at = now
        allowed = self._allowance >= 1
        self._allowance -= allowed
        return allowed

    def _log(self, kind: str) -> None:
        skipped = f" ({self._passed_over} earlier plans not logged)" if self._passed_over else ""
        self._outbox.tell("info", kind, self._held.pop() + skipped)
        self._passed_over = 0
