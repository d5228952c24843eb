"""What a check finds."""

from typing import Any, Literal

from otnode.checking.columns import Key, Row
from otnode.fields import unless
from otnode.problem import Model

Verdict = Literal["proved", "feasible", "broken", "unproved", "no plan"]
EXIT_CODES: dict[Verdict, int] = {"proved": 0, "feasible": 0, "broken": 3, "unproved": 3, "no plan": 4}
Kind = Literal[
    "unknown", "bound", "balance", "limit", "whole", "served", "prices", "cut", "cycle", "ray", "stated"
]
BREAKS_THE_PLAN: tuple[Kind, ...] = ("unknown", "bound", "balance", "limit", "whole")


class Fault(Model):
    """One thing that is wrong. `amount` is by how much, where that is a number."""

    kind: Kind
    message: str
    amount: float | None = None
    node: str | None = None
    arc: tuple[str, str, int] | None = None
    period: int | None = None

    @classmethod
    def about(cls, place: Key | Row, kind: Kind, message: str, amount: float | None = None) -> "Fault":
        arc = place.arc if isinstance(place, Key) else None
        node = None if arc else place.node
        return cls(kind=kind, message=message, amount=amount, node=node, arc=arc, period=place.period)


class Report(Model):
    """Every number here is worked out from the problem and the flows."""

    verdict: Verdict
    message: str
    status: str | None = None
    """What the result claims to be. None for a table of flows."""
    balance: str
    """The rule that the plan was held to."""
    gamma: float
    entropy: float = unless(0.0)
    cost: float | None = None
    objective: float | None = None
    unmet: float | None = None
    imbalance: float | None = None
    gap: float | None = None
    """How far the result's own prices leave it from the optimum, relative to its cost."""
    best_cost: float | None = None
    best_unmet: float | None = None
    saving: float | None = None
    """By how much the best plan's objective is better."""
    faults: tuple[Fault, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    @property
    def ok(self) -> bool:
        return not self.exit_code

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"ok": self.ok} | self.model_dump(mode="json", exclude_none=True)
