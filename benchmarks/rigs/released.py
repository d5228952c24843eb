"""Earlier releases, from this clone's history, so that a comparison with one is made in the same run."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from benchmarks.rigs.processes import ROOT
from otnode import Problem

COMMIT = "7bbe418fdc97e5bd619a3a8db9511b0a03929230"
VERSION_2_COMMIT = "dfd533a1ba54d0e822d454247b53289dd8d9929f"
COUNT_ROUNDS = (
    "import json, sys, otnode;"
    "print([otnode.solve(otnode.Problem(**problem)).rounds for problem in json.load(sys.stdin)])"
)


def unpack(folder: str | os.PathLike[str], commit: str = COMMIT) -> None:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)


@contextmanager
def version_1() -> Iterator[str]:
    """A folder with its source."""
    with tempfile.TemporaryDirectory() as folder:
        unpack(folder)
        yield folder


def run_in(folder: str, code: str, text: str = "") -> str:
    environment = os.environ | {"PYTHONPATH": folder}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, input=text, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE, check=True
    ).stdout


def rounds_in_version_1(problems: Sequence[Problem]) -> list[int]:
    documents = [problem.model_dump(mode="json", include={"nodes", "arcs", "gamma"}) for problem in problems]
    with version_1() as folder:
        rounds: list[int] = json.loads(run_in(folder, COUNT_ROUNDS, json.dumps(documents)))
    return rounds
