"""Problems, commands and checks that the deployment tests share."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from base64 import b64decode
from contextlib import suppress
from pathlib import Path

import pydantic
import pytest

from otnode.deploy.generate import deploy
from otnode.deploy.layout import Options
from otnode.methods.settings import Settings
from otnode.problem import Problem
from otnode.result import Result
from tests import oracle

REPOSITORY = Path(__file__).parents[2]
DEPENDENCIES = Path(pydantic.__file__).parents[1]
PATIENCE_S = 120
# What docs/deploy.md gives pip. Bookworm has glibc 2.36.
PI_PLATFORMS = ("manylinux_2_28_aarch64", "manylinux2014_aarch64")
AWKWARD_IDS = [
    *("no", "y", "null", "1e3", "0o7", "007", "7", "12:30", "monitor", "keys", "node7", "Pump", "pump"),
    *("-x", "../up", "a b", "a-b", "a_b", "$HOME ${X} $(id) `id`", "%i", 'it\'s "so"', "a: b #c", "x=1,y=2"),
    *("two\nlines", "tab\t\\", "Zürich", "東京", "🚰", "\u2028\x85", "long" * 64, "long" * 63 + "last"),
]


def chain(*ids):
    """Two units go from the first node to the last, through all the others."""
    nodes = [{"id": id_, "supply": 2 * (id_ == ids[0]) - 2 * (id_ == ids[-1])} for id_ in ids]
    arcs = [{"from": ids[at - 1], "to": ids[at], "cost": at + 0.5} for at in range(1, len(ids))]
    return Problem(nodes=nodes, arcs=arcs)


def write_fleet(problem, target, out, force=False, **options):
    return deploy(problem, Settings(), target, out, Options(**options), force).fleet


def secret_files(manifest):
    """The files that a kubelet would make of a Secret."""
    return {name: b64decode(text, validate=True).decode() for name, text in manifest["data"].items()}


def run(*command, check=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert not (check and done.returncode), f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def otnode(*arguments, **options):
    return run(sys.executable, "-m", "otnode", *arguments, **options)


def free_run(count):
    """The first of `count` free ports in a row, below the range from which the system hands ports out."""
    while True:
        first = 20_000 + secrets.randbelow(10_000)
        with suppress(OSError):
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
            return first


def unavailable(reason):
    """As `tools.need` does for a program."""
    (pytest.fail if os.environ.get("OTNODE_REQUIRE_TOOLS") else pytest.skip)(reason)


def eventually(attempt):
    """What `attempt` returns once it stops failing its assertions."""
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            return attempt()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def settled_plan(operate, node, problem, members=None, assigned=None):
    """Ask `node` until the plan is the optimum for these members. `operate` runs an otnode command."""
    members = set(members or assigned or (each.id for each in problem.nodes))
    part = Problem(
        nodes=[each for each in problem.nodes if each.id in members],
        arcs=[arc for arc in problem.arcs if {arc.tail, arc.head} <= members],
    )
    if assigned is None and len(members) == len(problem.nodes):
        assigned = {each.id: each.supply for each in problem.nodes}

    def ask():
        answer = operate("status", "--wait", "--timeout", "10", "--json", "--", node)
        result = Result.model_validate(json.loads(answer.stdout))
        assert {each.id for each in result.nodes} == members
        assert len(result.flows) == len(part.arcs)
        if assigned:
            assert {each.id: each.assigned for each in result.nodes} == pytest.approx(assigned)
        return result

    # Only the news may be late. A plan for the right members must be right at once.
    result = eventually(ask)
    oracle.assert_optimal(result, part)
    return result
