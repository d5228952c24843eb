"""`consensus`: the iteration of Mokhtari, Moulay, Coirault and Le Ny. Every node holds every flow.

    π ← argmin  f(π)/δ + g/(2δ)·‖π‖² + α·div(π) + ½(div(π) − ρ)² + s·π + ½ Σ_j ‖π − (π + π_j)/2‖²
    α ← α + div(π) − ρ
    s ← s + ½ Σ_j (π − π_j)

f is the cost of the node's outgoing arcs and g = γ/|V|. s is kept as one term per link, equal and
opposite at the link's two ends, so that Σs is still 0 when a link goes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from otnode.methods.local_step import LocalStep
from otnode.methods.method import Memory, Method
from otnode.methods.patch import SLACK, Blocks, Floats, LimitRows, Patch
from otnode.methods.penalties import NOISE, ConsensusTuner
from otnode.methods.reports import Brief, Restart
from otnode.methods.settings import Settings
from otnode.methods.survey import Scales
from otnode.problem import ArcKey


@dataclass(frozen=True)
class ConsensusMemory(Memory):
    columns: dict[ArcKey, int]
    copies: dict[str, Floats]
    prices: dict[str, float]
    link_duals: dict[tuple[str, str], Floats]


class Consensus(Method):
    tuner = ConsensusTuner
    shares_arcs = True
    patience = 5

    def __init__(self, patch: Patch, brief: Brief, settings: Settings, memory: Memory | None) -> None:
        self._patch, self._delta = patch, brief.penalty
        self._columns = {(arc.tail, arc.head, arc.place): column for column, arc in enumerate(brief.arcs)}
        self._lower = np.array([arc.lower for arc in brief.arcs])
        self._upper = np.array([math.inf if arc.capacity is None else arc.capacity for arc in brief.arcs])
        self._owner = np.array([node for node, _ in patch.links], np.intp)
        self._first_link = np.searchsorted(self._owner, np.arange(len(patch.ids)))
        # A slack is private and has no column. It is held near its last value, as a lone node's flows are.
        self._on_arc = patch.on_arc
        columns = np.array([self._columns[key] for key in patch.keys if key[2] != SLACK], np.intp)
        self._own = (patch.node[self._on_arc], columns)
        self._degree = np.maximum(np.bincount(self._owner, minlength=len(patch.ids)), 1)[:, None]
        self._gamma_share = settings.gamma / brief.members
        self._last_ends = patch.starts[1:]
        self._real = np.insert(np.ones(len(patch.node), bool), self._last_ends, False)
        self._step = LocalStep(_softened(patch), self._weigh())

        self.pi = np.zeros((len(patch.ids), len(brief.arcs)))
        self.alpha = np.zeros(len(patch.ids))
        self._link_duals = np.zeros((len(patch.links), len(brief.arcs)))
        if isinstance(memory, ConsensusMemory):
            self._recall(memory)
        self.flows = np.zeros(len(patch.node))
        self.flows[self._on_arc] = self.pi[self._own]
        self.s = np.zeros_like(self.pi)
        self._middle = np.zeros_like(self.pi)
        self._before = (self.pi, self.alpha, self.s)
        self._agreed = not brief.warm

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        linear = min(scales.mean_cost, 1000 * scales.cheap_cost) / scales.mean_flow
        return max(linear, 0.01 * (settings.gamma + scales.mean_quadratic))

    def send(self) -> Blocks:
        if not self._agreed:
            return [self.pi[self._owner], self._link_duals]
        self._before = (self.pi, self.alpha, self.s)
        pull = self._middle - self.s
        self.pi = np.clip(pull / self._weight, self._lower, self._upper)
        own_pull = self.flows.copy()
        own_pull[self._on_arc] = pull[self._own]
        padded = np.empty(len(self._real))
        padded[self._real], padded[~self._real] = own_pull - self._cost, self.alpha
        self.flows = self._step.solve(padded)[self._real]
        self.pi[self._own] = self.flows[self._on_arc]
        self.alpha = self._step.t.copy()
        return [self.pi[self._owner]]

    def receive(self, blocks: Blocks) -> None:
        disagreement = (self.pi[self._owner] - blocks[0]) / 2
        if self._agreed:
            self._link_duals = self._link_duals + disagreement
        else:
            # The two ends may have left the last epoch a round apart, or one may have restarted.
            self._link_duals = (self._link_duals - blocks[1]) / 2
            self._agreed = True
        self.s = self._over_links(self._link_duals)
        self._middle = self._degree * self.pi - self._over_links(disagreement)

    def duals(self) -> tuple[Floats, Floats, dict[int, Floats]]:
        multipliers = {node: self._delta * values for node, values in self._step.multipliers.items()}
        return -self._delta * self.alpha, self._delta * self._step.tolls[self._real], multipliers

    def errors(self) -> Floats:
        pi, alpha, s = self._before
        moved: Floats = np.linalg.norm(self.s - s, axis=1) + np.linalg.norm(self.pi - pi, axis=1)
        return moved + np.abs(self.alpha - alpha)

    def norms(self) -> Floats:
        lengths: Floats = np.linalg.norm(self.pi, axis=1)
        return lengths

    def progress(self, mates: Floats) -> list[float]:
        pi, alpha, s = self._before
        prices = _square(self.alpha - alpha) + _square(self.s - s)
        price_size = _square(self.alpha) + _square(self.s)
        return [prices + NOISE**2 * price_size, _square(self.pi - pi) + NOISE**2 * _square(self.pi)]

    def restart(self, restart: Restart) -> None:
        # α and s are prices over δ.
        scale, self._delta = self._delta / restart.penalty, restart.penalty
        self.alpha, self.s, self._link_duals = scale * self.alpha, scale * self.s, scale * self._link_duals
        self._step.t *= scale
        self._step.reweigh(self._weigh())

    def memory(self) -> ConsensusMemory:
        ids = self._patch.ids
        links = [(ids[node], neighbour) for node, neighbour in self._patch.links]
        return ConsensusMemory(
            penalty=self._delta,
            price=self._delta * float(np.abs(self.alpha).max()),
            flow=float(np.abs(self.pi).max(initial=0)),
            columns=self._columns,
            copies=dict(zip(ids, self.pi, strict=True)),
            prices=dict(zip(ids, (-self._delta * self.alpha).tolist(), strict=True)),
            link_duals=dict(zip(links, self._delta * self._link_duals, strict=True)),
        )

    def _weigh(self) -> Floats:
        """Work out all that depends on δ. Returns the weights of the local step."""
        patch = self._patch
        self._weight = self._degree + self._gamma_share / self._delta
        self._cost = np.where(patch.sign >= 0, patch.cost, 0.0) / self._delta
        weight = np.where(self._on_arc, self._weight[patch.node, 0], 1.0)
        weight += np.where(patch.sign >= 0, patch.quadratic, 0.0) / self._delta
        return np.insert(weight, self._last_ends, 1.0)

    def _recall(self, memory: ConsensusMemory) -> None:
        kept = [key for key in self._columns if key in memory.columns]
        new, old = [self._columns[key] for key in kept], [memory.columns[key] for key in kept]
        for node, name in enumerate(self._patch.ids):
            self.pi[node, new] = memory.copies[name][old]
            self.alpha[node] = -memory.prices[name] / self._delta
        self.pi = np.clip(self.pi, self._lower, self._upper)
        for link, (node, neighbour) in enumerate(self._patch.links):
            if (dual := memory.link_duals.get((self._patch.ids[node], neighbour))) is not None:
                self._link_duals[link, new] = dual[old] / self._delta

    def _over_links(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first_link) if len(values) else np.zeros_like(self.pi)


def _square(values: Floats) -> float:
    return float(np.vdot(values, values))


def _softened(patch: Patch) -> Patch:
    """Give each node one more end, unbounded, which stands for ρ − div(π).

    With a pull of α and a weight of 1, the local step's t is then the new α.
    """
    last, count = patch.starts[1:], len(patch.ids)
    limits = {
        node: LimitRows(np.pad(limit.rows, ((0, 0), (0, 1))), limit.bounds)
        for node, limit in patch.limits.items()
    }
    return replace(
        patch,
        node=np.insert(patch.node, last, np.arange(count)),
        sign=np.insert(patch.sign, last, 1.0),
        lower=np.insert(patch.lower, last, -math.inf),
        upper=np.insert(patch.upper, last, math.inf),
        limits=limits,
    )
