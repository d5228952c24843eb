"""`consensus`: the iteration of Mokhtari, Moulay, Coirault and Le Ny. Every node holds every flow.

    π ← argmin  f(π)/δ + g/(2δ)·‖π‖² + α·div(π) + ½(div(π) − ρ)² + s·π + ½ Σ_j ‖π − (π + π_j)/2‖²
    α ← α + div(π) − ρ
    s ← s + ½ Σ_j (π − π_j)

f is the cost of the node's outgoing arcs and g = γ/|V|. s is kept as one term per link, equal and
opposite at the link's two ends, so that Σs is still 0 when a link goes.
"""

import math
from dataclasses import dataclass

import numpy as np

from otnode.methods.admm.local_step import LocalStep
from otnode.methods.admm.method import Duals, Method, WarmStart
from otnode.methods.admm.penalties import NOISE, ConsensusMotion, ConsensusTuner
from otnode.methods.checks.survey import Scales
from otnode.methods.messages import Inconsistent, Restart, SolveParams
from otnode.methods.model.arrays import Floats
from otnode.methods.model.cost import Quadratic
from otnode.methods.model.subproblem import Blocks, Kind, OwnEnd, Subproblem
from otnode.methods.settings import Settings
from otnode.problem import ArcKey

FORBIDDEN_RATIO = 1000.0
"""Costs this far above the cheap ones mark forbidden arcs, and must not set δ."""
CURVATURE_SHARE = 0.01
"""Of the quadratic terms: the least δ, for problems whose linear costs are next to nothing."""


@dataclass(frozen=True)
class ConsensusWarmStart(WarmStart):
    columns: dict[ArcKey, int]
    copies: dict[str, Floats]
    prices: dict[str, float]
    link_duals: dict[tuple[str, str], Floats]


class Consensus(Method):
    tuner = ConsensusTuner
    shares_arcs = True
    patience = 5

    def __init__(
        self, local: Subproblem, params: SolveParams, settings: Settings, warm_start: WarmStart | None
    ) -> None:
        self._local, self._delta = local, params.penalty
        self._columns = {(arc.tail, arc.head, arc.place): column for column, arc in enumerate(params.arcs)}
        self._lower = np.array([arc.lower for arc in params.arcs])
        self._upper = np.array([math.inf if arc.capacity is None else arc.capacity for arc in params.arcs])
        self._owner = local.link_owner
        self._first_link = np.searchsorted(self._owner, np.arange(len(local.ids)))
        # An optional supply has no column. It is held near its last value, as a lone node's flows are.
        self._on_arc = local.on_arc
        if any(key[2] >= 0 and key not in self._columns for key in local.keys):
            raise Inconsistent("the list of all arcs lacks one of ours")
        columns = np.array([self._columns[key] for key in local.keys if key[2] >= 0], np.intp)
        self._own = (local.row[self._on_arc], columns)
        self._degree = np.maximum(np.bincount(self._owner, minlength=len(local.ids)), 1)[:, None]
        self._gamma_share = settings.gamma / params.members
        self._last_ends = local.starts[1:]
        self._real = np.insert(np.ones(len(local.row), bool), self._last_ends, False)
        self._curvature = (local.cost.quadratic.curvature - settings.gamma) * (local.is_tail & local.on_arc)
        free = Quadratic(np.zeros(len(self._real)), np.zeros(len(self._real)))
        self._step = LocalStep(_softened(local), free, self._weigh())

        self.pi = np.zeros((len(local.ids), len(params.arcs)))
        self.alpha = np.zeros(len(local.ids))
        self._link_duals = np.zeros((len(local.links), len(params.arcs)))
        if isinstance(warm_start, ConsensusWarmStart):
            self._recall(warm_start)
        self.flows = np.zeros(len(local.row))
        self.flows[self._on_arc] = self.pi[self._own]
        self.s = np.zeros_like(self.pi)
        self._middle = np.zeros_like(self.pi)
        self._before = (self.pi, self.alpha, self.s)
        self._agreed = not params.warm

    @staticmethod
    def first_penalty(scales: Scales, settings: Settings) -> float:
        linear = min(scales.mean_cost, FORBIDDEN_RATIO * scales.cheap_cost) / scales.mean_flow
        return max(linear, CURVATURE_SHARE * (settings.gamma + scales.mean_quadratic))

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

    def duals(self) -> Duals:
        multipliers = {node: self._delta * values for node, values in self._step.multipliers.items()}
        return Duals(
            -self._delta * self.alpha, self._delta * self._step.limit_prices[self._real], multipliers
        )

    def errors(self) -> Floats:
        pi, alpha, s = self._before
        moved: Floats = np.linalg.norm(self.s - s, axis=1) + np.linalg.norm(self.pi - pi, axis=1)
        return moved + np.abs(self.alpha - alpha)

    def norms(self) -> Floats:
        lengths: Floats = np.linalg.norm(self.pi, axis=1)
        return lengths

    def motion(self, mates: Floats) -> ConsensusMotion:
        pi, alpha, s = self._before
        prices = _square(self.alpha - alpha) + _square(self.s - s)
        price_size = _square(self.alpha) + _square(self.s)
        flows = _square(self.pi - pi) + NOISE**2 * _square(self.pi)
        return ConsensusMotion(prices + NOISE**2 * price_size, flows)

    def restart(self, restart: Restart) -> None:
        # α and s are prices over δ.
        scale, self._delta = self._delta / restart.penalty, restart.penalty
        self.alpha, self.s, self._link_duals = scale * self.alpha, scale * self.s, scale * self._link_duals
        self._step.t = scale * self._step.t
        self._step.reweigh(self._weigh())

    def warm_start(self) -> ConsensusWarmStart:
        ids = self._local.ids
        links = [(ids[node], neighbour) for node, neighbour in self._local.links]
        return ConsensusWarmStart(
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
        local = self._local
        self._weight = self._degree + self._gamma_share / self._delta
        self._cost = local.is_tail * local.cost.quadratic.linear / self._delta
        weight = np.where(self._on_arc, self._weight[local.row, 0], 1.0)
        weight += self._curvature / self._delta
        return np.insert(weight, self._last_ends, 1.0)

    def _recall(self, warm_start: ConsensusWarmStart) -> None:
        kept = [key for key in self._columns if key in warm_start.columns]
        new, old = [self._columns[key] for key in kept], [warm_start.columns[key] for key in kept]
        for node, name in enumerate(self._local.ids):
            self.pi[node, new] = warm_start.copies[name][old]
            self.alpha[node] = -warm_start.prices[name] / self._delta
        self.pi = np.clip(self.pi, self._lower, self._upper)
        for link, (node, neighbour) in enumerate(self._local.links):
            if (dual := warm_start.link_duals.get((self._local.ids[node], neighbour))) is not None:
                self._link_duals[link, new] = dual[old] / self._delta

    def _over_links(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first_link) if len(values) else np.zeros_like(self.pi)


def _square(values: Floats) -> float:
    return float(np.vdot(values, values))


def _softened(local: Subproblem) -> Subproblem:
    """Give each node one more end, unbounded, which stands for ρ − div(π).

    With a pull of α and a weight of 1, the local step's t is then the new α.
    """
    ends = (
        OwnEnd(Kind.ELASTIC.key(node), row, 1.0, -math.inf, math.inf) for row, node in enumerate(local.ids)
    )
    return local.with_ends(list(ends))
