"""What a scenario expects of the plan that follows a step, and the words for a miss."""

from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from otnode.problem import Model, NonNegative, Number
from otnode.result import Result, Status
from otnode.wording import amount, some_of


def _count_or_ids(value: object) -> int | tuple[str, ...]:
    if type(value) is int and value > 0:
        return value
    if isinstance(value, list | tuple) and value and all(type(node) in (str, int) for node in value):
        return tuple(map(str, value))
    raise ValueError(f"should be a list of ids or a number of nodes, not {value!r:.60}")


class Expectation(Model):
    status: Status | None = None
    cost: Number | None = None
    unmet: NonNegative | None = None
    members: Annotated[int | tuple[str, ...], PlainValidator(_count_or_ids)] | None = None
    within_s: Annotated[Number, Field(gt=0)] | None = None
    tolerance: Annotated[NonNegative, Field(lt=1)] = 1e-4
    """Relative, for `cost` and `unmet`. It leaves room for a solve at the default `tol`."""

    @model_validator(mode="after")
    def _expects_something(self) -> Self:
        if not self.model_fields_set - {"tolerance"}:
            raise ValueError("give 'status', 'cost', 'unmet', 'members' or 'within_s'")
        return self

    def misses(self, result: Result, seconds: float) -> list[str]:
        # An expected 0 has no size of its own, so the network lends one.
        shipped = sum(abs(node.assigned) for node in result.nodes) / 2 or 1.0
        cheapest = min((abs(arc.cost) for arc in result.flows if arc.cost), default=1.0)
        missed = []
        if self.status and result.status != self.status:
            missed.append(f"the status is {result.status}, not {self.status}")
        for name, wanted, found, floor in (
            ("cost", self.cost, result.cost, shipped * cheapest),
            ("unmet demand", self.unmet, result.unmet, shipped),
        ):
            if wanted is not None and abs(found - wanted) > self.tolerance * (abs(wanted) or floor):
                shown = amount(found) if amount(found) != amount(wanted) else repr(found)
                missed.append(f"the {name} is {shown}, not {wanted:.15g}")
        missed += self._missed_members([node.id for node in result.nodes])
        if self.within_s is not None and seconds > self.within_s:
            missed.append(f"the plan took {seconds:g} s, not {self.within_s:g} s or less")
        return missed

    def _missed_members(self, found: list[str]) -> list[str]:
        wanted = self.members
        if wanted is None or wanted == len(found):
            return []
        if isinstance(wanted, int):
            return [f"the number of members is {len(found)}, not {wanted}"]
        lacking, extra = [n for n in wanted if n not in found], [n for n in found if n not in wanted]
        return [
            f"the members {verb} {some_of(nodes)}"
            for verb, nodes in (("lack", lacking), ("should not include", extra))
            if nodes
        ]
