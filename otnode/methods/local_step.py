"""The local step of both methods, solved exactly at every node of a patch:

    X = clip((pull − σ·t) / weight, lower, upper),  with t such that Σ σ·X = supply

Σ σ·X is piecewise linear and falls as t rises. We walk from the last t over the breakpoints that lie
ahead, and stop at the nearest root. Where the root is a whole interval, that keeps a price from jumping,
and a cost of 1e30 on an idle arc never enters a sum. If there is no root, t stops at the last breakpoint.
"""

import math
from collections.abc import Sequence

import numpy as np

from otnode.methods.limits import LimitedStep
from otnode.methods.patch import Floats, Indices, Patch

ROUND_OFF = 1e-14
# Below this many nodes, plain Python beats another pass of numpy calls.
FEW_NODES = 4
VECTOR_PASSES = 12


class LocalStep:
    def __init__(self, patch: Patch, weight: Floats) -> None:
        self.patch = patch
        self.t: Floats = np.zeros(len(patch.ids))
        self.tolls: Floats = np.zeros(len(patch.node))
        """What the node's own limits add to the cost of each end."""
        self.multipliers: dict[int, Floats] = {}
        # The walk works on σ·X, whose bounds these are.
        upper = np.where(patch.sign == 0, 0.0, patch.upper)
        self._least = np.minimum(patch.sign * patch.lower, patch.sign * upper)
        self._most = np.maximum(patch.sign * patch.lower, patch.sign * upper)
        self._limited = {node: LimitedStep(patch, node) for node in patch.limits}
        self.reweigh(weight)

    def reweigh(self, weight: Floats) -> None:
        self.weight = weight
        self._columns = [weight.tolist(), self._least.tolist(), self._most.tolist()]

    def solve(self, pull: Floats) -> Floats:
        patch = self.patch
        signed = patch.sign * pull
        if len(self.t) == 1:
            t = walk(signed.tolist(), *self._columns, patch.supply.item(), self.t.item())
            self.t[0] = t
            flows = (pull - patch.sign * t) / self.weight
        else:
            self._walk_all(signed)
            flows = (pull - patch.sign * self.t[patch.node]) / self.weight
        np.minimum(np.maximum(flows, patch.lower, out=flows), patch.upper, out=flows)
        for node, limited in self._limited.items():
            ends = patch.ends_of(node)
            step = limited.solve(pull[ends], self.weight[ends], flows[ends], self.t[node])
            flows[ends], self.t[node], self.multipliers[node] = step
            self.tolls[ends] = self.multipliers[node] @ patch.limits[node].rows
        return flows

    def _walk_all(self, signed: Floats) -> None:
        patch = self.patch
        start = self.t.copy()
        left = self._walk_together(signed) if len(start) > FEW_NODES else np.arange(len(start))
        for node in left.tolist():
            ends = patch.ends_of(node)
            columns = (column[ends] for column in self._columns)
            self.t[node] = walk(signed[ends].tolist(), *columns, patch.supply.item(node), start.item(node))

    def _walk_together(self, signed: Floats) -> Indices:
        """`walk` for all nodes at once, a breakpoint a pass. Returns the nodes that have further to go."""
        patch, weight, first = self.patch, self.weight, self.patch.starts[:-1]
        ahead = signed - self.t[patch.node]
        carried = np.minimum(np.maximum(ahead / weight, self._least), self._most)
        excess = np.add.reduceat(carried, first) - patch.supply
        noise = np.add.reduceat(np.abs(carried), first) + np.abs(patch.supply)
        noise = ROUND_OFF * (noise + np.abs(self.t) / weight[first])
        way = np.where(excess > 0, 1.0, -1.0)
        to_most = way[patch.node] * (ahead - weight * self._most)
        to_least = way[patch.node] * (ahead - weight * self._least)
        enter, leave = np.minimum(to_most, to_least), np.maximum(to_most, to_least)
        leave[enter == leave] = enter[enter == leave] = -math.inf

        nodes, degree, rate = np.arange(len(first)), np.diff(patch.starts), 1 / weight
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


def walk(
    signed: Sequence[float],
    weights: Sequence[float],
    least: Sequence[float],
    most: Sequence[float],
    supply: float,
    t: float,
) -> float:
    """The root nearest to `t` of Σ clip((signed − t) / weight, least, most) = supply."""
    excess, size = -supply, abs(supply)
    for pull, weight, low, high in zip(signed, weights, least, most, strict=False):
        carried = (pull - t) / weight
        carried = low if carried < low else high if carried > high else carried
        excess += carried
        size += abs(carried)
    way = 1.0 if excess > 0 else -1.0
    slope, free = 0.0, 0
    bends: list[tuple[float, int, float]] = []
    for pull, weight, low, high in zip(signed, weights, least, most, strict=False):
        enter, leave = way * (pull - t - weight * high), way * (pull - t - weight * low)
        if enter > leave:
            enter, leave = leave, enter
        if leave <= 0 or enter == leave:
            continue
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
        elif need <= ROUND_OFF * (size + abs(t) / weights[0]):
            break
        gone, free = bend, free + change
        slope = max(slope + rate, 1e-300) if free else 0.0
    return t + way * (gone + need / slope if free else gone)
