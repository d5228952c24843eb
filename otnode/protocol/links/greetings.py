"""The handshake's two messages, and the words for what keeps two daemons apart.

Every release must be able to tell every other why it refuses a link. So in all versions a hello is
[HELLO, the lowest version offered, {id, to, versions, ...}], and a refusal is what version 1 reads.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import Field

from otnode.methods.messages import Count, Words
from otnode.methods.settings import Settings
from otnode.problem import Model, NodeId
from otnode.protocol import wire
from otnode.protocol.messages import MAX_WORDS, Address

REFUSAL_VERSION = 1
_VERSION_1_REFUSES = re.compile(r"protocol version \d+ is not the 1 that this otnode speaks")


class Session(NamedTuple):
    """One attempt at a link. The incarnation is random for each start of a daemon; the serial counts up."""

    incarnation: Count
    serial: Count


class Offer(Model):
    """The part of a hello that can be read whatever its version."""

    id: NodeId | None = None
    to: NodeId | None = None
    versions: tuple[Count, ...] = Field(min_length=1)


class Hello(Model):
    """Offers a link. It is up once each side has seen its own session echoed."""

    id: NodeId
    to: NodeId | None
    """None asks whoever listens at an address to say who they are."""
    versions: tuple[Count, ...] = Field(wire.LINK_VERSIONS, min_length=1)
    features: tuple[str, ...] = ()
    session: Session
    echo: Session | None = None
    up: bool = False
    settings: dict[str, Any] = {}
    """Only those that are not at their defaults, so that a new setting parts nobody until it is used."""
    timeout_s: float = Field(ge=0.05)
    metered: bool = False
    counter: Count
    established: bool
    """The sender has been through a census, so the network is already running."""
    advertise: Address | None = None

    def pack(self) -> bytes:
        return wire.pack(wire.HELLO, min(self.versions), self)


class Refusal(Model):
    """Version 1 drops a refusal that has any other key."""

    id: NodeId
    incarnation: Count
    """Of the daemon that is refused, or 0 if that is not known."""
    reason: Words

    def pack(self) -> bytes:
        return wire.pack(wire.REFUSAL, REFUSAL_VERSION, self)


def read_offer(data: bytes) -> Offer:
    lowest, body = wire.unpack_greeting(data)
    return wire.validated(Offer, {"versions": [lowest], **body})


def read_hello(data: bytes) -> Hello:
    lowest, body = wire.unpack_greeting(data)
    return wire.validated(Hello, {"versions": [lowest], **body})


def read_refusal(data: bytes) -> Refusal:
    return wire.validated(Refusal, wire.unpack_greeting(data)[1])


def is_from_version_1(refusal: Refusal) -> bool:
    """Its answer to a later hello says neither who is behind nor what to do."""
    return bool(_VERSION_1_REFUSES.fullmatch(refusal.reason))


def chosen(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_defaults=True)


def settings_clash(ours: Settings, theirs: Mapping[str, Any]) -> tuple[str, str] | None:
    """If a peer's chosen settings are not ours: the reason for our log, and the one for the peer's."""
    mine, defaults = dict(ours), dict(type(ours)())
    here, there = [], []
    for name, value in {**defaults, **theirs}.items():
        shown = f"{value!s:.80}"
        if name not in mine:
            here.append(f"{name:.80} is {shown} there, and the older otnode here has no such setting")
            there.append(f"{name:.80} is {shown} here, and the older otnode there has no such setting")
        elif mine[name] != value:
            here.append(f"{name} is {mine[name]} here and {shown} there")
            there.append(f"{name} is {shown} here and {mine[name]} there")
    start = "the solver settings differ: "
    return (start + ", ".join(here), start + ", ".join(there)) if here else None


def version_clash(one: tuple[str, Sequence[int]], other: tuple[str, Sequence[int]]) -> str:
    """Each is a node's id and the versions that it speaks. The words are the same at both ends."""
    (older, old), (newer, new) = sorted((one, other), key=lambda node: max(node[1]))
    return (
        f"{older!r} speaks link protocol version {max(old)} and {newer!r} needs {min(new)}; "
        f"upgrade otnode on {older!r}"
    )


def duplicate_id(node: str) -> str:
    return (
        f"duplicate id: another daemon is already running as {node!r}; stop it, or give this one another id"
    )[:MAX_WORDS]
