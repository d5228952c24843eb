"""Readings of any size get the right plan in a usual number of rounds, and no plan sends goods in circles."""

import json
import random
from pathlib import Path

import pytest

import otnode
from otnode.problem import Problem
from tests import model_oracle
from tests.methods.support import Nodes, both_methods, network
from tests.random_problems import short_network

HARD = Path(__file__).parents[1] / "hard"
EXPECTED = json.loads((HARD / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")


@pytest.mark.parametrize("name", EXPECTED)
def test_a_hard_case_has_its_known_answer(name):
    expected, flags = EXPECTED[name], EXPECTED[name]["flags"]
    options = {"balance": "most" if "most" in flags else None, "integer": "--integer" in flags}
    result = otnode.solve(otnode.read(HARD / f"{name}.json"), max_rounds=3_000, **options)
    assert result.status == expected["status"]
    found = {"cost": result.cost, "unmet": result.unmet, "flows": [arc.flow for arc in result.flows]}
    for key in found.keys() & expected.keys():
        assert found[key] == pytest.approx(expected[key], rel=1e-6, abs=1e-12)


def with_readings(seed, lossy, readings):
    """Every arc has a capacity of at most 9, so a reading of 1,000 is as good as any larger one."""
    document = short_network(seed, digits=2, most_nodes=8)
    document["arcs"][0]["efficiency"] = 0.9 if lossy else 1
    for place, reading in readings.items():
        document["nodes"][place]["supply"] = reading
    return Problem(**document)


@pytest.mark.parametrize("signs", [{0: 1}, {0: -1}, {0: 1, -1: -1}])
@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_sensor_at_its_ceiling_ships_what_the_arcs_allow(seed, lossy, signs):
    size = random.Random(seed).choice([1e12, 3.4e38])
    result = otnode.solve(with_readings(seed, lossy, {p: s * size for p, s in signs.items()}), balance="most")
    best = model_oracle.best(with_readings(seed, lossy, {p: s * 1e3 for p, s in signs.items()}), "most")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective, rel=1e-4, abs=1e-4))
    assert result.rounds < 1_000


@pytest.mark.parametrize("balance", ["most", "partial"])
@pytest.mark.parametrize("efficiency", [1, 0.9])
@pytest.mark.parametrize("demand", [0.3 - 0.1 - 0.2, -1e-30, -1e-9])
def test_next_to_no_demand_moves_next_to_nothing(balance, efficiency, demand):
    arcs = [
        {"from": "battery", "to": "hub", "cost": 1, "capacity": 5},
        {"from": "hub", "to": "house", "cost": 1.5},
    ]
    nodes = [{"id": "battery", "supply": 4}, {"id": "hub"}, {"id": "house", "supply": demand}]
    result = otnode.solve(
        Problem(nodes=nodes, arcs=[a | {"efficiency": efficiency} for a in arcs]), balance=balance
    )
    assert (result.status, result.flows[1].received) == ("optimal", pytest.approx(-demand, rel=1e-5, abs=0))
    assert result.rounds < 300


def test_a_huge_supply_does_not_hide_a_dear_path():
    arcs = [("a", "b", 1, 2), ("a", "b", 5000, 2), ("b", "c", 1)]
    result = otnode.solve(network({"a": 3.4e38, "b": 0, "c": -3}, arcs), balance="most")
    assert (result.unmet, result.cost) == (0, pytest.approx(5005))


@both_methods
def test_the_papers_rule_passes_no_plan_that_is_out_of_balance(method):
    supplies = {"a": 3e-7, "b": 1e-7, "c": -4e-7}
    result = otnode.solve(
        network(supplies, [("a", "b", 1), ("b", "c", 2), ("a", "c", 4)]), stop="residual", method=method
    )
    assert (result.usable, result.cost) == (True, pytest.approx(11e-7, rel=1e-3))
    assert result.imbalance <= 1e-6


def both_ways(there, back, **house):
    """Arcs between the house and a battery that has nothing to do."""
    arcs = [
        ("pv", "house", 1),
        *(("house", "battery", *a) for a in there),
        *(("battery", "house", *a) for a in back),
    ]
    return network({"pv": 5, "house": -5, "battery": 0}, arcs, house=house)


@pytest.mark.parametrize("options", [{}, {"integer": True}, {"method": "consensus"}, {"balance": "most"}])
@pytest.mark.parametrize(
    ("there", "back", "flows"),
    [
        ([(0, 3)], [(0, 3)], [0, 0]),
        ([(0, 3), (0, 2)], [(0, 1), (0, 9)], [0, 0, 0, 0]),
        ([(-2, 3)], [(2, 3)], [0, 0]),
        ([(0, 3, 1)], [(0, 3)], [1, 1]),
        ([(-3, 3)], [(2, 4)], [3, 3]),
    ],
)
def test_flow_both_ways_stays_only_where_it_pays_or_is_forced(there, back, flows, options):
    problem = both_ways(there, back)
    for result in (otnode.solve(problem, **options), Nodes(problem, **options).finish()):
        assert [arc.flow for arc in result.flows[1:]] == pytest.approx(flows, abs=1e-5)


@pytest.mark.parametrize(
    ("limit", "flow"),
    [
        ({"arcs": [{"to": "battery"}], "min": 0.25}, 0.25),
        ({"arcs": [{"to": "battery"}, {"from": "battery", "weight": -1}], "max": 0}, 0),
    ],
)
def test_flow_both_ways_is_cancelled_as_far_as_a_limit_at_one_end_allows(limit, flow):
    result = Nodes(both_ways([(0, 3)], [(0, 3)], limits=[limit])).finish()
    assert [arc.flow for arc in result.flows[1:]] == pytest.approx([flow, flow], abs=1e-5)
