"""What a node says of itself: its plan, its view, its share of `status`, and why it is waiting."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from otnode.fields import first, in_period
from otnode.methods.messages import finite
from otnode.methods.results.plans import flows_on_arcs
from otnode.protocol.epochs.epoch import Epoch
from otnode.protocol.epochs.lifecycle import Lifecycle
from otnode.protocol.history import Publication, epoch_of
from otnode.protocol.links.link import Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.messages import MAX_WORDS, Ask, Share
from otnode.protocol.states import AgentState, EpochState
from otnode.protocol.views import LinkState, LinkView, NodeView, Phase
from otnode.result import Plan
from otnode.wording import some_of

LEFT = "it left"
SLOW_ROUND_S = 0.5
"""A round that takes longer is worth a note to someone who asks."""
SILENT_SHARE = 0.4
"""Of the peer timeout: two heartbeats missed."""
NOTES_IN_A_SHARE = 8
ABSENT_IN_A_SHARE = 16
MAX_NOTICES = 64
PHASES: dict[AgentState | EpochState, Phase] = {
    AgentState.STARTING: "starting",
    AgentState.LEAVING: "left",
    EpochState.READING: "solving",
    EpochState.SOLVING: "solving",
    EpochState.SETTLED: "settled",
}


class Describer:
    """It only reads, except that it notes when a question first came."""

    def __init__(self, life: Lifecycle, links: LinkManager) -> None:
        self._life, self._links, self._setup = life, links, links.setup

    @property
    def phase(self) -> Phase:
        life = self._life
        return PHASES.get(life.epoch.state if life.epoch else life.state, "electing")

    @property
    def current(self) -> bool:
        epoch = self._life.epoch
        return bool(
            epoch and epoch.state is EpochState.SETTLED and not epoch.data_waiting and self._members_stand()
        )

    def is_current(self, now: float) -> bool:
        return self.current and self._links_stand(now)

    def served_plan(self, now: float) -> Plan:
        latest = self._life.history.latest or self._no_plan()
        return latest.served(now, stale=self._is_stale(latest, now))

    def last_usable_plan(self, now: float) -> Plan | None:
        usable = self._life.history.last_usable
        return usable.served(now, stale=self._is_stale(usable, now)) if usable else None

    def note_question(self, question: int) -> None:
        self._life.history.mark(question, self._life.changes)

    def share(self, ask: Ask, silent: Sequence[str], now: float) -> Share:
        """`silent` are the neighbours that gave no answer."""
        history = self._life.history
        answers = [] if ask.question is None else history.answers(ask.question)
        wanted = history.named(ask.plan) if ask.plan else next(iter(answers), None)
        chosen = wanted or history.latest or self._no_plan()
        if ask.question is None:
            stale = self._is_stale(chosen, now)
        else:
            stale = not (
                any(chosen is each for each in answers) and self._members_stand() and self._links_stand(now)
            )
        plan = chosen.served(now, stale=stale or bool(silent))
        notes = self.waiting(now) or [f"got no answer from {some_of(silent)}"[:MAX_WORDS]] * bool(silent)
        # An arc is in its tail's share, unless this is the only share that the asker gets.
        flows = tuple(flow for flow in plan.flows if flow.tail == plan.id or self._setup.settings.private)
        return Share(
            plan=plan.model_copy(update={"flows": flows}),
            waiting=tuple(notes[:NOTES_IN_A_SHARE]),
            place=chosen.place,
            **self._absences(plan),
        )

    def _absences(self, plan: Plan) -> dict[str, Any]:
        epoch = self._life.epoch
        revision = epoch.revision_in_hand if epoch else None
        if not (epoch and epoch.config and revision and epoch_of(plan.epoch) == epoch_of(epoch.label)):
            return {}
        absent = [record.id for record in epoch.config.absent if not record.forgotten]
        inherited = revision.assignment.inherited
        return {
            "absent": [node for node in absent if node in self._links.links][:ABSENT_IN_A_SHARE],
            "heir_of": [node for node in absent if inherited.get(node)][:ABSENT_IN_A_SHARE],
        }

    def view(self, now: float) -> NodeView:
        life, links, plan = self._life, self._links, self.served_plan(now)
        epoch, node = life.epoch, life.store.node
        awaited = epoch.awaited() if epoch else []
        fields = {
            "counter": life.counter_with_revisions,
            "assigned": plan.assigned,
            "price": plan.price,
            "flows": plan.flows,
        }
        return NodeView(
            id=node.id,
            incarnation=links.incarnation,
            phase=self.phase,
            current=self.is_current(now),
            version=self._setup.version,
            supply=first(node.supply),
            own_start=node.start,
            x=node.x,
            y=node.y,
            settings=self._setup.settings,
            plan=plan if life.history.latest else None,
            last_usable=None if plan.usable else self.last_usable_plan(now),
            links=tuple(self._link_view(k, k in awaited, now) for _, k in sorted(links.links.items())),
            waiting=tuple(self.waiting(now)),
            notices=tuple(life.store.notices()[:MAX_NOTICES]),
            dropped=dict(links.outbox.dropped),
            internal_errors=links.outbox.internal_errors,
            **fields | (_epoch_fields(epoch) if epoch else {}),
        )

    def waiting(self, now: float) -> list[str]:
        """Why this node is stalled or lacks a link. Each note follows the node's id."""
        life, epoch, notes = self._life, self._life.epoch, []
        if epoch and epoch.blocked_by:
            notes.append(epoch.blocked_by)
        if life.state is AgentState.STARTING and (missing := life.missing_peers()):
            left_s = life.started_at + self._setup.start_timeout_s - now
            notes.append(
                f"has waited {now - life.started_at:.0f} s for {some_of(missing)} to start, "
                f"and goes on without them in {max(left_s, 0):.0f} s"
            )
        for link in self._links.links.values():
            state = self._link_state(link, now)
            if state == "silent":
                notes.append(f"has heard nothing from {link.id} for {now - link.heard_at:.1f} s")
            elif state == "refused":
                notes.append(f"has its link to {link.id} refused: {link.reason}")
            elif state == "held":
                notes.append(
                    f"holds the flapping link to {link.id} down for {link.held_until - now:.1f} s more"
                )
            elif state == "down" and link.is_one_way(now):
                notes.append(f"hears {link.id}, but {link.id} does not hear it; check the way there")
        notes += [
            f"is refused by {address}: {reason}" for address, reason in self._links.unnamed.items() if reason
        ]
        if (
            epoch
            and now - epoch.moved_at > SLOW_ROUND_S
            and (awaited := [link.id for link in epoch.awaited()])
        ):
            notes.append(
                f"has waited {now - epoch.moved_at:.1f} s for round {epoch.round} from {some_of(awaited)}"
            )
        return [note[:MAX_WORDS] for note in notes]

    def _members_stand(self) -> bool:
        return self._life.epoch is not None and not self._life.pacer.causes

    def _links_stand(self, now: float) -> bool:
        """A link that is about to come back, or is up and not yet in use, is a change on its way."""
        used = set(self._life.epoch.links) if self._life.epoch else set()
        return not any(
            link.challenge
            or (link not in used if link.stream else link.held_until < link.expected_until > now)
            for link in self._links.links.values()
        )

    def _is_stale(self, publication: Publication, now: float) -> bool:
        """A provisional plan is not stale while the same data is being solved further."""
        epoch, history = self._life.epoch, self._life.history
        if epoch is None or epoch.data_waiting or history.named(publication.plan.epoch) is not history.latest:
            return True
        same_data = publication.place // 2 == epoch.revision_start.revision and publication is history.latest
        return not (same_data and self._members_stand() and self._links_stand(now))

    def _no_plan(self) -> Publication:
        node = self._life.store.node
        supply, periods = first(node.supply), self._setup.settings.periods
        own: dict[str, Any] = {"supply": supply, "assigned": supply, "start": node.start, "periods": periods}
        return Publication(Plan(id=node.id, price=0, status="unfinished", gap=1, **own))

    def _link_state(self, link: Link, now: float) -> LinkState:
        if link.stream:
            return "silent" if now - link.heard_at > self._setup.peer_timeout_s * SILENT_SHARE else "up"
        if link.refused:
            return "refused"
        # A node that has just crashed for the second time is better called down than flapping.
        if now < link.held_until and (link.heard_at > link.changed_at or link.flaps > 2):
            return "held"
        return "left" if link.reason == LEFT else "down"

    def _link_view(self, link: Link, awaited: bool, now: float) -> LinkView:
        return LinkView(
            id=link.id,
            state=self._link_state(link, now),
            since_s=round(now - link.changed_at, 1),
            reason=link.reason,
            address=link.address or link.advertised,
            awaited=awaited,
            round_trip_s=link.round_trip_s,
        )


def _epoch_fields(epoch: Epoch) -> dict[str, Any]:
    paused_at, config, revision = epoch.paused_at, epoch.config, epoch.revision_in_hand
    fields: dict[str, Any] = {
        "epoch": epoch.label,
        "counter": epoch.counter,
        # A revision skips the rounds of an election, so it can meet its pause at a later round.
        "round": epoch.round if paused_at is None else min(epoch.round, max(paused_at, 1)),
        "paused": paused_at is not None,
        "barrier": epoch.barrier,
    }
    if config:
        fields["members"] = config.first.params.members
        fields["absent"] = tuple(record.id for record in config.absent if not record.forgotten)
    if revision:
        start = revision.first_period
        inherited = {node: in_period(amount, start) for node, amount in revision.assignment.inherited.items()}
        unscaled = in_period(revision.reading.supply, start) + sum(inherited.values())
        fields |= {
            "progress": revision.progress,
            "inherited": inherited,
            "scaled_by": revision.scale[unscaled < 0],
        }
        if (iterating := epoch.revision) and not iterating.over and (state := iterating.solver.state).latest:
            flows = flows_on_arcs(state.local, iterating.arcs, np.array(finite(state.latest.flows.tolist())))
            fields |= {
                "flows": tuple(flows.values()),
                "assigned": in_period(revision.assignment.supply, start),
                "price": finite(state.latest.prices[:1].tolist())[0],
            }
    return fields
