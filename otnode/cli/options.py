"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from otnode.problem import Problem


def _solver(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Solver", show_default=False)


def _reading(help_text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help_text, rich_help_panel="Reading files", metavar=metavar, show_default=False
    )


def _writing(help_text: str, *names: str) -> Any:
    return typer.Option(*names, help=help_text, rich_help_panel="Output", metavar="FILE", show_default=False)


Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE...]",
        help="JSON, DIMACS, TNTP, CSV, xlsx or GraphML. With none, the six-node example.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Put only JSON on standard output.")]

Method = Annotated[Literal["edge", "consensus"] | None, _solver("The iteration. Default: edge.")]
Gamma = Annotated[float | None, _solver("Weight of the quadratic term. Default: the file's, or 0.")]
Tol = Annotated[float | None, _solver("Relative tolerance on imbalance and cost. Default: 1e-6.")]
Delta = Annotated[float | None, _solver("The penalty, in place of the one taken from the data.")]
Stop = Annotated[
    Literal["gap", "residual"] | None, _solver("Stop on the duality gap (default) or the residual.")
]
MaxRounds = Annotated[int | None, _solver("Give the best plan so far after this many rounds.")]
Timeout = Annotated[float | None, _solver("Give the best plan so far after this many seconds.")]
Balance = Annotated[
    Literal["strict", "scale", "partial"] | None,
    _solver("When supply and demand differ: refuse, shrink the larger side, or serve the smaller."),
]
Integer = Annotated[bool, _solver("Plan in whole units.", "--integer")]

IgnoreCapacities = Annotated[bool, _reading("Treat every open arc as unlimited.", "--ignore-capacities")]
Columns = Annotated[
    list[str] | None, _reading("What a table's column means.", "--column", metavar="NAME=ROLE")
]
NoBound = Annotated[str | None, _reading("What a table writes for no bound, such as -1.", metavar="MARKER")]
Encoding = Annotated[str | None, _reading("The text encoding, if detection gets it wrong.", metavar="NAME")]
Decimal = Annotated[str | None, _reading("The decimal mark, if a table leaves it unclear.", metavar=".|,")]

Output = Annotated[Path | None, _writing("Save the result as .json or .csv.", "--output", "-o")]
Plot = Annotated[Path | None, _writing("Draw the plan and the convergence as .png or .svg.")]
TraceFile = Annotated[Path | None, _writing("Save the error and cost of every round as .csv.", "--trace")]


def read_problem(
    files: Sequence[Path] | None,
    columns: list[str] | None,
    no_bound: str | None,
    ignore_capacities: bool,
    encoding: str | None,
    decimal: str | None,
) -> "Problem":
    from otnode.examples import six_nodes
    from otnode.formats.reading import read

    if not files:
        return six_nodes()
    return read(
        *files,
        columns=columns,
        no_bound=no_bound,
        ignore_capacities=ignore_capacities,
        encoding=encoding,
        decimal=decimal,
    )
