"""The changes that an operator can make to a running node."""

import math
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from otnode.errors import first_fault
from otnode.problem import Bound, Model, NodeId, NonNegative, Number, keys_of
from otnode.protocol.messages import Address


class SetSupply(Model):
    kind: Literal["supply"] = "supply"
    supply: Number


class SetArc(Model):
    """Edit, add or remove one arc. Terms that are left out stay as they are."""

    kind: Literal["arc"] = "arc"
    tail: NodeId = Field(alias="from")
    head: NodeId = Field(alias="to")
    index: int | None = Field(None, ge=0)
    cost: Number | None = None
    capacity: Bound = None
    unlimited: bool = False
    """Take the capacity away."""
    lower: Number | None = None
    quadratic: NonNegative | None = None
    remove: bool = False
    address: Address | None = None
    """Where the other end listens, if it is not yet a neighbour."""


class Forget(Model):
    kind: Literal["forget"] = "forget"
    id: NodeId


class Unlink(Model):
    """Stop dialling and admitting a neighbour. The arcs to it are kept, for `undo` to bring back."""

    kind: Literal["unlink"] = "unlink"
    id: NodeId
    undo: bool = False


Change = Annotated[SetSupply | SetArc | Forget | Unlink, Field(discriminator="kind")]
Checked = TypeVar("Checked", bound=Model)


def checked(model: type[Checked], /, **fields: Any) -> Checked:
    """A model of a caller's arguments, with any fault in plain words."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise first_fault(error, keys_of(model)) from None


def arc_change(tail: str, head: str, **terms: Any) -> SetArc:
    """As in a problem file, a capacity of None or infinity means no limit."""
    unlimited = "capacity" in terms and terms["capacity"] in (None, math.inf)
    return checked(SetArc, **{"tail": tail, "head": head, "unlimited": unlimited, **terms})
