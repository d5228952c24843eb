"""The choices that every node of a network must share."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from otnode.errors import first_fault
from otnode.fields import Periods, unless
from otnode.problem import Model, NonNegative, Problem, check_terms, keys_of

MethodName = Literal["edge", "consensus", "central"]
BalanceRule = Literal["strict", "scale", "partial", "most"]
ReassignRule = Literal["neighbours", "leave", "named", "none"]
Barrier = Literal["strict", "loose"]
StopRule = Literal["gap", "residual"]


class Settings(Model):
    """The `[solver]` table of a node's config, and the options of `run` and `solve`."""

    method: MethodName = "edge"
    gamma: NonNegative = 0.0
    """Weight of ½·Σx² in the objective of the whole network."""
    entropy: NonNegative = unless(0.0)
    """Weight of Σ x·(ln x − 1), over the arcs."""
    periods: Periods = unless(1)
    tol: float = Field(1e-6, gt=0, lt=1)
    """Relative bound on the imbalance and on the distance from the optimal cost."""
    balance: BalanceRule = "scale"
    """What to do when total supply and total demand differ."""
    reassign: ReassignRule = "neighbours"
    """Whose supply goes to its heirs: any absent node's, after a goodbye, if it named heirs, or nobody's."""
    delta: float | None = Field(None, ge=1e-100, le=1e100)
    """The penalty of `consensus`, or the first penalty of `edge`. By default it comes from the data."""
    stop: StopRule = "gap"
    max_rounds: int | None = Field(None, ge=1, le=10**12)
    """Rounds in one solve. The default grows with the network's diameter."""
    timeout_s: float | None = Field(None, gt=0)
    """Seconds for one solve, by the clock of the tree's root."""
    integer: bool = False
    exact: bool = False
    """End at a vertex, with the cost right to 1e-10."""
    track: float | None = Field(None, gt=0, lt=1)
    """While the data keeps moving, publish each plan that passes this looser tolerance."""
    barrier: Barrier = "strict"
    """Under `loose`, a node does not wait for a slow neighbour."""
    plan_every_s: Annotated[NonNegative, Field(le=10**7)] = unless(0.0)
    """The least time from the start of one revision to the next."""
    private: bool = unless(False)
    """A node's data stays with it. `reassign` is then "none"."""

    @model_validator(mode="before")
    @classmethod
    def _private_reassigns_nothing(cls, keys: Any) -> Any:
        # A `private` that is no flag at all is left for its own field to refuse.
        with suppress(ValidationError):
            if (
                isinstance(keys, dict)
                and "private" in keys
                and TypeAdapter(bool).validate_python(keys["private"])
            ):
                return {"reassign": "none"} | keys
        return keys

    @model_validator(mode="after")
    def _can_be_private(self) -> Self:
        if self.private and self.method != "edge":
            raise ValueError(f"private needs the edge method, since {self.method} passes nodes' data on")
        if self.private and self.reassign != "none":
            raise ValueError('private needs reassign = "none", since an heir would have to know the supply')
        if self.private and self.integer and self.balance == "scale":
            raise ValueError(
                "to scale supplies in whole units the root needs every one of them, so with private and "
                'integer, balance must be "strict", "partial" or "most"'
            )
        return self

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        if self.track and self.integer:
            raise ValueError("track gives approximate plans, so it cannot be used with integer")
        if self.track and self.exact:
            raise ValueError("track gives approximate plans, so it cannot be used with exact")
        if self.exact and self.gamma:
            raise ValueError("exact finds a vertex, and with gamma above 0 the optimum is not one")
        if self.exact and self.entropy:
            raise ValueError("exact finds a vertex, and with entropy above 0 the optimum is not one")
        if self.method == "consensus" and (self.entropy or self.periods > 1):
            raise ValueError("consensus takes only the paper's model, without entropy or periods; use edge")
        if self.barrier == "loose" and self.stop == "residual":
            raise ValueError(
                'stop = "residual" measures one synchronous round, so it needs the strict barrier'
            )
        if self.barrier == "loose" and self.method == "consensus":
            raise ValueError(f"the loose barrier needs the edge method, not {self.method}")
        return self

    def differences(self, other: "Settings") -> str:
        """Words for the settings that differ, or nothing."""
        mine, theirs = dict(self), dict(other)
        return ", ".join(
            f"{key} is {mine[key]} here and {theirs[key]} there" for key in mine if mine[key] != theirs[key]
        )


def file_settings(problem: Problem, options: dict[str, Any]) -> Settings:
    """Settings for a whole problem, which must balance unless the caller names another rule."""
    given = {"timeout_s" if key == "timeout" else key: v for key, v in options.items() if v is not None}
    stated = {"gamma": problem.gamma, "entropy": problem.entropy, "periods": problem.periods}
    try:
        settings = Settings.model_validate({**stated, "balance": "strict", **given})
    except ValidationError as error:
        raise first_fault(error, keys_of(Settings)) from None
    if (settings.periods, settings.entropy) != (problem.periods, problem.entropy):
        check_terms(problem.nodes, problem.arcs, settings.periods, settings.entropy)
    return settings
