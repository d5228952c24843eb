"""What nodes say to each other. `wire` turns these into bytes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from otnode.devices import Bid, Offer, Storage
from otnode.fields import NonNegative, Numbers, Period, unless
from otnode.methods.central.shares import OutcomeShare, Verdict
from otnode.methods.decisions import PackedDecision
from otnode.methods.messages import ArcBounds, Count, Finite, SolveParams, Words
from otnode.problem import Arc, Limit, Model, NodeId, Number
from otnode.result import Plan

Address = Annotated[str, Field(max_length=300)]
Seed = Annotated[bytes, Field(max_length=64)]
MAX_WORDS = 1000
MAX_LEAP = 2**40


class PeerError(Exception):
    """The other side's fault. `kind` is the name under which the message is counted as dropped."""

    def __init__(self, kind: str, detail: str = "") -> None:
        super().__init__(detail or kind)
        self.kind = kind


def refuse_leap(theirs: int, ours: int) -> None:
    """No honest counter or version gets this far ahead. To adopt one would leave no room to count on."""
    if theirs > min(ours + MAX_LEAP, 2**61):
        raise PeerError("future", "its counter or version lies far in the future")


class EpochName(NamedTuple):
    """The larger name wins."""

    counter: Count
    node: NodeId
    incarnation: Count

    def __str__(self) -> str:
        return f"{self.counter}/{self.node}/{self.incarnation % 0x10000:04x}"


End = Literal["tail", "head"]


class Stamp(NamedTuple):
    """Names an edit: the bundle's version that it made, and the end and the incarnation that made it."""

    version: Count
    end: End
    run: Count


class ArcHistory(Model):
    id: Count
    """It lasts while arcs beside it come and go. A declared arc's is its index in the config."""
    stamps: Mapping[Words, Stamp] = unless({})
    """By term, the edit that last set it."""
    before: Mapping[Words, Number | None] = unless({})
    removed: Arc | None = unless(None)
    """Its last terms, if it is gone."""


class LostEdit(NamedTuple):
    """An acknowledged edit that gave way to one from the other end, when the bundle was at `version`."""

    arc: Count
    term: Words
    end: End
    version: Count
    words: Words


class BundleHistory(Model):
    base: int = Field(ge=-2, lt=2**62)
    """The version at which this history begins: 0 for a config's arcs."""
    sent: Count = unless(0)
    """The last version that the other end may have heard."""
    arcs: tuple[ArcHistory, ...] = unless(())
    """Empty if there have been no edits."""
    seen: tuple[tuple[Count, Count], ...] = unless(())
    """Each run whose edits this copy holds or has replaced, with the version of its last."""
    lost: tuple[LostEdit, ...] = unless(())


class Bundle(Model):
    """All the arcs in one direction between two nodes. Version 0 comes from a config; each edit adds 1.

    Their lists count from period 0.
    """

    version: int = Field(ge=-1, lt=2**62)
    arcs: tuple[Arc, ...]
    history: BundleHistory | None = unless(None)
    """None from an otnode before 2.0."""

    @model_validator(mode="after")
    def _history_fits(self) -> Self:
        if history := self.history:
            ids, seen = [arc.id for arc in history.arcs], dict(history.seen)
            existing = sum(not arc.removed for arc in history.arcs)
            if ids != sorted(set(ids)) or (ids and (existing != len(self.arcs) or ids[-1] >= MAX_LEAP)):
                raise ValueError("the history is of other arcs")
            stamps = [stamp for arc in history.arcs for stamp in arc.stamps.values()]
            if any(not 0 < stamp.version <= seen.get(stamp.run, 0) for stamp in stamps):
                raise ValueError("the history has an edit that it has not seen")
            if max(history.base, history.sent, *seen.values()) > max(self.version, 0):
                raise ValueError("the history is of a later version")
        return self


class Bundles(Model):
    """The arcs of one link, as one of its ends sees them."""

    outgoing: Bundle | None = None
    incoming: Bundle | None = None


class Record(Model):
    """What others must know of a node to stand in for it. It counts only while that node is absent."""

    id: NodeId
    version: tuple[Count, Count]
    """The epoch counter, then a serial number."""
    supply: Numbers = 0.0
    """A list counts from period 0."""
    heirs: tuple[NodeId, ...] = ()
    neighbours: tuple[NodeId, ...] = ()
    takes_from: tuple[NodeId, ...] = ()
    forgotten: bool = False
    left: bool = False
    """The node said goodbye."""

    def without_data(self) -> "Record":
        """Under `private` nobody stands in for a node, so its record only tells that it is absent."""
        return Record(id=self.id, version=self.version, forgotten=self.forgotten, left=self.left)


class News(Model):
    """The sender's data, sent as soon as it changes so that it outlives a crash before the next epoch."""

    kind: Literal["news"] = "news"
    record: Record
    bundles: Bundles | None = None
    """Left out if only the record has changed, and the settings are such as no older release has."""


class OpenEpoch(Model):
    """Round 0 of an epoch. It fixes the link's arcs, and the rounds that follow it belong to that epoch."""

    kind: Literal["open"] = "open"
    epoch: EpochName
    established: bool
    record: Record
    bundles: Bundles
    rank: Count = 0
    """The sender's. The node of the lowest rank, and then the lowest id, becomes the root."""
    seed: Seed = unless(b"")
    """As in `Relink`. If one was damaged and the masks failed to cancel, the next epoch mends that."""


class Goodbye(Model):
    kind: Literal["goodbye"] = "goodbye"
    records: tuple[Record, ...]


class PlanTotals(NamedTuple):
    """What some nodes' plans come to."""

    cost: Finite
    objective: Finite
    unmet: Finite


class Share(Model):
    """One node's part of the answer to `status`."""

    plan: Plan
    waiting: tuple[Words, ...] = ()
    place: Count = 0
    """Of the plan among those of its epoch. Later plans have higher places."""
    absent: tuple[NodeId, ...] = ()
    """The node's neighbours that the plan is without."""
    heir_of: tuple[NodeId, ...] = ()
    """The absent nodes of whose supply it has a part."""
    totals: PlanTotals | None = unless(None)
    """Under `private`, in the share of the node that was asked: those of the whole network."""

    @model_validator(mode="after")
    def _can_be_passed_on(self) -> Self:
        counts = (self.plan.rounds, self.plan.members, *(flow.index for flow in self.plan.flows))
        if not 0 <= min(counts) <= max(counts) < 2**62:
            raise ValueError("a count is out of range")
        return self


class Ask(Model):
    kind: Literal["ask"] = "ask"
    query: Count
    question: Count | None = None
    """The same in each wave of one `status --wait`. It wants the changes from before the first such wave."""
    plan: Words | None = None
    """The `epoch` of the plan that is wanted, if not the latest."""


class Answer(Model):
    kind: Literal["answer"] = "answer"
    query: Count
    shares: tuple[Share, ...]
    masked_totals: bytes | None = unless(None)
    """Under `private` the shares' plans are blank, and this has their `PlanTotals`."""


class Relink(Model):
    """The first word on a link that has come up. If both ends name one epoch, the link joins it."""

    kind: Literal["relink"] = "relink"
    epoch: EpochName | None
    seed: Seed = unless(b"")
    """Under `private`, the sender's half of the secret behind the link's masks."""


class Read(Model):
    """Begins a revision. It fixes the link's arcs, and the rounds that follow it belong to that revision."""

    kind: Literal["read"] = "read"
    epoch: EpochName
    revision: Count
    urgent: bool
    """The revision before cannot be finished. Otherwise the receiver finishes it first."""
    bundles: Bundles | None = None
    """Left out if they are as the sender last gave them in this epoch."""


@dataclass(frozen=True)
class DataSummary:
    """What the root must know of a subtree's data to begin a solve."""

    survey: list[Finite]
    totals: list[Finite]
    """Of the supplies that are not `listed`."""
    listed: dict[NodeId, Numbers]
    """The supplies of the nodes that reassignment touches. Here and below, a list counts from period 0."""
    topology: Count
    """A hash of the links in use."""
    arcs: list[ArcBounds]
    model: list[Finite] | None = None
    """None if some node of the subtree is of a release that sends none."""
    masked_sums: bytes | None = None
    """Under `private`, those of `survey`, `model` and `totals`, which hold 0 in their places."""


class Assignment(NamedTuple):
    supply: Finite | tuple[Finite, ...]
    inherited: dict[NodeId, Finite | tuple[Finite, ...]]
    """What this node stands in for, by absent node. What a newcomer takes from it is a negative entry."""


@dataclass(frozen=True)
class RevisionConfig:
    """The root's answer to a summary of the whole network."""

    params: SolveParams
    scale: tuple[Finite, Finite]
    """The balance rule's factors on sources and on sinks."""
    assignments: dict[NodeId, Assignment]
    """For the listed nodes of the subtree that it is sent to. Any other scales its own supply."""
    topology: Count


class Summary(Model):
    kind: Literal["summary"] = "summary"
    epoch: EpochName
    revision: Count
    data: DataSummary


class Revise(Model):
    kind: Literal["revise"] = "revise"
    epoch: EpochName
    revision: Count
    config: RevisionConfig


class Blocked(Model):
    """Floods out from a node which has found that a member lacks a feature that the network's data needs."""

    kind: Literal["blocked"] = "blocked"
    epoch: EpochName
    reason: Words


@dataclass(frozen=True)
class Facts:
    """Under `central`, a node's data, or those of its keys that have changed. Lists count from period 0."""

    supply: Numbers | None = None
    start: Period | None = None
    throughput: tuple[NonNegative, ...] | None = None
    """One or none, as is `storage`."""
    limits: tuple[Limit, ...] | None = None
    offers: tuple[Offer, ...] | None = None
    bids: tuple[Bid, ...] | None = None
    storage: tuple[Storage, ...] | None = None
    arcs: dict[NodeId, tuple[Arc, ...]] | None = None
    """Those that leave it, by head. A change has only the heads whose arcs have changed."""


class Gathered(NamedTuple):
    """The size of a subtree's data, and what the root has yet to hear of it."""

    arcs: Count
    amounts: Count
    facts: dict[NodeId, Facts] | None
    """None if there was too much to gather, at any time in this epoch."""


class Changes(Model):
    """Under `central`, takes the place of a `Summary`."""

    kind: Literal["changes"] = "changes"
    epoch: EpochName
    revision: Count
    gathered: Gathered


class Ruling(NamedTuple):
    """What the root found for the whole network. The factors are those of `Balance`."""

    verdict: Verdict
    start: Period
    scale: tuple[Finite, Finite]
    trim: tuple[Finite, Finite]


@dataclass(frozen=True)
class NodeShare(OutcomeShare):
    """With the node's `Assignment`."""

    assigned: Finite | tuple[Finite, ...] | None = None
    inherited: dict[NodeId, Finite | tuple[Finite, ...]] | None = None


class Shares(Model):
    """Under `central`, the root's answer to the census or to the changes."""

    kind: Literal["shares"] = "shares"
    epoch: EpochName
    revision: Count
    ruling: Ruling
    shares: dict[NodeId, NodeShare] | None
    """What has changed for the subtree that it is sent to. None if the root has refused to solve."""


RevisionMessage = Read | Summary | Revise | Changes | Shares
ControlMessage = Annotated[
    News | OpenEpoch | Relink | RevisionMessage | Blocked | Goodbye | Ask | Answer,
    Field(discriminator="kind"),
]


class Claim(NamedTuple):
    """The best root that the sender has heard of, how far away it is, and whether it lies via you."""

    rank: Count
    root: NodeId
    incarnation: Count
    depth: Count
    via_you: bool


class Member(NamedTuple):
    id: NodeId
    incarnation: Count
    since: Count
    """The counter of its first census. Of two daemons with one id, the later must go."""
    supply: Numbers
    """0 under `private`."""
    takes_from: tuple[NodeId, ...]


@dataclass(frozen=True)
class Census:
    """A subtree's members and the sizes of its data. It is also the echo that ends the election."""

    members: list[Member]
    records: list[Record]
    """Of nodes that may be absent."""
    data: DataSummary
    height: Count
    features: list[str]
    """Those that every member has."""
    needs: dict[Words, NodeId] = field(default_factory=dict)
    """Each feature that the subtree's data needs, with a node that has such data."""
    older: dict[NodeId, list[Words]] = field(default_factory=dict)
    """Some members that lack features of their neighbours', with those that they lack."""
    gathered: Gathered | None = None
    """Under `central`."""


@dataclass(frozen=True)
class EpochConfig:
    """The root's answer to the census."""

    first: RevisionConfig
    features: list[str]
    absent: list[Record]
    doubles: list[Count]
    """Incarnations that use another member's id."""
    reach: Count = 0
    """Hops from the receiver to the farthest node by way of its parent."""


@dataclass(frozen=True)
class Piggyback:
    """What the tree adds to a round's numbers."""

    aggregate: list[Finite] | None = None
    data_waiting: bool | None = None
    """With an aggregate: some node of the subtree has changes that this revision lacks."""
    decision: PackedDecision | None = None
    claim: Claim | None = None
    census: Census | None = None
    config: EpochConfig | None = None
    snapshot: list[Finite] | None = None
    """Under the loose barrier: the sender's flows and price for the check in flight."""
    masked_sums: bytes | None = None
    """Under `private`, those of the `aggregate`, which holds 0 in their places."""

    @property
    def is_of_election(self) -> bool:
        return bool(self.claim or self.census or self.config)

    @property
    def records(self) -> list[Record]:
        return (self.census.records if self.census else []) + (self.config.absent if self.config else [])


class Round(NamedTuple):
    number: int
    values: list[float]
    piggyback: Piggyback | None
    loose: bool = False
    """A loose round has values or a piggyback, and not both."""
