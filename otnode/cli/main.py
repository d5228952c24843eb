"""The `otnode` command. Each command imports what it needs only when it runs."""

import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import otnode
from otnode.cli import checking, daemon, deploy, monitor, operating, solving, tools
from otnode.errors import InputWarning, OtnodeError

INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Solve a problem": [solving.run, solving.solve, checking.check, tools.generate],
    "Run a network": [daemon.node, monitor.monitor, deploy.deploy, tools.keygen],
    "Operate it": [operating.status, operating.watch, operating.set_, operating.leave, operating.forget],
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(command.__name__.rstrip("_"), rich_help_panel=panel)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"otnode {otnode.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimal transport and min-cost flow, solved by the nodes of the network themselves.

    Start with `otnode run`.
    """


def _complain(level: str, text: object) -> None:
    from otnode.formats.text import printable

    print(f"otnode: {level}: {printable(str(text))}", file=sys.stderr)


def main() -> None:
    # A node's matrices are tiny, and a pool of BLAS threads would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
    try:
        app(prog_name="otnode")
    except OtnodeError as error:
        _complain("error", error)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
