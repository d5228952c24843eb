from pathlib import Path

import pytest

from otnode import InputError
from otnode.examples import six_nodes
from otnode.fleet.scenario import load_scenario
from tests.daemons import otnode, strict_json

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_papers_node_leaves_at_round_100_and_node_3_takes_its_supply():
    flags = ["--method", "consensus", "--delta", "10", "--processes", "2", "--json"]
    result = strict_json(otnode("run", "--scenario", EXAMPLES / "paper.toml", *flags).stdout)
    assert result["stages"][0]["interrupted_at"] == 100
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(6, rel=1e-5))
    assert {n["id"]: n["assigned"] for n in result["nodes"]} == {"1": 2, "2": -3, "3": -1, "4": 1, "5": 1}


@pytest.mark.slow
def test_each_stage_reports_its_plan():
    done = otnode("run", "--scenario", EXAMPLES / "faults.toml", "--processes", "1", "--json")
    first, *stages = strict_json(done.stdout)["stages"]
    assert (done.returncode, first["interrupted_at"]) == (0, 20)
    assert [stage["cost"] for stage in stages] == pytest.approx([5, 6, 7.5, 6, 7, 6, 6, 9, 6], rel=1e-5)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ('action = "explode"\nnode = "1"', "line 2.*should be 'leave'"),
        ('action = "leave"', "line 1.*leave needs 'node'"),
        ('action = "crash"\nnode = "1"\nto = "2"', "'to' has no meaning for this crash"),
        ('action = "leave"\nnode = 6\nto = [33]', "step 1 .*unknown node '33'"),
        ('action = "cut"\nlink = ["1", "4"]', "step 1 .*no link between '1' and '4'"),
        ('action = "thaw"\nnode = "1"', "step 1 .*'1' is running"),
        ('action = "leave"\nnode = 1\n[[steps]]\naction = "crash"\nnode = 1', "step 2 .*'1' is stopped"),
        ('action = "impair"', "line 1.*impair needs 'delay_s', 'jitter_s' or 'loss'"),
        ('action = "impair"\nloss = 5', "line 3.*less than 1"),
        ('action = "slow"\nnode = 1', "slow needs 'delay_s'"),
        ('action = "heal"\n[[impairments]]\nlink = [1, 4]', "impairment 1: there is no link"),
        ('action = "heal"\nexpect = { costs = 1 }', "line 3.*did you mean 'cost'"),
        ('action = "heal"\nexpect = {}', "line 3.*give 'status'"),
        ('action = "heal"\nexpect = { status = "optimum" }', "line 3.*should be 'optimal'"),
        ('action = "heal"\nexpect = { members = "1, 2" }', "line 3.*a list of ids or a number"),
        ('action = "heal"\nexpect = { members = [1, 22] }', "members: unknown node '22'"),
        ('action = "heal"\nexpect.cost = 6\n[[steps]]\naction = "heal"\nat_round = 5', "line 6.*interrupts"),
    ],
)
def test_a_mistake_is_found_before_anything_starts(tmp_path, step, words):
    path = tmp_path / "story.toml"
    path.write_text(f"[[steps]]\n{step}\n")
    with pytest.raises(InputError, match=words):
        load_scenario(path, six_nodes())


@pytest.mark.slow
def test_the_example_with_slow_links_meets_its_expectations():
    done = otnode("run", "--scenario", EXAMPLES / "slow-links.toml", "--processes", "1")
    assert (done.returncode, done.stdout.count("settled in")) == (0, 5), done.stderr
