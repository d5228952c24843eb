"""Right answers from other solvers, and checks of a result by plain arithmetic. Shares no code with ours."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from otnode.problem import ArcKey, Problem, arc_keys
from otnode.result import Result


class Optimum(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded"]
    objective: float


INFEASIBLE, UNBOUNDED = Optimum("infeasible", math.inf), Optimum("unbounded", -math.inf)


def optimum(
    problem: Problem,
    supplies: Mapping[str, float] | None = None,
    gamma: float | None = None,
    *,
    partial: bool = False,
) -> Optimum:
    """By HiGHS if the objective is linear, else by Clarabel. Both need data of ordinary size.

    Under `partial`, in each connected part the nodes of the larger side may keep some of their supply.
    """
    gamma = problem.gamma if gamma is None else gamma
    supply = np.array([(supplies or {}).get(node.id, node.supply) for node in problem.nodes], float)
    incidence = _incidence(problem)
    # The idle last column keeps a problem without arcs from being empty.
    columns = [(arc.cost, gamma + arc.quadratic, arc.lower, arc.upper) for arc in problem.arcs]
    keepers = _larger_side(incidence, supply) if partial else np.zeros(0, int)
    columns += [(0, 0, min(supply[node], 0), max(supply[node], 0)) for node in keepers] + [(0, 0, 0, 0)]
    cost, curvature, lower, upper = np.array(columns, float).T
    kept = sparse.identity(len(supply), format="csc")[:, keepers]
    balance = sparse.hstack([incidence, kept, sparse.csr_matrix((len(supply), 1))]).tocsr()
    rows, bounds = limit_rows(problem)
    rows = sparse.hstack([rows, sparse.csr_matrix((len(bounds), len(keepers) + 1))]).tocsr()

    def linear(cost, box, supply, bounds):
        return linprog(cost, rows, bounds, balance, supply, np.column_stack(box), method="highs")

    # With no costs, HiGHS cannot answer "infeasible or unbounded".
    if linear(0 * cost, (lower, upper), supply, bounds).status == 2:
        return INFEASIBLE
    endless = np.isinf(upper) & (curvature == 0)
    if (cost[endless] < 0).any() and linear(
        cost, (0 * cost, 1.0 * endless), 0 * supply, 0 * bounds
    ).fun < -1e-9:
        return UNBOUNDED
    if curvature.any():
        return _quadratic(cost, curvature, lower, upper, balance, supply, rows, bounds)
    solved = linear(cost, (lower, upper), supply, bounds)
    assert solved.status == 0, solved.message
    return Optimum("optimal", float(solved.fun))


def most(
    problem: Problem, supplies: Mapping[str, float] | None = None, gamma: float | None = None
) -> tuple[float, Optimum]:
    """The least demand that must go unserved, and then the least cost: two solves, one after the other."""
    gamma = problem.gamma if gamma is None else gamma
    supply = np.array([(supplies or {}).get(node.id, node.supply) for node in problem.nodes], float)
    columns = [(arc.cost, gamma + arc.quadratic, arc.lower, arc.upper) for arc in problem.arcs]
    cost, curvature, lower, upper = np.array(columns + [(0, 0, 0, abs(s)) for s in supply], float).T
    balance = sparse.hstack([_incidence(problem), sparse.diags(np.sign(supply))]).tocsr()
    rows, bounds = limit_rows(problem)
    rows = sparse.hstack([rows, sparse.csr_matrix((len(bounds), len(supply)))]).tocsr()
    unserved, box = np.concatenate([np.zeros(len(problem.arcs)), supply < 0]), np.column_stack([lower, upper])
    first = linprog(unserved, rows, bounds, balance, supply, box, method="highs")
    if first.status == 2:
        return math.inf, INFEASIBLE
    if optimum(problem, dict.fromkeys(supplies or [n.id for n in problem.nodes], 0.0), gamma) == UNBOUNDED:
        return first.fun, UNBOUNDED
    rows = sparse.vstack([rows, unserved]).tocsr()
    bounds = np.append(bounds, first.fun + 1e-12 * np.abs(supply).sum())
    if curvature.any():
        return first.fun, _quadratic(cost, curvature, lower, upper, balance, supply, rows, bounds)
    second = linprog(cost, rows, bounds, balance, supply, box, method="highs")
    assert second.status in (0, 3), second.message
    return first.fun, Optimum("optimal", float(second.fun)) if second.status == 0 else UNBOUNDED


def distance_from_optimum(
    problem: Problem, supplies: Mapping[str, float], flows: Mapping[ArcKey, float]
) -> float:
    """Σ|flow − best| over Σ best, for the nearest of the optimal plans. Costs must be linear."""
    best, count = optimum(problem, supplies).objective, len(problem.arcs)
    given = np.array([flows[key] for key in arc_keys(problem.arcs)])
    cost, identity = np.array([arc.cost for arc in problem.arcs]), sparse.identity(count)
    rows = sparse.bmat([[identity, -identity], [-identity, -identity], [sparse.csr_matrix(cost), None]])
    balance = sparse.hstack([_incidence(problem), sparse.csr_matrix((len(problem.nodes), count))])
    solved = linprog(
        np.repeat([0.0, 1.0], count),
        rows,
        np.concatenate([given, -given, [best + 1e-7 * abs(best)]]),
        balance,
        [supplies[node.id] for node in problem.nodes],
        [(arc.lower, arc.upper) for arc in problem.arcs] + [(0, None)] * count,
    )
    assert solved.status == 0, solved.message
    return float(solved.fun / np.abs(solved.x[:count]).sum())


def _quadratic(cost, curvature, lower, upper, balance, supply, rows, bounds) -> Optimum:
    identity, fixed = sparse.identity(len(cost), format="csr"), lower == upper
    capped = np.isfinite(upper) & ~fixed
    matrix = sparse.vstack([balance, identity[fixed], rows, -identity[~fixed], identity[capped]]).tocsc()
    levels = np.concatenate([supply, lower[fixed], bounds, -lower[~fixed], upper[capped]])
    equalities = len(supply) + int(fixed.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(levels) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    hessian = sparse.diags(curvature).tocsc()
    solved = clarabel.DefaultSolver(hessian, cost, matrix, levels, cones, settings).solve()
    assert str(solved.status) in ("Solved", "AlmostSolved"), solved.status
    return Optimum("optimal", float(solved.obj_val))


def _incidence(problem: Problem) -> sparse.csr_matrix:
    place = {node.id: index for index, node in enumerate(problem.nodes)}
    count = len(problem.arcs)
    nodes = [place[arc.tail] for arc in problem.arcs] + [place[arc.head] for arc in problem.arcs]
    entries = ([1.0] * count + [-1.0] * count, (nodes, [*range(count)] * 2))
    return sparse.csr_matrix(entries, shape=(len(place), count))


def _larger_side(incidence: sparse.csr_matrix, supply: np.ndarray) -> np.ndarray:
    _, part = connected_components(incidence @ incidence.T, directed=False)
    return np.flatnonzero(supply * np.bincount(part, supply)[part] > 0)


def limit_rows(problem: Problem) -> tuple[sparse.csr_matrix, np.ndarray]:
    """Every node's throughput and limits, as rows @ flows ≤ bounds."""
    keys, rows, bounds = arc_keys(problem.arcs), [], []
    for node in problem.nodes:
        if node.throughput is not None:
            rows.append([float(head == node.id != tail) for tail, head, _ in keys])
            bounds.append(node.throughput)
        for limit in node.limits:
            row = [sum(term.weight for term in limit.arcs if term.counts(node.id, key)) for key in keys]
            for side, bound in ((1, limit.max), (-1, limit.min)):
                if bound is not None:
                    rows.append([side * weight for weight in row])
                    bounds.append(side * bound)
    return sparse.csr_matrix(np.array(rows, float).reshape(len(rows), len(keys))), np.array(bounds, float)


def flows_of(result: Result, problem: Problem) -> np.ndarray:
    """The result's flows in the order of the problem's arcs."""
    flows = {(flow.tail, flow.head, flow.index): flow.flow for flow in result.flows}
    return np.array([flows[key] for key in arc_keys(problem.arcs)], float)


def assert_feasible(result: Result, problem: Problem, tol: float = 1e-6) -> None:
    """The plan keeps every bound and limit, and moves the supplies that the result says it moves."""
    flows, assigned = flows_of(result, problem), {node.id: node.assigned for node in result.nodes}
    for arc, flow in zip(problem.arcs, flows, strict=True):
        assert arc.lower <= flow <= arc.upper, f"{flow} is outside the bounds of {arc}"
    supply = np.array([assigned[node.id] for node in problem.nodes])
    forced = [abs(arc.lower) for arc in problem.arcs]
    size = max(supply[supply > 0].sum(), *np.abs(flows), 1e-6 * max(forced, default=0)) or 1.0
    unmet = {node.id: node.unmet for node in result.nodes}
    assert all(0 <= unmet[node] <= abs(assigned[node]) for node in unmet), unmet
    moved = supply - np.sign(supply) * [unmet[node.id] for node in problem.nodes]
    # Supplies may be out by 1e-7 of their total and still count as balanced.
    allowed = (tol + 2e-7) * size if supply.any() else max(tol * size, 1e-9)
    imbalance = np.abs(_incidence(problem) @ flows - moved).sum()
    assert imbalance <= allowed, f"the plan is out of balance by {imbalance}"
    rows, bounds = limit_rows(problem)
    for row, overrun in zip(rows.toarray(), rows @ flows - bounds, strict=True):
        assert overrun <= allowed * max(np.abs(row).max(initial=0), 1), f"a limit is broken by {overrun}"


def assert_optimal(result: Result, problem: Problem, tol: float = 1e-5) -> None:
    """The plan is feasible for its assigned supplies, and costs what the oracle's does, at the result's γ."""
    assert result.status == "optimal", f"{result.status}: {result.message}"
    assert_feasible(result, problem, tol / 10)
    assert result.usable
    assert not any(node.unmet for node in result.nodes)
    flows = flows_of(result, problem)
    linear = np.array([arc.cost for arc in problem.arcs]) * flows
    squares = np.array([result.gamma + arc.quadratic for arc in problem.arcs]) * flows**2 / 2
    size = np.abs(linear).sum() + squares.sum()
    assert math.isclose(result.objective, linear.sum() + squares.sum(), abs_tol=1e-12 * size)
    assigned = {node.id: node.assigned for node in result.nodes}
    best = optimum(problem, assigned, result.gamma)
    if best.status == "infeasible":
        # What `partial` assigns balances only to the tolerance, which is too loose for HiGHS.
        best = optimum(problem, None, result.gamma, partial=True)
    assert best.status == "optimal", f"the oracle says {best.status}"
    error = abs(result.objective - best.objective)
    assert error <= tol * max(size, 1e-2), f"the objective is {result.objective}, not {best.objective}"


def assert_ships_most(result: Result, problem: Problem, tol: float = 1e-5) -> None:
    """The plan serves as much of the assigned demand as the oracle's does, and costs the same."""
    assert result.usable, f"{result.status}: {result.message}"
    assert_feasible(result, problem, tol / 10)
    assigned = {node.id: node.assigned for node in result.nodes}
    unmet, best = most(problem, assigned, result.gamma)
    assert best.status == "optimal", f"the oracle says {best.status}"
    demand = -sum(min(supply, 0) for supply in assigned.values())
    assert abs(result.unmet - unmet) <= tol * max(demand, 1e-2), f"{result.unmet} is unmet, not {unmet}"
    size = sum(abs(f.cost * f.flow) + (result.gamma + f.quadratic) * f.flow**2 / 2 for f in result.flows)
    error = abs(result.objective - best.objective)
    assert error <= tol * max(size, 1e-2), f"the objective is {result.objective}, not {best.objective}"


def assert_cut_holds(result: Result, problem: Problem) -> None:
    """The nodes of the cut must send, or receive, more than the problem's arcs let them."""
    assert result.status == "infeasible", f"{result.status}: {result.message}"
    assert result.cut is not None
    inside, way = set(result.cut.nodes), 1 if result.cut.direction == "send" else -1
    needed = [way * node.assigned for node in result.nodes if node.id in inside]
    along = []
    for arc in problem.arcs:
        near, far = (arc.tail, arc.head)[::way]
        if near in inside and far not in inside:
            along.append(arc)
        elif far in inside and near not in inside:
            needed.append(arc.lower)
    must, can = math.fsum(needed), math.fsum(arc.upper for arc in along)
    assert must > can, f"{sorted(inside)} must {result.cut.direction} {must}, and can {can}"
    assert math.isclose(result.cut.shortfall, must - can, rel_tol=1e-9)
    assert sorted((f.tail, f.head) for f in result.cut.arcs) == sorted((a.tail, a.head) for a in along)
