"""The one place that calls HiGHS. Only a process that solves imports it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from otnode.methods.model.arrays import Floats, Indices

TOLERANCE = 1e-9
"""For numbers near 1. HiGHS's default of 1e-7 would hide a small shipment beside a large one."""
MOST_CURVED = 1_000
"""Columns with a quadratic term. HiGHS's active-set method is dense in them, and `edge` is then faster."""
QP_STEPS_A_COLUMN = 10
"""That method can cycle, and cannot be interrupted. A healthy solve takes one or two steps a column."""
OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "infinite_cost": math.inf,
    "infinite_bound": 1e300,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "allow_unbounded_or_infeasible": True,
    "qp_regularization_value": 1e-12,
}


class NotSolved(Exception):
    """HiGHS cannot take this problem, was stopped, or gave an answer that does not stand."""


@dataclass(frozen=True)
class Programme:
    """Minimise Σ linear·x + curvature·x²/2 for lower ≤ x ≤ upper and least ≤ A·x ≤ most."""

    linear: Floats
    curvature: Floats
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats
    entries: tuple[Indices, Indices, Floats]
    """Of A: rows, columns and values."""


class Optimum(NamedTuple):
    amounts: Floats
    duals: Floats


def optimum(programme: Programme, must_stop: Callable[[], bool]) -> Optimum | None:
    """None if it is infeasible or unbounded."""
    import highspy

    curved = np.flatnonzero(programme.curvature)
    if len(curved) > MOST_CURVED or must_stop():
        raise NotSolved
    count, rows = len(programme.linear), len(programme.least)
    if not count:
        fits = (programme.least <= 0).all() and (programme.most >= 0).all()
        return Optimum(np.zeros(0), np.zeros(rows)) if fits else None
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in (OPTIONS | {"qp_iteration_limit": QP_STEPS_A_COLUMN * (count + rows)}).items():
        highs.setOptionValue(name, value)
    if highspy.HighsStatus.kError in (_load(highs, programme), _load_curvature(highs, programme, curved)):
        raise NotSolved

    def interrupt(kind: Any, message: str, told: Any, answer: Any, own: Any) -> None:
        answer.user_interrupt = must_stop()

    highs.setCallback(interrupt, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
    highs.run()
    status, known = highs.getModelStatus(), highspy.HighsModelStatus
    if status in (known.kInfeasible, known.kUnbounded, known.kUnboundedOrInfeasible):
        return None
    if status != known.kOptimal:
        raise NotSolved
    solution = highs.getSolution()
    return Optimum(np.array(solution.col_value), np.array(solution.row_dual))


def _load(highs: Any, programme: Programme) -> Any:
    rows, columns, values = programme.entries
    count, order = len(programme.linear), np.argsort(columns, kind="stable")
    starts = np.searchsorted(columns[order], np.arange(count))
    column_wise, minimise, offset, continuous = 1, 1, 0.0, np.zeros(count, np.int32)
    return highs.passModel(
        *(count, len(programme.least), len(values), column_wise, minimise, offset),
        *(programme.linear, programme.lower, programme.upper, programme.least, programme.most),
        *(starts.astype(np.int32), rows[order].astype(np.int32), values[order], continuous),
    )


def _load_curvature(highs: Any, programme: Programme, curved: Indices) -> Any:
    if not len(curved):
        return None
    count, triangular = len(programme.linear), 1
    starts = np.searchsorted(curved, np.arange(count)).astype(np.int32)
    return highs.passHessian(
        count, len(curved), triangular, starts, curved.astype(np.int32), programme.curvature[curved]
    )
