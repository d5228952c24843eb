"""A problem as it was understood, in a file that reads back as the same problem."""

import csv
import io
import math
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from otnode.devices import Storage
from otnode.errors import InputError, InputWarning
from otnode.formats.draft import Fields
from otnode.formats.reading import read
from otnode.formats.writing import csv_text, problem_json
from otnode.problem import Problem, negated

SUFFIXES = (".json", ".csv", ".xlsx")
Table = list[Sequence[Any]]

_ALWAYS = ("from", "to", "cost", "id", "supply", "max", "value", "capacity", "discharge")
"""Columns that show what a table is, or that its reader may want to fill in."""


def problem_bytes(problem: Problem, suffix: str) -> bytes:
    """What a file with one of the `SUFFIXES` holds. Gains are written as they were given."""
    if problem.maximize:
        problem = problem.model_copy(
            update={"arcs": tuple(a.but(cost=negated(a.cost)) for a in problem.arcs)}
        )
    if suffix == ".json":
        return problem_json(problem).encode()
    tables = _tables(problem)
    if suffix == ".xlsx":
        from otnode.formats.result_workbook import workbook_bytes

        data = workbook_bytes(tables)
    else:
        data = _stacked(tables)
    if lost := _what_is_lost(problem, data):
        raise InputError(f"plain tables cannot hold this problem's {lost}; write it as .json")
    return data


def _tables(problem: Problem) -> dict[str, Table]:
    nodes = problem.nodes
    records = {
        "Arcs": [arc.model_dump(exclude={"curve", "two_way"}) for arc in problem.arcs],
        "Nodes": [node.model_dump(include={"id", "supply", "x", "y", "throughput"}) for node in nodes],
        "Offers": [{"id": node.id, **dict(offer)} for node in nodes for offer in node.offers],
        "Bids": [{"id": node.id, **dict(bid)} for node in nodes for bid in node.bids],
        "Storage": [{"id": node.id, **dict(node.storage)} for node in nodes if node.storage],
    }
    labels = problem.labels or [str(period) for period in range(problem.periods)]
    return {name: _table(name, rows, labels) for name, rows in records.items() if rows}


def _table(name: str, records: list[Fields], labels: Sequence[str]) -> Table:
    """A record with a list has a row for each period, and any other has one row with no period."""
    defaults = (
        {key: field.default for key, field in Storage.model_fields.items()} if name == "Storage" else {}
    )
    keys = [
        key
        for key in dict.fromkeys(key for record in records for key in record)
        if key in _ALWAYS or any(record.get(key) not in (None, defaults.get(key, 0)) for record in records)
    ]
    # The heading of the names says whether these are offers or bids.
    headings = [{"name": name[:-1].lower(), "id": "node"}.get(key, key) for key in keys]
    rows: Table = []
    counts = Counter[tuple[Any, ...]]()
    for record in records:
        counts[thing := tuple(map(record.get, ("from", "to", "id", "name")))] += 1
        values = [*map(record.get, keys), counts[thing] - 1]
        if tuple not in map(type, values):
            rows.append([*values, None])
            continue
        rows += (
            [*(x[at] if isinstance(x, tuple) else x for x in values), label]
            for at, label in enumerate(labels)
        )
    has_periods = any(row[-1] for row in rows)
    table: Table = [[*headings, "index", "period"], *rows]
    if has_periods and max(counts.values()) > 1:
        return table
    return [[*row[:-2], *[row[-1]] * has_periods] for row in table]


def _stacked(tables: dict[str, Table]) -> bytes:
    def cells(row: Iterable[Any]) -> Iterable[Any]:
        return (
            csv_text(x) if isinstance(x, str) else x if x is None else repr(x).removesuffix(".0") for x in row
        )

    text = io.StringIO()
    for name, rows in tables.items():
        csv.writer(text, lineterminator="\n").writerows(map(cells, [[name], *rows, []]))
    content = text.getvalue()[:-1]
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", "backslashreplace")


def _what_is_lost(problem: Problem, data: bytes) -> str:
    """Reading the tables back finds whatever they cannot say, however the format grows."""
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        (path := Path(folder, "tables")).write_bytes(data)
        try:
            return _difference(problem.model_dump(), read(path).model_dump(), "data")
        except InputError as error:
            return f"data ({str(error).removeprefix(str(path)).lstrip(',: ')})"


def _difference(one: Any, other: Any, key: str) -> str:
    """The first key under which they differ, or nothing. A list that never varies is a number."""
    if isinstance(one, dict) and isinstance(other, dict):
        found = (_difference(one.get(name), other.get(name), repr(name)) for name in one | other)
    elif isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other):
        found = (_difference(*pair, key) for pair in zip(one, other, strict=True))
    elif isinstance(one, tuple) and one and not isinstance(other, tuple):
        found = (_difference(item, other, key) for item in one)
    else:
        # A workbook keeps 16 digits.
        is_same = one == other or (
            isinstance(one, float) and isinstance(other, float) and math.isclose(one, other, rel_tol=1e-15)
        )
        return "" if is_same else key
    return next(filter(None, found), "")
