"""Output files, which are either written whole or left as they were, and reading a result back."""

import csv
import io
import json
import os
import re
import secrets
import stat
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from otnode.errors import RunError, first_fault
from otnode.formats.digits import Digits
from otnode.formats.json_text import line_of, parse_json
from otnode.formats.result_rows import FIRST_COLUMNS, plan_columns, plan_rows
from otnode.formats.text import FilePath, fault, printable, read_text
from otnode.problem import FORMAT, Problem, known_format
from otnode.result import Flow, Result, TracePoint

RESULT_SUFFIXES = (".json", ".csv", ".xlsx")


def write_atomically(path: FilePath, data: bytes | str, mode: int | None = None) -> None:
    """Replace the file in one step. Without `mode`, an earlier file's permissions are kept."""
    content = data.encode("utf-8", "backslashreplace") if isinstance(data, str) else data
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # A pipe or device must be written to, never replaced.
        else:
            _replace(Path(os.path.realpath(target)), content, mode)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise RunError(printable(f"cannot write {target}: {cause}")) from None


def _replace(target: Path, content: bytes, mode: int | None) -> None:
    if mode is None and target.exists():
        mode = stat.S_IMODE(target.stat().st_mode)
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    permissions = 0o666 if mode is None else mode
    try:
        # The mode applies from creation, so that a key is never readable by others.
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, permissions)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            draft.chmod(mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    # Windows and some network file systems cannot sync a folder; the file is in place by now.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_output_path(path: FilePath, suffixes: Iterable[str]) -> None:
    """Refuse a path that cannot take the output, before any time is spent on making it."""
    target = Path(path)
    _check_suffix(target, suffixes)
    try:
        if target.is_dir():
            raise fault(path, None, "this is a folder; give a file name")
        if not target.parent.is_dir():
            raise fault(path, None, f"the folder {target.parent} does not exist")
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise fault(path, None, "there is no permission to write here")
    except OSError as error:
        raise fault(path, None, f"cannot be written: {(error.strerror or str(error)).lower()}") from None


def _check_suffix(path: Path, suffixes: Iterable[str]) -> None:
    allowed = list(suffixes)
    if allowed and path.suffix.lower() not in allowed:
        raise fault(path, None, f"the name must end in {' or '.join(allowed)}")


def csv_text(cell: str) -> str:
    """Spreadsheets run a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-[0-9.]+", cell)
    return printable(f"'{cell}" if is_formula else cell)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()


def flows_csv(flows: Iterable[Flow]) -> str:
    """A row per arc, with no rounding. `cost` is per unit, and an empty `capacity` is unlimited."""
    rows = ((csv_text(arc.tail), csv_text(arc.head), arc.flow, arc.cost, arc.capacity) for arc in flows)
    return _csv(FIRST_COLUMNS, rows)


def result_csv(result: Result) -> str:
    """A result that is not usable has no plan, and gives only the headings."""
    rows = plan_rows(result, Digits(result))
    return _csv(
        plan_columns(result), ([csv_text(v) if isinstance(v, str) else v for v in row] for row in rows)
    )


def write_result(result: Result, path: FilePath) -> None:
    """The whole result as .json, its flows as .csv, or a workbook as .xlsx."""
    _check_suffix(Path(path), RESULT_SUFFIXES)
    write_atomically(path, result_bytes(result, Path(path).suffix.lower()))


def result_bytes(result: Result, suffix: str) -> bytes:
    """What a file with one of the `RESULT_SUFFIXES` holds."""
    if suffix == ".xlsx":
        from otnode.formats.result_workbook import result_workbook

        return result_workbook(result)
    text = _entry_per_line(result.to_dict()) if suffix == ".json" else result_csv(result)
    # Excel takes UTF-8 for a legacy code page unless a byte-order mark says otherwise.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_trace(points: Iterable[TracePoint], path: FilePath) -> None:
    """A row per round, and a `norm:ID` column for each node whose norm was recorded.

    Programs read the earlier columns by position, so the measured ones come last.
    """
    trace = list(points)
    ids = list(dict.fromkeys(id_ for point in trace for id_ in point.norms))
    is_measured = any(
        point.objective or {point.imbalance, point.gap, point.time_s} != {None} for point in trace
    )
    measures = ("objective", "imbalance", "gap", "time_s") * is_measured
    header = ["epoch", "round", "error", "cost", *(printable(f"norm:{id_}") for id_ in ids), *measures]
    rows = (
        [p.epoch, p.round, p.error, p.cost, *map(p.norms.get, ids), *(getattr(p, name) for name in measures)]
        for p in trace
    )
    write_atomically(path, _csv(header, rows))


def problem_json(problem: Problem) -> str:
    """The problem in otnode's own format, with defaults left out."""
    return _entry_per_line({"format": FORMAT} | problem.model_dump(mode="json", exclude_defaults=True))


def _entry_per_line(document: dict[str, object]) -> str:
    """JSON with a node or arc on each line, which suits diffs, grep and error messages."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def laid_out(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        return encode(value)

    return (
        "{\n" + ",\n".join(f" {encode(key)}: {laid_out(value)}" for key, value in document.items()) + "\n}\n"
    )


def read_result(path: FilePath) -> Result:
    """A result that `write_result` or `--json` wrote."""
    return parse_result(read_text(path), path)


def parse_result(text: str, path: FilePath) -> Result:
    document = parse_json(text, path)
    if not isinstance(document, dict) or "status" not in document:
        raise fault(path, None, "this is not an otnode result: it has no 'status'")
    try:
        if isinstance(document.get("format"), int):
            known_format(document["format"])
        return Result.model_validate(document)
    except ValidationError as error:
        wrong = first_fault(error)
        raise fault(path, line_of(wrong.location, text), str(wrong)) from None
    except ValueError as error:
        raise fault(path, None, str(error)) from None
