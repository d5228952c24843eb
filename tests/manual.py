"""Runs the samples on a page of the manual.

A fence with a file name is written out, and `sh` and `python` fences are run. Each line of a `text` fence
must be in the output, but for what differs from run to run: see `VARYING`. `console` is for commands that
install things, need other machines or run until interrupted.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.daemons import clean_environment
from tests.deploy.support import free_run
from tests.tools import need

DOCS = Path(__file__).parents[1] / "docs"
FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"
VARYING = (
    rf"{NUMBER} (?:rounds?|s|ms)\b",
    rf"\b(?:round|imbalance|gap|price) {NUMBER}",
    r"\bepoch \d+(?:, revision \d+)?",
    r'"(?:rounds|age_s|epoch|gap|imbalance|price|reduced_cost)": [^,}]+',
    r"\b\d\d:\d\d:\d\d\b",
    r"─+",
)
"""Counts of rounds, times, errors within the tolerance, prices (which are not unique) and table rules."""


def sections(page):
    """The text under each of a page's main headings."""
    parts = re.split(r"^## (.*)", (DOCS / page).read_text(), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def steady(line):
    """The line without what varies, with long fractions rounded and with single spaces."""
    line = re.sub("|".join(VARYING), lambda found: re.sub(rf'{NUMBER}|─+|: ".*', "#", found[0]), line)
    line = re.sub(r"# ms\b", "# s", line).replace("epoch #, revision #", "epoch #")
    line = re.sub(r"-?\d+\.\d{8,}(?:e-\d+)?", lambda found: str(round(float(found[0]), 4) + 0.0), line)
    return " ".join(line.split())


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


def run_page(text, folder, addresses, whole_lines=False):
    """The ports 7000 to 7009, and MQTT's 1883, are replaced by free ones. Returns the output."""
    text = re.sub(r"-p 1883\b", lambda m: f"-p {addresses['broker'].rpartition(':')[2]}", text)
    text = re.sub(r"127\.0\.0\.1:700\d", lambda m: addresses[m[0]].removeprefix("tcp://"), text)
    text = re.sub(r"--port 7001\b", lambda m: f"--port {free_run(8)}", text)
    script, promised = [], []
    for number, (language, name, body) in enumerate(FENCE.findall(text)):
        if name or language == "python":
            (folder / (name or f"snippet{number}.py")).write_text(body)
        if language == "sh" or (language == "python" and not name.startswith("test_")):
            script.append(body if language == "sh" else f"python {name or f'snippet{number}.py'}")
        promised += body.splitlines() if language == "text" else []
    assert script
    printed = run_script("\n".join([*script, "wait"]), folder)
    lines = [steady(line) for line in printed.splitlines()]
    found = {"", *lines} if whole_lines else "\n".join(lines)
    assert [line for line in promised if steady(line) not in found] == [], printed
    return printed
