"""The cut of an infeasible result, from the nodes that know that they are in it."""

import math
from collections.abc import Sequence

from otnode.methods.messages import HUGE, Side
from otnode.methods.settings import Settings
from otnode.result import Cut, Flow, NodeResult, Plan

SAME_SHORTFALL = 1e-3
"""The two sides of one cut differ by round-off in the supplies; where some are optional, by far more."""


def cut_of(parts: Sequence[Plan], flows: Sequence[Flow], epoch: str, settings: Settings) -> Cut | None:
    """In the connected part whose plans are of this epoch."""
    return _cut(_obliged(parts, epoch, settings), flows, either_side=settings.balance != "most")


def _obliged(parts: Sequence[Plan], epoch: str, settings: Settings) -> list[Plan]:
    """One connected part's plans, with what a cut may count on: under `most`, nobody has to ship."""
    part = [plan for plan in parts if plan.epoch == epoch]
    if settings.balance != "most":
        return part
    way = 1 if any(plan.cut_side == "send" for plan in part) else -1
    return [p.model_copy(update={"assigned": 0.0}) if way * p.assigned > 0 else p for p in part]


def _cut(part: Sequence[Plan], flows: Sequence[Flow], *, either_side: bool) -> Cut | None:
    side = next((plan.cut_side for plan in part if plan.cut_side), None)
    if side is None:
        return None
    inside = [plan for plan in part if plan.cut_side]
    proof = weigh_cut(inside, side, flows)
    outside = [plan for plan in part if not plan.cut_side]
    if either_side and 0 < len(outside) < len(inside):
        other = weigh_cut(outside, "receive" if side == "send" else "send", flows)
        # With optional supplies the two sides differ, and only the one that the nodes checked is a proof.
        if math.isclose(other.shortfall, proof.shortfall, rel_tol=SAME_SHORTFALL):
            return other
    return proof


def weigh_cut(nodes: Sequence[NodeResult], side: Side, flows: Sequence[Flow]) -> Cut:
    inside = {node.id for node in nodes}
    border = [flow for flow in flows if (flow.tail in inside) != (flow.head in inside)]
    along = [flow for flow in border if (flow.tail in inside) == (side == "send")]
    forced = [flow.lower for flow in border if (flow.tail in inside) != (side == "send")]
    needed = math.fsum([*(node.assigned if side == "send" else -node.assigned for node in nodes), *forced])
    possible = math.fsum(HUGE if flow.capacity is None else flow.capacity for flow in along)
    return Cut(
        nodes=tuple(node.id for node in nodes),
        shortfall=needed - possible,
        direction=side,
        needed=needed,
        possible=possible,
        arcs=tuple(along),
    )
