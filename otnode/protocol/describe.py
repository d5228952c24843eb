"""From a node's facts to its view, and to the words for why it is waiting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from otnode.methods.answers import flow_on
from otnode.methods.messages import finite
from otnode.problem import NodeSpec
from otnode.protocol.epochs.epoch import Epoch
from otnode.protocol.links.link import Link
from otnode.protocol.messages import MAX_WORDS
from otnode.protocol.setup import Setup
from otnode.protocol.views import LinkState, LinkView, NodeView, Phase
from otnode.result import Plan
from otnode.wording import some_of

LEFT = "it left"
SLOW_ROUND_S = 0.5
"""A round that takes longer is worth a note to someone who asks."""
SILENT_SHARE = 0.4
"""Of the peer timeout: two heartbeats missed."""


@dataclass(frozen=True)
class Facts:
    """An agent as it stands at one moment."""

    now: float
    setup: Setup
    incarnation: int
    phase: Phase
    started_at: float
    counter: int
    node: NodeSpec
    epoch: Epoch | None
    plan: Plan | None
    current: bool
    links: Sequence[Link]
    unnamed: Mapping[str, str]
    missing: Sequence[str]
    dropped: Mapping[str, int]
    internal_errors: int


def no_plan(node: NodeSpec) -> Plan:
    supply = node.supply
    return Plan(id=node.id, supply=supply, assigned=supply, price=0, status="unfinished", gap=1, stale=True)


def view(facts: Facts) -> NodeView:
    epoch, node, plan = facts.epoch, facts.node, facts.plan or no_plan(facts.node)
    config, solver = (epoch.config, epoch.solver) if epoch else (None, None)
    latest = solver.state.latest if solver and not solver.outcome else None
    flows, price = plan.flows, plan.price
    if epoch and solver and latest:
        carried = zip(solver.local.keys, finite(latest.flows.tolist()), strict=True)
        flows = tuple(flow_on(key, epoch.arcs[key], x) for key, x in carried if key in epoch.arcs)
        (price,) = finite(latest.prices.tolist())
    awaited = epoch.awaited() if epoch else []
    return NodeView(
        id=node.id,
        incarnation=facts.incarnation,
        phase=facts.phase,
        current=facts.current,
        supply=node.supply,
        x=node.x,
        y=node.y,
        settings=facts.setup.settings,
        epoch=str(epoch.name) if epoch else "",
        counter=epoch.name.counter if epoch else facts.counter,
        round=epoch.round if epoch else 0,
        paused=bool(epoch and not epoch.over and epoch.paused),
        members=config.params.members if config else None,
        assigned=config.assigned.get(node.id, 0.0) if config and latest else plan.assigned,
        price=price,
        flows=flows,
        progress=solver.state.progress if solver else None,
        plan=facts.plan,
        links=tuple(_link_view(facts, k, k in awaited) for k in sorted(facts.links, key=lambda k: k.id)),
        waiting=tuple(waiting(facts)),
        absent=tuple(record.id for record in config.absent if not record.forgotten) if config else (),
        dropped=dict(facts.dropped),
        internal_errors=facts.internal_errors,
    )


def waiting(facts: Facts) -> list[str]:
    """Why this node is stalled or lacks a link. Each note follows the node's id."""
    epoch, now, notes = facts.epoch, facts.now, []
    if facts.phase == "starting" and facts.missing:
        left_s = facts.started_at + facts.setup.start_timeout_s - now
        notes.append(
            f"has waited {now - facts.started_at:.0f} s for {some_of(facts.missing)} to start, "
            f"and goes on without them in {max(left_s, 0):.0f} s"
        )
    for link in facts.links:
        state = _link_state(facts, link)
        if state == "silent":
            notes.append(f"has heard nothing from {link.id} for {now - link.heard_at:.1f} s")
        elif state == "refused":
            notes.append(f"has its link to {link.id} refused: {link.reason}")
        elif state == "held":
            notes.append(f"holds the flapping link to {link.id} down for {link.held_until - now:.1f} s more")
        elif state == "down" and link.is_one_way(now):
            notes.append(f"hears {link.id}, but {link.id} does not hear it; check the way there")
    notes += [f"is refused by {address}: {reason}" for address, reason in facts.unnamed.items() if reason]
    if epoch and now - epoch.moved_at > SLOW_ROUND_S and (awaited := [link.id for link in epoch.awaited()]):
        notes.append(
            f"has waited {now - epoch.moved_at:.1f} s for round {epoch.round} from {some_of(awaited)}"
        )
    return [note[:MAX_WORDS] for note in notes]


def settling(epoch: Epoch, plan: Plan, now: float) -> str:
    absent = [record.id for record in epoch.config.absent if not record.forgotten] if epoch.config else []
    details = [f"{plan.members} node{'s' * (plan.members > 1)}"]
    details += [f"without {some_of(absent)}"] * bool(absent)
    details += [f"assigned {plan.assigned:g} for a declared {plan.supply:g}"] * (plan.assigned != plan.supply)
    return (
        f"epoch {epoch.name.counter}: {plan.status} after {plan.rounds} rounds "
        f"in {now - epoch.began_at:.2f} s; "
        + ", ".join(details)
        + (f"; {plan.reason}" if plan.reason else "")
    )


def _link_state(facts: Facts, link: Link) -> LinkState:
    if link.stream:
        return "silent" if facts.now - link.heard_at > facts.setup.peer_timeout_s * SILENT_SHARE else "up"
    if link.refused:
        return "refused"
    # A node that has just crashed for the second time is better called down than flapping.
    if facts.now < link.held_until and (link.heard_at > link.changed_at or link.flaps > 2):
        return "held"
    return "left" if link.reason == LEFT else "down"


def _link_view(facts: Facts, link: Link, awaited: bool) -> LinkView:
    return LinkView(
        id=link.id,
        state=_link_state(facts, link),
        since_s=round(facts.now - link.changed_at, 1),
        reason=link.reason,
        address=link.address or link.advertised,
        awaited=awaited,
        round_trip_s=link.round_trip_s,
    )
