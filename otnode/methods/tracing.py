"""The curves of a solve, round by round: the paper's Error, the cost, and each node's ‖flows‖."""

from collections.abc import Callable, Iterable

from otnode.methods.solver import Solver
from otnode.result import TracePoint

MAX_NODES_WITH_NORMS = 50
"""More curves than this cannot be told apart in a plot."""


class Trace:
    """Rows of the same round add up, whether they come from several parts or from several daemons."""

    def __init__(self, nodes: int, clock: Callable[[], float] | None = None) -> None:
        self._with_norms, self._clock = nodes <= MAX_NODES_WITH_NORMS, clock
        self._began_at: float | None = None
        self._points: dict[tuple[int, int], TracePoint] = {}

    def record(self, epoch: int, solver: Solver) -> None:
        if (method := solver.iterating) is None:
            return
        local, progress, now = solver.state.local, solver.state.progress, self._clock and self._clock()
        self._began_at = now if self._began_at is None else self._began_at
        share = local.share * local.stated
        point = TracePoint.model_construct(
            epoch=epoch,
            round=solver.round,
            error=float(method.errors().sum()),
            cost=float(share @ local.cost.money(method.flows)),
            norms=dict(zip(local.ids, method.norms().tolist(), strict=True)) if self._with_norms else {},
            objective=float(share @ local.cost.value(method.flows)),
            imbalance=progress.imbalance if progress else None,
            gap=progress.gap if progress else None,
            time_s=None if now is None or self._began_at is None else now - self._began_at,
        )
        self.merge([point])

    def merge(self, points: Iterable[TracePoint]) -> None:
        for point in points:
            held = self._points.get((point.epoch, point.round))
            self._points[point.epoch, point.round] = _together(held, point) if held else point

    def points(self) -> tuple[TracePoint, ...]:
        return tuple(point for _, point in sorted(self._points.items()))


def _together(one: TracePoint, other: TracePoint) -> TracePoint:
    sums = {name: getattr(one, name) + getattr(other, name) for name in ("error", "cost", "objective")}
    largest = {
        name: max(
            (getattr(each, name) for each in (one, other) if getattr(each, name) is not None), default=None
        )
        for name in ("imbalance", "gap", "time_s")
    }
    return one.model_copy(update=sums | largest | {"norms": one.norms | other.norms})
