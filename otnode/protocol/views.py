"""What a node says about itself, to `status` and to the monitor."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from otnode.methods.answers import flow_on
from otnode.methods.messages import Count, Finite, Progress, Words, finite
from otnode.methods.settings import Settings
from otnode.problem import Model, NodeId
from otnode.protocol.epochs.epoch import Epoch
from otnode.protocol.links.link import MAX_DIAL_S, Link
from otnode.protocol.messages import MAX_WORDS, Share
from otnode.result import Flow, Plan
from otnode.wording import some_of

if TYPE_CHECKING:
    from otnode.protocol.agent import Agent

LEFT = "it left"
STALL_S = 0.5

Phase = Literal["starting", "electing", "solving", "settled", "left"]
LinkState = Literal["up", "silent", "down", "refused", "held", "left"]


class LinkView(Model):
    id: NodeId
    state: LinkState
    since_s: float
    reason: Words = ""
    address: str | None = None
    awaited: bool = False
    round_trip_s: float | None = None


class NodeView(Model):
    id: NodeId
    incarnation: int
    phase: Phase
    current: bool
    """It has settled and knows of no change since."""
    supply: float
    x: float | None = None
    y: float | None = None
    settings: Settings
    epoch: str = ""
    counter: int = 0
    round: int = 0
    paused: bool = False
    members: int | None = None
    assigned: float
    price: Finite
    flows: tuple[Flow, ...]
    """With `assigned` and `price`: the latest iterate while solving, else the last plan."""
    progress: Progress | None = None
    """Of the whole connected part, at the last check."""
    checks: tuple[tuple[Count, Progress], ...] = ()
    """In a report: the checks since the one before, by round."""
    plan: Plan | None = None
    links: tuple[LinkView, ...] = ()
    waiting: tuple[Words, ...] = ()
    absent: tuple[NodeId, ...] = ()
    """Nodes whose supply has been reassigned."""
    dropped: dict[str, int] = {}


def view(agent: "Agent", now: float) -> NodeView:
    epoch, node, plan = agent.epoch, agent.store.node, last_plan(agent, now)
    config, solver = (epoch.config, epoch.solver) if epoch else (None, None)
    latest = solver.iteration.latest if solver and solver.iteration and not solver.outcome else None
    flows, price = plan.flows, plan.price
    if epoch and solver and latest:
        carried = zip(solver.local.keys, finite(latest.flows.tolist()), strict=True)
        flows = tuple(flow_on(key, epoch.arcs[key], x) for key, x in carried if key in epoch.arcs)
        (price,) = finite(latest.prices.tolist())
    awaited = epoch.awaited() if epoch else []
    return NodeView(
        id=agent.id,
        incarnation=agent.incarnation,
        phase=phase(agent),
        current=not plan.stale,
        supply=node.supply,
        x=node.x,
        y=node.y,
        settings=agent.setup.settings,
        epoch=str(epoch.name) if epoch else "",
        counter=epoch.name.counter if epoch else agent.counter,
        round=epoch.round if epoch else 0,
        paused=bool(epoch and not epoch.over and epoch.paused),
        members=config.params.members if config else None,
        assigned=config.assigned.get(agent.id, 0.0) if config and latest else plan.assigned,
        price=price,
        flows=flows,
        progress=solver.progress if solver else None,
        plan=plan if agent.plan else None,
        links=tuple(
            _link_view(agent, k, k in awaited, now) for _, k in sorted(agent.link_manager.links.items())
        ),
        waiting=tuple(waiting(agent, now)),
        absent=tuple(record.id for record in config.absent if not record.forgotten) if config else (),
        dropped=dict(agent.outbox.dropped),
    )


def phase(agent: "Agent") -> Phase:
    if agent.leaving_until is not None:
        return "left"
    if agent.epoch is None or agent.epoch.solver is None:
        return "starting" if agent.holding else "electing"
    return "settled" if agent.epoch.plan else "solving"


def is_current(agent: "Agent", now: float) -> bool:
    """A neighbour that is about to be linked again is a change on its way."""
    return agent.current and not any(
        link.challenge or (not link.stream and link.held_until < link.expected_until > now)
        for link in agent.link_manager.links.values()
    )


def last_plan(agent: "Agent", now: float) -> Plan:
    supply = agent.store.supply
    plan = agent.plan or Plan(
        id=agent.id, supply=supply, assigned=supply, price=0, status="unfinished", gap=1
    )
    return plan.model_copy(update={"stale": not is_current(agent, now)})


def share(agent: "Agent", now: float, silent: Sequence[str]) -> Share:
    plan = last_plan(agent, now)
    update = {
        "flows": tuple(f for f in plan.flows if f.tail == agent.id),
        "stale": plan.stale or bool(silent),
    }
    notes = waiting(agent, now) or [f"got no answer from {some_of(silent)}"] * bool(silent)
    return Share(plan=plan.model_copy(update=update), waiting=tuple(note[:MAX_WORDS] for note in notes[:8]))


def missing_peers(agent: "Agent") -> list[str]:
    links = agent.link_manager.links.values()
    return [*(link.id for link in links if link.address and not link.stream), *agent.link_manager.unnamed]


def waiting(agent: "Agent", now: float) -> list[str]:
    """Why this node is stalled or lacks a link. Each note follows the node's id."""
    link_manager, epoch, notes = agent.link_manager, agent.epoch, []
    if agent.holding and agent.leaving_until is None and (missing := missing_peers(agent)):
        left_s = agent.started_at + agent.setup.start_timeout_s - now
        notes.append(
            f"has waited {now - agent.started_at:.0f} s for {some_of(missing)} to start, "
            f"and goes on without them in {max(left_s, 0):.0f} s"
        )
    for link in link_manager.links.values():
        state = _link_state(agent, link, now)
        if state == "silent":
            notes.append(f"has heard nothing from {link.id} for {now - link.heard_at:.1f} s")
        elif state == "refused":
            notes.append(f"has its link to {link.id} refused: {link.reason}")
        elif state == "held":
            notes.append(f"holds the flapping link to {link.id} down for {link.held_until - now:.1f} s more")
        elif state == "down" and link.peer and link.expected_until < link.heard_at > now - 2 * MAX_DIAL_S:
            notes.append(f"hears {link.id}, but {link.id} does not hear it; check the way there")
    notes += [
        f"is refused by {address}: {reason}" for address, reason in link_manager.unnamed.items() if reason
    ]
    if epoch and now - epoch.moved_at > STALL_S and (awaited := [link.id for link in epoch.awaited()]):
        notes.append(
            f"has waited {now - epoch.moved_at:.1f} s for round {epoch.round} from {some_of(awaited)}"
        )
    return [note[:MAX_WORDS] for note in notes]


def describe_settling(epoch: Epoch, plan: Plan, now: float) -> str:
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


def _link_state(agent: "Agent", link: Link, now: float) -> LinkState:
    if link.stream:
        return "silent" if now - link.heard_at > agent.setup.peer_timeout_s * 0.4 else "up"
    if link.refused:
        return "refused"
    # A node that has just crashed for the second time is better called down than flapping.
    if now < link.held_until and (link.heard_at > link.changed_at or link.flaps > 2):
        return "held"
    return "left" if link.reason == LEFT else "down"


def _link_view(agent: "Agent", link: Link, awaited: bool, now: float) -> LinkView:
    return LinkView(
        id=link.id,
        state=_link_state(agent, link, now),
        since_s=round(now - link.changed_at, 1),
        reason=link.reason,
        address=link.address or link.advertised,
        awaited=awaited,
        round_trip_s=link.round_trip_s,
    )
