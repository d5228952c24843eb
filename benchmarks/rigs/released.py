"""Earlier releases, from this clone's history, so that a comparison with one is made in the same run."""

import io
import os
import subprocess
import tarfile

from benchmarks.rigs.processes import ROOT

COMMIT = "7bbe418fdc97e5bd619a3a8db9511b0a03929230"
VERSION_2_COMMIT = "dfd533a1ba54d0e822d454247b53289dd8d9929f"


def unpack(folder: str | os.PathLike[str], commit: str = COMMIT) -> None:
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
