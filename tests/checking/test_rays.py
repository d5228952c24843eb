"""A ray of prices proves `infeasible`, and a ray of flows `unbounded`, only where that is so."""

import random

import pytest

from otnode import Problem, Result, check
from tests import model_oracle
from tests.checking.support import by_oracle, kinds
from tests.random_models import random_model_problem


def claim(problem, status, **proof):
    nodes = [{"id": node.id, "supply": 0, "assigned": 0, "price": 0} for node in problem.nodes]
    figures = dict.fromkeys(("cost", "objective", "imbalance", "gap", "rounds", "gamma"), 0)
    times = {"periods": problem.periods, "start": problem.start}
    return Result(status=status, method="edge", nodes=nodes, flows=[], **figures, **times, **proof)


def faults(problem, status, balance="strict", **proof):
    report = check(problem, claim(problem, status, **proof), balance=balance, compare=False)
    return " ".join(fault.message for fault in report.faults)


def line(a, b, arc=(), **more):
    arcs = [{"from": "a", "to": "b", "cost": 1, "efficiency": 0.9, **dict(arc)}]
    return Problem(nodes=[{"id": "a", **a}, {"id": "b", **b}], arcs=arcs, **more)


def prices(**by_node):
    return [{"id": node, "prices": [price]} for node, price in by_node.items()]


SHORT = line({"supply": 10}, {"supply": -10})


def test_a_ray_of_prices_proves_a_lossy_shortage_and_no_other():
    ray = prices(a=-0.9, b=-1)
    assert not faults(SHORT, "infeasible", price_ray=ray)
    for problem in (
        line({"supply": 10}, {"supply": -9}),
        line({"supply": 10, "offers": [{}]}, {"supply": -10}),
    ):
        assert "does not rule a plan out" in faults(problem, "infeasible", price_ray=ray)
    for wrong in (prices(a=0.9, b=1), prices(a=-1, b=-1), prices(b=-1), prices(a=0), prices(z=1), None):
        assert faults(SHORT, "infeasible", price_ray=wrong)
    assert faults(SHORT, "infeasible", "most", price_ray=ray)


def test_the_noise_of_an_iteration_is_forgiven_but_a_small_efficiency_is_no_noise():
    assert not faults(SHORT, "infeasible", price_ray=prices(a=-0.8999999, b=-1))
    narrow = line({"offers": [{}]}, {"supply": -10}, {"capacity": 5})
    assert not faults(narrow, "infeasible", price_ray=prices(a=-1e-7, b=-1))
    leaky = line({"offers": [{}]}, {"supply": -10}, {"efficiency": 1e-20})
    assert faults(leaky, "infeasible", price_ray=prices(a=0, b=-1))


def test_supply_with_nowhere_to_go_is_no_proof_where_a_source_may_keep_it():
    problem, ray = line({"supply": 10}, {"supply": -1}), prices(a=0.9, b=1)
    assert not faults(problem, "infeasible", price_ray=ray)
    assert faults(problem, "infeasible", "partial", price_ray=ray)


@pytest.mark.parametrize(("bound", "proved"), [(9.9, True), (10, False)])
def test_a_ray_weighs_limits_and_storage(bound, proved):
    source, sink = {"offers": [{}]}, {"id": "b", "prices": [-1]}
    cases = [
        (line(source, {"supply": -10, "throughput": bound}), sink | {"throughput": [1]}),
        (
            line(source, {"supply": -9, "limits": [{"arcs": [{"from": "a"}], "max": bound}]}),
            sink | {"limits": [[0.9]]},
        ),
        (
            line({}, {"supply": -5, "storage": {"capacity": 20, "level": bound}}, {"capacity": 0}, periods=2),
            {"id": "b", "prices": [-1, -1], "storage": [-1, -1]},
        ),
    ]
    assert [not faults(problem, "infeasible", price_ray=[ray]) for problem, ray in cases] == [proved] * 3


@pytest.mark.parametrize("seed", range(10))
def test_no_ray_of_prices_proves_a_problem_that_has_a_plan(seed):
    problem = random_model_problem(seed, ("efficiency", "devices", "storage", "periods"))
    assert model_oracle.best(problem).status == "optimal"
    chance = random.Random(seed)
    for _ in range(20):
        level = chance.choice([-1, 0, 1])
        lists = (
            [level + chance.choice([0, 0, -1, 0.1]) for _ in range(problem.periods)] for _ in problem.nodes
        )
        ray = [{"id": n.id, "prices": y, "storage": y} for n, y in zip(problem.nodes, lists, strict=True)]
        assert "does not rule" in faults(problem, "infeasible", price_ray=ray)


@pytest.mark.parametrize(
    "scale", [1, 0.01], ids=["the ray shows the least unmet", "it shows only a shortage"]
)
def test_the_plan_of_a_shortage_must_serve_the_most_and_then_cost_the_least(scale):
    def farms(near_cost=1, far_capacity=None):
        nodes = [{"id": "a", "supply": 10}, {"id": "near", "supply": -6}, {"id": "far", "supply": -6}]
        arcs = [{"to": "near", "cost": near_cost}, {"to": "far", "cost": 2, "capacity": far_capacity}]
        return Problem(nodes=nodes, arcs=[arc | {"from": "a", "efficiency": 0.9} for arc in arcs])

    def judged(planned):
        ray = claim(
            planned, "infeasible", price_ray=prices(a=-0.9 * scale, near=-scale, far=-scale)
        ).price_ray
        return check(farms(), by_oracle(planned).model_copy(update={"price_ray": ray}), compare=False)

    assert (judged(farms()).verdict, judged(farms()).unmet) == ("proved", pytest.approx(3))
    assert "served" in kinds(judged(farms(far_capacity=1)))
    assert kinds(judged(farms(near_cost=3))) == {"prices", "stated"}


def loop(value=100, back=(), gain=1.1, **node):
    arcs = [
        {"from": "a", "to": "b", "cost": 1, "efficiency": gain},
        {"from": "b", "to": "a", "cost": 1, **dict(back)},
    ]
    return Problem(nodes=[{"id": "a", "bids": [{"value": value}]}, {"id": "b", **node}], arcs=arcs)


def round_the_loop(out=1, back=1.1, taken=0.1):
    return [
        {"id": "a", "arcs": [{"to": "b", "schedule": [out]}], "bids": [[taken]]},
        {"id": "b", "arcs": [{"to": "a", "schedule": [back]}]},
    ]


def test_a_ray_of_flows_proves_a_gainful_loop():
    assert not faults(loop(), "unbounded", flow_ray=round_the_loop())
    assert not faults(loop(), "unbounded", flow_ray=round_the_loop(back=1.1 + 1e-8))


@pytest.mark.parametrize(
    ("problem", "ray", "words"),
    [
        (loop(value=21), round_the_loop(), "no gain"),
        (loop(back={"curve": [[0, 0], [1e6, 8]]}), round_the_loop(), "no gain"),
        (loop(back={"capacity": 1e9}), round_the_loop(), "b → a meets its bound"),
        (loop(back={"quadratic": 1e-9}), round_the_loop(), "keeps rising on b → a"),
        (loop(throughput=50), round_the_loop(), "the throughput of node b caps"),
        (loop(gain=1), round_the_loop(back=1), "does not balance at node a"),
        (loop(gain=1, value=1e12), round_the_loop(back=1, taken=1e-8), "no gain"),
        (loop(), round_the_loop(-1, -1.1, -0.1), "meets its bound"),
        (loop(), round_the_loop(0, 0, 0), "empty"),
        (loop(), [{"id": "b", "offers": [[1]]}], "lacks these of the ray: offer 1 of node b"),
        (
            loop(
                supply=-1,
                limits=[{"arcs": [{"to": "a"}], "min": 0}],
                storage={"capacity": 1, "final": 1, "charge": 0},
            ),
            round_the_loop(),
            "no plan was found",
        ),
    ],
)
def test_a_ray_of_flows_must_balance_gain_and_never_end(problem, ray, words):
    assert words in faults(problem, "unbounded", flow_ray=ray)
