"""The local step of a node with limits of its own: a small quadratic programme for quadprog."""

import numpy as np

from otnode.methods.model.arrays import Floats
from otnode.methods.model.cost import Cost
from otnode.methods.model.subproblem import Subproblem

# quadprog can cycle for ever where more constraints meet than there are variables. Each is eased by a
# different amount near this one, relative to the data, so that they never do.
EASE = 1e-13
GOLDEN = 0.618034
"""Its multiples have fractions that are all different and evenly spread."""
WIDENINGS = (1.0, 1e2, 1e4)
"""Factors on the easing, tried in turn. The last still stays below any tolerance that is of use."""
BEYOND_EASING = 100 * EASE
"""A limit on fixed flows that is broken by this much is truly broken."""
HARDEST_PUSH = 1e9
"""An arc that is pushed this hard sits on its bound anyway, and more would swamp the others."""
REFINEMENTS = 3
"""For a cost that is not quadratic. Each round goes on from the last, so a few are enough."""
STUCK = "there is no plan, because a node's own limits contradict its supply and bounds"


def stuck_nodes(local: Subproblem) -> list[int]:
    stuck = (row for row in local.limits if not LimitedStep(local, row, local.cost).possible())
    return sorted({row % local.rows_a_period for row in stuck})


class LimitedStep:
    def __init__(self, local: Subproblem, row: int, cost: Cost) -> None:
        ends, limit = local.ends_of(row), local.limits[row]
        self._cost, self._k = cost.take(np.arange(ends.start, ends.stop)), local.coefficient[ends]
        self._prices: Floats | None = None
        """What the row and its limits charged each end in the last step that met a limit."""
        self._limit, self._lower, self._upper = limit, local.lower[ends], local.upper[ends]
        self._free = free = self._lower < self._upper
        fixed = np.where(free, 0.0, self._lower)
        k, supply = self._k[free], local.supply[row] - self._k @ fixed
        rows, bounds = limit.rows[:, free], limit.bounds - limit.rows @ fixed
        self._rows = _distinct(rows, bounds)
        self._equalities = int(k.any())
        lower, upper = self._lower[free], self._upper[free]
        floored, capped = np.isfinite(lower), np.isfinite(upper)
        identity = np.eye(len(k))
        # quadprog's form: columns of C, with Cᵀx ≥ b and the equality first.
        self._normals = np.vstack(
            [k[None, :][: self._equalities], -rows[self._rows], identity[floored], -identity[capped]]
        ).T
        self._levels = np.concatenate(
            [[supply][: self._equalities], -bounds[self._rows], lower[floored], -upper[capped]]
        )
        self._easing = EASE * (1 + np.arange(len(self._levels)) * GOLDEN % 1)
        self._easing[: self._equalities] = 0
        self._size = max(abs(supply), np.abs(lower[floored]).max(initial=0), -bounds.min(initial=0))
        self._hopeless = bool((bounds[~rows.any(axis=1)] < -BEYOND_EASING * self._size).any())

    def possible(self) -> bool:
        """Whether any flows at all meet this node's supply, bounds and limits together."""
        count = int(self._free.sum())
        return not self._hopeless and (not count or self._solve(np.zeros(count), np.ones(count)) is not None)

    def solve(self, pull: Floats, weight: Floats, flows: Floats, t: float) -> tuple[Floats, float, Floats]:
        """Flows, t and the limits' multipliers, given the `flows` and `t` that ignore the limits."""
        multipliers = np.zeros(len(self._limit.bounds))
        if (self._limit.rows @ flows <= self._limit.bounds).all() or not self._free.any():
            self._prices = None
            return flows, t, multipliers
        cost, size, flows = self._cost, np.abs(flows).max(), flows.copy()
        whole, is_quadratic = weight + cost.quadratic.curvature, cost is cost.quadratic
        for _ in range(1 if is_quadratic else REFINEMENTS):
            # Any other cost is taken as the quadratic that gives the same flows at the last prices.
            prices = self._k * t if self._prices is None else self._prices
            net = (
                pull - cost.quadratic.linear
                if is_quadratic
                else whole * cost.prox(weight)(pull - prices)[0] + prices
            )
            if (solution := self._solve(net[self._free], whole[self._free], size)) is None:
                # The stopping test counts the overrun, so this can delay a plan but never pass for one.
                break
            flows[self._free], duals = solution
            multipliers[self._rows] = duals[self._equalities :][: len(self._rows)]
            t = -duals[0] if self._equalities else t
            self._prices = self._k * t + multipliers @ self._limit.rows
        return np.clip(flows, self._lower, self._upper), t, multipliers

    def _solve(self, pull: Floats, weight: Floats, size: float = 0.0) -> tuple[Floats, Floats] | None:
        # Only a node with limits pays for loading it.
        import quadprog

        unit, stiffness = max(size, self._size) or 1.0, weight.max()
        target = np.clip(pull / (stiffness * unit), -HARDEST_PUSH, HARDEST_PUSH)
        hessian = np.diag(weight / stiffness)
        for widening in WIDENINGS:
            levels = self._levels / unit - self._easing * widening
            try:
                x, _, _, _, duals, _ = quadprog.solve_qp(
                    hessian, target, self._normals, levels, self._equalities
                )
            except ValueError:
                continue
            if self._equalities:
                # quadprog does not keep the sign of an equality's multiplier; stationarity does.
                rest = hessian @ x - target - self._normals[:, 1:] @ duals[1:]
                duals[0] = np.copysign(duals[0], rest @ self._normals[:, 0])
            return x * unit, duals * stiffness * unit
        return None


def _distinct(rows: Floats, bounds: Floats) -> list[int]:
    """The rows that say something, and of equal rows the tightest."""
    tightest: dict[bytes, int] = {}
    for place in np.argsort(bounds, kind="stable").tolist():
        if rows[place].any():
            tightest.setdefault((rows[place] + 0.0).tobytes(), place)
    return sorted(tightest.values())
