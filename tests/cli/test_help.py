"""What `--help` shows, for every command."""

import inspect
import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

import otnode
from otnode.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_real_placeholders_and_an_example_that_parses(name):
    shown = CliRunner().invoke(app, [name, "--help"], env={"COLUMNS": "200"}).stdout
    assert re.search(rf"Usage: \S+ {name}( [A-Z]+| \[[A-Z]+(\.\.\.)?\])* \[OPTIONS\] *\n", shown)
    assert re.findall(r"<\w+.*>|\b(?:FLOAT|INTEGER|TEXT|PATH)\b|x[<>]=", shown.rpartition("╯")[0]) == []
    example = re.search(rf"Example: otnode {name} ([^|>\n]*)", shown.rpartition("╯")[2])
    COMMANDS[name].make_context(name, shlex.split(example[1]))


@pytest.mark.parametrize("name", ["solve", "run", "deploy", "check"])
def test_every_keyword_of_read_is_a_flag(name):
    keywords = set(inspect.signature(otnode.read).parameters) - {"paths", "report"}
    assert keywords <= {flag.name for flag in COMMANDS[name].params}


def test_a_bad_choice_is_refused_in_plain_words():
    shown = CliRunner().invoke(app, ["solve", "--stop", "never"], env={"COLUMNS": "200"}).output
    assert "'--stop': 'never' is not one of 'gap', 'residual'" in shown
