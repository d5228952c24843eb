"""Frames: msgpack arrays whose first item is their kind.

    ROUND    tag, seq, ack, round, values, piggyback    the frames of a link that is up; the tag stands for
    CONTROL  tag, seq, ack, message                     its pair of sessions
    LOOSE    as ROUND, under the loose barrier
    BEAT     tag, ack, stamp, echo, held, urgent
    LOST     tag                                        "I know no such link"
    HELLO, REFUSAL, REQUEST, REPLY, REPORT              version, body

Anything that opens a conversation states the version, and that layout is the same in every version.
On a link, what a later release may add is passed over: items at the end of a frame, keys at any depth, and
kinds of control message.
"""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from typing import Annotated, Any, Final, Literal, NamedTuple, TypeVar, get_args

import msgpack
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from otnode.methods.messages import Count
from otnode.protocol.messages import Changes, ControlMessage, Piggyback, Shares
from otnode.protocol.messages import PeerError as PeerError

LINK_VERSIONS = (2,)
MAX_FRAME_BYTES = 16 * 2**20
MAX_GREETING_BYTES = 16 * 2**10
"""The most that is decoded for a sender that has no link."""

ROUND: Final = 0
CONTROL: Final = 1
BEAT: Final = 2
LOST: Final = 3
HELLO: Final = 4
REFUSAL: Final = 5
REQUEST: Final = 6
REPLY: Final = 7
REPORT: Final = 8
LOOSE: Final = 9
LINK_KINDS = (ROUND, LOOSE, CONTROL, BEAT)


class Beat(NamedTuple):
    kind: Literal[2]
    tag: Count
    ack: Count
    stamp: Count
    """Microseconds since the link came up, on the sender's clock."""
    echo: Count
    """The last stamp that the sender heard, or 0."""
    held: Count = 0
    """Microseconds since it heard that."""
    urgent: bool = False
    """Answer at once."""


Body = TypeVar("Body", bound=BaseModel)
_Values = Annotated[list[Annotated[float, Field(allow_inf_nan=False, strict=True)]], Field(fail_fast=True)]
_LINK_FRAMES: dict[int, Any] = {
    ROUND: tuple[Literal[0], Count, Count, Count, Count, _Values, Piggyback | None],
    LOOSE: tuple[Literal[9], Count, Count, Count, Count, _Values, Piggyback | None],
    CONTROL: tuple[Literal[1], Count, Count, Count, ControlMessage],
    BEAT: Beat,
    LOST: tuple[Literal[3], Count],
}
_CONTROL_HEAD = TypeAdapter(tuple[Literal[1], Count, Count, Count])
_ITEMS = {kind: len(get_args(layout) or layout._fields) for kind, layout in _LINK_FRAMES.items()}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {key: item for key, item in vars(value).items() if item is not None}
    # Their dataclasses hold mostly None, which `model_dump` would spell out.
    if isinstance(value, Changes | Shares):
        return dict(value)
    return value.model_dump() if isinstance(value, BaseModel) else value.item()


def packer() -> Callable[[tuple[Any, ...]], bytes]:
    """For one thread's use. Making one costs more than packing a round does."""
    made: Callable[[tuple[Any, ...]], bytes]
    made = msgpack.Packer(default=_plain, unicode_errors="replace", buf_size=1024).pack
    return made


def pack(*frame: Any) -> bytes:
    return packer()(frame)


def kind_of(data: bytes) -> int:
    """Read without decoding: a short array's header is one byte, and so is a small number."""
    return data[1] if len(data) > 1 else -1


def tag_of(data: bytes) -> int:
    """A link frame's tag, read from its first bytes."""
    if len(data) > MAX_FRAME_BYTES:
        raise PeerError("oversized")
    head = msgpack.Unpacker(max_buffer_size=16)
    head.feed(data[2:11])
    try:
        tag = head.unpack()
    except (ValueError, msgpack.OutOfData) as error:
        raise PeerError("malformed") from error
    if not isinstance(tag, int):
        raise PeerError("malformed")
    return tag


@cache
def _validator(kind: int) -> Any:
    return TypeAdapter(_LINK_FRAMES[kind]).validator.validate_python


def build_validators(*, loose: bool) -> None:
    for kind in (ROUND, CONTROL, BEAT, *[LOOSE] * loose):
        _validator(kind)


def _decode(data: bytes, most_bytes: int = MAX_FRAME_BYTES) -> Any:
    if len(data) > most_bytes:
        raise PeerError("oversized")
    return msgpack.unpackb(data)


def unpack_link_frame(data: bytes) -> tuple[Any, ...]:
    """A control message of an unknown kind comes out as None, since its frame has a place in the stream."""
    kind = kind_of(data)
    try:
        items = _decode(data)[: _ITEMS[kind]]
        frame: tuple[Any, ...] = _validator(kind)(items, extra="ignore")
    except ValidationError as error:
        if kind != CONTROL or not _only_the_kind_is_unknown(error):
            raise PeerError("malformed") from error
        return (*_CONTROL_HEAD.validate_python(items[:4]), None)
    except (ValueError, KeyError, TypeError) as error:
        raise PeerError("malformed") from error
    return frame


def _only_the_kind_is_unknown(error: ValidationError) -> bool:
    if error.error_count() != 1:
        return False
    (fault,) = error.errors()
    return (fault["type"], fault["loc"]) == ("union_tag_invalid", (4,))


def unpack_greeting(data: bytes) -> tuple[int, dict[str, Any]]:
    """The version and the body of a hello or a refusal."""
    try:
        items = _decode(data, MAX_GREETING_BYTES)
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error
    match items:
        case [_, int(version), dict(body), *_]:
            return version, body
    raise PeerError("malformed")


def validated(model: type[Body], body: dict[str, Any]) -> Body:
    try:
        return model.model_validate(body, extra="ignore")
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error
