"""The oracle for the whole model agrees with answers that were found without it."""

import json
from collections import Counter

import pytest

from otnode import Problem
from tests import model_oracle, oracle
from tests.random_models import in_units, random_model, random_model_problem
from tests.random_problems import random_document, with_limits
from tests.shared_data import DATA, needs_data

MODELS = DATA / "models"
EXPECTED = json.loads((MODELS / "expected.json").read_text()) if MODELS.is_dir() else {}


@needs_data
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "calvin_year")) for name in EXPECTED]
)
def test_the_reference_models_get_their_expected_answers(name):
    expected = EXPECTED[name]
    answer = model_oracle.best(Problem(**json.loads((MODELS / f"{name}.json").read_text())))
    assert (answer.status, answer.unmet) == (expected["status"], pytest.approx(expected.get("unmet", 0)))
    assert (answer.objective or 0) == pytest.approx(expected.get("objective", 0), rel=1e-7)
    for node, marginal_cost in expected.get("marginal_cost", {}).items():
        assert answer.marginal_costs["node", node] == pytest.approx([marginal_cost])


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_the_oracle_for_plain_networks(seed):
    problem = Problem(**with_limits(random_document(seed, feasible=seed % 2), seed))
    answer, (unmet, most) = model_oracle.best(problem), oracle.most(problem)
    assert answer.status == oracle.optimum(problem).status
    if most.status == "optimal":
        assert (answer.unmet, answer.objective) == pytest.approx((unmet, most.objective), abs=1e-5)


@pytest.mark.parametrize(
    ("balance", "status", "objective"),
    [
        ("strict", "infeasible", 4),
        ("scale", "infeasible", 4),
        ("partial", "optimal", 4),
        ("most", "optimal", 4),
    ],
)
def test_in_an_open_part_only_partial_and_most_let_a_source_keep_its_supply(balance, status, objective):
    nodes = [{"id": "a", "supply": 10}, {"id": "b", "supply": -2}]
    problem = Problem(nodes=nodes, arcs=[{"from": "a", "to": "b", "cost": 1, "efficiency": 0.5}])
    answer = model_oracle.best(problem, balance)
    assert (answer.status, answer.objective, answer.amounts["kept", "a"]) == (status, objective, [6])


def test_a_list_counts_from_its_nodes_start():
    nodes = [
        {"id": "a", "offers": [{"cost": [1, 10]}], "start": 4},
        {"id": "b", "supply": [-1, 0], "start": 5},
    ]
    problem = Problem(nodes=nodes, arcs=[{"from": "a", "to": "b", "cost": [0, 100]}], periods=2)
    assert model_oracle.best(problem).objective == 110


@pytest.mark.parametrize("seed", range(20))
def test_a_sound_model_has_an_optimum_that_other_units_only_rescale(seed):
    document = random_model(seed)
    for node in document["nodes"]:
        node.update(limits=[], throughput=None)
    answer, other = (model_oracle.best(Problem(**each)) for each in (document, in_units(document, 0.5, 4)))
    assert (answer.status, other.objective) == (
        "optimal",
        pytest.approx(2 * answer.objective, abs=1e-6 * answer.size),
    )


def test_the_other_models_have_every_status():
    found = Counter(model_oracle.best(random_model_problem(seed, sound=False)).status for seed in range(40))
    assert found.keys() >= {"optimal", "infeasible", "unbounded"}
