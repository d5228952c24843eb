"""Nodes and arcs as pandas holds them, made into the records that `Problem` takes. pandas is not imported."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from otnode.errors import InputWarning, ProblemError, did_you_mean

_MEANING_OF_A_BLANK = {
    "capacity": "unlimited",
    "throughput": "unlimited",
    "lower": "0",
    "quadratic": "0",
    "supply": "0",
    "two_way": "false",
    "x": "",
    "y": "",
}
_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)[.,]0+")


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def is_series(value: object) -> bool:
    return hasattr(value, "iloc") and not hasattr(value, "columns")


def is_blank(value: object) -> bool:
    """Whether pandas would call it missing."""
    return math.isnan(value) if isinstance(value, float) else type(value).__name__ in ("NAType", "NaTType")


def without_point(id_: str) -> str:
    """pandas and spreadsheets write the id 7 as 7.0 once its column has had a gap."""
    whole = _WHOLE_WITH_POINT.fullmatch(id_)
    return whole[1] if whole else id_


def respellings(ids: Iterable[str]) -> dict[str, str]:
    """Each id under its spelling without a point, unless two ids share that."""
    plain = {id_: without_point(id_) for id_ in ids}
    count = Counter(plain.values())
    return {spelling: id_ for id_, spelling in plain.items() if count[spelling] == 1}


def unlisted(ends: Iterable[str], ids: Collection[str]) -> list[str]:
    """The arcs' ends that are none of `ids`. A misspelt id would pass for one, so a likeness is mentioned."""
    known = {without_point(id_) for id_ in ids}
    new: dict[str, str] = {}
    for end in dict.fromkeys(ends):
        if without_point(end) not in known:
            new.setdefault(without_point(end), end)
    by_look: dict[str, str] = {}
    for id_ in (*ids, *new.values()):
        like = by_look.setdefault("".join(id_.casefold().split()).lstrip("0"), id_)
        if like != id_ and without_point(id_) in new:
            warnings.warn(f"the relay {id_!r} is not the same node as {like!r}", InputWarning, stacklevel=4)
            break
    return list(new.values())


def as_records(value: Any, kind: str, keys: Collection[str]) -> Any:
    """`value`, the "nodes" or "arcs" of a problem, with a frame's rows as dicts and blanks left out."""
    if is_series(value):
        value = value.to_frame(
            "supply" if kind == "nodes" and value.name != "demand" else value.name or "cost"
        )
    if is_frame(value):
        value = _rows(value, kind, keys)
    if not isinstance(value, list | tuple):
        return value
    blanks: Counter[str] = Counter()
    records = [_without_blanks(record, blanks) if type(record) is dict else record for record in value]
    for key, count in blanks.items():
        if meaning := _MEANING_OF_A_BLANK[key]:
            note = f"{kind}: a {key} of NaN is read as {meaning}, like an empty cell; there are {count}"
            warnings.warn(note, InputWarning, stacklevel=3)
    return records


def _rows(frame: Any, kind: str, keys: Collection[str]) -> list[dict[str, Any]]:
    def key_of(column: object) -> str:
        return str(column).strip().casefold()

    ids = ["id"] if kind == "nodes" else ["from", "to"]
    present = {key_of(column) for column in frame.columns}
    if not present & {*ids, "tail", "head"} and frame.index.nlevels == len(ids):
        named = [key_of(name) for name in frame.index.names]
        frame = frame.rename_axis(named if sorted(named) == ids else ids).reset_index()
    frame = frame.rename(columns=key_of)
    if kind == "nodes" and "demand" in present and "supply" not in present:
        frame = frame.assign(supply=0 - frame["demand"]).drop(columns="demand")
    if not frame.columns.is_unique:
        raise ProblemError((kind,), f"there are two columns {frame.columns[frame.columns.duplicated()][0]!r}")
    for column in frame.columns:
        if column not in (*keys, "tail", "head"):
            hint = did_you_mean(column, keys) or f"; the columns are {', '.join(keys)}"
            cause = f"unknown column {column!r}{hint} (otnode.read takes frames with other headings)"
            raise ProblemError((kind,), cause)
    rows: list[dict[str, Any]] = frame.astype(object).where(frame.notna(), math.nan).to_dict("records")
    return rows


def _without_blanks(record: Mapping[str, Any], blanks: Counter[str]) -> Mapping[str, Any]:
    missing = [key for key, value in record.items() if key in _MEANING_OF_A_BLANK and is_blank(value)]
    if not missing:
        return record
    blanks.update(missing)
    return {key: value for key, value in record.items() if key not in missing}
