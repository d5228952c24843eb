"""Nodes with no arcs, and nodes with very many."""

import numpy as np
import pytest

import otnode
from otnode.methods.admm.local_step import LocalStep
from otnode.methods.model import arrays
from otnode.methods.model.building import build_subproblem
from otnode.methods.settings import Settings
from otnode.methods.solver import Solver
from otnode.methods.whole import groups
from otnode.problem import arc_keys
from tests import oracle
from tests.methods.support import network
from tests.shared_data import DATA, needs_data


@pytest.mark.parametrize("balance", ["scale", "partial", "most"])
def test_lone_nodes_share_a_solve_and_get_what_each_would_alone(balance, monkeypatch):
    supplies = {f"n{place}": (place % 7 - 3) / 2 for place in range(500)}
    alone = [
        otnode.solve(network({node: supplies[node]}, []), balance=balance).nodes[0]
        for node in list(supplies)[:14]
    ]
    solves, start = [], Solver.__init__
    monkeypatch.setattr(Solver, "__init__", lambda *given: solves.append(start(*given)))
    assert list(otnode.solve(network(supplies, []), balance=balance).nodes[:14]) == alone
    assert len(solves) == 3


@pytest.mark.parametrize("seed", range(40))
def test_a_hub_takes_the_step_that_bisection_finds(seed):
    chance, count = np.random.default_rng(seed), 150
    arcs = [
        (
            *("hub", f"n{place}")[:: chance.choice([1, -1])],
            0,
            chance.choice([0, 0.5, 3, None if seed % 2 else 1]),
        )
        for place in range(count)
    ]
    problem = network(
        {"hub": chance.normal() * (30, 3000)[seed % 5 == 0]} | {f"n{n}": 0 for n in range(count)}, arcs
    )
    local = build_subproblem(
        problem.nodes[:1], zip(arc_keys(problem.arcs), problem.arcs, strict=True), [], Settings()
    )
    weight, pull = (
        10 ** chance.uniform(-2, 2, count),
        chance.normal(size=count) * 20 - 1e30 * (chance.random(count) < 0.02),
    )

    def flows_at(t):
        return np.clip((pull - local.coefficient * t) / weight, local.lower, local.upper)

    low, high = -1e31, 1e31
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if local.excess(flows_at(middle)) > 0 else (low, middle)
    found = LocalStep(local, local.cost, weight).solve(pull)
    # Where the root needs an arc that costs 1e30, round-off decides what that arc carries.
    usual = pull > -1e29
    np.testing.assert_allclose(found[usual], flows_at(high)[usual], rtol=1e-9, atol=1e-9)


@needs_data
@pytest.mark.slow
def test_a_reservoir_over_four_years():
    problem = otnode.read(DATA / "inputs" / "reservoir1460.json")
    oracle.assert_optimal(otnode.solve(problem), problem)


@pytest.fixture
def small_groups(monkeypatch):
    def use(ends=8):
        monkeypatch.setattr(groups, "GROUP_ENDS", ends)
        monkeypatch.setattr(arrays, "LONG_COLUMN", 2)

    return use


@pytest.mark.parametrize(
    ("capacity", "options"),
    [
        (None, {}),
        (None, {"gamma": 0.5, "trace": True}),
        (None, {"exact": True}),
        (None, {"integer": True, "balance": "partial"}),
        (1, {}),
        (1, {"balance": "most"}),
    ],
)
def test_a_part_that_is_cut_into_groups_has_the_same_result(capacity, options, small_groups):
    costs = np.random.default_rng(1).integers(1, 100, (4, 5))
    supplies = {f"s{row}": 6 + row for row in range(4)} | {f"d{column}": -6 for column in range(5)}
    arcs = [(f"s{row}", f"d{column}", int(cost), capacity) for (row, column), cost in np.ndenumerate(costs)]
    problem = network(supplies, [*arcs, ("s0", "d0", 3, 2), ("s1", "s1", -1, 2)])
    whole = otnode.solve(problem, **options)
    small_groups()
    cut_up = otnode.solve(problem, **options)
    assert (cut_up.status, cut_up.message, cut_up.rounds) == (whole.status, whole.message, whole.rounds)
    assert [arc.flow for arc in cut_up.flows] == pytest.approx([arc.flow for arc in whole.flows], abs=1e-7)
    assert [row.cost for row in cut_up.trace] == pytest.approx([row.cost for row in whole.trace])


def test_a_negative_cycle_across_groups_is_found_and_stops_every_part(small_groups):
    small_groups(2)
    cycle = [("a", "b", -1, None), ("b", "c", -1, None), ("c", "a", 1, None)]
    result = otnode.solve(network({"a": 0, "b": 0, "c": 0, "x": 2, "y": -2}, [*cycle, ("x", "y", 1, None)]))
    assert (result.status, result.cycle, result.unmet) == ("unbounded", ("a", "b", "c"), 2)
