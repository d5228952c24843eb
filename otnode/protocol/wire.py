"""Frames: msgpack arrays whose first item is their kind.

    ROUND    tag, seq, ack, round, values, rider     the frames of a link that is up; the tag stands for
    LETTER   tag, seq, ack, letter                   its pair of sessions
    BEAT     tag, ack, ping, pong
    LOST     tag                                     "I know no such link"
    HELLO, REFUSAL, REQUEST, REPLY, REPORT           version, body

Anything that opens a conversation states the version, and that layout is the same in every version.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Final, Literal, TypeVar

import msgpack
from pydantic import BaseModel, Field, TypeAdapter

from otnode.methods.messages import Count
from otnode.protocol.messages import ControlMessage, Piggyback
from otnode.protocol.messages import PeerError as PeerError

VERSION = 1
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

Body = TypeVar("Body", bound=BaseModel)
_Values = Annotated[list[Annotated[float, Field(allow_inf_nan=False, strict=True)]], Field(fail_fast=True)]
_LINK_FRAMES: dict[int, Any] = {
    ROUND: tuple[Literal[0], Count, Count, Count, Count, _Values, Piggyback | None],
    CONTROL: tuple[Literal[1], Count, Count, Count, ControlMessage],
    BEAT: tuple[Literal[2], Count, Count, Count, Count],
    LOST: tuple[Literal[3], Count],
}


def _plain(value: Any) -> Any:
    return value.model_dump() if isinstance(value, BaseModel) else value.item()


def packer() -> Callable[[tuple[Any, ...]], bytes]:
    """For one thread's use. Making one costs more than packing a round does."""
    made: Callable[[tuple[Any, ...]], bytes]
    made = msgpack.Packer(default=_plain, unicode_errors="replace", buf_size=1024).pack
    return made


def pack(*frame: Any) -> bytes:
    return packer()(frame)


def pack_versioned(kind: int, body: BaseModel) -> bytes:
    return pack(kind, VERSION, body)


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


def _decode(data: bytes, most_bytes: int = MAX_FRAME_BYTES) -> Any:
    if len(data) > most_bytes:
        raise PeerError("oversized")
    return msgpack.unpackb(data)


def unpack_link_frame(data: bytes) -> tuple[Any, ...]:
    try:
        frame: tuple[Any, ...] = _validator(kind_of(data))(_decode(data))
    except (ValueError, KeyError, TypeError) as error:
        raise PeerError("malformed") from error
    return frame


def unpack_versioned(data: bytes, model: type[Body], most_bytes: int = MAX_FRAME_BYTES) -> Body:
    try:
        _, version, body = _decode(data, most_bytes)
        if type(version) is int and version != VERSION:
            raise PeerError(
                "version", f"protocol version {version} is not the {VERSION} that this otnode speaks"
            )
        if version != VERSION:
            raise ValueError("no version")
        return model.model_validate(body)
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error
