"""`LooseEdge` between two checks, on plain floats, as `PlainEdge` is for `Edge`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from otnode.methods.admm.plain_edge import PlainEdge
from otnode.methods.messages import GREATEST_PENALTY, LEAST_PENALTY, finite

FRESH_ROUNDS = 2.0
"""A value this old is followed all the way, and an older one by this over its age."""
PENALTY_ROOM = 1e4
"""More than any arc's factor on the common penalty."""
LEAST_R, GREATEST_R = LEAST_PENALTY / PENALTY_ROOM, GREATEST_PENALTY * PENALTY_ROOM


@dataclass(eq=False, slots=True)
class PlainLooseEdge(PlainEdge):
    heard_flows: list[float]
    arrived: list[float]
    ages: list[float]
    """By end, as are the two above. A check reads them."""

    def send(self) -> list[list[float]]:
        self._take_local_step()
        flows, penalties = self.flows, [r for r, _, _ in self.terms]
        slopes = [r * (v - x) for r, v, x in zip(penalties, self.v, flows, strict=False)]
        self.sent = [x - slope / r for x, slope, r in zip(flows, slopes, penalties, strict=False)]
        by_link = ([*flows[a:b], *slopes[a:b], *penalties[a:b], -self.t] for a, b in self.spans)
        return [values if math.isfinite(sum(values)) else finite(values) for values in by_link]

    def receive_loosely(self, arrived: list[list[float]], ages: Sequence[int]) -> None:
        """`ages` are by link."""
        self.heard_flows, self.arrived, followed = self.flows.copy(), self.sent.copy(), []
        for values, age, (start, stop) in zip(arrived, ages, self.spans, strict=False):
            width, share, targets = stop - start, FRESH_ROUNDS / max(age, FRESH_ROUNDS), []
            for end, flow, slope, r in zip(
                range(start, stop), values, values[width:], values[2 * width :], strict=False
            ):
                self.ages[end] = age
                if r <= 0:
                    self.arrived[end] = self.v[end]
                else:
                    if self.ends[end][0] < 0 and r != self.terms[end][0]:
                        self._adopt(end, min(max(r, LEAST_R), GREATEST_R))
                    self.heard_flows[end], self.arrived[end] = flow, flow - slope / self.terms[end][0]
                targets.append(self.v[end] + share * (self.arrived[end] - self.v[end]))
            # No arc is centred on a price that is not a number.
            fresh = age <= FRESH_ROUNDS and width and values[2 * width] > 0
            followed.append([*targets, values[-1] if fresh else math.nan])
        self.receive(followed)

    def _adopt(self, end: int, r: float) -> None:
        (before, cost, curvature), (sign, _, lower, upper), x = (
            self.terms[end],
            self.ends[end],
            self.flows[end],
        )
        for values in (self.v, self.anchor, self.sent):
            values[end] = x + (values[end] - x) * (before / r)
        self.terms[end], self.ends[end] = (r, cost, curvature), (sign, r + curvature, lower, upper)
