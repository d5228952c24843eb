"""The changes that an operator can make to a running node."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from otnode.devices import Bid, Offer, Storage
from otnode.errors import InputError, first_fault
from otnode.fields import MAX_MAGNITUDE, Bounds, Ceiling, Numbers, Period, Positives, Scheduled, unless
from otnode.problem import Curve, Limit, Model, NodeId, NonNegative, Term, keys_of
from otnode.protocol.data.ledger import TERMS
from otnode.protocol.messages import Address

Amounts = float | Sequence[float]
"""One for all periods, or one for each."""


class SetSupply(Model):
    kind: Literal["supply"] = "supply"
    supply: Numbers

    def given(self) -> dict[str, Any]:
        return {"supply": self.supply}


def _storage_keys(value: object) -> object:
    """Only the node can check them in full, against the keys that stay."""
    return value.model_dump(exclude_unset=True) if isinstance(value, Storage) else value


StorageKeys = Annotated[dict[str, Bounds] | None, BeforeValidator(_storage_keys)]


def _rotated(value: Bounds, periods: int) -> Bounds:
    if not isinstance(value, tuple):
        return value
    return value[periods % len(value) :] + value[: periods % len(value)]


class Update(Scheduled):
    """Several of a node's own keys, changed in one step. Those that are left out stay as they are."""

    kind: Literal["update"] = "update"
    start: Period = 0
    supply: Numbers = 0.0
    offers: tuple[Offer, ...] = ()
    bids: tuple[Bid, ...] = ()
    storage: StorageKeys = None
    """The keys that change, or None to take the storage away."""
    throughput: Ceiling = None
    limits: tuple[Limit, ...] = ()

    def given(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in UPDATE_KEYS if key in self.model_fields_set}

    def followed_by(self, later: "SetSupply | Update", start: int) -> "Update":
        """One update that does what these two do in turn, to a node that is in period `start`."""
        now, new = self.given().get("start", start), later.given()
        turn = new.get("start", now) - now
        keys = {key: getattr(self.rolled(turn), key) for key in self.given()}
        if self.storage and new.get("storage", {}) is not None:
            kept = {key: _rotated(value, turn) for key, value in self.storage.items()}
            new["storage"] = kept | new.get("storage", {})
        return Update(**keys | new)

    @model_serializer(mode="wrap")
    def _only_what_is_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key in ("kind", *self.model_fields_set)}


UPDATE_KEYS = tuple(key for key in Update.model_fields if key != "kind")


class SetArc(Model):
    """Edit, add or remove one arc. Terms that are left out stay as they are."""

    kind: Literal["arc"] = "arc"
    tail: NodeId = Field(alias="from")
    head: NodeId = Field(alias="to")
    index: int | None = Field(None, ge=0)
    cost: Numbers | None = None
    capacity: Bounds = None
    unlimited: bool = False
    """Take the capacity away."""
    lower: Numbers | None = None
    quadratic: NonNegative | None = None
    efficiency: Positives | None = unless(None)
    curve: Curve | None = unless(None)
    """An empty one takes the curve away."""
    remove: bool = False
    address: Address | None = None
    """Where the other end listens, if it is not yet a neighbour."""

    @model_validator(mode="before")
    @classmethod
    def _huge_is_unlimited(cls, fields: Any) -> Any:
        capacity = fields.get("capacity") if isinstance(fields, dict) else None
        is_huge = isinstance(capacity, float | int) and capacity > MAX_MAGNITUDE
        return fields | {"capacity": None, "unlimited": True} if is_huge else fields

    def terms(self) -> dict[str, Any]:
        given = {term: value for term in TERMS if (value := getattr(self, term)) is not None}
        return given | ({"capacity": None} if self.unlimited else {})


class Forget(Model):
    kind: Literal["forget"] = "forget"
    id: NodeId


class Unlink(Model):
    """Stop dialling and admitting a neighbour. The arcs to it are kept, for `undo` to bring back."""

    kind: Literal["unlink"] = "unlink"
    id: NodeId
    undo: bool = False


Change = Annotated[SetSupply | Update | SetArc | Forget | Unlink, Field(discriminator="kind")]
Checked = TypeVar("Checked", bound=Model)


def checked(model: type[Checked], /, *within: type[BaseModel], **fields: Any) -> Checked:
    """A model of a caller's arguments, with any fault in plain words. `within` are its fields' models."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise first_fault(error, keys_of(model, *within)) from None


def arc_change(tail: str, head: str, **terms: Any) -> SetArc:
    """As in a problem file, a capacity of None, or one beyond every number's limit, means no limit."""
    unlimited = "capacity" in terms and terms["capacity"] is None
    return checked(SetArc, **{"tail": tail, "head": head, "unlimited": unlimited, **terms})


def node_change(**keys: Any) -> SetSupply | Update:
    """A supply alone is sent as every release reads it."""
    update = checked(Update, Offer, Bid, Limit, Term, **keys)
    if not update.given():
        raise InputError(f"an update needs some of {', '.join(UPDATE_KEYS)}")
    return SetSupply(supply=update.supply) if update.given().keys() == {"supply"} else update
