import pytest

import otnode
from otnode.fleet.expectation import Expectation
from otnode.fleet.scenario import Scenario, play
from tests.daemons import otnode as command
from tests.protocol.support import problem

PAIR = problem("a-b 3", a=2, b=-2)


@pytest.mark.parametrize(
    ("expected", "misses"),
    [
        ({"status": "optimal", "cost": 6, "unmet": 0, "members": ["b", "a"], "within_s": 2}, []),
        ({"members": 2, "cost": 6.1, "tolerance": 0.02}, []),
        (
            {"status": "infeasible", "cost": 6.01},
            ["the status is optimal, not infeasible", "the cost is 6, not 6.01"],
        ),
        ({"cost": 0}, ["the cost is 6, not 0"]),
        ({"unmet": 0.5}, ["the unmet demand is 0, not 0.5"]),
        ({"members": 3}, ["the number of members is 2, not 3"]),
        ({"members": ["a", 7]}, ["the members lack 7", "the members should not include b"]),
        ({"within_s": 1}, ["the plan took 1.5 s, not 1 s or less"]),
    ],
)
def test_a_miss_says_what_differed(expected, misses):
    assert Expectation(**expected).misses(otnode.solve(PAIR), 1.5) == misses


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_expected_zero_allows_for_round_off_in_any_units(unit):
    result = otnode.solve(problem("a-b 3", a=2 * unit, b=-2 * unit))
    for share, misses in [(1e-6, 0), (1e-2, 2)]:
        nearly = result.model_copy(update={"cost": share * unit, "unmet": share * unit})
        assert len(Expectation(cost=0, unmet=0).misses(nearly, 0)) == misses


def test_a_miss_ends_the_run_with_the_step_and_the_difference(tmp_path):
    steps = [f'{{ action = "set", arc = [1, 2], cost = 1, expect.cost = {cost} }}' for cost in (6, 7, 6)]
    (tmp_path / "story.toml").write_text(f"expect.members = 6\nsteps = [{', '.join(steps)}]")
    done = command("run", "--scenario", tmp_path / "story.toml", "--processes", "1")
    assert done.returncode == 1
    assert "step 2 (set the arc 1 → 2: cost 1.0) did not end as expected: the cost is 6, not 7" in done.stderr
    assert done.stdout.count("set the arc") == 2


def test_a_plan_that_never_comes_is_not_waited_for():
    scenario = Scenario(impairments=[{"delay_s": 3600}], expect={"within_s": 0.2})
    with (
        otnode.Cluster(PAIR, processes=1, **scenario.cluster_options()) as cluster,
        pytest.raises(
            otnode.RunError, match=r"the start: the network has not settled in 0\.2 s: a has waited"
        ),
    ):
        list(play(scenario, cluster))
