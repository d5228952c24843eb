"""The manual's commands and snippets run, and print what it says. `manual.py` tells how a page is run."""

import re
import subprocess
import sys

import pytest

import otnode
from benchmarks.rigs.processes import ROOT
from tests.manual import run_page, sections

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = ("nodes", "results")
LONG = ("tutorial", "modelling", "python", "security")
RUNNABLE = [
    "README.md",
    *(f"docs/{name}.md" for name in QUICK),
    *(pytest.param(f"docs/{name}.md", marks=[pytest.mark.slow, pytest.mark.promise]) for name in LONG),
]


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_examples_on_a_page_run(page, tmp_path, addresses):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_page((ROOT / page).read_text(), tmp_path, addresses)


def test_readings_and_slow_links_run(tmp_path, addresses):
    """The page's last section needs a broker, so `test_mqtt.py` runs it."""
    page = sections("live-data.md")
    del page["MQTT"]
    assert '"round_trip_s": ' in run_page("".join(page.values()), tmp_path, addresses)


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
