"""Frames: msgpack arrays whose first item is their kind.

    ROUND    tag, seq, ack, round, values, rider     the frames of a link that is up; the tag stands for
    LETTER   tag, seq, ack, letter                   its pair of sessions
    BEAT     tag, ack, ping, pong
    LOST     tag                                     "I know no such link"
    HELLO, REFUSAL, REQUEST, REPLY, REPORT           version, body

Anything that opens a conversation states the version, and that layout is the same in every version.
"""

from functools import cache
from typing import Annotated, Any, Final, Literal, TypeVar

import msgpack
from pydantic import BaseModel, Field, TypeAdapter

from otnode.methods.reports import Count
from otnode.protocol.messages import Letter, Rider

VERSION = 1
MAX_FRAME_BYTES = 16 * 2**20

ROUND: Final = 0
LETTER: Final = 1
BEAT: Final = 2
LOST: Final = 3
HELLO: Final = 4
REFUSAL: Final = 5
REQUEST: Final = 6
REPLY: Final = 7
REPORT: Final = 8

Body = TypeVar("Body", bound=BaseModel)
_Value = Annotated[float, Field(allow_inf_nan=False, strict=True)]
_LINK_FRAMES: dict[int, Any] = {
    ROUND: tuple[Literal[0], Count, Count, Count, Count, list[_Value], Rider | None],
    LETTER: tuple[Literal[1], Count, Count, Count, Letter],
    BEAT: tuple[Literal[2], Count, Count, Count, Count],
    LOST: tuple[Literal[3], Count],
}


class PeerError(Exception):
    """The other side's fault. `kind` is the name under which the message is counted as dropped."""

    def __init__(self, kind: str, detail: str = "") -> None:
        super().__init__(detail or kind)
        self.kind = kind


def _plain(value: Any) -> Any:
    return value.model_dump() if isinstance(value, BaseModel) else value.item()


def pack(*frame: Any) -> bytes:
    packed: bytes = msgpack.packb(frame, default=_plain, unicode_errors="replace")
    return packed


def pack_versioned(kind: int, body: BaseModel) -> bytes:
    return pack(kind, VERSION, body)


def kind_of(data: bytes) -> int:
    """Read without decoding: a short array's header is one byte, and so is a small number."""
    return data[1] if len(data) > 1 else -1


@cache
def _validator(kind: int) -> Any:
    return TypeAdapter(_LINK_FRAMES[kind]).validator.validate_python


def _decode(data: bytes) -> Any:
    if len(data) > MAX_FRAME_BYTES:
        raise PeerError("oversized")
    return msgpack.unpackb(data)


def unpack_link_frame(data: bytes) -> tuple[Any, ...]:
    try:
        frame: tuple[Any, ...] = _validator(kind_of(data))(_decode(data))
    except (ValueError, KeyError, TypeError) as error:
        raise PeerError("malformed") from error
    return frame


def unpack_versioned(data: bytes, model: type[Body]) -> Body:
    try:
        _, version, body = _decode(data)
        if type(version) is int and version != VERSION:
            raise PeerError(
                "version", f"protocol version {version} is not the {VERSION} that this otnode speaks"
            )
        if version != VERSION:
            raise ValueError("no version")
        return model.model_validate(body)
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error
