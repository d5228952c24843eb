"""A cut as a proof that no plan moves every supply."""

import math
from collections.abc import Sequence

from otnode.checking.network import Part
from otnode.checking.report import Fault
from otnode.checking.rules import SUPPLY_ROUND_OFF, Rule
from otnode.result import Cut
from otnode.wording import some_of, ten_digits

ROUND_OFF = 1e-15
"""A shortfall below this share of the amounts is an effect of holding decimals in binary."""


def weigh_cut(parts: Sequence[Part], rule: Rule, cut: Cut) -> tuple[str, list[Fault]]:
    """What the cut's nodes must pass on and what they can, in words, and why that proves nothing."""
    inside, way = set(cut.nodes), 1 if cut.direction == "send" else -1
    if unknown := sorted(inside - {row.node for row in rule.supplies}):
        return "", [
            Fault(kind="cut", message=f"the cut has nodes that the problem lacks: {some_of(unknown)}")
        ]
    must = [min(way * end for end in rule.range(row)) for row in rule.supplies if row.node in inside]
    can = {}
    for part in parts:
        for key, column in part.columns.items():
            crossing = way * math.fsum(coefficient for row, coefficient in column.ends if row.node in inside)
            if crossing > 0:
                can[key] = crossing * column.upper
            elif crossing < 0:
                must.append(-crossing * column.lower)
    needed, possible, size = math.fsum(must), math.fsum(can.values()), math.fsum(map(abs, must))
    carry = f"at most {ten_digits(possible)}" if math.isfinite(possible) else "any amount"
    words = f"the cut ({some_of(cut.nodes)}) must {cut.direction} {ten_digits(needed)}"
    words += f", and its arcs carry {carry}"
    if needed - possible <= ROUND_OFF * size:
        return words, [Fault(kind="cut", message=f"{words}, which is enough")]
    stated = {"needed": (cut.needed, needed), "possible": (cut.possible, possible)}
    faults = [
        Fault(
            kind="stated",
            message=f"the cut gives `{name}` as {ten_digits(said)}, but it is {ten_digits(true)}",
        )
        for name, (said, true) in (stated | {"shortfall": (cut.shortfall, needed - possible)}).items()
        if abs(said - true) > 2 * SUPPLY_ROUND_OFF * max(size, abs(possible))
    ]
    if {(arc.tail, arc.head, arc.index) for arc in cut.arcs} != {key.arc for key in can if key.arc}:
        faults.append(Fault(kind="stated", message="the arcs that the cut lists are not those that cross it"))
    return words, faults
