"""The root's answers to a check. Under the strict barrier every node obeys one in the same round."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeVar

from otnode.methods.messages import (
    BoundTest,
    Count,
    Finite,
    Grid,
    Inconsistent,
    Penalty,
    Positive,
    Progress,
    Reset,
    Restart,
    StageName,
    Termination,
)

Kind = TypeVar("Kind", bound="Decision")


class Keep(NamedTuple):
    """What was checked is the best so far."""

    base_price: float = 0.0
    """The plan's prices are to be measured from this one."""
    grid: Grid | None = None
    """It is the plan as snapped to this grid that passed."""


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What any answer may say of the check. Its class says what happens next."""

    progress: Progress | None = None
    keep: Keep | None = None
    publish: bool = False
    """The kept plan passes `track`: publish it as provisional."""
    proof: Termination | None = None
    """Not everything can be shipped. Whatever plan the solve goes on to find is published with this."""
    bottleneck: float | None = None
    """Under `private`: the arcs that lead down across this price in what was checked cause a shortage."""
    round: int | None = None
    """Under the loose barrier, the root's. A node that stops stepping loosely takes it for its own."""

    def then(self, kind: type[Kind], *own: Any, **named: Any) -> Kind:
        """The same findings, with something else to do next."""
        return kind(*own, **{field.name: getattr(self, field.name) for field in fields(Decision)} | named)


@dataclass(frozen=True, kw_only=True)
class Continue(Decision):
    flow_scale: float | None = None
    """The size of the flows, when it has changed."""
    restart: Restart | None = None
    cut_search: tuple[float, float] | None = None
    """Look for a cut between these prices."""
    try_on: Grid | None = None
    """Measure the plan of the next check snapped to a grid as well."""


@dataclass(frozen=True)
class Finish(Decision):
    termination: Termination
    revise: bool = False
    """New data is waiting, and is to be read at once."""


@dataclass(frozen=True)
class GiveWay(Decision):
    """End this solve with no plan, and read the new data."""


@dataclass(frozen=True)
class Switch(Decision):
    """Go to a stage. An iteration carries on from where it was."""

    stage: StageName


@dataclass(frozen=True)
class StartAgain(Switch):
    reset: Reset


@dataclass(frozen=True)
class Polish(Switch):
    """Go on to make the kept plan exact."""

    bound_test: BoundTest


@dataclass(frozen=True)
class Probe(Switch):
    """Solve another problem first, to settle a doubt about this one."""

    penalty: float


@dataclass(frozen=True)
class PackedDecision:
    """As version 2 of the link protocol has it: one map, of which each kind fills some keys."""

    progress: Progress | None = None
    keep: Finite | None = None
    flow_scale: Positive | None = None
    restart: Restart | None = None
    cut_search: tuple[Finite, Finite] | None = None
    stage: StageName | None = None
    termination: Termination | None = None
    publish: bool | None = None
    revise: bool | None = None
    try_on: Grid | None = None
    keep_on: Grid | None = None
    proof: Termination | None = None
    opening: Reset | None = None
    face: BoundTest | None = None
    round: Count | None = None
    penalty: Penalty | None = None
    bottleneck: Finite | None = None

    @classmethod
    def of(cls, decision: Decision) -> "PackedDecision":
        keys = dict(vars(decision))
        keys["keep"], keys["keep_on"] = decision.keep or (None, None)
        keys["opening"], keys["face"] = keys.pop("reset", None), keys.pop("bound_test", None)
        keys["revise"] = keys.get("revise") or isinstance(decision, GiveWay) or None
        keys["publish"] = decision.publish or None
        return cls(**keys)

    def unpacked(self) -> Decision:
        keep = None if self.keep is None else Keep(self.keep, self.keep_on)
        found = Decision(
            progress=self.progress,
            keep=keep,
            publish=bool(self.publish),
            proof=self.proof,
            bottleneck=self.bottleneck,
            round=self.round,
        )
        if self.termination:
            return found.then(Finish, self.termination, bool(self.revise))
        if self.revise:
            return found.then(GiveWay)
        if not self.stage:
            asked = {"flow_scale": self.flow_scale, "cut_search": self.cut_search, "try_on": self.try_on}
            return found.then(Continue, restart=self.restart, **asked)
        needs = {StartAgain: self.opening, Polish: self.face, Probe: self.penalty}
        given = [(kind, needed) for kind, needed in needs.items() if needed]
        if len(given) > 1:
            raise Inconsistent("its decision is of two kinds")
        return found.then(given[0][0], self.stage, given[0][1]) if given else found.then(Switch, self.stage)
