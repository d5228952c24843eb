"""Why a plan moves another amount for a node than the node declared."""

import math
from functools import partial
from typing import NamedTuple

from otnode import wording
from otnode.monitor.plans import Share
from otnode.monitor.wording import amount

MOST_NAMED = 4
brief = partial(wording.amount, digits=3, grouped=True)


class Cause(NamedTuple):
    label: str
    """A few words for the map."""
    sentence: str


def causes(share: Share, unmet: float, balance: str) -> list[Cause]:
    """In the order in which they apply. `unmet` is the plan's, less what is only the tolerance."""
    plan = share.plan
    found = _inheritances(share)
    if share.is_rebalanced:
        found.append(_balancing(share, share.unscaled, balance))
    if unmet and plan.assigned < 0:
        gets = f"It gets {amount(max(-plan.assigned - unmet, 0))} of {amount(-plan.assigned)}"
        found.append(Cause(f"{brief(unmet)} short", f"{gets}, so {amount(unmet)} is unmet."))
    elif unmet:
        sends = f"It sends {amount(max(plan.assigned - unmet, 0))} of {amount(plan.assigned)}"
        found.append(Cause(f"{brief(unmet)} unsent", f"{sends}, so {amount(unmet)} is left over."))
    return found


def _inheritances(share: Share) -> list[Cause]:
    largest_first = sorted(filter(lambda item: item[1], share.inherited.items()), key=lambda i: -abs(i[1]))
    found = [
        Cause(f"{_signed(part, 3)} from {node}", f"It inherits {_signed(part)} from absent node {node}.")
        if node in share.absent
        else Cause(f"{_signed(-part, 3)} to {node}", f"Node {node} has taken over {_signed(-part)} of it.")
        for node, part in largest_first[:MOST_NAMED]
    ]
    if rest := largest_first[MOST_NAMED:]:
        total, others = math.fsum(part for _, part in rest), wording.some_of([node for node, _ in rest])
        found.append(Cause(f"{_signed(total, 3)} more", f"Another {_signed(total)} comes from {others}."))
    return found


def _balancing(share: Share, before: float, balance: str) -> Cause:
    assigned = share.plan.assigned
    change = f"from {_signed(before)} to {_signed(assigned)}"
    # A version 1 daemon does not say what it inherited, so with a node absent either may be the cause.
    if not before or (share.absent and not share.inherited and share.scaled_by == 1):
        because = f"the balance rule, or because {wording.some_of(share.absent) or 'a node'} is absent"
        return Cause(f"declared {_signed(before, 3)}", f"It is changed {change} by {because}.")
    excess = "supply exceeds demand" if before > 0 else "demand exceeds supply"
    if balance == "partial":
        return Cause(f"part of {_signed(before, 3)}", f"It is cut {change}, because {excess}.")
    scaled = f"It is scaled by {amount(assigned / before)}, {change}, because {excess}."
    return Cause(f"scaled from {_signed(before, 3)}", scaled)


def _signed(value: float, digits: int = 5) -> str:
    return ("+" * (value > 0) + wording.amount(value, digits, grouped=True)).replace("-", "−")
