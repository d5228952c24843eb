"""`check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otnode.cli import options as o

if TYPE_CHECKING:
    from otnode.checking.report import Report

MOST_FAULTS_SHOWN = 20


def _judging(help_text: str, *names: str, metavar: str | None = None) -> Any:
    panel = "What the plan is held to"
    return typer.Option(*names, help=help_text, rich_help_panel=panel, metavar=metavar, show_default=False)


def _plan(help_text: str, name: str, metavar: str) -> Any:
    return typer.Option(name, help=help_text, rich_help_panel="The plan", metavar=metavar, show_default=False)


def check(
    *,
    plan: Annotated[Path, _plan("A result as JSON, or flows as CSV, xlsx or JSON.", "--plan", "FILE")],
    plan_columns: Annotated[
        list[str] | None, _plan("Which column is from, to, flow or index.", "--plan-column", "NAME=ROLE")
    ] = None,
    plan_sheet: Annotated[str | None, _plan("Which sheet holds the flows.", "--plan-sheet", "NAME")] = None,
    balance: Annotated[
        o.Balance | None,
        _judging("As for solve. Default: the rule that a result shows, or strict.", metavar="RULE"),
    ] = None,
    gamma: Annotated[
        float | None, _judging("As for solve. Default: a result's own, or the file's.", metavar="WEIGHT")
    ] = None,
    entropy: Annotated[
        float | None, _judging("As for solve. Default: a result's own, or the file's.", metavar="WEIGHT")
    ] = None,
    tol: Annotated[
        float | None, _judging("Relative tolerance on imbalance and cost. Default: 1e-6.", metavar="SHARE")
    ] = None,
    integer: Annotated[bool, _judging("Every flow must be a whole number.", "--integer")] = False,
    compare: Annotated[
        bool, typer.Option(help="Solve the problem, to say what a plan with no proof could save.")
    ] = True,
    source: o.ProblemFlags,
    as_json: o.Json = False,
) -> None:
    """Check a result's proof, or say what is wrong with your own plan and what it could save.

    Exit code 0: it holds. 2: bad input. 3: the plan or its proof is broken. 4: the result has no plan.

    Example: `otnode check arcs.csv nodes.csv --plan plan.xlsx`
    """
    from otnode.checking.check import check as check_plan
    from otnode.cli.terminal import note, print_json

    problem, lines = source.read()
    report = check_plan(
        problem,
        plan,
        balance=balance,
        gamma=gamma,
        entropy=entropy,
        tol=tol,
        integer=integer,
        compare=compare,
        columns=plan_columns,
        sheet=plan_sheet,
        encoding=source.encoding,
        decimal=source.decimal,
    )
    for line in lines:
        note(line)
    print_json(report.to_dict()) if as_json else _print_report(report)
    raise typer.Exit(report.exit_code)


def _print_report(report: "Report") -> None:
    from otnode.cli.terminal import say

    say(f"{report.verdict}: {report.message}")
    for fault in report.faults[:MOST_FAULTS_SHOWN]:
        say(f"  {fault.message}")
    if (more := len(report.faults) - MOST_FAULTS_SHOWN) > 0:
        say(f"  and {more} more faults; --json gives them all")
    for note in report.notes:
        say(f"note: {note}")
