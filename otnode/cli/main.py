"""The `otnode` command: how it starts, and how its errors reach the user."""

import os
import sys
import warnings

from otnode.cli import node_flags, pipes
from otnode.cli.interruption import ended_by_signals
from otnode.errors import InputWarning, OtnodeError, RunError


def _run_command() -> None:
    if sys.argv[1:2] == ["node"] and (values := node_flags.read_plainly(sys.argv[2:], os.environ)):
        from otnode.cli.node_process import run_node

        run_node(values)
    else:
        from otnode.cli.app import app

        app(prog_name="otnode")


def _complain(level: str, text: object) -> None:
    from otnode.formats.text import printable

    print(f"otnode: {level}: {printable(str(text))}", file=sys.stderr)


def main() -> None:
    # A node's matrices are tiny, and a pool of BLAS threads would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
    try:
        with pipes.guarded_output(), ended_by_signals():
            _run_command()
    except OtnodeError as error:
        _complain("error", error)
        sys.exit(error.exit_code)
    except OSError as error:
        # The machine is at fault, as with no room for temporary files, so a traceback would help nobody.
        _complain(
            "error", f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
        )
        sys.exit(RunError.exit_code)
