"""Runs the samples on a page of the manual.

A fence with a file name is written out, and `sh` and `python` fences are run. Each line of a `text` fence
must be in the output. `console` is for commands that install things or run until interrupted.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.daemons import clean_environment
from tests.tools import need

FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_script(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            [need("bash"), "-ec", script],
            cwd=folder,
            env=clean_environment(PATH=path),
            stdout=output,
            stderr=output,
            process_group=0,
        )
    try:
        code = shell.wait(400)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    printed = (folder / "output").read_text()
    assert code == 0, printed
    return printed


def run_page(text, folder, addresses):
    """The ports 7000 to 7009, and MQTT's 1883, are replaced by free ones."""
    text = re.sub(r"-p 1883\b", lambda m: f"-p {addresses['broker'].rpartition(':')[2]}", text)
    text = re.sub(r"127\.0\.0\.1:700\d", lambda m: addresses[m[0]].removeprefix("tcp://"), text)
    script, promised = [], []
    for number, (language, name, body) in enumerate(FENCE.findall(text)):
        if name or language == "python":
            (folder / (name or f"snippet{number}.py")).write_text(body)
        if language in ("sh", "python"):
            script.append(body if language == "sh" else f"python {name or f'snippet{number}.py'}")
        promised += body.splitlines() if language == "text" else []
    assert script
    printed = run_script("\n".join([*script, "wait"]), folder)
    assert [line for line in promised if line.strip() not in printed] == [], printed
