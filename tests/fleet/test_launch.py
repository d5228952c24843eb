"""`run`: the same answers as `solve`, and no process left behind."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

import otnode
from otnode.examples import six_nodes
from otnode.fleet.processes import share_out
from tests.daemons import OTNODE, PATIENCE_S, eventually, strict_json
from tests.daemons import otnode as command
from tests.oracle import assert_cut_holds, assert_optimal
from tests.shared_data import DATA, needs_data

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}
VALID = {
    k: v for k, v in json.loads((CASES / "expected.json").read_text()).items() if v["status"] != "invalid"
}
ENDLESS = [
    "run",
    "--processes",
    "2",
    "--method",
    "consensus",
    "--delta",
    "1e12",
    "--max-rounds",
    "1000000000",
]


@pytest.mark.parametrize("method", ["edge", "consensus"])
def test_run_and_solve_take_the_same_rounds_to_the_same_plan_and_trace(method):
    ran = otnode.run(six_nodes(), method=method, gamma=0.1, processes=3, trace=True)
    solved = otnode.solve(six_nodes(), method=method, gamma=0.1, trace=True)
    assert_optimal(ran, six_nodes())
    assert ran.rounds == solved.rounds
    assert [(f.tail, f.head) for f in ran.flows] == [(arc.tail, arc.head) for arc in six_nodes().arcs]
    assert [f.flow for f in ran.flows] == pytest.approx([f.flow for f in solved.flows], abs=1e-9)
    assert [p.error for p in ran.trace] == pytest.approx([p.error for p in solved.trace], abs=1e-9)


@pytest.mark.parametrize("name", VALID)
@pytest.mark.slow
def test_daemons_answer_each_hard_case(name):
    problem, expected = otnode.read(CASES / f"{name}.json"), VALID[name]
    result = otnode.run(problem, processes=1)
    assert result.status == expected["status"]
    if "cost" in expected:
        assert result.cost == pytest.approx(expected["cost"], rel=1e-5, abs=0 if expected["cost"] else 1e-5)
    if result.status == "infeasible":
        assert_cut_holds(result, problem)


@needs_data
@pytest.mark.slow
def test_sioux_falls_on_24_processes():
    done = command("run", *(DATA / name for name in EXPECTED["SiouxFalls"]["files"]), "--json")
    assert "24 daemons in 24 processes" in done.stderr
    assert (done.returncode, strict_json(done.stdout)["cost"]) == (0, pytest.approx(3700, rel=1e-5))


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, entry in EXPECTED.items() if entry["nodes"] <= 260])
def test_daemons_answer_each_reference_network(name):
    problem = otnode.read(*(DATA / file for file in EXPECTED[name]["files"]))
    result = otnode.run(problem)
    if EXPECTED[name]["status"] == "infeasible":
        assert_cut_holds(result, problem)
    else:
        assert (result.status, result.cost) == ("optimal", pytest.approx(EXPECTED[name]["cost"], rel=1e-5))
        assert result.imbalance <= 1e-6


def test_hundreds_of_separate_parts_are_all_collected():
    problem = otnode.Problem(nodes=[{"id": number} for number in range(400)])
    result = otnode.run(problem, processes=1)
    assert (result.status, len(result.nodes)) == ("optimal", 400)


def test_the_time_limit_gives_the_best_plan_so_far():
    result = otnode.run(six_nodes(), processes=1, method="consensus", delta=1e12, timeout=0.3)
    assert (result.status, result.exit_code) == ("unfinished", 4)
    assert "time limit" in result.message


def workers_of(launcher):
    children = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children")
    return [int(pid) for pid in children.read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def launcher():
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        pytest.skip("finding a process's children needs Linux's /proc")
    with subprocess.Popen([*OTNODE, *ENDLESS, "-v"], stderr=subprocess.PIPE, text=True) as process:
        listening = 0
        while listening < 6:
            listening += "listening on" in next(process.stderr)
        yield process
        process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_launcher(launcher, number):
    workers = workers_of(launcher)
    assert len(workers) == 2
    launcher.send_signal(number)
    assert launcher.wait(PATIENCE_S) == (128 + number if number == signal.SIGTERM else -number)
    eventually(lambda: not any(map(is_running, workers)))
    assert "Traceback" not in launcher.stderr.read()


def test_a_dead_worker_is_an_error_that_names_it(launcher):
    victim = workers_of(launcher)[1]
    os.kill(victim, signal.SIGKILL)
    assert launcher.wait(PATIENCE_S) == 1
    assert f"nodes 4, 5, 6 (process {victim}) was killed by SIGKILL" in launcher.stderr.read()


def test_large_networks_share_processes_and_every_node_is_in_one():
    ids = [str(number) for number in range(200)]
    assert share_out(ids[:24], None) == [[node] for node in ids[:24]]
    for groups in (share_out(ids, None), share_out(ids, 7, apart=["3"])):
        assert len(groups) <= 16
        assert sorted(node for group in groups for node in group) == sorted(ids)
    assert ["3"] in groups
