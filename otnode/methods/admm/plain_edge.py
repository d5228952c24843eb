"""`edge` at one node between two checks, on plain floats.

At a few arcs, numpy's calls cost more than its sums. This follows `Edge` step for step, and a
test holds the two together.
"""

import math
from dataclasses import dataclass

from otnode.methods.admm.local_step import End, walk
from otnode.methods.messages import finite

ANCHOR_DELAY = 6.0
"""The 6 in j + 6. With much less, the first steps after a restart are pulled all the way back."""
DRIFT = 0.3
"""Of the way to the middle of its range: how far an idle node's price moves in a round. More overshoots."""


@dataclass(eq=False, slots=True)
class PlainEdge:
    ends: list[End]
    terms: list[tuple[float, float, float]]
    """Each end's r, and its shares of the cost and of the curvature."""
    spans: list[tuple[int, int]]
    """The ends on each link. Those after the last are their own mates."""
    supply: float
    widest_range: float
    v: list[float]
    anchor: list[float]
    t: float
    j: int
    centring_left: int
    flows: list[float]
    sent: list[float]

    def send(self) -> list[list[float]]:
        """The values for each link."""
        self._take_local_step()
        self.sent = sent = [x + x - v for x, v in zip(self.flows, self.v, strict=False)]
        price = -self.t
        if not math.isfinite(sum(sent) + price):
            price, *sent = finite([price, *sent])
        return [[*sent[start:stop], price] for start, stop in self.spans]

    def receive(self, arrived: list[list[float]]) -> None:
        self.j += 1
        v, anchor, here, delay, end = self.v, self.anchor, -self.t, self.j + ANCHOR_DELAY, 0
        for *values, there in arrived:
            for value in values:
                (sign, _, lower, upper), x = self.ends[end], self.flows[end]
                held = False
                if self.centring_left and not lower < x < upper:
                    r, cost, curvature = self.terms[end]
                    reduced = 2 * (cost + curvature * x) - sign * (here - there)
                    if held := x <= lower if reduced > 0 else reduced < 0 and x >= upper:
                        v[end] = anchor[end] = x - sign * (here + there) / (2 * r)
                if not held:
                    ahead = (value - anchor[end]) / delay
                    v[end] = value - ahead - ahead
                    anchor[end] += ahead
                end += 1
        for own in range(end, len(v)):
            ahead = (self.sent[own] - anchor[own]) / delay
            v[own] = self.sent[own] - ahead - ahead
            anchor[own] += ahead
        if self.centring_left:
            self.centring_left -= 1

    def _take_local_step(self) -> None:
        pulls = [r * v - cost for v, (r, cost, _) in zip(self.v, self.terms, strict=False)]
        self.t, self.flows = walk(pulls, self.ends, self.supply, self.t)
        if self.centring_left:
            self._drift(pulls)

    def _drift(self, pulls: list[float]) -> None:
        least, most = -math.inf, math.inf
        for pull, x, (sign, weight, lower, upper) in zip(pulls, self.flows, self.ends, strict=False):
            if not sign or lower == upper:
                continue
            if lower < x < upper:
                return
            bend = sign * (pull - weight * x)
            if (x <= lower) == (sign > 0):
                least = max(least, bend)
            else:
                most = min(most, bend)
        if most - least <= self.widest_range:
            self.t += DRIFT * ((least + most) / 2 - self.t)
