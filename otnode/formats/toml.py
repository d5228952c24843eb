"""TOML files, such as node configs and scenarios, checked against a model."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from otnode.errors import InputError, ProblemError, first_fault
from otnode.formats.text import FilePath, fault, printable, read_text
from otnode.problem import keys_of

Loaded = TypeVar("Loaded", bound=BaseModel)
Location = tuple[str | int, ...]

_HEADER = re.compile(r"\s*(\[\[?)([^\[\]=,]+)\]\]?\s*(#|$)")
_ASSIGNMENT = re.compile(r"([^=#{\[]+)=")


def read_toml(path: FilePath) -> dict[str, Any]:
    return _parse(read_text(path, has_flag=False), path)


def load_toml(path: FilePath, model: type[Loaded], overrides: Mapping[str, Any] | None = None) -> Loaded:
    """The file as a `model`, with `overrides` merged over it table by table."""
    text = read_text(path, has_flag=False)
    try:
        return model.model_validate(_merged(_parse(text, path), overrides or {}))
    except ValidationError as error:
        wrong = first_fault(error, keys_of(*_models_within(model)))
    except ProblemError as error:
        wrong = error
    if _is_overridden(wrong.location, overrides or {}):
        raise InputError(printable(f"{wrong} (set by an option or variable, over {path})"))
    raise fault(path, _line_of(wrong.location, text), str(wrong))


def _parse(text: str, path: FilePath) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise fault(path, None, "the values are nested too deeply") from None
    except ValueError as error:
        cause, _, position = str(error).partition(" (at ")
        numbered = re.match(r"line (\d+)", position)
        lines = text.split("\n")
        line = int(numbered[1]) if numbered else len(lines) if position else None
        hint = _hint(lines[line - 1]) if line else ""
        raise fault(path, line, f"not valid TOML: {cause[:1].lower()}{cause[1:120]}{hint}") from None


def _hint(line: str) -> str:
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return '; use straight quotes (") in place of curly ones'
    if re.search("[\u00a0\u202f\u200b]", line):
        return "; the line holds a no-break or invisible space, so type it again"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write numbers with a decimal point and no commas"
    if re.search(r'=\s*"[^"]*\\', line):
        return "; put a path with backslashes in single quotes"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "; write true and false in lower case"
    if re.search(r"=\s*[A-Za-z/]", line):
        return "; text needs quotes around it"
    return ""


def _merged(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in overrides.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def _is_overridden(location: Location, overrides: Any) -> bool:
    for step in location:
        if not isinstance(overrides, Mapping):
            break
        if step not in overrides:
            return False
        overrides = overrides[step]
    return not isinstance(overrides, Mapping)


def _models_within(model: type[BaseModel]) -> list[type[BaseModel]]:
    found: list[type[BaseModel]] = []
    pending: list[Any] = [model]
    while pending:
        annotation = pending.pop()
        pending.extend(get_args(annotation))
        if isinstance(annotation, type) and BaseModel in annotation.__mro__ and annotation not in found:
            found.append(annotation)
            pending.extend(field.annotation for field in found[-1].model_fields.values())
    return found


def _line_of(location: Location, text: str) -> int | None:
    """The line that sets `location`, or else the one that opens the nearest thing around it."""
    lines: dict[Location, int] = {}
    for defined, number in _definitions(text):
        for length in range(1, len(defined) + 1):
            lines.setdefault(defined[:length], number)
    around = (location[:length] for length in range(len(location), 0, -1))
    return next((lines[outer] for outer in around if outer in lines), None)


def _definitions(text: str) -> Iterator[tuple[Location, int]]:
    # tomllib keeps no positions, so follow the headers and keys of a text known to be valid.
    table: Location = ()
    entries: Counter[Location] = Counter()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = ()
            for key in _keys(header[2]):
                table += (entries[table] - 1, key) if entries[table] else (key,)
            if header[1] == "[[":
                entries[table] += 1
                table += (entries[table] - 1,)
            yield table, number
        elif assignment := _ASSIGNMENT.match(line):
            yield table + _keys(assignment[1]), number


def _keys(dotted: str) -> tuple[str, ...]:
    return tuple(key.strip(" \t\"'") for key in dotted.split("."))
