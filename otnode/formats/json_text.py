"""JSON text to values, and from a place among the values back to its line."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from otnode.formats.text import FilePath, fault

MAX_NESTING = 64

# The closing quote is optional so that a broken string is passed over once, not once per quote in it.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_TOKEN = re.compile(_STRING + r"|[\[\]{},]")
_NOT_BRACKETS = re.compile(_STRING + r'|[^"\[\]{}]+')


class _RepeatedKey(dict[str, Any]):
    key: str


def parse_json(text: str, path: FilePath) -> Any:
    _check_nesting(text, path)
    repeated: list[_RepeatedKey] = []

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) == len(pairs):
            return members
        repeated.append(_RepeatedKey(members))
        repeated[-1].key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        return repeated[-1]

    try:
        document = json.loads(text, object_pairs_hook=as_object, parse_constant=_constant)
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"not valid JSON at column {error.colno}: {_cause(error)}") from None
    except ValueError:
        raise fault(path, None, "a number has too many digits") from None
    if repeated:
        location = _location_of(repeated[-1], document) or ()
        raise fault(path, line_of(location, text), f"the key {repeated[-1].key!r:.60} is given twice")
    return document


def _constant(name: str) -> float | str:
    """A file's NaN stays text, to be refused. Only in Python does it stand for an empty cell."""
    return name if name == "NaN" else float(name)


def _check_nesting(text: str, path: FilePath) -> None:
    depth = 0
    for bracket in _NOT_BRACKETS.sub("", text):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            raise fault(path, None, f"the values are nested deeper than the limit of {MAX_NESTING}")


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after:
        return "the file ends too early; is it cut short?"
    if "trailing comma" in error.msg or (before.endswith(",") and after[0] in "]}"):
        return "remove the comma before the closing bracket"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if after[0] in "'\u201c\u201d\u201e\u2018\u2019":
        return 'use straight double quotes (")'
    if before.endswith(",") and before[-2:-1].isdigit() and after[0].isdigit():
        return "write numbers with a decimal point and no commas"
    return f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}, near {after[:20]!r}"


def _location_of(wanted: object, value: Any) -> tuple[str | int, ...] | None:
    if value is wanted:
        return ()
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if (rest := _location_of(wanted, inner)) is not None:
                return (step, *rest)
    return None


def line_of(location: Sequence[str | int], text: str) -> int | None:
    """The line of the value at `location` in valid JSON, or of the nearest value around it."""
    wanted = list(location)
    steps: list[str | int] = []
    matched, position = 0, None
    for token in _TOKEN.finditer(text):
        mark = token[0]
        if mark in ("]", "}"):
            steps.pop()
            continue
        if steps and steps[-1] == "" and mark[0] == '"':
            steps[-1] = json.loads(mark) or " "
        if mark != "," and matched < len(steps) and steps == wanted[: len(steps)]:
            matched, position = len(steps), token.start()
            if matched == len(wanted):
                break
        # In an object, the empty step stands for a key that is yet to come.
        if mark in ("[", "{"):
            steps.append(0 if mark == "[" else "")
        elif mark == ",":
            steps[-1] = steps[-1] + 1 if isinstance(steps[-1], int) else ""
    return None if position is None else text.count("\n", 0, position) + 1
