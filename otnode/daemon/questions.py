"""Names for the waits of version 1's clients, which ask again every few seconds and give no name."""

import secrets

from otnode.protocol.outbox import Route

FULL_PATIENCE_S = 2.0
"""What such a client asks for while its own deadline is further off than this."""
EARLY_S = 0.25
"""A stale answer goes out this early, so that the client has not given up by then and does ask again."""
ASKS_AGAIN_WITHIN_S = 10.0


class UnnamedQuestions:
    def __init__(self) -> None:
        self._open: dict[Route, tuple[int, float]] = {}

    def take(self, route: Route, now: float) -> int:
        """The question that this connection left unanswered, or a new one."""
        self._open = {each: held for each, held in self._open.items() if held[1] > now}
        return self._open.pop(route)[0] if route in self._open else secrets.randbits(60)

    def leave_open(self, route: Route, question: int, patience_s: float, now: float) -> None:
        """A client that has run out of patience may change something and wait anew: another question."""
        if patience_s >= FULL_PATIENCE_S:
            self._open[route] = question, now + ASKS_AGAIN_WITHIN_S
