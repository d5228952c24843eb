"""One measurement by today's code and by the last release's, in turns, so that both meet the same machine."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import otnode
from benchmarks.rigs.processes import ROOT
from benchmarks.rigs.released import VERSION_2_COMMIT, unpack


def side_by_side(module: str, turns: Callable[[], Iterator[Any]]) -> Iterator[tuple[Any, Any]]:
    """What `turns`, a generator in that module, yields today and in the release."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        unpack(Path(folder, "all"), VERSION_2_COMMIT)
        # Only the package is the release's. The code that measures it is today's on both sides.
        Path(folder, "all", "otnode").rename(Path(folder, "otnode"))
        today, released = (
            stack.enter_context(_worker(source, module, turns.__name__)) for source in (ROOT, Path(folder))
        )
        while (ours := _turn(today)) is not None:
            yield ours, _turn(released)


def _worker(source: Path, module: str, name: str) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-m", __name__, module, name],
        cwd=source,
        env=os.environ | {"PYTHONPATH": f"{source}{os.pathsep}{ROOT}"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _turn(worker: subprocess.Popen[str]) -> Any:
    assert worker.stdin
    assert worker.stdout
    print(file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        raise RuntimeError(f"the measurement ended with code {worker.wait()}")
    return json.loads(line)


def _serve(module: str, name: str) -> None:
    if not Path(otnode.__file__).resolve().is_relative_to(Path.cwd()):
        sys.exit(f"otnode was imported from {otnode.__file__}, not from {Path.cwd()}")
    with closing(getattr(importlib.import_module(module), name)()) as turns:
        for _ in sys.stdin:
            print(json.dumps(next(turns, None)), flush=True)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
