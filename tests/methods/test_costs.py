"""Every kind of cost keeps the promises of the interface. A new kind adds a line to `KINDS`."""

import numpy as np
import pytest

from otnode.methods.model.building import arc_costs
from otnode.methods.settings import Settings
from otnode.problem import Arc

CURVE = [[0, -1], [1, 0], [1, 2], [2.5, 2], [4, 9]]
KINDS = {
    "quadratic": ({"quadratic": 0.5}, {}),
    "curve": ({"curve": CURVE}, {}),
    "entropy": ({}, {"entropy": 0.7}),
    "all": ({"curve": CURVE, "quadratic": 0.1}, {"entropy": 0.01, "gamma": 0.2}),
}
COUNT = 400


@pytest.fixture(params=KINDS)
def cost(request):
    terms, settings = KINDS[request.param]
    return arc_costs([Arc(tail="a", head="b", cost=1.5, **terms)] * COUNT, Settings(**settings))


def test_the_slope_is_that_of_the_value(cost):
    x, step = np.linspace(0.013, 6, COUNT), 1e-7
    np.testing.assert_allclose(cost.slope(x), (cost.value(x + step) - cost.value(x)) / step, atol=1e-4)


@pytest.mark.parametrize("weight", [1e-3, 1, 40])
def test_the_proximal_step_meets_its_condition_and_knows_its_rate(cost, weight):
    pull, prox = np.linspace(1.003, 12 + 5 * weight, COUNT), cost.prox(np.full(COUNT, weight))
    (x, rate), step = prox(pull), 1e-8
    inside = x > 1e-200
    np.testing.assert_allclose(cost.reduced(x, pull - weight * x)[inside], 0, atol=1e-9)
    np.testing.assert_allclose(rate, (prox(pull + step)[0] - x) / step, rtol=1e-3, atol=1e-5)


def test_the_gap_is_within_its_bound(cost):
    chance, grid = np.random.default_rng(0), np.linspace(0, 6, 601)
    x, price = chance.uniform(0, 6, COUNT), chance.uniform(-1, 12, COUNT)
    conjugate = np.max([price * each - cost.value(np.full(COUNT, each)) for each in grid], axis=0)
    bound = np.abs(cost.reduced(x, price) * (x - np.clip(cost.called_for(x, price), 0, 6)))
    assert (cost.value(x) + conjugate - price * x <= bound + 1e-9).all()


def test_a_share_of_it_and_a_place_that_is_free(cost):
    part, x = cost.scaled(np.full(COUNT, 0.5)).take(np.array([3, -1])), np.array([3.0, 3.0])
    assert part.value(x).tolist() == pytest.approx([cost.value(np.full(COUNT, 3.0))[0] / 2, 0])
    assert part.prox(np.ones(2))(np.array([0.0, -2.0]))[0][1] == -2
