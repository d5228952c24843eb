"""The local step of both methods, solved exactly at every node of a subproblem:

    X = clip((pull − σ·t) / weight, lower, upper),  with t such that Σ σ·X = supply

Σ σ·X is piecewise linear and falls as t rises. We walk from the last t over the breakpoints that lie
ahead, and stop at the nearest root. Where the root is a whole interval, that keeps a price from jumping,
and a cost of 1e30 on an idle arc never enters a sum. If there is no root, t stops at the last breakpoint.
"""

import math
from collections.abc import Sequence

import numpy as np

from otnode.methods.admm.limits import LimitedStep
from otnode.methods.messages import HUGE
from otnode.methods.subproblem import Floats, Indices, Subproblem, compact

ROUND_OFF = 1e-14
"""Relative. An excess this small is no reason to cross a flat stretch to the next breakpoint."""
FEW_NODES = 4
"""Below this many nodes, plain Python beats another pass of numpy calls."""
MANY_ENDS = 100
"""Above this many at one node, sorting in numpy beats plain Python."""
VECTOR_PASSES = 12
"""Few nodes cross more breakpoints than this in a round, and sorting suits those better."""
End = tuple[float, float, float, float]
"""σ, weight, lower, upper."""


class LocalStep:
    def __init__(self, local: Subproblem, weight: Floats) -> None:
        self.local = local
        self.t: Floats = np.zeros(len(local.ids))
        self.tolls: Floats = np.zeros(len(local.node)) if local.limits else compact(np.zeros(len(local.node)))
        """What the node's own limits add to the cost of each end."""
        self.multipliers: dict[int, Floats] = {}
        # The walk works on σ·X, whose bounds these are.
        upper = np.where(local.sign == 0, 0.0, local.upper)
        self._least = np.minimum(local.sign * local.lower, local.sign * upper)
        self._most = np.maximum(local.sign * local.lower, local.sign * upper)
        self._fixed = self._least == self._most
        self._limited = {node: LimitedStep(local, node) for node in local.limits}
        self._few_ends = len(local.ids) == 1 and len(local.node) <= MANY_ENDS
        self.reweigh(weight)

    def reweigh(self, weight: Floats) -> None:
        self.weight = weight
        if self._few_ends:
            self.ends = self._terms(slice(None))

    def solve(self, pull: Floats) -> Floats:
        local = self.local
        if self._few_ends:
            self.t[0], carried = walk(pull.tolist(), self.ends, local.supply.item(), self.t.item())
            flows = np.array(carried)
        else:
            self._walk_all(pull)
            flows = (pull - local.sign * self.t[local.node]) / self.weight
            np.minimum(np.maximum(flows, local.lower, out=flows), local.upper, out=flows)
        for node, limited in self._limited.items():
            ends = local.ends_of(node)
            step = limited.solve(pull[ends], self.weight[ends], flows[ends], self.t[node])
            flows[ends], self.t[node], self.multipliers[node] = step
            self.tolls[ends] = self.multipliers[node] @ local.limits[node].rows
        return flows

    def middles(self, pull: Floats, flows: Floats, widest: float) -> Floats:
        """Where a whole range of t, no wider than `widest`, gives these flows: its middle. Elsewhere, t."""
        local, first = self.local, self.local.starts[:-1]
        if not len(flows):
            return self.t
        at_lower, at_upper = flows <= local.lower, flows >= local.upper
        bends = local.sign * (pull - self.weight * flows)
        inside, below = ~(at_lower | at_upper), at_lower == (local.sign > 0)
        least = np.maximum.reduceat(np.where(below & ~self._fixed, bends, -math.inf), first)
        most = np.minimum.reduceat(np.where(~below & ~self._fixed, bends, math.inf), first)
        free = (most - least <= widest) & ~np.logical_or.reduceat(inside & ~self._fixed, first)
        return np.where(free, (np.where(free, least, 0.0) + np.where(free, most, 0.0)) / 2, self.t)

    def _terms(self, ends: slice) -> list[End]:
        columns = (self.local.sign, self.weight, self.local.lower, self.local.upper)
        return list(zip(*(column[ends].tolist() for column in columns), strict=True))

    def _walk_all(self, pull: Floats) -> None:
        local = self.local
        start = self.t.copy()
        left = self._walk_together(local.sign * pull) if len(start) > FEW_NODES else np.arange(len(start))
        for node in left.tolist():
            ends = local.ends_of(node)
            supply = local.supply.item(node)
            if ends.stop - ends.start > MANY_ENDS:
                self.t[node] = self._walk_sorted(pull, ends, supply, start.item(node))
            else:
                self.t[node], _ = walk(pull[ends].tolist(), self._terms(ends), supply, start.item(node))

    def _walk_sorted(self, pull: Floats, ends: slice, supply: float, t: float) -> float:
        """`walk` for one node with many ends."""
        weight, least, most = self.weight[ends], self._least[ends], self._most[ends]
        ahead = self.local.sign[ends] * pull[ends] - t
        carried = np.minimum(np.maximum(ahead / weight, least), most)
        excess = float(carried.sum()) - supply
        noise = ROUND_OFF * (np.abs(carried).sum() + abs(supply) + abs(t) / weight[0])
        way = 1.0 if excess > 0 else -1.0
        enter, leave = _breakpoints(way, ahead, weight, least, most)
        moving = (leave > 0) & (least != most)
        enter, rate = enter[moving].clip(0), 1 / weight[moving]
        leave = np.maximum(leave[moving], np.nextafter(enter, math.inf))
        bends = np.concatenate([[0.0], enter, leave.clip(max=HUGE)])
        order = np.argsort(bends)
        bends, changes = bends[order], np.concatenate([[0.0], rate, -rate])[order]
        # A count of the free ends tells a flat stretch from what round-off leaves of the slopes.
        slopes = np.cumsum(changes).clip(1 / HUGE) * (np.cumsum(np.sign(changes)) > 0)
        with np.errstate(over="ignore"):
            left = abs(excess) - np.cumsum(np.concatenate([[0.0], slopes[:-1] * np.diff(bends)]))
        reached = np.append(np.where(slopes[:-1] > 0, left[1:] <= 0, left[:-1] <= noise), True)
        last = int(reached.argmax())
        return float(t + way * (bends[last] + (left[last] / slopes[last] if slopes[last] else 0.0)))

    def _walk_together(self, signed: Floats) -> Indices:
        """`walk` for all nodes at once, a breakpoint a pass. Returns the nodes that have further to go."""
        local, weight, first = self.local, self.weight, self.local.starts[:-1]
        ahead = signed - self.t[local.node]
        carried = np.minimum(np.maximum(ahead / weight, self._least), self._most)
        excess = np.add.reduceat(carried, first) - local.supply
        noise = np.add.reduceat(np.abs(carried), first) + np.abs(local.supply)
        noise = ROUND_OFF * (noise + np.abs(self.t) / weight[first])
        way = np.where(excess > 0, 1.0, -1.0)
        enter, leave = _breakpoints(way[local.node], ahead, weight, self._least, self._most)
        if (narrow := enter == leave).any():
            leave[narrow] = np.nextafter(leave[narrow], math.inf)
            leave[self._fixed] = enter[self._fixed] = -math.inf

        nodes, degree, rate = np.arange(len(first)), np.diff(local.starts), 1 / weight
        need, gone, travelled = np.abs(excess), np.zeros(len(first)), np.zeros(len(first))
        for _ in range(VECTOR_PASSES):
            here = np.repeat(gone, degree)
            waiting, spent = enter > here, leave <= here
            slope = np.add.reduceat(rate * ~(waiting | spent), first)
            bend = np.minimum.reduceat(np.where(waiting, enter, np.where(spent, math.inf, leave)), first)
            flat = slope == 0
            root = gone + need / np.where(flat, math.inf, slope)
            done = np.where(flat, (need <= noise) | (bend == math.inf), root <= bend)
            travelled[nodes] = root
            going = ~done
            nodes = nodes[going]
            if len(nodes) <= FEW_NODES:
                break
            need = need[going] - slope[going] * (bend[going] - gone[going])
            kept = np.repeat(going, degree)
            enter, leave, rate = enter[kept], leave[kept], rate[kept]
            gone, noise, degree = bend[going], noise[going], degree[going]
            first = np.cumsum(degree) - degree
        self.t += way * travelled
        return nodes


def _breakpoints(
    way: float | Floats, ahead: Floats, weight: Floats, least: Floats, most: Floats
) -> tuple[Floats, Floats]:
    """How far t must go its `way` for each end to leave one bound, and to reach the other."""
    to_most, to_least = way * (ahead - weight * most), way * (ahead - weight * least)
    return np.minimum(to_most, to_least), np.maximum(to_most, to_least)


def walk(pulls: Sequence[float], ends: Sequence[End], supply: float, t: float) -> tuple[float, list[float]]:
    """The root nearest to `t`, and the flows there. This is most of a daemon's arithmetic in a round."""
    flows, excess, slope, held = _flows_at(t, pulls, ends, supply)
    if not excess:
        return t, flows
    # In most rounds no breakpoint lies between the last root and this one, and one Newton step is exact.
    if slope:
        root = t + excess / slope
        moved, _, _, still_held = _flows_at(root, pulls, ends, supply)
        if still_held == held:
            return root, moved
    size = abs(supply) + sum(abs(end[0] * flow) for end, flow in zip(ends, flows, strict=True))
    root = _over_breakpoints(t, pulls, ends, excess, ROUND_OFF * (size + abs(t) / ends[0][1])) if ends else t
    return root, flows if root == t else _flows_at(root, pulls, ends, supply)[0]


def _flows_at(
    t: float, pulls: Sequence[float], ends: Sequence[End], supply: float
) -> tuple[list[float], float, float, list[int]]:
    """The flows, Σ σ·X − supply, how fast that falls with t, and which bound holds each end (0 for none)."""
    flows, held, excess, slope = [], [], -supply, 0.0
    for pull, (sign, weight, lower, upper) in zip(pulls, ends, strict=False):
        flow = (pull - sign * t) / weight
        if flow <= lower:
            flow = lower
            held.append(-1)
        elif flow >= upper:
            flow = upper
            held.append(1)
        else:
            slope += sign * sign / weight
            held.append(0)
        flows.append(flow)
        excess += sign * flow
    return flows, excess, slope, held


def _over_breakpoints(
    t: float, pulls: Sequence[float], ends: Sequence[End], excess: float, noise: float
) -> float:
    way = 1.0 if excess > 0 else -1.0
    slope, free = 0.0, 0
    bends: list[tuple[float, int, float]] = []
    for pull, (sign, weight, lower, upper) in zip(pulls, ends, strict=False):
        if not sign or lower == upper:
            continue
        ahead = sign * pull - t
        enter, leave = way * (ahead - weight * sign * upper), way * (ahead - weight * sign * lower)
        if enter > leave:
            enter, leave = leave, enter
        if leave <= 0:
            continue
        if enter == leave:
            # Beside a huge cost, round-off can swallow the whole range of an arc that is needed.
            leave = math.nextafter(leave, math.inf)
        if enter > 0:
            bends.append((enter, 1, 1 / weight))
        else:
            slope += 1 / weight
            free += 1
        if leave < math.inf:
            bends.append((leave, -1, -1 / weight))
    bends.sort()
    need, gone = abs(excess), 0.0
    for bend, change, rate in bends:
        if free:
            if gone + need / slope <= bend:
                break
            need -= slope * (bend - gone)
        elif need <= noise:
            break
        gone, free = bend, free + change
        slope = max(slope + rate, 1 / HUGE) if free else 0.0
    return t + way * (gone + need / slope if free else gone)
