import csv
import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import otnode as package
from otnode.cli.app import COMMANDS, app
from otnode.cli.options import EXAMPLE_NOTE
from otnode.examples import six_nodes
from otnode.wording import amount
from tests.daemons import otnode, strict_json

CASES = Path(__file__).parents[1] / "cases"


def two_nodes(folder, source="a", sink="b"):
    path = folder / "problem.json"
    nodes = [{"id": source, "supply": 2}, {"id": sink, "supply": -2}]
    path.write_text(json.dumps({"nodes": nodes, "arcs": [{"from": source, "to": sink, "cost": 1.5}]}))
    return path


@pytest.mark.parametrize("command", ["solve", "run"])
def test_json_is_all_that_goes_to_standard_output(tmp_path, command):
    done = otnode(command, two_nodes(tmp_path), "--json", "--output", tmp_path / "plan.json")
    result = strict_json(done.stdout)
    assert (done.returncode, result["status"], result["method"], result["gamma"]) == (0, "optimal", "edge", 0)
    assert (result["cost"], result["objective"]) == pytest.approx((3, 3))
    assert [node["price"] for node in result["nodes"]] == pytest.approx([1.5, 0])
    assert {"imbalance", "gap", "rounds", "flows"} < result.keys()
    assert strict_json((tmp_path / "plan.json").read_text()) == result


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ([], 0, "optimal: cost 6 "),
        ([CASES / "capacity_infeasible.json"], 3, "must receive 6 but its incoming arcs carry only 4"),
        ([CASES / "negative_cycle_uncapacitated.json"], 3, "a → b → c → a"),
        ([CASES / "supply_exceeds_demand.json"], 2, "supply is 10 but total demand is 6; use --balance"),
        ([CASES / "supply_exceeds_demand.json", "--balance", "partial"], 0, "cost 9 "),
        (["--max-rounds", "25", "--method", "consensus"], 4, "limit of 25 rounds"),
    ],
)
def test_exit_codes(arguments, code, words):
    done = otnode("solve", *arguments)
    has_file = any(isinstance(argument, Path) for argument in arguments)
    assert (done.returncode, done.stderr) == (code, "" if has_file else f"{EXAMPLE_NOTE}\n")
    assert words in done.stdout


def test_an_unfinished_solve_suggests_central_which_then_finishes():
    assert "--method central" in otnode("solve", "--max-rounds", "12").stderr
    done = otnode("solve", "--max-rounds", "12", "--method", "central")
    assert (done.returncode, done.stderr) == (0, f"{EXAMPLE_NOTE}\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", CASES / "unknown_node.json"], "unknown_node.json, line"),
        (["run", "missing.min"], "missing.min"),
        (["solve", "--gamma", "-1"], "gamma"),
        (["solve", "--tol", "nan"], "tol"),
        (["solve", "--output", "plan.txt"], ".json"),
        (["solve", CASES / "self_loop.json", "--output", CASES / "self_loop.json"], "named twice"),
        (["run", CASES / "tiny_supplies.json", "--integer"], "not a whole number"),
        (["status", "7001"], "not an address"),
        (["generate", "ring", "1"], "2 or more"),
    ],
)
def test_bad_input_is_exit_2_and_one_line(tmp_path, arguments, words):
    done = otnode(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr


def test_ids_stay_text_in_the_terminal_and_in_csv(tmp_path):
    problem = two_nodes(tmp_path, "[bold]:smile:\x1b[2J", "=1+1")
    done = otnode("run", problem, "--output", tmp_path / "plan.csv", "-v")
    assert "[bold]:smile:" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["to"] == "'=1+1"


def test_generate_repeats_with_its_seed_and_its_output_solves_with_a_plot_and_a_trace(tmp_path):
    first, again, other = (
        CliRunner().invoke(app, ["generate", "grid", "3", "--seed", s]).stdout for s in "112"
    )
    assert first == again != other
    (tmp_path / "grid.json").write_text(first)
    done = otnode("solve", "grid.json", "--plot", "plan.svg", "--trace", "trace.csv", "--json", cwd=tmp_path)
    with (tmp_path / "trace.csv").open(encoding="utf-8-sig") as file:
        assert int(list(csv.DictReader(file))[-1]["round"]) == strict_json(done.stdout)["rounds"]
    assert "<svg" in (tmp_path / "plan.svg").read_text()


@pytest.mark.parametrize("name", [c.__name__.rstrip("_") for group in COMMANDS.values() for c in group])
def test_each_command_ends_its_help_with_an_example(name):
    closing = CliRunner().invoke(app, [name, "--help"]).stdout.rpartition("╯")[2]
    assert closing.strip().startswith("Example:") and f"otnode {name}" in closing


@pytest.mark.parametrize("name", ["node", "status", "watch", "set", "leave", "forget", "unlink"])
def test_help_shows_placeholders_and_not_types(name):
    assert not re.findall(
        r"<(?:float|int|str|bool|path|list)", CliRunner().invoke(app, [name, "-h"]).stdout, re.I
    )


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.9999992, "1"), (400.001, "400"), (1.00002, "1.00002"), (99_999, "99999"), (7_000_001, "7000001")],
)
def test_a_table_hides_only_what_the_tolerance_leaves(value, shown):
    assert amount(value) == shown


def test_version_and_shell_completion():
    assert otnode("--version").stdout == f"otnode {package.__version__}\n"
    typed = {"_OTNODE_COMPLETE": "complete_bash", "COMP_WORDS": "otnode sol", "COMP_CWORD": "1"}
    assert otnode(env=typed).stdout.split() == ["solve"]


def test_status_says_who_is_absent_and_gives_its_table_on_standard_output():
    with package.Cluster(six_nodes(), processes=1) as cluster:
        cluster.wait()
        cluster.leave("6")
        cluster.wait()
        done = otnode("status", cluster.address("3"), "--wait", "--output", "-")
    assert done.stderr.endswith("; node 6 is absent, and its supply went to 1, 2, 5\n")
    flows = {(row["from"], row["to"]): float(row["flow"]) for row in csv.DictReader(done.stdout.splitlines())}
    assert flows["1", "2"] == pytest.approx(7 / 3, abs=1e-4)
