"""The curves of a solve, round by round: the paper's Error, the cost, and each node's ‖flows‖."""

from collections.abc import Iterable

from otnode.methods.solver import Solver
from otnode.result import TracePoint

MAX_NODES_WITH_NORMS = 50
"""More curves than this cannot be told apart in a plot."""


class Trace:
    """Rows of the same round add up, whether they come from several parts or from several daemons."""

    def __init__(self, nodes: int) -> None:
        self._with_norms = nodes <= MAX_NODES_WITH_NORMS
        self._rows: dict[tuple[int, int], tuple[float, float, dict[str, float]]] = {}

    def record(self, epoch: int, solver: Solver) -> None:
        if (method := solver.iterating) is None:
            return
        local = solver.state.local
        norms = dict(zip(local.ids, method.norms().tolist(), strict=True)) if self._with_norms else {}
        cost = float((local.on_arc * local.share * local.cost) @ method.flows)
        self._add(epoch, solver.round, float(method.errors().sum()), cost, norms)

    def merge(self, points: Iterable[TracePoint]) -> None:
        for point in points:
            self._add(point.epoch, point.round, point.error, point.cost, point.norms)

    def points(self) -> tuple[TracePoint, ...]:
        return tuple(
            TracePoint(epoch=epoch, round=number, error=error, cost=cost, norms=norms)
            for (epoch, number), (error, cost, norms) in sorted(self._rows.items())
        )

    def _add(self, epoch: int, number: int, error: float, cost: float, norms: dict[str, float]) -> None:
        errors, costs, known = self._rows.get((epoch, number), (0.0, 0.0, {}))
        known.update(norms)
        self._rows[epoch, number] = (errors + error, costs + cost, known)
