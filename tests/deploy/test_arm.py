"""What a Raspberry Pi would run, under emulation. It says nothing about speed."""

import json
import subprocess

import pytest

from otnode import Problem, solve
from otnode.daemon.config import load_config
from otnode.deploy.names import service_name
from otnode.formats.writing import problem_json
from otnode.result import Result
from tests import oracle
from tests.daemons import OTNODE, clean_environment
from tests.deploy.arm import arm_python
from tests.deploy.support import chain, free_run, otnode, run, settled_plan, write_fleet

# One test, so that the emulated system is fetched once however the tests are shared among workers.
pytestmark = [pytest.mark.slow, pytest.mark.promise, pytest.mark.timeout(1800)]
COMPILED = [
    "aiohttp._http_parser",
    "highspy._core",
    "msgpack._cmsgpack",
    "numpy.linalg._umath_linalg",
    "pydantic_core._pydantic_core",
    "quadprog",
    "yaml._yaml",
    "zmq.backend.cython._zmq",
]
IMPORT = """
import importlib, platform, sys
print(platform.machine())
for name in sys.argv[1:]:
    importlib.import_module(name)
print(*(getattr(module, "__file__", None) for module in list(sys.modules.values())), sep="\\n")
"""


def grid(side=4, throughput=None):
    """Uneven costs, so that one plan is best, and capacities that bind."""
    ids = [[f"{row}-{column}" for column in range(side)] for row in range(side)]
    supplies = {ids[0][0]: 7.5, ids[0][-1]: 2.25, ids[-1][0]: -3.5, ids[-1][-1]: -6.25}
    lines = (*ids, *zip(*ids, strict=True))
    pairs = [(line[at - 1], line[at]) for line in lines for at in range(1, side)]
    limits = {ids[1][1]: {"throughput": throughput}}
    return Problem(
        nodes=[{"id": id_, "supply": supplies.get(id_, 0), **limits.get(id_, {})} for r in ids for id_ in r],
        arcs=[
            {"from": tail, "to": head, "cost": 1 + (place + 2) ** 0.5 % 1, "capacity": 4, "two_way": True}
            for place, (tail, head) in enumerate(pairs)
        ],
    )


def check_the_wheels_import(arm):
    machine, *files = run(*arm, "-c", IMPORT, *COMPILED, "otnode.monitor.server").stdout.splitlines()
    assert machine == "aarch64"
    for package in (name.split(".")[0] for name in COMPILED):
        assert any(f"/{package}" in file and file.endswith("aarch64-linux-gnu.so") for file in files), package


def check_solve_agrees(arm, path, problem, method):
    path.write_text(problem_json(problem))
    printed = run(*arm, "-m", "otnode", "solve", path, "--method", method, "--json").stdout
    there, here = Result.model_validate(json.loads(printed)), solve(problem, method=method)
    oracle.assert_optimal(there, problem)
    assert there.cost == pytest.approx(here.cost, rel=1e-6)
    assert [arc.flow for arc in there.flows] == pytest.approx([arc.flow for arc in here.flows], abs=1e-4)


def check_a_mixed_pair_settles(arm, folder):
    problem = chain("pi", "pc")
    write_fleet(problem, "local", folder, port=free_run(2))
    configs = {node: folder / "nodes" / service_name(node) / "node.toml" for node in ("pi", "pc")}
    assert all(load_config(config).key_file for config in configs.values())
    keys = ("--key-file", folder / "operator.key", "--peers-file", folder / "peers.toml")
    daemons = [
        subprocess.Popen([*command, "node", "--config", configs[node]], env=clean_environment())
        for node, command in (("pi", [*arm, "-m", "otnode"]), ("pc", OTNODE))
    ]
    try:
        for node in configs:
            settled_plan(lambda name, *arguments: otnode(name, *keys, *arguments), node, problem)
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()


def test_on_arm_the_wheels_import_solve_agrees_and_a_mixed_pair_settles(wheel, tmp_path):
    arm = arm_python(tmp_path, wheel)
    check_the_wheels_import(arm)
    check_solve_agrees(arm, tmp_path / "problem.json", grid(), "edge")
    check_solve_agrees(arm, tmp_path / "problem.json", grid(), "central")
    # A node's own limit is what brings quadprog in.
    check_solve_agrees(arm, tmp_path / "problem.json", grid(throughput=1), "consensus")
    check_a_mixed_pair_settles(arm, tmp_path / "fleet")
