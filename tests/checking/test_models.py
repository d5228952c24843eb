"""Plans with losses, curves, entropy, devices and periods pass, and fail once they are spoilt."""

import itertools
import json

import pytest

from otnode import InputError, Problem, check
from tests import model_oracle
from tests.checking.support import by_oracle, changed, kinds
from tests.random_models import FEATURES, random_model, random_model_problem
from tests.shared_data import DATA, needs_data

BATTERY = Problem(
    periods=3,
    start=7,
    nodes=[
        {"id": "grid", "offers": [{"cost": [1, 5, 2]}]},
        {"id": "house", "supply": [-1, -4, -1], "storage": {"capacity": 3, "charge_efficiency": 0.75}},
    ],
    arcs=[{"from": "grid", "to": "house", "cost": 1, "efficiency": 0.8}],
)


def ranked(farm_max=6, hospital_value=1e9):
    nodes = [
        {"id": "well", "offers": [{"max": 6}]},
        {"id": "farm", "bids": [{"max": farm_max, "value": 10}]},
        {"id": "hospital", "bids": [{"max": 4, "value": hospital_value}]},
    ]
    return Problem(nodes=nodes, arcs=[{"from": "well", "to": to, "cost": 1} for to in ("farm", "hospital")])


def judged(problem, result, **options):
    return check(problem, result, compare=False, **options)


def with_storage(result, **lists):
    return changed(result, "nodes", 1, storage=result.nodes[1].storage.model_copy(update=lists))


@needs_data
@pytest.mark.parametrize(
    "name",
    ["SiouxFalls_congested", "SiouxFalls_entropic", "emhass_3x24", "feeder_40", "river_24x24", "three_bus"],
)
def test_the_oracles_prices_prove_the_reference_models(name):
    problem = Problem(**json.loads((DATA / "models" / f"{name}.json").read_text()))
    assert judged(problem, by_oracle(problem)).faults == ()


@pytest.mark.parametrize("seed", range(40))
def test_the_oracles_prices_prove_its_plans(seed):
    balance = ("strict", "partial")[seed % 2]
    for attempt in itertools.count(1000 * seed):
        result = by_oracle(problem := random_model_problem(attempt), balance)
        if result and result.status == "optimal":
            break
    for options in ({}, {"balance": balance}):
        report = judged(problem, result, **options)
        assert (report.verdict, report.faults) == ("proved", ())


def with_other_costs(document):
    """The same plans are feasible, but another is best."""
    document = json.loads(json.dumps(document)) | {"entropy": 4 * document.get("entropy", 0)}
    for arc in document["arcs"]:
        arc.update(cost=5, curve=[])
    for node in document["nodes"]:
        for offer in node.get("offers", ()):
            offer["cost"] = 3
        if "storage" in node:
            node["storage"]["value"] = -4
    return Problem(**document)


@pytest.mark.parametrize("seed", range(36))
def test_no_prices_prove_a_plan_that_is_best_only_at_other_costs(seed):
    features = {FEATURES[seed % 9], FEATURES[seed % 7]} - {"ranks"}
    for attempt in itertools.count(1000 * seed):
        problem = Problem(**(document := random_model(attempt, features)))
        best, other = by_oracle(problem), by_oracle(with_other_costs(document))
        if best and best.status == "optimal":
            other = other.model_copy(update={"entropy": problem.entropy})
            if judged(problem, other).objective > best.objective + 1e-3 * (1 + abs(best.objective)):
                break
    nodes = []
    for node, priced in zip(other.nodes, best.nodes, strict=True):
        storage = node.storage and node.storage.model_copy(update={"prices": priced.storage.prices})
        prices = priced.model_dump(include={"price", "marginal_cost", "marginal_costs"})
        nodes.append(node.model_copy(update=prices | {"storage": storage}))
    for result in (other, other.model_copy(update={"nodes": nodes})):
        assert kinds(judged(problem, result)) - {"stated"} == {"prices"}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda r: changed(r, "flows", 0, schedule=(6.25, 1.25, 1)),
            "node house in period 9 sends and uses 0.2 more",
        ),
        (lambda r: changed(r, "flows", 0, flow=1), "the first flow of grid → house"),
        (lambda r: changed(r, "flows", 0, efficiency=1), "what arrives by grid → house in period 7"),
        (lambda r: changed(r, "flows", 0, schedule=(6.25, 1.25)), "a number for each period of grid → house"),
        (lambda r: with_storage(r, level=(3, 1, 0)), "the storage of node house in period 8 holds 1 more"),
        (lambda r: with_storage(r, level=(4, 0, 0)), "the level of node house in period 7 is 4, above"),
        (lambda r: with_storage(r, prices=(0, 0, 0)), "the prices leave room"),
        (lambda r: changed(r, "nodes", 1, storage=None), "the result lacks these offers, bids and storage"),
        (lambda r: changed(r, "nodes", 1, marginal_costs=None), "the prices of node house"),
        (
            lambda r: changed(r, "nodes", 1, marginal_costs=(2.5, 7.5, 9)),
            "discharge of node house in period 9",
        ),
        (lambda r: changed(r, "nodes", 1, marginal_cost=9), "the marginal cost of node house"),
        (lambda r: changed(r, "nodes", 1, unmet_by_period=(0, 0, 1)), "what node house in period 9 moves"),
        (lambda r: r.model_copy(update={"start": 8}), "3 periods from 8, and the problem 3 from 7"),
        (lambda r: r.model_copy(update={"cost": 20}), "the cost as 20"),
    ],
)
def test_a_spoilt_schedule_fails_with_the_place_and_the_period(spoil, words):
    result = by_oracle(BATTERY)
    assert judged(BATTERY, result).verdict == "proved"
    report = judged(BATTERY, spoil(result))
    assert (report.exit_code, any(words in fault.message for fault in report.faults)) == (3, True), (
        report.faults
    )


def test_a_lesser_bid_must_be_right_though_it_vanishes_in_the_objective():
    assert judged(ranked(), by_oracle(ranked())).verdict == "proved"
    (fault,) = judged(ranked(), by_oracle(ranked(farm_max=1))).faults
    assert (fault.kind, fault.node) == ("prices", "farm")


def test_a_very_lossy_arc_does_not_hide_a_cheaper_source():
    def sources(far_max):
        nodes = [
            {"id": "far", "offers": [{"max": far_max}]},
            {"id": "b", "supply": -1, "offers": [{"cost": 1}]},
        ]
        return Problem(nodes=nodes, arcs=[{"from": "far", "to": "b", "cost": 0, "efficiency": 1e-8}])

    result = changed(by_oracle(sources(0)), "nodes", 0, price=0, marginal_cost=0, marginal_costs=None)
    assert kinds(judged(sources(None), result)) == {"prices"}


def test_a_full_reservoir_does_not_hide_demand_that_goes_unserved():
    def town(demand):
        return Problem(nodes=[{"id": "a", "supply": -demand, "storage": {"capacity": 1e8, "level": 1e8}}])

    assert kinds(judged(town(2), by_oracle(town(1)))) == {"balance"}


def test_entropy_is_the_results_unless_it_is_given():
    problem = random_model_problem(3, {"entropy"})
    result = by_oracle(problem.model_copy(update={"entropy": 7}))
    assert (judged(problem, result).verdict, judged(problem, result).notes) == (
        "proved",
        ("judged at --entropy 7",),
    )
    assert "prices" in kinds(judged(problem, result, entropy=problem.entropy))


def test_a_throughput_counts_what_arrives():
    def through(most):
        nodes = [{"id": "a", "offers": [{}]}, {"id": "b", "supply": -2, "throughput": most}]
        return Problem(nodes=nodes, arcs=[{"from": "a", "to": "b", "cost": 1, "efficiency": 0.5}])

    assert judged(through(2), by_oracle(through(2))).verdict == "proved"
    assert kinds(judged(through(1.9), by_oracle(through(2)))) == {"limit"}


@pytest.mark.parametrize("seed", range(20))
def test_the_flows_alone_of_a_best_plan_have_its_objective(seed):
    balance = ("strict", "partial", "most")[seed % 3]
    features = ("efficiency", "curve", "devices", "quadratic")
    problem = random_model_problem(seed, features, sound=balance != "most")
    answer, flows = model_oracle.best(problem, balance), {}
    if answer.objective is None:
        problem = random_model_problem(seed, features)
        answer = model_oracle.best(problem, balance)
    for (kind, *arc), (flow,) in answer.amounts.items():
        if kind == "arc":
            flows.setdefault(arc[0], {}).setdefault(arc[1], {})[arc[2]] = flow
    report = judged(problem, flows, balance=balance)
    assert (report.verdict, report.faults) == ("feasible", ())
    assert (report.objective, report.unmet) == pytest.approx(
        (answer.objective, answer.unmet), abs=1e-5 * answer.size
    )


def test_a_table_that_asks_more_of_an_offer_than_it_has_is_broken():
    report = judged(ranked(), {"well": {"farm": 3, "hospital": 4}})
    assert [(fault.kind, fault.node, fault.amount) for fault in report.faults] == [("balance", "well", 1)]


def test_a_table_that_cannot_be_judged_rightly_is_refused():
    with pytest.raises(InputError, match="periods or storage; give the result as JSON"):
        check(BATTERY, {"grid": {"house": 1}})
    arcs = [{"from": "a", "to": "b", "cost": 1, "efficiency": efficiency} for efficiency in (1, 0.5)]
    with pytest.raises(InputError, match="a row for each, or a column `index`"):
        check(
            Problem(nodes=[{"id": "a", "supply": 2}, {"id": "b", "supply": -1}], arcs=arcs), {"a": {"b": 2}}
        )
