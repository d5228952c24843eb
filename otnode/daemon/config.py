"""A node's config file, and the peer list that a fleet can share."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from otnode import __version__
from otnode.daemon.addresses import DialAddress, Endpoint, ListenAddress
from otnode.daemon.keys import PublicKey
from otnode.devices import Bid, Offer, Storage
from otnode.errors import ProblemError, first_fault
from otnode.formats.toml import load_toml
from otnode.methods.model.traits import why_unsuitable
from otnode.methods.settings import Settings
from otnode.problem import FORMAT, Arc, Format, Limit, Model, NodeId, NodeSpec, Term, check_terms, keys_of
from otnode.protocol.data.store import MOST_ARC_PERIODS
from otnode.protocol.setup import Setup

PATHS = ("state_dir", "key_file", "peers_file")


class Peer(Model):
    id: NodeId | None = None
    """Without it, the id is learnt in the handshake and the link gets a two-way arc of cost 1."""
    address: DialAddress | None = None
    """Without it, the peer is admitted but must be the one to dial."""
    key: PublicKey | None = None

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if self.id is None and (self.address is None or self.key is not None):
            raise ValueError("a peer needs an 'id'")
        if self.address is None and self.key is None:
            raise ValueError(f"peer {self.id!r} needs an 'address'")
        return self


def _address_alone(value: object) -> object:
    return {"address": value} if isinstance(value, str) else value


def one_or_more(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


class PeerList(Model):
    """With keys in use, this is also the list of who may connect."""

    format: Format = FORMAT
    peers: tuple[Annotated[Peer, BeforeValidator(_address_alone)], ...] = ()
    operators: Annotated[tuple[PublicKey, ...], BeforeValidator(one_or_more)] = ()
    """The keys that may use `set`, `leave` and `forget`, and under `private` `status` and `watch`."""
    monitor_key: PublicKey | None = None

    @model_validator(mode="after")
    def _nobody_twice(self) -> Self:
        seen: set[tuple[str, str]] = set()
        for place, peer in enumerate(self.peers):
            for name, value in (("id", peer.id), ("key", peer.key)):
                if value is not None and (name, value) in seen:
                    raise ProblemError(("peers", place, name), f"an earlier peer has the same {name}")
                seen.add((name, value or ""))
            if peer.key in self.operators:
                raise ProblemError(("peers", place, "key"), "a node's key cannot also be an operator's")
        return self


class NodeConfig(NodeSpec, PeerList):
    listen: ListenAddress
    advertise: DialAddress | None = None
    """Where others reach this node, if that is not `listen`."""
    arcs: tuple[Arc, ...] = ()
    solver: Settings = Field(default_factory=Settings)
    takes_from: Annotated[tuple[NodeId, ...], BeforeValidator(one_or_more)] = ()
    """The nodes that give up this one's supply between them."""
    peer_timeout_s: float = Field(5.0, ge=0.1, le=86_400)
    """Silence for this long takes a link down."""
    metered: bool = False
    """Its traffic is paid for, so both ends of its links keep nearly silent while there is nothing to do."""
    start_timeout_s: float = Field(30.0, ge=0)
    """How long a starting node waits for its listed peers before it plans without them."""
    state_dir: Path | None = None
    monitor: DialAddress | None = None
    key_file: Path | None = None
    peers_file: Path | None = None
    insecure: bool = False
    """Allow listening beyond loopback without keys."""

    @model_validator(mode="after")
    def _about_this_node(self) -> Self:
        for place, arc in enumerate(self.arcs):
            if self.id not in (arc.tail, arc.head):
                cause = f"the arc {arc.tail!r} to {arc.head!r} does not touch node {self.id!r}"
                raise ProblemError(("arcs", place), cause)
        for place, peer in enumerate(self.peers):
            if self.key_file and peer.key is None:
                cause = (
                    f"key_file is set, so peer {peer.id or peer.address!r} needs an 'id' and its public 'key'"
                )
                raise ProblemError(("peers", place), cause)
            if not self.key_file and peer.key is not None:
                raise ProblemError(
                    ("peers", place), "this peer has a key, so the node needs a 'key_file' of its own"
                )
        if self.id in self.takes_from:
            raise ProblemError(("takes_from",), "a node cannot take its supply from itself")
        if self.solver.private and self.takes_from:
            raise ProblemError(
                ("takes_from",), "it would tell others this node's supply, which private forbids"
            )
        if self.solver.private and not (self.key_file or Endpoint.parse(self.listen).is_loopback):
            cause = (
                "without keys any neighbour could ask this node for its data, so private needs a 'key_file'"
            )
            raise ProblemError(("solver", "private"), cause)
        try:
            check_terms([self], self.arcs, self.solver.periods, self.solver.entropy, MOST_ARC_PERIODS)
        except ProblemError as error:
            where = {"nodes": error.location[2:], "periods": ("solver", "periods")}
            raise ProblemError(where.get(str(error.location[0]), error.location), error.cause) from None
        if unsuitable := why_unsuitable(self.solver, [self], self.arcs):
            setting, reason = unsuitable
            raise ProblemError(("solver", "method" if setting == "consensus" else setting), reason)
        return self

    def setup(self) -> Setup:
        return Setup(
            node=NodeSpec(**{name: getattr(self, name) for name in NodeSpec.model_fields}),
            arcs=self.arcs,
            bare_peers=[peer.address for peer in self.peers if peer.id is None and peer.address],
            settings=self.solver,
            takes_from=self.takes_from,
            peer_timeout_s=self.peer_timeout_s,
            start_timeout_s=self.start_timeout_s,
            metered=self.metered,
            advertise=self.advertise,
            version=__version__,
            secret=secrets.token_bytes(),
        )


def load_config(path: Path | None, overrides: Mapping[str, Any] | None = None) -> NodeConfig:
    """Overrides beat the file. Paths in the file are relative to it."""
    overrides = overrides or {}
    if path is None:
        try:
            return NodeConfig.model_validate(overrides)
        except ValidationError as error:
            raise first_fault(
                error, keys_of(NodeConfig, Peer, Arc, Settings, Offer, Bid, Storage, Limit, Term)
            ) from None
    config = load_toml(path, NodeConfig, overrides)
    own = {name: getattr(config, name) for name in PATHS if name not in overrides}
    return config.model_copy(update={name: path.parent / p.expanduser() for name, p in own.items() if p})
