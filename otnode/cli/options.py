"""Flags that several commands share, in groups. To add a flag, add a field to its group.

A command takes a group by naming it as a parameter's type. `with_groups_spread` gives Typer its fields.
"""

import inspect
import os
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from otnode.problem import Problem

EXAMPLE_NOTE = (
    "No file was given, so this is the built-in six-node example. To read standard input, give - as the file."
)


def _in_panel(panel: str) -> Callable[..., Any]:
    def option(help_text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
        return typer.Option(
            *names, help=help_text, rich_help_panel=panel, metavar=metavar, show_default=False, **more
        )

    return option


_solver, _goal, _reading, _writing, daemons = map(
    _in_panel, ("Solver", "What to solve", "Reading files", "Output", "Daemons")
)

Json = Annotated[bool, typer.Option("--json", help="Put only JSON on standard output.")]
Output = Annotated[
    Path | None,
    _writing(
        "Save the result as .json, .csv or .xlsx. With - or -.xlsx, on standard output.",
        "--output",
        "-o",
        metavar="FILE",
    ),
]
Balance = Literal["strict", "scale", "partial", "most"]


@dataclass(frozen=True)
class SolverFlags:
    """Each is a keyword of `otnode.solve`."""

    method: Annotated[
        Literal["edge", "consensus", "central"] | None,
        _solver("edge (default), consensus, or central, which gathers all for HiGHS.", metavar="NAME"),
    ] = None
    gamma: Annotated[
        float | None, _solver("Weight of the quadratic term. Default: the file's, or 0.", metavar="WEIGHT")
    ] = None
    entropy: Annotated[
        float | None, _solver("Weight of the entropic term. Default: the file's, or 0.", metavar="WEIGHT")
    ] = None
    tol: Annotated[
        float | None, _solver("Relative tolerance on imbalance and cost. Default: 1e-6.", metavar="SHARE")
    ] = None
    delta: Annotated[
        float | None, _solver("The penalty, in place of the one taken from the data.", metavar="PENALTY")
    ] = None
    stop: Annotated[
        Literal["gap", "residual"] | None,
        _solver("Stop on the duality gap (default) or the residual.", metavar="gap|residual"),
    ] = None
    max_rounds: Annotated[
        int | None, _solver("Give the best plan so far after this many rounds.", metavar="N")
    ] = None
    timeout: Annotated[
        float | None, _solver("Give the best plan so far after this many seconds.", metavar="SECONDS")
    ] = None
    balance: Annotated[
        Balance | None,
        _solver(
            "When supply and demand differ: strict refuses, scale shrinks the larger side, "
            "partial serves the smaller, and most ships all that the arcs allow.",
            metavar="RULE",
        ),
    ] = None
    integer: Annotated[bool, _solver("Plan in whole units.", "--integer")] = False
    exact: Annotated[bool, _solver("End on a vertex, with the cost right to 1e-10.", "--exact")] = False

    def given(self) -> dict[str, Any]:
        """Those that the user set, so that the rest keep the solver's own defaults."""
        return {
            name: value for name, value in asdict(self).items() if value is not None and value is not False
        }


@dataclass(frozen=True)
class FleetSolverFlags(SolverFlags):
    """With the settings that mean something only to a running network."""

    track: Annotated[
        float | None,
        daemons("While data keeps moving, publish each plan within this tolerance.", metavar="SHARE"),
    ] = None
    barrier: Annotated[
        Literal["strict", "loose"] | None,
        daemons("Whether a node waits for a slow neighbour. Default: strict.", metavar="strict|loose"),
    ] = None
    reassign: Annotated[
        Literal["neighbours", "leave", "named", "none"] | None,
        daemons(
            "Whose supply is handed on: any absent node's (neighbours, the default), "
            "only after a goodbye (leave), only to heirs that it named (named), or none.",
            metavar="RULE",
        ),
    ] = None
    plan_every_s: Annotated[
        float | None, daemons("The least time between plans for changed data. Default: 0.", metavar="SECONDS")
    ] = None
    private: Annotated[bool, daemons("Keep each node's data at that node.", "--private")] = False


@dataclass(frozen=True)
class ProblemFlags:
    """The files, and the keywords of `otnode.read`."""

    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="CSV, xlsx, JSON, DIMACS, TNTP or GraphML; - is standard input. With none, an example.",
            show_default=False,
        ),
    ] = None
    assignment: Annotated[
        bool, _goal("Match each row to at most one column, as many as can be.", "--assignment")
    ] = False
    maximize: Annotated[bool, _goal("The costs are gains: find the largest total.", "--maximize")] = False
    relays: Annotated[bool, _goal("A node that only the arcs name has supply 0.", "--relays")] = False
    ignore_capacities: Annotated[bool, _goal("Treat every open arc as unlimited.", "--ignore-capacities")] = (
        False
    )
    periods: Annotated[
        int | None, _goal("Periods to plan. Default: the file's, or 1.", metavar="N", min=1)
    ] = None
    congestion: Annotated[
        bool,
        _goal("For TNTP: times grow with the flow, by B and power, and nothing is capped.", "--congestion"),
    ] = False
    sheet: Annotated[
        list[str] | None, _reading("Read only this sheet. Give it once for each.", "--sheet", metavar="NAME")
    ] = None
    range: Annotated[
        list[str] | None, _reading("Read only these cells, such as Costs!A1:D9.", "--range", metavar="CELLS")
    ] = None
    columns: Annotated[
        list[str] | None, _reading("What a table's column means.", "--column", metavar="NAME=ROLE")
    ] = None
    no_bound: Annotated[
        str | None, _reading("What a table writes for no bound, such as -1.", metavar="MARKER")
    ] = None
    encoding: Annotated[
        str | None, _reading("The text encoding, if detection gets it wrong.", metavar="NAME")
    ] = None
    decimal: Annotated[
        str | None, _reading("The decimal mark, if a table leaves it unclear.", metavar=".|,")
    ] = None
    hidden: Annotated[
        Literal["read", "skip"] | None,
        _reading("What to do with hidden rows, columns and sheets.", metavar="read|skip"),
    ] = None
    dash: Annotated[
        Literal["closed", "zero"] | None,
        _reading("What a dash in place of a cost means.", metavar="closed|zero"),
    ] = None
    no_route: Annotated[
        str | None, _reading("What a table writes as the cost of no route, such as NULL.", metavar="MARKER")
    ] = None
    struck: Annotated[
        Literal["read", "skip"] | None, _reading("What to do with struck-out cells.", metavar="read|skip")
    ] = None
    two_way: Annotated[
        bool, _reading("A table's routes run both ways, unless it gives the way back.", "--two-way")
    ] = False
    series: Annotated[
        Literal["supply", "demand", "cost", "value", "capacity"] | None,
        _reading("What a table by period holds, such as demand or supply.", metavar="ROLE"),
    ] = None

    def read(self) -> tuple["Problem", list[str]]:
        """The problem, and lines that say what was read.

        Print those once the other flags are known to be right, so that an error stays one line.
        """
        from otnode.examples import six_nodes
        from otnode.formats.reading import read
        from otnode.problem import Problem

        keywords, lines = asdict(self), list[str]()
        if files := keywords.pop("files"):
            return read(*files, **keywords, report=lines.append), lines
        example = Problem(nodes=six_nodes().nodes, arcs=six_nodes().arcs, periods=self.periods or 1)
        example = example.as_assignment() if self.assignment else example
        # Programs often leave their own input open to a child, so it is never read unless asked for.
        note = f"otnode: warning: standard input was not read. {EXAMPLE_NOTE}" if _is_fed() else EXAMPLE_NOTE
        return example.maximizing() if self.maximize else example, [note]


@dataclass(frozen=True)
class OutputFlags:
    as_json: Annotated[bool, _writing("Put only JSON on standard output.", "--json")] = False
    output: Output = None
    plot: Annotated[
        Path | None, _writing("Draw the plan and the convergence as .png or .svg.", metavar="FILE")
    ] = None
    trace: Annotated[
        Path | None, _writing("Save the error and cost of every round as .csv.", "--trace", metavar="FILE")
    ] = None


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each group's fields in the place of the parameter that takes the group."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def spread(**given: Any) -> None:
        gathered = {name: groups[name](**{key: given.pop(key) for key in fields[name]}) for name in groups}
        command(**given, **gathered)

    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, parameter in own.items()
        for flag in (fields[name].values() if name in groups else [parameter])
    ]
    vars(spread)["__signature__"] = inspect.Signature(flags)
    spread.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return spread


def _is_fed() -> bool:
    """Whether standard input is a pipe or a file that already has something in it. This never waits."""
    with suppress(OSError, ValueError, AttributeError, ImportError):
        import fcntl
        import termios

        descriptor = sys.stdin.fileno()
        if stat.S_IFMT(os.fstat(descriptor).st_mode) in (stat.S_IFIFO, stat.S_IFREG):
            return any(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)))
    return False
