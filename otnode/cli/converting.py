"""`convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from otnode.cli import options as o
from otnode.errors import InputError, enough_memory


def convert(
    source: o.ProblemFlags,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            show_default=False,
            help="Save it as .json, or as plain tables in .csv or .xlsx. Default: JSON on standard output.",
        ),
    ] = Path("-"),
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """Write the problem as it was understood, without solving it, to check a reading and to mend it.

    Example: `otnode convert planning.xlsx --output understood.csv`
    """
    from otnode.cli.terminal import note
    from otnode.formats import writing
    from otnode.formats.problem_writing import SUFFIXES, problem_bytes

    is_printed = str(output) in ("-", *(f"-{suffix}" for suffix in SUFFIXES))
    if str(output) == "-.xlsx" and sys.stdout.isatty():
        raise InputError("a workbook cannot go to a terminal; name a file, or redirect the output")
    if not is_printed:
        writing.check_output_path(output, SUFFIXES)
        if any(output.exists() and path.exists() and output.samefile(path) for path in source.files or ()):
            raise InputError(f"{output} is named twice, and writing it would destroy what it holds")
    problem, lines = source.read()
    with enough_memory("writing the problem"):
        data = problem_bytes(problem, output.suffix.lower() or ".json")
    for line in lines:
        note(line)
    if is_printed:
        sys.stdout.buffer.write(data)
    else:
        writing.write_atomically(output, data)
    if goals := ["--assignment"] * problem.assignment + ["--maximize"] * problem.maximize:
        note(f"A file does not hold the goal, so solve it with {' '.join(goals)} again.")
