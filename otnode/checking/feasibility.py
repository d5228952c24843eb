"""Whether amounts keep their bounds, balance at every node, and keep the nodes' own limits."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from otnode.checking.columns import Amounts, Key, Row
from otnode.checking.network import Part
from otnode.checking.report import Fault
from otnode.checking.rules import Rule, totals
from otnode.wording import ten_digits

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
    """One part's amounts under a rule, with the scales by which their errors are judged."""

    def __init__(self, part: Part, amounts: Amounts, rule: Rule, standard: Standard) -> None:
        self.part, self.rule, self.standard = part, rule, standard
        columns = part.columns
        shipped = (
            self._turnover(amounts)
            if part.is_open
            else min(totals(map(rule.supplies.__getitem__, part.supplies)))
        )
        bounds = [
            abs(bound) for column in columns.values() for bound in (column.lower, column.upper) if bound
        ]
        self.least_flow = min([1.0, *bounds])
        if part.is_open:
            # Its best plan may be to do nothing, and the crumbs that an iteration leaves are no scale.
            crumbs = FLOOR * min([self.least_flow, *(abs(s) for s in part.supplies.values() if s)])
            shipped *= shipped >= crumbs
        largest = max((abs(amounts[key]) for key in columns), default=0.0)
        self.scale = max(shipped or FLOOR * self.least_flow, largest)
        # A huge circulation, or a full reservoir, must not hide a small shipment that goes unserved.
        self.shipped = shipped or self.scale
        self.allowed = standard.allowed * self.shipped + ROUND_OFF * self.scale
        """How far one row may be from balance."""
        self.amounts = {key: self._onto_bounds(amounts[key], c.lower, c.upper) for key, c in columns.items()}
        self.outflows = part.outflows(self.amounts)
        self.misses = {row: sent - rule.nearest(row, sent) for row, sent in self.outflows.items()}
        self.imbalance = math.fsum(map(abs, self.misses.values())) / self.scale
        self.rounding: defaultdict[Row, float] = defaultdict(float)
        for key, flow in self.amounts.items() if standard.rounded else ():
            for row, coefficient in columns[key].ends if flow and key.arc else ():
                rounded = TABLE_ROUNDING * standard.tol * max(abs(flow), min(largest, self.shipped))
                self.rounding[row] += abs(coefficient) * rounded

    def _turnover(self, amounts: Amounts) -> float:
        """What enters an open part's nodes from outside or from storage, or if more, what leaves them."""
        outflows = self.part.outflows(amounts)
        entering = [self.rule.nearest(row, sent) for row, sent in outflows.items() if not row.in_store]
        for key, column in self.part.columns.items():
            entering += [-k * amounts[key] for row, k in column.ends if not (key.arc or row.in_store)]
        return max(totals(entering))

    def _onto_bounds(self, flow: float, lower: float, upper: float) -> float:
        """Round-off beyond a bound is dropped, since on an arc of huge cost it would pass for a saving."""
        kept = min(max(flow, lower), upper)
        allowed = self.standard.allowed * abs(kept) + BOUND_ROUND_OFF * self.shipped
        return kept if abs(flow - kept) <= allowed and not self.standard.whole else flow

    @property
    def sinks(self) -> list[Row]:
        return [row for row in self.outflows if self.rule.supplies[row] < 0 and not row.in_store]

    def unmet(self, row: Row) -> float:
        """How much of the node's supply the flows do not move, beyond what the tolerance leaves."""
        supply = self.rule.supplies[row]
        lacking = min(abs(supply) - math.copysign(1, supply) * self.outflows[row], abs(supply))
        return lacking if lacking > self.allowed_at(row) else 0.0

    def allowed_at(self, row: Row) -> float:
        allowed = self.allowed + self.rounding[row]
        # In whole units, one missing unit is never round-off.
        return min(allowed, 0.5) if self.standard.whole else allowed

    def describe(self, key: Key) -> str:
        return f"{key} {'carries' if key.arc else 'is'} {ten_digits(self.amounts[key])}"

    def faults(self) -> list[Fault]:
        return [*self._bound_faults(), *self._balance_faults(), *self._limit_faults()]

    def _bound_faults(self) -> Iterator[Fault]:
        for key, column in self.part.columns.items():
            x, lower, upper = self.amounts[key], column.lower, column.upper
            if x > upper:
                cause = f"above its {'capacity' if key.arc else 'upper bound'} of {ten_digits(upper)}"
                cause = "but it is closed" if key.arc and not upper else cause
                yield Fault.about(key, "bound", f"{self.describe(key)}, {cause}", x - upper)
            elif x < lower:
                cause = f"below its lower bound of {ten_digits(lower)}"
                yield Fault.about(key, "bound", f"{self.describe(key)}, {cause}", lower - x)
            elif self.standard.whole and key.arc and x % 1:
                yield Fault.about(key, "whole", f"{self.describe(key)}, which is not a whole number")

    def _balance_faults(self) -> Iterator[Fault]:
        out = [row for row, miss in self.misses.items() if abs(miss) > self.allowed_at(row)]
        for row in sorted(out, key=lambda row: -abs(self.misses[row])):
            yield Fault.about(row, "balance", self._describe_miss(row), abs(self.misses[row]))
        total = self.imbalance * self.scale
        if not out and total > self.standard.allowed * self.scale + math.fsum(self.rounding.values()):
            message = f"no node is far from balance, but together they are out by {ten_digits(total)}"
            yield Fault(kind="balance", message=message, amount=total)

    def _describe_miss(self, row: Row) -> str:
        supply, sent, miss = self.rule.supplies[row], self.outflows[row], self.misses[row]
        by = f"{ten_digits(abs(miss))} {'more' if miss > 0 else 'less'}"
        if row.in_store:
            return f"{row} holds {by} than its earlier level, its charge and its discharge leave"
        if row.node in self._with_devices:
            return f"{row} sends and uses {by} than it has, counting its offers, bids and storage"
        if not supply:
            more, less = ("sends", "receives") if sent > 0 else ("receives", "sends")
            return f"{row} {more} {ten_digits(abs(sent))} more than it {less}"
        sends = sent > 0 or (not sent and supply > 0)
        does = f"sends {ten_digits(sent)}" if sends else f"receives {ten_digits(-sent)}"
        return f"{row} {does}, but its {'supply' if supply > 0 else 'demand'} is {ten_digits(abs(supply))}"

    @cached_property
    def _with_devices(self) -> set[str]:
        return {node.id for node in self.part.nodes if node.has_devices}

    def _limit_faults(self) -> Iterator[Fault]:
        for limit in self.part.limits:
            load = limit.load(self.amounts)
            if load - limit.bound > self.allowed_at(limit.row) * limit.unit:
                way = "at most" if limit.side > 0 else "at least"
                message = (
                    f"{limit.row} breaks its {limit.name}: the flows come to "
                    f"{ten_digits(limit.side * load)}, "
                    f"and must be {way} {ten_digits(limit.side * limit.bound)}"
                )
                yield Fault.about(limit.row, "limit", message, load - limit.bound)
