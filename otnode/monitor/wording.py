"""The monitor's words for people."""

from collections.abc import Sequence
from functools import partial

from otnode import wording
from otnode.monitor.outcome import Outcome, ShownPlan
from otnode.monitor.presence import GONE, Presence
from otnode.wording import some_of

# Five digits, which the default tolerance leaves steady from one plan to the next.
amount = partial(wording.amount, digits=5, grouped=True)
MOST_NAMED = 3
"""The headline has room for no more ids."""
PLAN_NAMES = {"rounded": "a plan in whole units", "provisional": "a provisional plan"}


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def nodes_do(nodes: Sequence[str], singular: str, plural: str) -> str:
    return f"node {nodes[0]} {singular}" if len(nodes) == 1 else f"nodes {some_of(nodes)} {plural}"


def _holdup(presence: Presence) -> str:
    """Many nodes wait for a round. The one worth naming is next to the cause."""
    for view in presence.present.values():
        troubled = any(link.state in ("silent", "refused", "held") for link in view.links)
        if view.waiting and (troubled or view.phase == "starting"):
            return f"node {view.id} {view.waiting[0]}"
    return ""


def sentence(outcome: Outcome) -> str:
    """The state of the whole network in a sentence or two."""
    presence, plan = outcome.presence, outcome.plan
    if not presence.present:
        return (
            "No node is reporting any more." if presence.states else "Waiting for the first node to report."
        )
    members = len(presence.present) + (plan.unseen if plan and outcome.status != "solving" else 0)
    nodes = count(members, "node")
    if len(presence.parts) > 1:
        nodes += f" in {len(presence.parts)} separate parts"
    if plan is None or outcome.status == "solving":
        stalled = _holdup(presence)
        if not presence.parts:
            return f"Starting: {stalled or nodes + ' so far'}."
        meanwhile = " The map shows the last plan." * outcome.usable
        return f"Solving on {nodes}: {stalled or f'round {outcome.rounds:,}'}.{meanwhile}{_flapping(outcome)}"
    result = plan.result
    if result.status == "unfinished":
        return f"Stopped early, with no plan to act on: {result.message or 'a limit was reached'}."
    if not result.usable:
        return f"There is no solution: {result.message}."
    gone = presence.having(*GONE)
    without = f", without {some_of(gone) if len(gone) <= MOST_NAMED else count(len(gone), 'other')}"
    opening = f"{'Following the data' if outcome.following else 'Settled'} on {nodes}{without * bool(gone)}"
    notes = _demand_cut(plan) + _behind(plan) + _unreported(plan, presence) + _flapping(outcome)
    return f"{opening}: {_cost(plan, outcome.following)}{_shortage(plan)}.{notes}"


def _cost(plan: ShownPlan, following: bool) -> str:
    result = plan.result
    if plan.withheld:
        return f"the shares that are shown cost {amount(result.cost)}"
    # Between two nodes that do not report there may be an arc, which nobody else knows of.
    if plan.unseen > 1:
        return f"the arcs of those that report cost {amount(result.cost)}"
    if plan.mixed:
        return f"the nodes' latest plans, of neighbouring revisions, cost {amount(result.cost)}"
    kind = PLAN_NAMES.get(result.status, "the best plan")
    if result.status == "optimal" and (following or not (result.gamma or result.entropy or plan.goes_short)):
        kind = "the latest plan" if following else "the cheapest plan"
    span = f" for {len(plan.periods):,} periods" * (len(plan.periods) > 1)
    return f"{kind}{span} costs {amount(result.cost)}"


def _shortage(plan: ShownPlan) -> str:
    if not plan.goes_short:
        return ""
    short = list(plan.goes_short)
    who = nodes_do(short, "goes", "go") if len(short) <= MOST_NAMED else f"{len(short):,} nodes go"
    periods = {period for each in plan.goes_short.values() for period in each.by_step}
    when = f", in {count(len(periods), 'period')}" * (len(plan.periods) > 1)
    return f", and {who} short by {amount(plan.result.unmet)}{' in all' * (len(short) > 1)}{when}"


def _behind(plan: ShownPlan) -> str:
    if not plan.behind:
        return ""
    nodes, most = list(plan.behind), max(plan.behind.values())
    who = nodes_do(nodes, "is", "are") if len(nodes) <= MOST_NAMED else f"{len(nodes):,} nodes are"
    by = f"{'up to ' * (min(plan.behind.values()) < most)}{count(most, 'period')}"
    return f" {who[0].upper()}{who[1:]} behind by {by}."


def _demand_cut(plan: ShownPlan) -> str:
    if not (cut := list(plan.demand_cut.values())):
        return ""
    asked, assigned = -sum(share.unscaled for share in cut), -sum(share.plan.assigned for share in cut)
    who = f"node {cut[0].plan.id}" if len(cut) == 1 else count(len(cut), "node")
    return f" Supply is short, so the demand of {who} is cut from {amount(asked)} to {amount(assigned)}."


def _flapping(outcome: Outcome) -> str:
    links = [f"{one} – {other}" for one, other in outcome.flapping]
    if len(links) > 1:
        return f" {len(links):,} links keep dropping."
    return f" The link {links[0]} keeps dropping." if links else ""


def _unreported(plan: ShownPlan, presence: Presence) -> str:
    if not plan.unseen:
        return ""
    if plan.withheld:
        return f" The network is private, with {count(plan.unseen, 'share')} not shown here."
    known = presence.having("unreported")
    who = nodes_do(known, "is", "are") if len(known) == plan.unseen else "some members are"
    return f" {who[0].upper()}{who[1:]} in the plan, but not reporting here."
