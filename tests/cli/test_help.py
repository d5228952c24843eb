"""What `--help` shows, for every command."""

import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from otnode.cli.app import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_real_placeholders_and_an_example_that_parses(name):
    shown = CliRunner().invoke(app, [name, "--help"], env={"COLUMNS": "200"}).stdout
    assert re.search(rf"Usage: \S+ {name}( [A-Z]+| \[[A-Z]+(\.\.\.)?\])* \[OPTIONS\] *\n", shown)
    assert re.findall(r"<\w+.*>|\b(?:FLOAT|INTEGER|TEXT|PATH)\b|x[<>]=", shown.rpartition("╯")[0]) == []
    example = re.search(rf"Example: otnode {name} ([^|>\n]*)", shown.rpartition("╯")[2])
    COMMANDS[name].make_context(name, shlex.split(example[1]))
