"""The monitor's words for people."""

from collections.abc import Sequence
from functools import partial

from otnode import wording
from otnode.monitor.roll import Attendance
from otnode.result import Result
from otnode.wording import some_of

# Five digits, which the default tolerance leaves steady from one plan to the next.
amount = partial(wording.amount, digits=5, grouped=True)


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def nodes_do(nodes: Sequence[str], singular: str, plural: str) -> str:
    return f"node {nodes[0]} {singular}" if len(nodes) == 1 else f"nodes {some_of(nodes)} {plural}"


def _holdup(attendance: Attendance) -> str:
    """Many nodes wait for a round. The one worth naming is next to the cause."""
    for view in attendance.present.values():
        troubled = any(link.state in ("silent", "refused", "held") for link in view.links)
        if view.waiting and (troubled or view.phase == "starting"):
            return f"node {view.id} {view.waiting[0]}"
    return ""


def sentence(status: str, result: Result | None, attendance: Attendance) -> str:
    """The state of the whole network in one sentence."""
    if result is None:
        return (
            "No node is reporting any more." if attendance.states else "Waiting for the first node to report."
        )
    nodes = count(len(attendance.present), "node")
    if len(attendance.parts) > 1:
        nodes += f" in {len(attendance.parts)} separate parts"
    cost = amount(result.cost)
    if status == "solving":
        stalled = _holdup(attendance)
        if not attendance.parts:
            return f"Starting: {stalled or nodes + ' so far'}."
        return f"Solving on {nodes}: {stalled or f'round {result.rounds:,}'}."
    if status == "incomplete":
        silent = attendance.unheard or [
            node for node, state in attendance.states.items() if state == "silent"
        ]
        who = nodes_do(silent, "is", "are") if silent else "some members are"
        return f"The nodes that report have settled, but {who} not reporting."
    if status == "unfinished":
        return f"Stopped early with a plan that costs {cost}: {result.message or 'a limit was reached'}."
    if status not in ("optimal", "rounded"):
        return f"There is no solution: {result.message}."
    kind = "the cheapest plan" if status == "optimal" and not result.gamma else "the best plan"
    kind = "a plan in whole units" if status == "rounded" else kind
    gone = [node for node, state in attendance.states.items() if state in ("left", "silent")]
    without = f", without {some_of(gone) if len(gone) < 4 else count(len(gone), 'other')}" if gone else ""
    return f"Settled on {nodes}{without}: {kind} costs {cost}."
