"""The `otnode` command: how it starts, and how its errors reach the user."""

import os
import sys
import warnings

from otnode.cli import node_flags
from otnode.cli.interruption import exit_code_of_signal
from otnode.errors import InputWarning, OtnodeError

INTERRUPTED = 130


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
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
    try:
        with exit_code_of_signal():
            _run_command()
    except OtnodeError as error:
        _complain("error", error)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
