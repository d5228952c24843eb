"""A problem from a cost matrix in memory: a list, a numpy or masked array, a sparse matrix or a frame."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from otnode.errors import InputError, enough_memory
from otnode.formats.draft import Draft
from otnode.formats.tables import frames
from otnode.formats.text import warn
from otnode.problem import MAX_MAGNITUDE, Problem, trusted_arc
from otnode.records import is_frame, is_series, without_point
from otnode.wording import some_of

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
_SOURCE = "cost matrix"
_CELLS_AT_A_TIME = 2**16


@enough_memory("building the problem")
def from_cost_matrix(
    a: Any, b: Any, M: Any, *, labels: bool = False, assignment: bool = False, maximize: bool = False
) -> Problem:
    """The problem that `ot.emd(a, b, M)` would solve; `Result.matrix()` gives its answer.

    Source i is the node "s{i}" and sink j is "t{j}", or with `labels` they have a frame's own labels.
    As in POT, an empty `a` or `b` means equal weights that add up to 1; in an `assignment`, 1 each.
    A route is closed where its cost is infinite or masked, or a sparse matrix has no entry.
    """
    shape, rows, columns, costs = _entries(M, maximize)
    axes = (list(M.index), list(M.columns)) if is_frame(M) else (None, None)
    supplies = _weights(a, "a", shape[0], "rows", axes[0], axes[1], assignment)
    demands = _weights(b, "b", shape[1], "columns", axes[1], axes[0], assignment)
    sources, sinks = [f"s{i}" for i in range(shape[0])], [f"t{j}" for j in range(shape[1])]
    if labels:
        sources, sinks = _labelled(axes[0] or _labels(a) or sources, axes[1] or _labels(b) or sinks)
    draft = Draft(_SOURCE)
    for i, (id_, supply) in enumerate(zip(sources, supplies, strict=True)):
        draft.add_node({"id": id_, "supply": supply}, f"a[{i}]")
    for j, (id_, demand) in enumerate(zip(sinks, demands, strict=True)):
        draft.add_node({"id": id_, "supply": 0.0 - demand}, f"b[{j}]")
    arcs = []
    for start in range(0, len(costs), _CELLS_AT_A_TIME):
        some = (values[start : start + _CELLS_AT_A_TIME].tolist() for values in (rows, columns, costs))
        for i, j, cost in zip(*some, strict=True):
            terms = (0.0, 0.0) if cost == math.inf else (cost, None)
            arcs.append(trusted_arc(sources[i], sinks[j], *terms, 0.0, 0.0, False))
    problem = draft.problem().model_copy(update={"arcs": tuple(arcs)})
    problem = problem.as_assignment() if assignment else problem
    return problem.maximizing() if maximize else problem


def _entries(M: Any, maximize: bool) -> tuple[tuple[int, ...], Indices, Indices, Floats]:
    """The shape, and each route's row, column and cost. A closed route costs infinity."""
    if is_frame(M):
        M = frames.dense(M, math.inf)
    is_sparse = hasattr(M, "tocoo")
    dense = None if is_sparse else _array(M, "M", math.inf)
    shape = M.shape if dense is None else dense.shape
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"M must have a row per source and a column per sink, not the shape {shape}")
    if dense is None:
        rows, columns, costs = _stored(M)
    else:
        rows, columns = np.divmod(np.arange(dense.size), shape[1])
        costs = dense.ravel()
    if maximize:
        costs = np.where(costs == -math.inf, math.inf, costs)
    for at in np.flatnonzero(~(np.abs(costs) <= MAX_MAGNITUDE) & (costs != math.inf))[:1]:
        cause = f"should be a finite number within ±{MAX_MAGNITUDE:g}, not {costs[at]}"
        if np.isnan(costs[at]):
            fill = "M.fillna(math.inf)" if is_frame(M) else "numpy.ma.masked_invalid(M)"
            cause = f"should be a finite number, not NaN or NaT; if that means no route, give {fill}"
        raise InputError(f"{_SOURCE}, M[{rows[at]}, {columns[at]}]: the cost {cause}")
    return shape, rows, columns, costs


def _stored(M: Any) -> tuple[Indices, Indices, Floats]:
    """A row or column with no entry gets one closed route, so that the plan keeps the matrix's shape."""
    matrix = M.tocoo(copy=True)
    matrix.sum_duplicates()
    if getattr(M, "blocksize", (1, 1)) != (1, 1) and not matrix.data.all():
        warn(_SOURCE, None, "a 0 in a BSR block is read as no route; give a CSR matrix to keep a cost of 0")
        matrix.eliminate_zeros()
    no_row = np.setdiff1d(np.arange(M.shape[0]), matrix.row)
    no_column = np.setdiff1d(np.arange(M.shape[1]), np.append(matrix.col, np.zeros_like(no_row)))
    rows = np.concatenate([matrix.row, no_row, np.zeros_like(no_column)])
    columns = np.concatenate([matrix.col, np.zeros_like(no_row), no_column])
    costs = np.append(_array(matrix.data, "M"), np.full(len(no_row) + len(no_column), math.inf))
    order = np.lexsort((columns, rows))
    return rows[order], columns[order], costs[order]


def _array(values: Any, name: str, where_masked: float = math.nan) -> Floats:
    try:
        # NaT is stored as the lowest integer. A list may mix it with numbers.
        if (plain := np.asarray(values)).dtype.kind in "mM":
            if hasattr(values, "iloc"):
                raise InputError(f"{name} holds times; divide it by a unit, such as pandas.Timedelta('1min')")
            where = np.ma.getmaskarray(values) if np.ma.isMA(values) else False
            return np.where(
                where, where_masked, np.where(np.isnat(plain), math.nan, plain.astype(np.float64))
            )
        if plain.dtype.kind == "O" and any(str(value) == "NaT" for value in plain.flat):
            values = np.array([math.nan if str(x) == "NaT" else x for x in plain.flat]).reshape(plain.shape)
        if hasattr(values, "iloc"):
            return np.asarray(values.astype("float64"), dtype=np.float64)
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(np.ma.asarray(values, dtype=np.float64).filled(where_masked))
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None


def _labels(values: Any) -> list[Any] | None:
    return list(values.index) if is_series(values) else list(values) if isinstance(values, Mapping) else None


def _weights(
    values: Any,
    name: str,
    count: int,
    axis: str,
    wanted: list[Any] | None,
    across: list[Any] | None,
    assignment: bool,
) -> list[float]:
    if is_frame(values) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    own = _labels(values)
    weights = _array(
        [] if values is None else list(values.values()) if isinstance(values, Mapping) else values, name
    )
    if weights.size == 0:
        return [1.0 if assignment else 1 / count] * count
    if own and wanted and across:
        weights = weights[_alignment(own, wanted, across, name, axis)]
    if weights.shape != (count,):
        raise InputError(f"{name} has the shape {weights.shape}, but M has {count} {axis}")
    for wrong, what in ((np.isnan(weights), "NaN or masked"), (weights < 0, "negative")):
        if wrong.any():
            raise InputError(f"{name}[{np.argmax(wrong)}] is {what}; both a and b hold amounts of 0 or more")
    return [float(weight) for weight in weights]


def _alignment(own: list[Any], wanted: list[Any], across: list[Any], name: str, axis: str) -> list[int]:
    """Where each of M's labels is among the weights'. Labels that only count from 0 go by position."""
    mine, theirs, others = ([without_point(str(label)) for label in each] for each in (own, wanted, across))
    place = {label: at for at, label in enumerate(mine)}
    if len(place) == len(mine) and sorted(mine) == sorted(theirs):
        return [place[label] for label in theirs]
    if mine == theirs or any(each == [str(at) for at in range(len(each))] for each in (mine, theirs)):
        return list(range(len(mine)))
    if place.keys() & set(theirs) or place.keys() == set(others):
        odd = sorted(place.keys() ^ set(theirs))
        cause = f"they differ in {some_of(odd, quoted=True)}" if odd else "some are repeated"
        hint = (
            "; is M transposed?"
            if place.keys() == set(others)
            else f"; give {name}.to_numpy() to go by position"
        )
        raise InputError(f"the labels of {name} are not those of M's {axis}: {cause}{hint}")
    warn(_SOURCE, None, f"{name} and M's {axis} have no label in common, so they are matched by position")
    return list(range(len(mine)))


def _labelled(rows: Iterable[Any], columns: Iterable[Any]) -> tuple[list[str], list[str]]:
    sources, sinks = [str(label) for label in rows], [str(label) for label in columns]
    both = set(sources) & set(sinks)
    return [f"{n} (supply)" if n in both else n for n in sources], [
        f"{n} (demand)" if n in both else n for n in sinks
    ]
