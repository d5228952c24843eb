"""Inputs of the kinds that break flow solvers, and real networks."""

import json
from pathlib import Path

import pytest

from otnode import InputError, read, solve
from tests.methods.support import both_methods, network
from tests.oracle import assert_cut_holds, assert_feasible
from tests.shared_data import DATA, needs_data

FOLDER = Path(__file__).parents[1] / "cases"
CASES = json.loads((FOLDER / "expected.json").read_text())
NETWORKS = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}


def assert_as_expected(result, problem, expected):
    assert result.status == expected["status"]
    if result.status == "optimal":
        assert result.cost == pytest.approx(expected["cost"], rel=1e-5, abs=0 if expected["cost"] else 1e-5)
        assert_feasible(result, problem)
    if result.status == "infeasible":
        assert_cut_holds(result, problem)
        assert result.cut.shortfall <= expected["shortfall"] * (1 + 1e-6)


@both_methods
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["status"] != "invalid"])
def test_a_hard_case_has_its_known_answer(name, method):
    problem = read(FOLDER / f"{name}.json")
    assert_as_expected(solve(problem, method=method), problem, CASES[name])


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["status"] == "invalid"])
def test_an_invalid_case_is_refused(name):
    with pytest.raises(InputError, match=name):
        read(FOLDER / f"{name}.json")


@needs_data
@pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
@pytest.mark.parametrize("name", NETWORKS)
def test_a_real_network_has_its_known_answer_in_few_rounds(name):
    expected = NETWORKS[name]
    problem = read(*(DATA / file for file in expected["files"]), ignore_capacities="flags" in expected)
    result = solve(problem)
    assert_as_expected(result, problem, expected)
    if "model_rounds" in expected:
        assert result.rounds <= expected["model_rounds"] + 100


def test_a_huge_capacity_that_pays_is_filled():
    problem = network({"a": 1, "b": -1}, [("a", "b", -2, 1e30), ("b", "a", 1)])
    assert_as_expected(solve(problem), problem, {"status": "optimal", "cost": -1e30})


@pytest.mark.parametrize("loose", [("a", "b", -2, 1e18), ("b", "a", 2, 0, -1e18)])
def test_a_huge_idle_bound_does_not_loosen_the_test_of_a_circulation(loose):
    problem = network({"a": 0, "b": 0, "c": 0}, [loose, ("b", "c", 1, 5), ("c", "a", 0, 3)])
    assert_as_expected(solve(problem), problem, {"status": "optimal", "cost": -3})


def test_a_cut_says_what_is_needed_and_what_is_possible():
    supplies = {"a": 7, "b": 5, "c": -4, "d": -4, "e": -4}
    arcs = [("a", "b", 1), ("b", "a", 1), ("a", "c", 1, 4), ("b", "d", 1, 6)]
    arcs += [("c", "d", 1), ("d", "c", 1), ("d", "e", 1)]
    assert solve(network(supplies, arcs)).message == (
        "nodes a, b must send 12 but their outgoing arcs carry only 10: a → c (4), b → d (6)"
    )


def test_a_negative_cycle_is_not_unbounded_when_there_is_no_plan():
    problem = network({"a": 2, "b": 0, "c": -2}, [("a", "b", -1), ("b", "a", -1), ("b", "c", 1, 1)])
    assert_cut_holds(solve(problem), problem)


def test_a_cycle_that_is_negative_only_by_round_off_is_not_unbounded():
    problem = network({"a": 1, "b": -1, "c": 0}, [("a", "b", -0.1), ("b", "c", -0.2), ("c", "a", 0.3)])
    assert_as_expected(solve(problem), problem, {"status": "optimal", "cost": -0.1})


@pytest.mark.parametrize("noise", [1e-17, 1e-33])
def test_a_plan_whose_only_costs_are_round_off_is_proved_optimal(noise):
    supplies = {"a": 3, "b": 1, "c": 2, "A": -3, "B": -1, "C": -2}
    arcs = [(i, j, noise if i.upper() == j else 0.1 * (ord(i) - ord(j))) for i in "abc" for j in "ABC"]
    problem = network(supplies, arcs)
    assert_as_expected(solve(problem), problem, {"status": "optimal", "cost": 6 * noise})
