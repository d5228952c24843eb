"""The manual's commands and snippets run, and print what it says.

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

import pytest

import otnode
from tests.daemons import clean_environment
from tests.tools import need

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [
    "README.md",
    *(f"docs/{name}.md" for name in ("commands", "nodes", "fault-tests", "python", "security")),
]
FENCE = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_script(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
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


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_examples_on_a_page_run(page, tmp_path, addresses):
    text = re.sub(
        r"127\.0\.0\.1:700\d", lambda m: addresses[m[0]].removeprefix("tcp://"), (ROOT / page).read_text()
    )
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script, promised = [], []
    for number, (language, name, body) in enumerate(FENCE.findall(text)):
        if name or language == "python":
            (tmp_path / (name or f"snippet{number}.py")).write_text(body)
        script += {"sh": [body], "python": [f"python snippet{number}.py"]}.get(language, [])
        promised += body.splitlines() if language == "text" else []
    assert script
    printed = run_script("\n".join([*script, "wait"]), tmp_path)
    assert [line for line in promised if line.strip() not in printed] == [], printed


def test_the_robot_acts_on_each_plan():
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples" / "robot.py"], text=True, timeout=120
    )
    assert printed.splitlines() == [f"carry {load}.00 from robot to depot" for load in (2, 3, 5)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_page_is_in_the_readme_and_every_public_name_is_documented():
    readme, manual = (ROOT / "README.md").read_text(), (ROOT / "docs" / "python.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    for name in otnode.__all__:
        assert getattr(otnode, name).__name__ == name
        assert re.search(rf"\b{name}\b", manual), name
