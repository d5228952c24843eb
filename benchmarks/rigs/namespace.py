"""Running a module in a network namespace of its own, where it may change the network. It needs root."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.rigs.processes import ROOT


def run_inside(module: str, *arguments: str, given: object = None) -> Any:
    """The module reads `given` from its standard input, and prints its answer, both as JSON."""
    command = ["unshare", "--net", sys.executable, "-m", module, *arguments]
    done = subprocess.run(
        command, cwd=ROOT, input=json.dumps(given), text=True, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


def given_inside() -> Any:
    """What `run_inside` was given. It refuses to go on in the machine's own network."""
    assert Path("/proc/self/ns/net").readlink() != Path(f"/proc/{os.getppid()}/ns/net").readlink()
    return json.load(sys.stdin)


def ip(*commands: str) -> None:
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
