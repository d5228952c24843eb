"""Losses, offers, bids, curves, entropy, periods and storage, on real models and on small ones."""

import json
import random
from statistics import geometric_mean

import pytest

import otnode
from otnode import InputError, Problem
from tests import model_oracle
from tests.methods.support import Nodes
from tests.random_models import random_model
from tests.shared_data import DATA, needs_data

MODELS = json.loads((DATA / "models" / "expected.json").read_text()) if DATA.is_dir() else {}
LONG = ("epanet_Net3x24", "feeder_16x96")
QUICK = [name for name in MODELS if name not in (*LONG, "calvin_year")]
pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")


def solved(name):
    problem, expected = otnode.read(DATA / "models" / f"{name}.json"), MODELS[name]
    result = otnode.solve(problem)
    assert result.status == expected["status"]
    assert otnode.check(problem, result, compare=False).verdict == "proved"
    found = {
        "objective": result.objective,
        "unmet": result.unmet,
        "flows": [arc.flow for arc in result.flows],
    }
    for key in found.keys() & expected.keys():
        assert found[key] == pytest.approx(expected[key], rel=1e-5)
    marginal = {
        node.id: node.marginal_cost for node in result.nodes if node.id in expected.get("marginal_cost", {})
    }
    assert marginal == pytest.approx(expected.get("marginal_cost", {}), rel=1e-5)
    return result


@needs_data
@pytest.mark.parametrize("names", [QUICK, pytest.param([*QUICK, *LONG], marks=pytest.mark.slow)])
def test_real_models_have_their_known_answers_in_few_rounds(names):
    rounds = {name: solved(name).rounds for name in names}
    shares = [rounds[name] / MODELS[name]["model_rounds"] for name in names if "model_rounds" in MODELS[name]]
    assert geometric_mean(shares) <= 1.25


def line(a, b, periods=1, **arc):
    return Problem(
        nodes=[{"id": "a", **a}, {"id": "b", **b}],
        arcs=[{"from": "a", "to": "b", "cost": 1, **arc}],
        periods=periods,
    )


@pytest.mark.parametrize("first", [1e6, 1e9])
def test_lesser_bids_come_out_right_beside_one_that_dwarfs_them(first):
    bids = [
        {"max": 4, "value": first},
        {"max": 3, "value": 2.5},
        {"max": 3, "value": 2.4},
        {"max": 9, "value": 1.9},
    ]
    result = otnode.solve(line({"offers": [{"max": 9.5, "cost": 1}]}, {"bids": bids}, efficiency=0.9))
    assert [bid.amount for bid in result.nodes[1].bids] == pytest.approx([4, 3, 1.55, 0], abs=1e-4)
    assert result.nodes[1].marginal_cost == pytest.approx(2.4, rel=1e-4)


def test_a_shortage_names_its_nodes_its_periods_and_its_bottleneck():
    problem = line({"offers": [{}], "start": 10}, {"supply": [-1, -5, -6, -1], "start": 10}, 4, capacity=4)
    result = otnode.solve(problem)
    assert (result.status, result.usable, result.start) == ("infeasible", True, 10)
    assert result.nodes[1].unmet_by_period == pytest.approx([0, 1, 2, 0], abs=1e-5)
    assert result.message == (
        "3 of demand cannot be met: at b in periods 11 to 12; the bottleneck is the capacity of a → b"
    )


@pytest.mark.parametrize(
    ("balance", "status", "assigned", "unmet"),
    [
        ("strict", "infeasible", 20, 10),
        ("scale", "infeasible", 20, 10),
        ("partial", "optimal", 10, 0),
        ("most", "optimal", 20, 10),
    ],
)
def test_a_supply_with_nowhere_to_go_under_each_rule(balance, status, assigned, unmet):
    result = otnode.solve(line({"supply": 20}, {"supply": -9}, efficiency=0.9), balance=balance)
    assert (result.status, result.usable, result.unmet) == (status, True, 0)
    assert (result.nodes[0].assigned, result.nodes[0].unmet) == pytest.approx((assigned, unmet), rel=1e-5)
    assert ("10 of supply has nowhere to go: at a" in result.message) == (status == "infeasible")


def test_a_storage_that_cannot_reach_its_final_level_leaves_no_plan():
    problem = line({"offers": [{}]}, {"storage": {"capacity": 9, "final": 7, "charge": 2}}, 3)
    result = otnode.solve(problem)
    assert (result.status, result.usable) == ("infeasible", False)
    assert "the storage of b" in result.message
    assert otnode.check(problem, result).ok


@pytest.mark.parametrize(
    ("b", "arc", "where"),
    [
        ({"supply": -1}, {"two_way": True, "efficiency": 0.5}, "a ⇄ b"),
        ({"supply": -1, "storage": {"capacity": 0, "charge_efficiency": 0.5}}, {}, "the storage of b"),
    ],
)
def test_supply_that_is_burnt_in_losses_draws_a_warning(b, arc, where):
    result = otnode.solve(line({"supply": 5}, b, **arc))
    assert result.status == "optimal"
    assert [where in warning and "offer with a max" in warning for warning in result.warnings] == [True]
    assert not otnode.solve(line({"offers": [{"max": 5}]}, b, **arc)).warnings


def test_a_late_node_is_named_and_its_lists_repeat():
    result = otnode.solve(line({"offers": [{}], "start": 4}, {"supply": [-1, -2, -3], "start": 3}, 3))
    assert (result.start, result.behind, result.warnings) == (4, ("b",), ())
    assert result.flows[0].schedule == pytest.approx([2, 3, 1])


def test_a_start_that_leaps_ahead_is_called_out():
    result = otnode.solve(line({"offers": [{}], "start": 9000}, {"supply": [-1, -2, -3]}, 3))
    assert "the start of a is 9,000 periods ahead of that of b" in result.message


def test_the_way_into_a_dead_end_is_empty_under_entropy():
    arcs = [{"from": "a", "to": head, "cost": 1} for head in ("b", "dead end")]
    problem = Problem(
        nodes=[{"id": "a", "supply": 2}, {"id": "b", "supply": -2}], arcs=arcs, relays=True, entropy=0.5
    )
    result = otnode.solve(problem)
    assert (result.status, [arc.flow for arc in result.flows]) == ("optimal", pytest.approx([2, 0], abs=1e-5))


WHOLE = line(
    {"offers": [{"cost": [1, 5, 1, 5], "max": 6}, {"cost": 5}]},
    {"supply": [-1, -4, -1, -5], "storage": {"capacity": 3}, "bids": [{"max": 2, "value": 2}]},
    4,
)


@pytest.mark.parametrize("option", ["integer", "exact"])
def test_a_lossless_schedule_can_be_whole_or_exact(option):
    result = otnode.solve(WHOLE, **{option: True})
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(model_oracle.best(WHOLE).objective, rel=1e-10),
    )
    assert all(x % 1 == 0 for x in (*result.flows[0].schedule, *result.nodes[1].storage.level))


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (line({}, {}, efficiency=0.5), {"integer": True}, "'a' to 'b' has an efficiency"),
        (line({}, {"bids": [{"max": 0.5}]}), {"integer": True}, "max of a bid of node 'b' is 0.5"),
        (line({}, {}, curve=[[0, 0], [1, 1]]), {"exact": True}, "has a curve"),
        (
            line({}, {"storage": {"capacity": 1, "loss": 0.1}}),
            {"exact": True},
            "storage of node 'b' has losses",
        ),
        (line({}, {}), {"exact": True, "entropy": 1}, "entropy"),
        (line({"offers": [{}]}, {}), {"method": "consensus"}, "node 'a' has offers"),
        (line({}, {}, 2), {"method": "consensus"}, "periods"),
        (line({}, {}, lower=-1), {"entropy": 1}, r"arcs\[0\].lower: entropy needs flows of at least 0"),
        (line({"supply": [1, 2]}, {}, 2), {"periods": 3}, r"nodes\[0\].supply: this list has 2 numbers"),
    ],
)
def test_what_a_setting_cannot_take_is_refused_in_one_line(problem, options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        otnode.solve(problem, **options)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("a", "arc", "cause"),
    [
        ({}, {"efficiency": 0}, r"arcs\[0\].efficiency: should be above 0"),
        ({}, {"curve": [[0, 2], [1, 1]]}, r"arcs\[0\].curve\[1\]: a curve's costs never fall"),
        ({}, {"curve": [[1, 0]]}, "starts at flow 0"),
        ({}, {"curve": [[0, 0]], "lower": -1}, "needs a lower bound of at least 0"),
        ({}, {"capacity": [3, 1], "lower": 2}, "below its lower bound 2 at place 1"),
        ({"offers": [{"min": 2, "max": 1}]}, {}, r"nodes\[0\].offers\[0\]: min 2 is above max 1"),
        ({"bids": [{"value": [1, 2, 3]}]}, {}, r"nodes\[0\].bids\[0\].value: this list has 3 numbers"),
        ({"storage": {"capacity": 1, "final": 2}}, {}, "final 2 is above the capacity 1"),
        ({"storage": {"capacity": 1, "charge_efficiency": 95}}, {}, "charge_efficiency"),
    ],
)
def test_bad_terms_get_an_error_that_names_the_place(a, arc, cause):
    with pytest.raises(InputError, match=cause):
        line(a, {}, 2, **arc)


def test_too_many_periods_are_refused_before_any_work():
    arcs = [{"from": "a", "to": "b", "cost": 1}] * 600
    with pytest.raises(InputError, match="the limit is 5,000,000"):
        Problem(nodes=[{"id": "a"}, {"id": "b"}], arcs=arcs, periods=10_000)


def test_separate_nodes_take_the_rounds_of_solve_and_start_warm_after_a_step():
    def street(start):
        tariff = ([1, 2, 5, 6, 3, 1] * 2)[start : start + 6]
        battery = {"capacity": 4, "level": 1, "charge": 2, "charge_efficiency": 0.9}
        return line(
            {"offers": [{"cost": tariff}], "start": start},
            {"supply": -1.5, "storage": battery, "start": start},
            6,
            efficiency=0.95,
        )

    nodes = Nodes(street(0))
    assert nodes.finish().rounds == otnode.solve(street(0)).rounds
    moved_on = Nodes(street(1), nodes.memories())
    assert moved_on.coordinator.params.warm
    assert moved_on.finish().objective == pytest.approx(model_oracle.best(street(1)).objective, rel=1e-5)


def test_a_trace_has_the_objective_and_how_good_each_plan_was():
    problem = Problem(**random_model(1, {"offers"}) | {"gamma": 0.5})
    result = otnode.solve(problem, trace=True)
    last = result.trace[-1]
    assert (last.objective, last.cost) == pytest.approx((result.objective, result.cost), rel=1e-4)
    assert max(last.imbalance, last.gap) <= 1e-6 < max(point.gap or 0 for point in result.trace)
    assert 0 == result.trace[0].time_s < last.time_s


@pytest.mark.parametrize("seed", range(4))
def test_a_storage_with_room_never_charges_and_discharges_at_once(seed):
    """Free sun and a level that is worth nothing make it a tie, but it would wear a battery out."""
    chance = random.Random(seed)
    battery = {
        "capacity": 100,
        "level": 4,
        "charge": 3,
        "discharge": 3,
        "charge_efficiency": 0.9,
        "loss": 0.01,
    }
    loads = [-chance.randint(0, 3) for _ in range(6)]
    problem = line({"offers": [{"max": 5}]}, {"supply": loads, "storage": battery}, 6, cost=0)
    result = otnode.solve(problem)
    storage = result.nodes[1].storage
    assert max(map(min, storage.charge, storage.discharge)) == 0
    assert (result.warnings, otnode.check(problem, result).verdict) == ((), "proved")


@pytest.mark.parametrize("method", ["edge", "central"])
@pytest.mark.parametrize(("demand", "value"), [(5.5, 40), (6, 70)])
def test_a_shortage_in_which_nothing_is_paid_has_a_plan(method, demand, value):
    """Each storage serves its own node. The optimum is 0, beside the round-off of a shortage's prices."""
    battery = {"capacity": 6, "charge_efficiency": 0.9}
    curve = [[0, 0], [2, 1], [2, 3], [5, 4]]
    problem = Problem(
        nodes=[
            {"id": "a", "supply": [-1.75, -3.25], "storage": battery | {"level": 0.5, "charge": [4, 1]}},
            {
                "id": "b",
                "supply": -demand,
                "bids": [{"max": 2}],
                "storage": battery | {"level": 4.75, "charge": 3},
            },
            {"id": "c"},
            {"id": "d", "bids": [{"max": 4, "value": [11, 0]}, {"max": [4, 0], "value": value}]},
        ],
        arcs=[
            {"from": "a", "to": "c", "cost": 5},
            {"from": "a", "to": "d", "cost": [4, 3], "efficiency": 0.5},
            {"from": "a", "to": "b", "cost": [8, 2], "efficiency": 0.9},
            {"from": "b", "to": "a", "cost": 7, "efficiency": 0.9},
            {"from": "c", "to": "a", "cost": [9, 2], "efficiency": [0.9, 0.5]},
            {"from": "c", "to": "d", "cost": [9, 1], "curve": curve},
            {"from": "d", "to": "c", "cost": 1, "curve": curve},
            {"from": "d", "to": "a", "cost": [3, 9]},
        ],
        gamma=1,
        periods=2,
    )
    result, best = otnode.solve(problem, method=method, max_rounds=2_000), model_oracle.best(problem)
    assert (result.status, result.usable) == ("infeasible", True)
    assert (result.objective, result.unmet) == pytest.approx((best.objective, best.unmet), abs=1e-6)
    assert otnode.check(problem, result, compare=False).verdict == "proved"
