"""One-node patches against the whole network, ways of stopping, and warm starts."""

import statistics

import pytest

from otnode import Problem, generate, solve
from otnode.examples import six_nodes
from otnode.methods.settings import file_settings
from otnode.methods.whole.solve import Watch, solve_whole
from tests.methods.support import Nodes, both_methods, network, without_node
from tests.oracle import assert_optimal


@pytest.mark.parametrize(
    ("shape", "size", "options"),
    [
        ("grid", 4, {}),
        ("grid", 3, {"integer": True}),
        ("ring", 9, {"gamma": 2}),
        ("bipartite", 6, {}),
        ("complete", 7, {"stop": "residual"}),
        ("star", 8, {"tol": 1e-9}),
        ("ring", 4, {"method": "consensus"}),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_separate_nodes_take_the_same_rounds_to_the_same_plan(shape, size, options, seed):
    problem = generate(shape, size, seed)
    apart, together = Nodes(problem, seed=seed, **options).finish(), solve(problem, **options)
    assert (apart.status, apart.rounds) == ("optimal", together.rounds)
    assert [a.flow for a in apart.flows] == pytest.approx([a.flow for a in together.flows], abs=1e-9)


@both_methods
@pytest.mark.parametrize("limit", [1, 10, 40])
def test_the_limit_on_rounds_gives_the_plan_so_far(method, limit):
    # The quadratic term keeps the plan from snapping to its optimum.
    result = solve(six_nodes(), method=method, max_rounds=limit, tol=1e-12, gamma=1e-3)
    assert result.status == "unfinished"
    assert f"limit of {limit} rounds" in result.message
    assert all(arc.flow >= 0 for arc in result.flows)
    if limit == 40:
        assert (result.rounds, result.cost) == (40, pytest.approx(6, rel=0.3))


def test_the_time_limit_gives_the_plan_so_far():
    clock = iter([False, False, False, True])
    result = solve_whole(
        six_nodes(),
        file_settings(six_nodes(), {"timeout": 2, "gamma": 1e-3}),
        Watch(lambda: next(clock, True)),
    )
    assert (result.status, result.message) == ("unfinished", "stopped at the time limit of 2 s")
    assert result.cost == pytest.approx(6, rel=0.3)


@both_methods
def test_the_papers_rule_stops_once_the_error_is_below_the_tolerance(method):
    result = solve(six_nodes(), method=method, stop="residual", tol=1e-7, trace=True)
    assert_optimal(result, six_nodes())
    assert min(point.error for point in result.trace) < 1e-7 < result.trace[len(result.trace) // 2].error


@both_methods
@pytest.mark.parametrize("gamma", [0, 1])
def test_a_warm_start_survives_a_leave_a_join_and_lost_memory(method, gamma):
    whole = Problem(nodes=six_nodes().nodes, arcs=six_nodes().arcs, gamma=gamma)
    memories = {}
    for problem, forgetful in ((whole, ""), (without_node(whole, "6"), "2"), (whole, "")):
        nodes = Nodes(problem, memories, method=method)
        assert nodes.coordinator.params.warm == bool(memories)
        assert_optimal(nodes.finish(), problem)
        memories = {id_: warm_start for id_, warm_start in nodes.memories().items() if id_ != forgetful}


@both_methods
def test_nodes_that_were_interrupted_at_different_rounds_carry_on(method):
    problem = generate("ring", 5)
    nodes, memories = Nodes(problem, method=method), {}
    for id_ in nodes.solvers:
        for _ in range(5):
            nodes.step()
        memories[id_] = nodes.memories()[id_]
    assert_optimal(Nodes(problem, memories, method=method).finish(), problem)


def test_prices_that_ran_away_are_not_remembered():
    nodes = Nodes(network({"a": 2, "b": 0, "c": -2}, [("a", "b", 1, 9, 3), ("b", "c", 1)]))
    assert nodes.finish().status == "infeasible"
    assert set(nodes.memories().values()) == {None}


@pytest.mark.slow
def test_planning_again_after_a_leave_takes_fewer_rounds_than_a_cold_start():
    ratios = []
    for seed in range(8):
        grid = generate("grid", 10, seed)
        before, after = Nodes(grid), without_node(grid, str(23 + 17 * seed % 77))
        before.finish()
        ratios.append(Nodes(after, before.memories()).finish().rounds / solve(after).rounds)
    assert statistics.geometric_mean(ratios) < 1
