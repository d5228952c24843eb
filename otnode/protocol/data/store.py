"""A node's own data as it stands now, and the records that it holds for others. This is what it saves."""

import copy
from collections.abc import Collection, Iterable

from otnode.errors import InputError, did_you_mean
from otnode.methods.checks.suitability import NEEDED_FOR_EXACT, why_no_vertex, why_not_whole
from otnode.methods.messages import Count
from otnode.problem import FORMAT, Format, Model, NodeId, NodeSpec, Number
from otnode.protocol.data import arcs
from otnode.protocol.data.changes import Change, Forget, SetArc, SetSupply, Unlink
from otnode.protocol.data.reassignment import MAX_RECORDS, latest
from otnode.protocol.links.link import MAX_LINKS
from otnode.protocol.messages import Address, Bundle, Bundles, Record, refuse_leap
from otnode.protocol.setup import Setup
from otnode.result import Plan

WAYS = ("outgoing", "incoming")


class State(Model):
    """A state file. Beside each change it keeps what the config said then, to notice a later edit of it."""

    format: Format = FORMAT
    id: NodeId
    counter: Count = 0
    supply: Number
    configured_supply: Number
    edits: dict[NodeId, Bundles] = {}
    configured_arcs: dict[NodeId, Bundles] = {}
    addresses: dict[NodeId, Address] = {}
    unlinked: tuple[NodeId, ...] = ()
    records: tuple[Record, ...] = ()
    plan: Plan | None = None
    last_usable: Plan | None = None
    """Given only when `plan` is not usable itself."""


class NodeStore:
    def __init__(self, setup: Setup, state: State | None = None) -> None:
        self._setup, self._id = setup, setup.node.id
        self.supply = setup.node.supply
        self._configured = arcs.declared(self._id, setup.arcs)
        self._implied: dict[str, Bundles] = {}
        self._edits: dict[str, Bundles] = {}
        self._heard: dict[str, Bundles] = {}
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
        return self._setup.node.model_copy(update={"supply": self.supply})

    def partners(self) -> list[str]:
        """The nodes with which this one has, or had, an arc of its own knowledge."""
        return sorted((self._configured.keys() | self._edits.keys()) - {self._id})

    def offer(self, peer: str) -> Bundles:
        sources = [
            source[peer] for source in (self._edits, self._configured, self._implied) if peer in source
        ]
        return Bundles(**{way: next(filter(None, (getattr(s, way) for s in sources)), None) for way in WAYS})

    def imply_arcs(self, peer: str) -> None:
        self._implied[peer] = arcs.bare(self._id, peer)

    def hear(self, peer: str, theirs: Bundles, record: Record) -> None:
        """Take in a neighbour's own data."""
        self.hear_arcs(peer, theirs)
        before = self.records.get(peer)
        moving = {"version": record.version, "supply": record.supply}
        self.unsaved |= before is None or before.model_copy(update=moving) != record
        self.unsaved_hints |= before is not None and before.supply != record.supply
        self.records[peer] = record
        if len(self.records) > MAX_RECORDS:
            self.records = latest(self.records.values(), MAX_RECORDS)

    def hear_arcs(self, peer: str, theirs: Bundles) -> None:
        """A neighbour's edits are kept here too, so that they outlive its restart."""
        ours = self.offer(peer)
        refuse_leap(arcs.latest_version(theirs), arcs.latest_version(ours))
        self._heard.pop(peer, None)
        self._heard[peer] = theirs
        if len(self._heard) > MAX_LINKS:
            del self._heard[next(iter(self._heard))]
        agreed, room = arcs.agree(ours, theirs), peer in self._edits or len(self._edits) < MAX_LINKS
        for way in WAYS:
            if room and (bundle := getattr(agreed, way)) and bundle.version > 0:
                self._put(peer, way, bundle)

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
        after._edits, after.records, after.addresses = (
            dict(self._edits),
            dict(self.records),
            dict(self.addresses),
        )
        if isinstance(change, SetSupply):
            after.supply = change.supply
        elif isinstance(change, SetArc):
            after._edit(change, known)
        elif isinstance(change, Unlink):
            after._unlink(change, known)
        else:
            after._forget(change, counter, present)
        settings = self._setup.settings
        if settings.integer or settings.exact:
            edited = [arc for bundles in after._edits.values() for arc in arcs.keyed(bundles).values()]
            if settings.integer and (reason := why_not_whole([after.node], edited)):
                raise InputError(f"this network plans in whole units, but {reason}")
            if settings.exact and (reason := why_no_vertex([after.node], edited)):
                raise InputError(f"this network plans exactly, and {NEEDED_FOR_EXACT}, but {reason}")
        return after

    def state(self, counter: int, plan: Plan | None, last_usable: Plan | None) -> State:
        return State(
            id=self._id,
            counter=counter,
            supply=self.supply,
            configured_supply=self._setup.node.supply,
            edits=self._edits,
            configured_arcs={
                peer: self._configured[peer] for peer in self._edits if peer in self._configured
            },
            addresses=self.addresses,
            unlinked=tuple(sorted(self.unlinked)),
            records=tuple(self.records.values()),
            plan=plan,
            last_usable=None if last_usable is plan else last_usable,
        )

    def _edit(self, change: SetArc, known: Collection[str]) -> None:
        if self._id not in (change.tail, change.head):
            raise InputError(
                f"the arc from {change.tail!r} to {change.head!r} does not touch node {self._id!r}; "
                "ask one of its ends"
            )
        peer, way = (change.head, "outgoing") if change.tail == self._id else (change.tail, "incoming")
        if peer in self.unlinked:
            raise InputError(f"{peer!r} is unlinked from {self._id!r}; otnode unlink --undo takes it back")
        if change.address and peer != self._id:
            self.addresses[peer] = change.address
        elif peer != self._id and peer not in known and peer not in self.partners():
            hint = did_you_mean(peer, known) or "; give its address with --peer"
            raise InputError(f"{peer!r} is not a neighbour of {self._id!r}{hint}")
        agreed = arcs.agree(self.offer(peer), self._heard.get(peer, Bundles()))
        self._put(peer, way, arcs.edit(getattr(agreed, way), change))

    def _unlink(self, change: Unlink, known: Collection[str]) -> None:
        choices = self.unlinked if change.undo else {*known, *self.partners(), *self.unlinked} - {self._id}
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

    def _put(self, peer: str, way: str, bundle: Bundle) -> None:
        before = self._edits.get(peer, Bundles())
        if getattr(before, way) != bundle:
            self._edits[peer], self.unsaved = before.model_copy(update={way: bundle}), True

    def _restore(self, state: State) -> None:
        self._edits, self.addresses = dict(state.edits), dict(state.addresses)
        self.records = latest(record for record in state.records if record.id != self._id)
        if state.configured_supply == self.supply:
            self.supply = state.supply
        elif state.supply != state.configured_supply:
            self.overruled.append(f"the supply of {state.supply:g}")
        for peer, edits in state.edits.items():
            then, now = state.configured_arcs.get(peer, Bundles()), self._configured.get(peer, Bundles())
            for way in WAYS:
                edited, configured = getattr(edits, way), getattr(now, way)
                if edited and configured != getattr(then, way):
                    # A later version, so that it also beats the copy that the other end holds.
                    self._put(
                        peer,
                        way,
                        Bundle(version=edited.version + 1, arcs=configured.arcs if configured else ()),
                    )
                    self.overruled.append(f"the {way} arcs of the link to {peer}")
        self.unsaved |= state.configured_supply != self._setup.node.supply
