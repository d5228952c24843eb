"""A pandas frame or series as a sheet, so that it is read like any other table."""

import math
import numbers
from typing import Any

from otnode.formats.sheet import Cell, Row, Sheet, tidy
from otnode.records import is_series


def sheet_of(frame: Any, name: str) -> Sheet:
    """Rows are numbered as in the file that `to_csv` would write."""
    if is_series(frame):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    if hasattr(frame, "sparse"):
        frame = dense(frame, math.nan)
    index = frame.index
    has_labels = any(level is not None for level in index.names) or index.dtype.kind not in "iu"
    levels = [level if level is not None else "" for level in index.names] * has_labels
    columns = [
        " ".join(map(str, column)) if isinstance(column, tuple) else column for column in frame.columns
    ]
    grid = [[*levels, *columns]]
    for label, values in zip(
        index, frame.astype(object).where(frame.notna(), "").to_numpy().tolist(), strict=True
    ):
        grid.append([*(label if index.nlevels > 1 else [label] * has_labels), *values])
    rows = (Row(number, [_cell(value) for value in cells]) for number, cells in enumerate(grid, 1))
    return Sheet(name, [row for row in rows if row.filled()])


def dense(frame: Any, absent: float) -> Any:
    """The frame with `absent` wherever a sparse column stores nothing."""
    filled = frame.copy()
    for at, dtype in enumerate(frame.dtypes):
        if hasattr(dtype, "fill_value"):
            column = frame.iloc[:, at].array
            stored = dict(zip(column.sp_index.indices.tolist(), column.sp_values.tolist(), strict=True))
            filled.isetitem(at, [stored.get(row, absent) for row in range(len(frame))])
    return filled


def _cell(value: object) -> Cell:
    # A whole number stays text, because a double would round a long id.
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return float(value)
    return tidy(str(value))
