"""A node's own data as it stands now, and the records that it holds for others. This is what it saves."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from otnode.errors import InputError, ProblemError, did_you_mean
from otnode.fields import Numbers, each, in_period
from otnode.methods.messages import Count
from otnode.methods.model.traits import why_unsuitable
from otnode.problem import FORMAT, Arc, Format, Model, NodeId, NodeSpec, check_terms
from otnode.protocol.data import limits, updates
from otnode.protocol.data.arc_store import ArcStore
from otnode.protocol.data.arcs import ENDS, keyed, latest_version
from otnode.protocol.data.changes import Change, Forget, SetArc, SetSupply, Unlink, Update
from otnode.protocol.data.reassignment import MAX_RECORDS, latest
from otnode.protocol.history import overtaken
from otnode.protocol.links.link import MAX_LINKS
from otnode.protocol.messages import Address, Bundles, PeerError, Record, refuse_leap
from otnode.protocol.setup import Setup
from otnode.result import Plan

MOST_ARC_PERIODS = 100_000
"""Periods times one node's arcs and devices. Beyond it a round no longer fits a small machine or a frame."""


class State(Model):
    """A state file. Beside each change it keeps what the config said then, to notice a later edit of it."""

    format: Format = FORMAT
    id: NodeId
    counter: Count = 0
    supply: Numbers
    configured_supply: Numbers
    node: NodeSpec | None = None
    """Given with `configured_node`, where the two supplies do not tell all. Its limits name arcs by id."""
    configured_node: NodeSpec | None = None
    edits: dict[NodeId, Bundles] = {}
    configured_arcs: dict[NodeId, Bundles] = {}
    addresses: dict[NodeId, Address] = {}
    unlinked: tuple[NodeId, ...] = ()
    records: tuple[Record, ...] = ()
    plan: Plan | None = None
    last_usable: Plan | None = None
    """Given only when `plan` is not usable itself."""

    @property
    def usable_plan(self) -> Plan | None:
        return self.plan if self.plan and self.plan.usable else self.last_usable

    def overtaken(self) -> "State":
        """With no plan to act on."""
        return self.model_copy(update={"plan": self.plan and overtaken(self.plan), "last_usable": None})


class NodeStore:
    def __init__(self, setup: Setup, state: State | None, run: int) -> None:
        """`run` is the daemon's incarnation, which stamps its edits."""
        self._setup, self._id = setup, setup.node.id
        self._node = self._configured_node = updates.updated(setup.node, {})
        self.arcs = ArcStore(self._id, setup.arcs, setup.node.start, run)
        self.addresses: dict[str, str] = {}
        """Of neighbours that an operator added."""
        self.unlinked = frozenset(state.unlinked if state else ())
        self.records: dict[str, Record] = {}
        self.overruled: list[str] = []
        """What an edited config took back from the saved state."""
        self.unsaved = False
        self.unsaved_hints = False
        """Only a neighbour's supply has moved. That node keeps it too, so it is worth no write of its own."""
        if state:
            self._restore(state)

    @property
    def node(self) -> NodeSpec:
        """Its lists count from its `start`, and its limits name arcs by their lasting ids."""
        node = self._node
        return limits.without_removed(node, self.arcs.edited_ledgers()) if node.limits else node

    @property
    def supply(self) -> Numbers:
        """As others keep it: a list counts from period 0."""
        supply = self._node.supply
        return self._node.moved_to(0).supply if isinstance(supply, tuple) else supply

    def notices(self) -> list[str]:
        """What an operator should know has become of this node's edits and limits."""
        of_limits = limits.notices(self._node, self.arcs.edited_ledgers()) if self._node.limits else ()
        return [*self.arcs.lost_edits(), *of_limits]

    def has_same_data(self, other: "NodeStore") -> bool:
        return self._node == other._node and self.arcs.has_same_terms(other.arcs)

    def contradicts(self, plan: Plan) -> bool:
        """Whether a saved plan is for another supply, or for other terms of arcs that have been edited."""
        edited, ways = self.arcs.all_edited(), self.arcs.edited_ledgers()
        for flow in (flow for flow in plan.flows if (flow.tail, flow.head) in ways):
            arc = edited.get((flow.tail, flow.head, flow.index))
            if arc is None or arc.rolled(plan.start) != Arc.model_validate(flow.terms()):
                return True
        return plan.supply != in_period(self.supply, plan.start)

    def offer(self, peer: str) -> Bundles:
        return self.arcs.offer(peer)

    def hear(self, peer: str, theirs: Bundles | None, record: Record | None) -> None:
        """Take in a neighbour's own data."""
        if record and not self._fits_periods(record):
            raise PeerError("inconsistent", f"{peer} sent a supply for another number of periods")
        if theirs is not None:
            self._hear_arcs(peer, theirs)
        if record is None:
            return
        before = self.records.get(peer)
        moving = {"version": record.version, "supply": record.supply}
        self.unsaved |= before is None or before.model_copy(update=moving) != record
        self.unsaved_hints |= before is not None and before.supply != record.supply
        self.records[peer] = record
        if len(self.records) > MAX_RECORDS:
            self.records = latest(self.records.values(), MAX_RECORDS)

    def _hear_arcs(self, peer: str, theirs: Bundles) -> None:
        refuse_leap(latest_version(theirs), latest_version(self.offer(peer)))
        if self.arcs.heard.get(peer) != theirs and not self._fit(keyed(theirs).values()):
            raise PeerError("inconsistent", f"{peer} sent arcs that do not go with the settings")
        before = self.arcs.edits
        self.arcs.hear(peer, theirs, MAX_LINKS)
        self.unsaved |= self.arcs.edits is not before

    def hold(self, records: Iterable[Record]) -> None:
        merged = latest([*self.records.values(), *(record for record in records if record.id != self._id)])
        self.unsaved |= merged != self.records
        self.records = merged

    def after_census(self, submitted: Iterable[Record], absent: Collection[Record]) -> None:
        """Keep every absent node's record. One that was submitted and not returned is of a present node."""
        missing = {record.id for record in absent}
        for record in submitted:
            if record.id not in missing and self.records.get(record.id) == record:
                del self.records[record.id]
                self.unsaved = True
        self.hold(absent)

    def changed(
        self, change: Change, counter: int, present: Collection[str], known: Collection[str]
    ) -> "NodeStore":
        """A copy with the change made. `present` are linked now; `known` can be reached or may call."""
        after = copy.copy(self)
        after.records, after.addresses = dict(self.records), dict(self.addresses)
        if isinstance(change, SetSupply | Update):
            after._update(change.given(), known)
        elif isinstance(change, SetArc):
            after._edit(change, present, known)
        elif isinstance(change, Unlink):
            after._unlink(change, known)
        else:
            after._forget(change, counter, present)
        settings = self._setup.settings
        if settings.integer or settings.exact or settings.method == "consensus":
            edited = list(after.arcs.all_edited().values())
            if unsuitable := why_unsuitable(settings, [after.node], edited):
                how = {"integer": "in whole units", "exact": "exactly", "consensus": "by consensus"}
                raise InputError(f"this network plans {how[unsuitable[0]]}: {unsuitable[1]}")
        return after

    def state(self, counter: int, plan: Plan | None, last_usable: Plan | None) -> State:
        node, configured = self._node, self._configured_node
        beyond_supply = node.start or node.model_copy(update={"supply": configured.supply}) != configured
        return State(
            id=self._id,
            counter=counter,
            supply=node.supply,
            configured_supply=configured.supply,
            node=node if beyond_supply else None,
            configured_node=configured if beyond_supply else None,
            edits=dict(self.arcs.edits),
            configured_arcs={
                peer: bundles for peer, bundles in self.arcs.configured.items() if peer in self.arcs.edits
            },
            addresses=self.addresses,
            unlinked=tuple(sorted(self.unlinked)),
            records=tuple(self.records.values()),
            plan=plan,
            last_usable=None if last_usable is plan else last_usable,
        )

    def _check(self, node: NodeSpec, own_arcs: Sequence[Arc] = ()) -> None:
        settings = self._setup.settings
        try:
            check_terms([node], own_arcs, settings.periods, settings.entropy, MOST_ARC_PERIODS)
        except ProblemError as error:
            raise ProblemError(error.location[2:], error.cause) from None

    def _fit(self, own_arcs: Iterable[Arc]) -> bool:
        try:
            self._check(NodeSpec(id=self._id), list(own_arcs))
        except ProblemError:
            return False
        return True

    def _fits_periods(self, record: Record) -> bool:
        return len(each(record.supply)) in (1, self._setup.settings.periods)

    def _update(self, keys: Mapping[str, Any], known: Collection[str]) -> None:
        node = updates.updated(self._node, keys)
        self._check(node, self.arcs.all_offered() if keys.keys() - {"supply", "start"} else ())
        if "limits" in keys:
            numbered = limits.by_id(node, self.arcs.known_ledgers(), {*known} - {*self.arcs.heard})
            node = node.model_copy(update={"limits": numbered})
        self._node = node

    def _edit(self, change: SetArc, present: Collection[str], known: Collection[str]) -> None:
        if self._id not in (change.tail, change.head):
            raise InputError(
                f"the arc from {change.tail!r} to {change.head!r} does not touch node {self._id!r}; "
                "ask one of its ends"
            )
        peer = change.head if change.tail == self._id else change.tail
        if peer in self.unlinked:
            raise InputError(f"{peer!r} is unlinked from {self._id!r}; otnode unlink --undo takes it back")
        if change.address and peer != self._id:
            self.addresses[peer] = change.address
        elif peer != self._id and peer not in known and peer not in self.arcs.partners():
            hint = did_you_mean(peer, known) or "; give its address with --peer"
            raise InputError(f"{peer!r} is not a neighbour of {self._id!r}{hint}")
        self.arcs, self.unsaved = self.arcs.edited(change, self._node.start, linked=peer in present), True
        self._check(self._node, self.arcs.all_offered())

    def _unlink(self, change: Unlink, known: Collection[str]) -> None:
        choices = (
            self.unlinked if change.undo else {*known, *self.arcs.partners(), *self.unlinked} - {self._id}
        )
        if change.id not in choices:
            relation = "unlinked from" if change.undo else "a neighbour of"
            raise InputError(
                f"{change.id!r} is not {relation} {self._id!r}{did_you_mean(change.id, choices)}"
            )
        self.unlinked = self.unlinked - {change.id} if change.undo else self.unlinked | {change.id}

    def _forget(self, change: Forget, counter: int, present: Collection[str]) -> None:
        if change.id == self._id or change.id in present:
            raise InputError(f"node {change.id!r} is present; only an absent node can be forgotten")
        if change.id not in self.records:
            absent = sorted(
                node for node, r in self.records.items() if node not in present and not r.forgotten
            )
            hint = (
                did_you_mean(change.id, absent)
                or f"; the absent nodes are: {', '.join(absent[:20]) or 'none'}"
            )
            raise InputError(f"there is no record of an absent node {change.id!r}{hint}")
        # Another holder's copy may be one counter ahead of ours.
        version = max(counter + 1, self.records[change.id].version[0]) + 1
        self.records[change.id] = Record(id=change.id, version=(version, 0), forgotten=True)

    def _restore(self, state: State) -> None:
        self.addresses = dict(state.addresses)
        # The records may be from before the network became private.
        saved_records = (
            map(Record.without_data, state.records) if self._setup.settings.private else state.records
        )
        self.records = latest(r for r in saved_records if r.id != self._id and self._fits_periods(r))
        now = self._configured_node
        unmoved = now.model_copy(update={"start": 0})
        then = state.configured_node or unmoved.model_copy(update={"supply": state.configured_supply})
        saved = state.node or unmoved.model_copy(update={"supply": state.supply})
        self._node, self.overruled = updates.restored(saved, then, now, self._check)
        for peer, edits in state.edits.items():
            declared = state.configured_arcs.get(peer, Bundles())
            for way, edited in ((way, getattr(edits, way)) for way in ENDS):
                if edited and not self.arcs.restore(peer, way, edited, declared, fits=self._fit(edited.arcs)):
                    self.overruled.append(f"the {way} arcs of the link to {peer}")
        self.unsaved = then != now or bool(self.overruled)
