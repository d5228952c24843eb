"""Right answers for the whole model, from HiGHS where it is linear and else from Clarabel.

It reads a problem as plain data, and shares no code with the solver or the checker. Both libraries need
numbers of ordinary size, so ask about a problem before `random_models.in_units` rescales it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import clarabel
import networkx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

STATUSES = ("optimal", "infeasible", "unbounded", "unbalanced")
"""A network has the last of these that any of its parts has."""


@dataclass
class Answer:
    """When `infeasible`, the rest is the plan of `most`, and `objective` is None if there is none."""

    status: str
    objective: float | None = None
    size: float = 0.0
    """The objective with no term cancelling another, which an error is relative to."""
    unmet: float = 0.0
    cost: float = 0.0
    amounts: dict = field(default_factory=dict)
    """A list by period for each of ("arc", tail, head, index), ("offer" | "bid", node, place), and
    ("charge" | "discharge" | "level" | "unmet" | "kept", node)."""
    marginal_costs: dict = field(default_factory=dict)
    """A list by period for each ("node" | "store", node). They need not be unique."""


def best(problem, balance="strict", more_unmet=0.0):
    """The answer under a `balance` rule. In a shortage, each part may leave `more_unmet` beyond the least."""
    parts = parts_of(problem)
    closed = [node["supply"] for part in parts if not part.is_open for node in part.nodes]
    if balance == "strict" and abs(math.fsum(map(_first, closed))) > 1e-7 * sum(
        abs(_first(s)) for s in closed
    ):
        return Answer("unbalanced")
    answers = [part.answer(balance, more_unmet) for part in parts]
    status = max((answer.status for answer in answers), key=STATUSES.index)
    if any(answer.objective is None for answer in answers):
        return Answer(status)
    return Answer(
        status,
        *(
            math.fsum(getattr(answer, name) for answer in answers)
            for name in ("objective", "size", "unmet", "cost")
        ),
        {name: values for answer in answers for name, values in answer.amounts.items()},
        {name: values for answer in answers for name, values in answer.marginal_costs.items()},
    )


def statuses(problem, balance="strict"):
    """Of each part. Where one is infeasible and another unbounded, either status is right."""
    return {part.answer(balance).status for part in parts_of(problem)}


def parts_of(problem):
    seen, arcs = defaultdict(int), []
    starts = {node.id: node.start for node in problem.nodes}
    for arc in problem.arcs:
        arcs.append(dict(arc, key=(arc.tail, arc.head, seen[arc.tail, arc.head]), start=starts[arc.tail]))
        seen[arc.tail, arc.head] += 1
    graph = networkx.Graph([(arc.tail, arc.head) for arc in problem.arcs])
    graph.add_nodes_from(starts)
    return [
        Part(problem, [dict(n) for n in problem.nodes if n.id in ids], [a for a in arcs if a["tail"] in ids])
        for ids in networkx.connected_components(graph)
    ]


def _first(value):
    return value[0] if isinstance(value, tuple) else value


class Part:
    def __init__(self, problem, nodes, arcs):
        self.problem, self.nodes, self.arcs = problem, nodes, arcs
        self.periods, self.start = problem.periods, max(node.start for node in problem.nodes)
        self.is_open = (
            self.periods > 1
            or any(node["offers"] or node["bids"] or node["storage"] for node in nodes)
            or any(_first(arc["efficiency"]) != 1 for arc in arcs)
        )

    def at(self, value, owner, period):
        """A list counts from its owner's start, and repeats. No bound is infinite."""
        if isinstance(value, tuple):
            value = value[(self.start + period - owner["start"]) % len(value)]
        return math.inf if value is None else value

    def answer(self, balance, more_unmet=0.0):
        if balance != "most":
            programme = self.programme(balance)
            if programme.is_feasible():
                return programme.solved("optimal")
        programme = self.programme(balance, most=True)
        if not programme.is_feasible():
            return Answer("infeasible")
        programme.hold_unmet_to_its_least(more_unmet)
        answer = programme.solved("optimal" if balance == "most" else "infeasible")
        return Answer("infeasible") if balance != "most" and answer.status == "unbounded" else answer

    def programme(self, balance, most=False):
        made = Programme()
        for period in range(self.periods):
            self._add_supplies(made, period, balance, most)
            for arc in self.arcs:
                self._add_arc(made, period, arc)
            for node in self.nodes:
                self._add_devices(made, period, node)
                self._add_limits(made, period, node)
        return made

    def _add_supplies(self, made, period, balance, most):
        supplies = {node["id"]: self.at(node["supply"], node, period) for node in self.nodes}
        totals = {side: math.fsum(side * s for s in supplies.values() if side * s > 0) for side in (1, -1)}
        for node, supply in supplies.items():
            side, row = (1 if supply > 0 else -1), (("node", node), period)
            if supply and balance == "scale" and not self.is_open:
                supply *= min(totals.values()) / totals[side]
            made.equal[row] = supply
            may_keep = side > 0 if self.is_open else totals[side] > totals[-side]
            if supply and (most or (balance == "partial" and may_keep)):
                made.add(("kept" if side > 0 else "unmet", node), period, {row: side}, high=abs(supply))

    def _add_arc(self, made, period, arc):
        cost, low, high, gain = (
            self.at(arc[k], arc, period) for k in ("cost", "lower", "capacity", "efficiency")
        )
        name, entries = ("arc", *arc["key"]), defaultdict(float)
        entries[("node", arc["tail"]), period] += 1
        entries[("node", arc["head"]), period] -= gain
        if curve := arc["curve"]:
            # The flow is the sum of a share of each stretch of the curve, and cheap stretches fill first.
            row = (("curve", *arc["key"]), period)
            entries[row], made.equal[row] = 1, 0
            for (x, y), (next_x, next_y) in pairwise([*curve, (math.inf, curve[-1][1])]):
                if next_x > x:
                    made.add(None, period, {row: -1}, y, 0, next_x - x, (next_y - y) / (next_x - x))
        quadratic = self.problem.gamma + arc["quadratic"]
        made.add(name, period, entries, cost, low, high, quadratic, self.problem.entropy if high else 0)

    def _add_devices(self, made, period, node):
        id_, row = node["id"], (("node", node["id"]), period)

        def now(value):
            return self.at(value, node, period)

        for place, o in enumerate(node["offers"]):
            made.add(
                ("offer", id_, place), period, {row: -1}, now(o.cost), now(o.min), now(o.max), o.quadratic
            )
        for place, b in enumerate(node["bids"]):
            made.add(
                ("bid", id_, place), period, {row: 1}, -now(b.value), now(b.min), now(b.max), b.quadratic
            )
        if store := node["storage"]:
            held, last = (("store", id_), period), period == self.periods - 1
            made.equal[held] = 0 if period else (1 - store.loss) * store.level
            made.add(
                ("charge", id_), period, {row: 1, held: -store.charge_efficiency}, high=now(store.charge)
            )
            given = {row: -1, held: 1 / store.discharge_efficiency}
            made.add(("discharge", id_), period, given, store.cost, high=now(store.discharge))
            carried = {held: 1} | ({} if last else {(("store", id_), period + 1): store.loss - 1})
            least = max(now(store.min), store.final * last)
            made.add(("level", id_), period, carried, -store.value * last, least, store.capacity)

    def _add_limits(self, made, period, node):
        id_ = node["id"]
        if node["throughput"] is not None:
            arriving = [arc for arc in self.arcs if arc["head"] == id_ != arc["tail"]]
            weights = {(("arc", *a["key"]), period): self.at(a["efficiency"], a, period) for a in arriving}
            made.at_most.append((weights, node["throughput"]))
        for limit in node["limits"]:
            weights = defaultdict(float)
            for term in limit.arcs:
                for tail, head, index in (arc["key"] for arc in self.arcs):
                    if (term.tail or id_, term.head or id_) == (tail, head) and term.index in (None, index):
                        weights[("arc", tail, head, index), period] += term.weight
            for side, bound in ((1, limit.max), (-1, limit.min)):
                if bound is not None:
                    made.at_most.append(({key: side * w for key, w in weights.items()}, side * bound))


class Programme:
    """Least Σ cost·x + ½·quadratic·x² + entropy·x·(ln x − 1), within bounds, equalities and inequalities."""

    def __init__(self):
        # An idle column keeps a lone node's programme from being empty.
        self.keys, self.entries, self.terms = [(None, 0)], [{}], [(0, 0, 0, 0, 0)]
        self.equal, self.at_most = {}, []

    def add(self, name, period, entries, cost=0, low=0, high=math.inf, quadratic=0, entropy=0):
        self.keys.append((name, period))
        self.entries.append(entries)
        self.terms.append((cost, low, high, quadratic, entropy))

    def arrays(self):
        """A, b, G and h of A·x = b and G·x ≤ h."""
        rows = {row: place for place, row in enumerate(self.equal)}
        columns = {key: place for place, key in enumerate(self.keys)}
        equal = sparse.dok_matrix((len(rows), len(self.keys)))
        at_most = sparse.dok_matrix((len(self.at_most), len(self.keys)))
        for column, entries in enumerate(self.entries):
            for row, value in entries.items():
                equal[rows[row], column] = value
        for row, (weights, _) in enumerate(self.at_most):
            for key, value in weights.items():
                at_most[row, columns[key]] = value
        bounds = np.array([bound for _, bound in self.at_most], float)
        return equal.tocsr(), np.array(list(self.equal.values()), float), at_most.tocsr(), bounds

    def linear(self, cost):
        equal, levels, at_most, bounds = self.arrays()
        box = np.array(self.terms, float)[:, 1:3]
        return linprog(cost, at_most, bounds, equal, levels, box, method="highs")

    def is_feasible(self):
        # With no costs, HiGHS cannot answer "infeasible or unbounded".
        found = self.linear(np.zeros(len(self.keys)))
        assert found.status in (0, 2), found.message
        return found.status == 0

    def hold_unmet_to_its_least(self, more=0.0):
        unmet = [bool(name and name[0] == "unmet") for name, _ in self.keys]
        least = self.linear(np.array(unmet, float)).fun
        weights = {key: 1 for key, counts in zip(self.keys, unmet, strict=True) if counts}
        self.at_most += [(weights, least * (1 + 1e-12) + more)] * bool(weights)

    def best_ray(self):
        """The direction, of at most 1 on each column, that can be followed without end and gains most."""
        cost, _, high, quadratic, entropy = np.array(self.terms, float).T
        equal, levels, at_most, bounds = self.arrays()
        endless = np.isinf(high) & (quadratic == 0) & (entropy == 0)
        return linprog(cost, at_most, 0 * bounds, equal, 0 * levels, np.column_stack([0 * cost, endless]))

    def solved(self, status):
        cost, low, high, quadratic, entropy = np.array(self.terms, float).T
        if (cost[np.isinf(high)] < 0).any() and self.best_ray().fun < -1e-9:
            return Answer("unbounded")
        if quadratic.any() or entropy.any():
            x, marginals = self._conic()
        else:
            found = self.linear(cost)
            assert found.status == 0, found.message
            x, marginals = found.x, found.eqlin.marginals
        x = np.clip(x, low, high)
        terms = np.array([cost * x, quadratic * x * x / 2, entropy * x * (np.log(np.maximum(x, 1e-300)) - 1)])
        answer = Answer(status, math.fsum(terms.ravel()), float(np.abs(terms).sum()))
        # A column with no name is a stretch of a curve, whose quadratic term is money too.
        answer.cost = math.fsum([*terms[0], *terms[1, [name is None for name, _ in self.keys]]])
        periods = 1 + max(period for _, period in self.equal)
        for (name, period), amount in zip(self.keys, x.tolist(), strict=True):
            if name:
                answer.amounts.setdefault(name, [0.0] * periods)[period] = amount
                answer.unmet += amount * (name[0] == "unmet")
        for (name, period), marginal in zip(self.equal, marginals.tolist(), strict=True):
            answer.marginal_costs.setdefault(name, [0.0] * periods)[period] = -marginal
        return answer

    def _conic(self):
        """Each entropic column gets a second, t ≥ x·ln x, which is (−t, x, 1) in the exponential cone."""
        cost, low, high, quadratic, entropy = np.array(self.terms, float).T
        equal, levels, at_most, bounds = self.arrays()
        identity, fixed = sparse.identity(len(cost), format="csr"), low == high
        capped, entropic = np.isfinite(high) & ~fixed, np.flatnonzero(entropy * ~fixed)
        count, equalities = len(entropic), len(levels) + int(fixed.sum())
        rows = sparse.vstack([equal, identity[fixed], at_most, -identity[~fixed], identity[capped]])
        right = np.concatenate([levels, low[fixed], bounds, -low[~fixed], high[capped]])
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)]
        in_cones = sparse.dok_matrix((3 * count, len(cost) + count))
        for place, column in enumerate(entropic):
            in_cones[3 * place, len(cost) + place], in_cones[3 * place + 1, column] = 1, -1
        data = (
            sparse.diags(np.append(quadratic, np.zeros(count))).tocsc(),
            np.append(cost - entropy, entropy[entropic]),
            sparse.vstack([sparse.hstack([rows, sparse.csr_matrix((len(right), count))]), in_cones]).tocsc(),
            np.append(right, np.tile([0, 0, 1], count)),
            cones + [clarabel.ExponentialConeT()] * count,
        )
        # It stalls on some degenerate problems, and shorter steps or no scaling get it past them.
        nearly = None
        for tol, step, scaled in (
            (1e-10, 0.99, True),
            (1e-10, 0.8, False),
            (1e-9, 0.6, True),
            (1e-8, 0.8, True),
        ):
            settings = clarabel.DefaultSettings()
            settings.verbose, settings.max_step_fraction, settings.equilibrate_enable = False, step, scaled
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
            settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
            found = clarabel.DefaultSolver(*data, settings).solve()
            if str(found.status) == "Solved":
                break
            nearly = nearly or (found if str(found.status) == "AlmostSolved" else None)
        else:
            assert nearly, f"Clarabel ends with {found.status}"
            found = nearly
        return np.array(found.x[: len(cost)]), -np.array(found.z[: len(levels)])
