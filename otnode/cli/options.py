"""Options that several commands share."""

import os
import stat
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from otnode.problem import Problem

EXAMPLE_NOTE = (
    "No file was given, so this is the built-in six-node example. To read standard input, give - as the file."
)
READING_OPTIONS = ("sheet", "range", "relays", "assignment", "maximize", "hidden", "dash")
"""Beside those that `read_problem` names."""


def _in_panel(panel: str) -> Callable[..., Any]:
    def option(help_text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
        return typer.Option(
            *names, help=help_text, rich_help_panel=panel, metavar=metavar, show_default=False, **more
        )

    return option


_solver, _goal, _reading, _writing, daemons = map(
    _in_panel, ("Solver", "What to solve", "Reading files", "Output", "Daemons")
)

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE...]",
        help="CSV, xlsx, JSON, DIMACS, TNTP or GraphML; - is standard input. With none, an example.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Put only JSON on standard output.")]

Method = Annotated[
    Literal["edge", "consensus"] | None, _solver("The iteration. Default: edge.", metavar="edge|consensus")
]
Gamma = Annotated[
    float | None, _solver("Weight of the quadratic term. Default: the file's, or 0.", metavar="WEIGHT")
]
Tol = Annotated[
    float | None, _solver("Relative tolerance on imbalance and cost. Default: 1e-6.", metavar="SHARE")
]
Delta = Annotated[
    float | None, _solver("The penalty, in place of the one taken from the data.", metavar="PENALTY")
]
Stop = Annotated[
    Literal["gap", "residual"] | None,
    _solver("Stop on the duality gap (default) or the residual.", metavar="gap|residual"),
]
MaxRounds = Annotated[int | None, _solver("Give the best plan so far after this many rounds.", metavar="N")]
Timeout = Annotated[
    float | None, _solver("Give the best plan so far after this many seconds.", metavar="SECONDS")
]
Balance = Annotated[
    Literal["strict", "scale", "partial", "most"] | None,
    _solver(
        "When supply and demand differ: strict refuses, scale shrinks the larger side, "
        "partial serves the smaller, and most ships all that the arcs allow.",
        metavar="RULE",
    ),
]
Integer = Annotated[bool, _solver("Plan in whole units.", "--integer")]
Exact = Annotated[bool, _solver("End on a vertex, with the cost right to 1e-10.", "--exact")]
Track = Annotated[
    float | None,
    daemons("While data keeps moving, publish each plan within this tolerance.", metavar="SHARE"),
]
Barrier = Annotated[
    Literal["strict", "loose"] | None,
    daemons("Whether a node waits for a slow neighbour. Default: strict.", metavar="strict|loose"),
]
Reassign = Annotated[
    Literal["neighbours", "leave", "none"] | None,
    daemons(
        "Whose supply is handed on: any absent node's (neighbours, the default), "
        "only after a goodbye (leave), or none.",
        metavar="RULE",
    ),
]

Assignment = Annotated[
    bool, _goal("Match each row to at most one column, as many as can be.", "--assignment")
]
Maximize = Annotated[bool, _goal("The costs are gains: find the largest total.", "--maximize")]
Relays = Annotated[bool, _goal("A node that only the arcs name has supply 0.", "--relays")]
IgnoreCapacities = Annotated[bool, _goal("Treat every open arc as unlimited.", "--ignore-capacities")]

Sheets = Annotated[
    list[str] | None, _reading("Read only this sheet. Give it once for each.", "--sheet", metavar="NAME")
]
Ranges = Annotated[
    list[str] | None, _reading("Read only these cells, such as Costs!A1:D9.", "--range", metavar="CELLS")
]
Hidden = Annotated[
    Literal["read", "skip"] | None,
    _reading("What to do with hidden rows, columns and sheets.", metavar="read|skip"),
]
Dash = Annotated[
    Literal["closed", "zero"] | None, _reading("What a dash in place of a cost means.", metavar="closed|zero")
]
Columns = Annotated[
    list[str] | None, _reading("What a table's column means.", "--column", metavar="NAME=ROLE")
]
NoBound = Annotated[str | None, _reading("What a table writes for no bound, such as -1.", metavar="MARKER")]
Encoding = Annotated[str | None, _reading("The text encoding, if detection gets it wrong.", metavar="NAME")]
Decimal = Annotated[str | None, _reading("The decimal mark, if a table leaves it unclear.", metavar=".|,")]

ResultJson = Annotated[bool, _writing("Put only JSON on standard output.", "--json")]
Output = Annotated[
    Path | None, _writing("Save the result as .json, .csv or .xlsx.", "--output", "-o", metavar="FILE")
]
Plot = Annotated[Path | None, _writing("Draw the plan and the convergence as .png or .svg.", metavar="FILE")]
TraceFile = Annotated[
    Path | None, _writing("Save the error and cost of every round as .csv.", "--trace", metavar="FILE")
]


def read_problem(
    files: Sequence[Path] | None,
    columns: list[str] | None,
    no_bound: str | None,
    ignore_capacities: bool,
    encoding: str | None,
    decimal: str | None,
    **others: Any,
) -> "Problem":
    """`others` are further keywords of `otnode.read`."""
    from otnode.examples import six_nodes
    from otnode.formats.reading import read

    if not files:
        example = six_nodes().as_assignment() if others.get("assignment") else six_nodes()
        return example.maximizing() if others.get("maximize") else example
    return read(
        *files,
        columns=columns,
        no_bound=no_bound,
        ignore_capacities=ignore_capacities,
        encoding=encoding,
        decimal=decimal,
        **others,
    )


def problem_of(context: typer.Context) -> tuple["Problem", list[str]]:
    """The problem that a command's files and flags give, and lines that say what was read.

    Print those once the other flags are known to be right, so that an error stays one line.
    """
    given, lines = context.params, list[str]()
    problem = read_problem(
        *(
            given[name]
            for name in ("files", "columns", "no_bound", "ignore_capacities", "encoding", "decimal")
        ),
        **{name: given[name] for name in READING_OPTIONS if name in given},
        report=lines.append,
    )
    if not given["files"]:
        # Programs often leave their own input open to a child, so it is never read unless asked for.
        lines.append(
            f"otnode: warning: standard input was not read. {EXAMPLE_NOTE}" if _is_fed() else EXAMPLE_NOTE
        )
    return problem, lines


def _is_fed() -> bool:
    """Whether standard input is a pipe or a file that already has something in it. This never waits."""
    with suppress(OSError, ValueError, AttributeError, ImportError):
        import fcntl
        import termios

        descriptor = sys.stdin.fileno()
        if stat.S_IFMT(os.fstat(descriptor).st_mode) in (stat.S_IFIFO, stat.S_IFREG):
            return any(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)))
    return False
