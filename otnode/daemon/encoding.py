"""Requests, replies and reports as bytes: a msgpack array of kind, version and body.

Their version is their own, apart from the link protocol's, since operators' tools, monitors and daemons are
upgraded at different times. A reply is in the version of its request.
"""

from typing import Any

import msgpack

from otnode.daemon import version_1
from otnode.daemon.requests import Reply, Report, Request
from otnode.protocol import wire
from otnode.protocol.wire import PeerError

VERSION = 2
VERSIONS = (1, VERSION)
MAX_REQUEST_BYTES = 16 * 2**10
MAX_CHANGE_BYTES = 2 * 2**20
"""Room for an update with twenty lists of the most periods."""
_APPLY, _HEAD_BYTES = msgpack.packb("op") + msgpack.packb("apply"), 64
"""A change says what it is in its first bytes."""


def pack_request(request: Request, version: int = VERSION) -> bytes:
    return wire.pack(wire.REQUEST, version, version_1.request(request) if version == 1 else request)


def pack_reply(reply: Reply, version: int = VERSION) -> bytes:
    return wire.pack(wire.REPLY, version, version_1.reply(reply) if version == 1 else reply)


def pack_report(report: Report, version: int = VERSION) -> bytes:
    return wire.pack(wire.REPORT, version, version_1.report(report) if version == 1 else report)


def version_of(data: bytes) -> int:
    """Read without decoding: a short array's header is one byte, and so is each small number."""
    return data[2] if len(data) > 2 and data[2] in VERSIONS else VERSION


def unpack_request(data: bytes) -> Request:
    """An unknown key is refused, because to ignore part of an order would be to carry out another."""
    most_bytes = MAX_CHANGE_BYTES if _APPLY in data[:_HEAD_BYTES] else MAX_REQUEST_BYTES
    try:
        return Request.model_validate(_body(data, most_bytes))
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error


def unpack_reply(data: bytes) -> Reply:
    try:
        return Reply.model_validate(_body(data, wire.MAX_FRAME_BYTES), extra="ignore")
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error


def unpack_report(data: bytes) -> Report:
    try:
        return Report.model_validate(_body(data, wire.MAX_FRAME_BYTES), extra="ignore")
    except (ValueError, TypeError) as error:
        raise PeerError("malformed") from error


def _body(data: bytes, most_bytes: int) -> Any:
    if len(data) > most_bytes:
        raise PeerError("oversized")
    _, version, body = msgpack.unpackb(data)
    if type(version) is not int:
        raise ValueError("no version")
    if version not in VERSIONS:
        raise PeerError("version", f"it is of version {version}, and this otnode reads 1 to {VERSION}")
    return body
