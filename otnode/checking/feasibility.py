"""Whether flows keep their bounds, balance at every node, and keep the nodes' own limits."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from otnode.checking.network import Flows, Part
from otnode.checking.report import Fault
from otnode.checking.rules import Rule, totals
from otnode.wording import arc_name, ten_digits

MARGIN = 2
"""A plan that just met the tolerance by the solver's arithmetic must not just miss it by this one."""
ROUND_OFF = 1e-12
BOUND_ROUND_OFF = 1e-9
"""Other solvers leave a flow about this far beyond a bound, relative to what is shipped."""
FLOOR = 1e-6
"""With nothing to ship or nothing to pay, errors are relative to this share of the least bound or cost."""
TABLE_ROUNDING = 3
"""A number in a table may be rounded by this many times the tolerance, as those in ours are."""


@dataclass(frozen=True)
class Standard:
    """What a plan is held to."""

    tol: float
    whole: bool = False
    rounded: bool = False
    """The flows come from a table, which has only so many digits."""

    @property
    def allowed(self) -> float:
        return MARGIN * self.tol


class PlannedPart:
    """One part's flows under a rule, with the scales by which their errors are judged."""

    def __init__(self, part: Part, flows: Flows, rule: Rule, standard: Standard) -> None:
        self.part, self.rule, self.standard = part, rule, standard
        shipped = min(totals(rule.supplies[node] for node in part.supplies))
        bounds = [abs(bound) for arc in part.arcs.values() for bound in (arc.lower, arc.capacity) if bound]
        self.least_flow = min([1.0, *bounds])
        largest = max((abs(flows[key]) for key in part.arcs), default=0.0)
        self.scale = max(shipped or FLOOR * self.least_flow, largest)
        # A huge circulation must not hide a small shipment that goes unserved beside it.
        self.shipped = shipped or self.scale
        self.allowed = standard.allowed * self.shipped + ROUND_OFF * self.scale
        """How far one node may be from balance."""
        self.flows = {key: self._onto_bounds(flows[key], a.lower, a.upper) for key, a in part.arcs.items()}
        self.outflows = part.outflows(self.flows)
        self.misses = {node: sent - rule.nearest(node, sent) for node, sent in self.outflows.items()}
        self.imbalance = math.fsum(map(abs, self.misses.values())) / self.scale
        self.rounding: defaultdict[str, float] = defaultdict(float)
        for key, flow in self.flows.items() if standard.rounded else ():
            for end in key[:2] if flow else ():
                self.rounding[end] += (
                    TABLE_ROUNDING * standard.tol * max(abs(flow), min(largest, self.shipped))
                )

    def _onto_bounds(self, flow: float, lower: float, upper: float) -> float:
        """Round-off beyond a bound is dropped, since on an arc of huge cost it would pass for a saving."""
        kept = min(max(flow, lower), upper)
        allowed = self.standard.allowed * abs(kept) + BOUND_ROUND_OFF * self.shipped
        return kept if abs(flow - kept) <= allowed and not self.standard.whole else flow

    def unmet(self, node: str) -> float:
        """How much of the node's supply the flows do not move, beyond what the tolerance leaves."""
        supply = self.rule.supplies[node]
        lacking = min(abs(supply) - math.copysign(1, supply) * self.outflows[node], abs(supply))
        return lacking if lacking > self.allowed_at(node) else 0.0

    def allowed_at(self, node: str) -> float:
        allowed = self.allowed + self.rounding[node]
        # In whole units, one missing unit is never round-off.
        return min(allowed, 0.5) if self.standard.whole else allowed

    def faults(self) -> list[Fault]:
        return [*self._arc_faults(), *self._balance_faults(), *self._limit_faults()]

    def _arc_faults(self) -> Iterator[Fault]:
        for key, arc in self.part.arcs.items():
            flow = self.flows[key]
            if arc.lower <= flow <= arc.upper and not (self.standard.whole and flow % 1):
                continue
            carries = f"{arc_name(*key)} carries {ten_digits(flow)}"
            if flow > arc.upper:
                cause = f"above its capacity of {ten_digits(arc.upper)}" if arc.upper else "but it is closed"
                yield Fault(kind="bound", message=f"{carries}, {cause}", amount=flow - arc.upper, arc=key)
            elif flow < arc.lower:
                cause = f"below its lower bound of {ten_digits(arc.lower)}"
                yield Fault(kind="bound", message=f"{carries}, {cause}", amount=arc.lower - flow, arc=key)
            else:
                yield Fault(kind="whole", message=f"{carries}, which is not a whole number", arc=key)

    def _balance_faults(self) -> Iterator[Fault]:
        out = [node for node, miss in self.misses.items() if abs(miss) > self.allowed_at(node)]
        for node in sorted(out, key=lambda node: -abs(self.misses[node])):
            yield Fault(
                kind="balance", message=self._describe(node), amount=abs(self.misses[node]), node=node
            )
        total = self.imbalance * self.scale
        if not out and total > self.standard.allowed * self.scale + math.fsum(self.rounding.values()):
            message = f"no node is far from balance, but together they are out by {ten_digits(total)}"
            yield Fault(kind="balance", message=message, amount=total)

    def _describe(self, node: str) -> str:
        supply, sent = self.rule.supplies[node], self.outflows[node]
        if not supply:
            more, less = ("sends", "receives") if sent > 0 else ("receives", "sends")
            return f"node {node} {more} {ten_digits(abs(sent))} more than it {less}"
        does = (
            f"sends {ten_digits(sent)}"
            if sent > 0 or (not sent and supply > 0)
            else f"receives {ten_digits(-sent)}"
        )
        return (
            f"node {node} {does}, but its {'supply' if supply > 0 else 'demand'} is {ten_digits(abs(supply))}"
        )

    def _limit_faults(self) -> Iterator[Fault]:
        for limit in self.part.limits:
            load = limit.load(self.flows)
            if load - limit.bound > self.allowed_at(limit.node) * limit.unit:
                way = "at most" if limit.side > 0 else "at least"
                message = (
                    f"node {limit.node} breaks its {limit.name}: the flows come to "
                    f"{ten_digits(limit.side * load)}, "
                    f"and must be {way} {ten_digits(limit.side * limit.bound)}"
                )
                yield Fault(kind="limit", message=message, amount=load - limit.bound, node=limit.node)
