"""A result passes when its proof holds, and fails once that is spoilt."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import pytest

from otnode import InputError, Problem, read, solve
from otnode.checking.check import check
from otnode.result import Cut
from tests.checking.support import SHOPS, SHORT, by_highs, changed, kinds, network, with_flows
from tests.checking.support import without_reduced_costs as bare
from tests.random_problems import random_document, random_problem, with_limits
from tests.shared_data import DATA, needs_data

TESTS = Path(__file__).parents[1]
CASES = json.loads((TESTS / "cases" / "expected.json").read_text())
NETWORKS = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}


def judged(problem, result, **options):
    return check(problem, result, compare=False, **options)


def assert_proved(problem, result, **options):
    report = judged(problem, result, **options)
    assert (report.verdict, report.faults, report.exit_code) == ("proved", (), 0)
    return report


def assert_only_the_unspoilt_passes(problem, result):
    assert_proved(problem, result)
    spoilt = []
    if result.cut:
        other_way = "send" if result.cut.direction == "receive" else "receive"
        for update in ({"direction": other_way}, {"nodes": ()}, {"shortfall": 1 + 2 * result.cut.needed}):
            spoilt.append(result.model_copy(update={"cut": result.cut.model_copy(update=update)}))
    if result.cycle:
        spoilt += [result.model_copy(update={"cycle": cycle}) for cycle in (None, result.cycle[:-1])]
    between = [place for place, arc in enumerate(result.flows) if arc.tail != arc.head]
    if result.usable and between:
        place = max(between, key=lambda place: abs(result.flows[place].flow))
        arc, flows = result.flows[place], [arc.flow for arc in result.flows]
        flows[place] += 1e-3 * (max(abs(arc.flow), *(abs(node.supply) for node in result.nodes)) or 1)
        spoilt.append(with_flows(result, flows))
        # Raising the price of its head says that an arc in use should carry less.
        if arc.flow > arc.lower + 1e-6:
            head = next(at for at, node in enumerate(result.nodes) if node.id == arc.head)
            price = 10 * (1 + abs(arc.cost) + max(abs(node.price) for node in result.nodes))
            spoilt.append(changed(bare(result), "nodes", head, price=price))
    assert [judged(problem, each).exit_code for each in spoilt] == [3] * len(spoilt)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["status"] != "invalid"])
def test_a_hard_case_passes_until_it_is_spoilt(name):
    problem = read(TESTS / "cases" / f"{name}.json")
    assert_only_the_unspoilt_passes(problem, solve(problem))


@needs_data
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
@pytest.mark.parametrize("name", NETWORKS)
def test_a_real_network_passes_until_it_is_spoilt(name):
    expected = NETWORKS[name]
    problem = read(*(DATA / file for file in expected["files"]), ignore_capacities="flags" in expected)
    assert_only_the_unspoilt_passes(problem, solve(problem))


@pytest.mark.parametrize("seed", range(12))
def test_our_results_pass_under_every_rule(seed):
    assert_proved(problem := random_problem(seed), solve(problem))
    document = random_document(seed, whole=True)
    document["nodes"][0]["supply"] += 3
    for balance in ("strict", "scale", "partial"):
        result = solve(problem := Problem(**document), balance=balance, integer=bool(seed % 2))
        assert_proved(problem, result)
        assert_proved(problem, result, balance=balance, integer=bool(seed % 2))


@pytest.mark.parametrize("most", [False, True])
def test_the_prices_of_highs_prove_its_plans_with_nodes_limits(most):
    documents = [random_document(seed, linear=True, feasible=not most) for seed in range(40)]
    problems = [Problem(**with_limits(document, seed)) for seed, document in enumerate(documents)]
    solved = [(problem, result) for problem in problems if (result := by_highs(problem, most))]
    assert len(solved) > 15
    for problem, result in solved:
        assert_proved(problem, result)


def best_and_worse(seed):
    """The first problem from this seed on that has a plan which is not the best, with both plans."""
    for attempt in itertools.count(1000 * seed):
        document = with_limits(random_document(attempt, linear=True), attempt)
        other_costs = [arc | {"cost": abs(arc["cost"] - 4)} for arc in document["arcs"]]
        problem = Problem(**document)
        best, other = by_highs(problem), by_highs(Problem(**document | {"arcs": other_costs}))
        if best and with_flows(best, [arc.flow for arc in other.flows]).cost > best.cost + 1e-3:
            break
    return problem, best, other


@pytest.mark.parametrize("seed", range(25))
def test_no_prices_prove_a_plan_that_is_not_the_best(seed):
    problem, best, other = best_and_worse(seed)
    worse = with_flows(best, [arc.flow for arc in other.flows])
    for nodes in (best.nodes, other.nodes):
        assert kinds(judged(problem, worse.model_copy(update={"nodes": nodes}))) == {"prices"}


@pytest.mark.parametrize(("name", "problem"), [("result", None), ("infeasible", "capacity_infeasible")])
def test_results_of_version_1_pass(name, problem):
    folder = TESTS / "compatibility" / "v1"
    path = TESTS / "cases" / f"{problem}.json" if problem else folder / "problem.json"
    assert_proved(read(path), folder / f"{name}.json")


def test_a_failed_proof_names_the_arc_and_what_the_best_plan_saves():
    report = check(SHOPS, with_flows(by_highs(SHOPS), [0, 0, 5]))
    assert (report.verdict, report.faults[0].arc) == ("unproved", ("mill", "depot", 0))
    assert (report.cost, report.saving, report.faults[0].amount) == pytest.approx((20, 4.5, 4.5))


def test_the_data_that_a_result_restates_proves_nothing():
    wider = network(
        {"mill": 5, "depot": 0, "shop": -5},
        [("mill", "depot", 1, 9), ("depot", "shop", 1.5), ("mill", "shop", 4)],
    )
    assert kinds(judged(SHOPS, by_highs(wider))) == {"bound"}
    assert "prices" in kinds(judged(wider, by_highs(SHOPS)))
    smaller = Problem(nodes=[{"id": n.id, "supply": n.supply / 5} for n in SHOPS.nodes], arcs=SHOPS.arcs)
    report = judged(SHOPS, by_highs(smaller))
    assert kinds(report) == {"balance"}
    assert "other data for node mill, node shop" in report.notes[0]
    assert kinds(judged(SHORT, by_highs(SHOPS))) == {"unknown"}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda result: result.model_copy(update={"cost": 15.4}),
        lambda result: result.model_copy(update={"objective": 15.6}),
        lambda result: result.model_copy(update={"unmet": 1}),
        lambda result: changed(result, "nodes", 2, unmet=1),
        lambda result: changed(result, "nodes", 2, assigned=-4),
        lambda result: changed(result, "flows", 0, reduced_cost=-1),
    ],
)
def test_a_misstated_figure_is_a_fault(spoil):
    assert "stated" in kinds(judged(SHOPS, spoil(by_highs(SHOPS))))


def test_huge_prices_prove_nothing():
    worse = with_flows(by_highs(SHOPS), [0, 0, 5])
    nodes = tuple(node.model_copy(update={"price": 1e20}) for node in worse.nodes)
    assert kinds(judged(SHOPS, worse.model_copy(update={"nodes": nodes}))) == {"prices"}


def test_a_trickle_on_a_forbidden_arc_is_not_within_the_tolerance():
    problem = network({"a": 1, "b": -1}, [("a", "b", 1), ("a", "b", 1e12)])
    assert kinds(judged(problem, with_flows(by_highs(problem), [1 - 1e-9, 1e-9]))) == {"prices"}
    assert "stated" in kinds(judged(problem, with_flows(by_highs(problem), [1 + 1e-10, -1e-10])))


@pytest.mark.parametrize("capacity", [None, 1e12])
def test_a_cycle_that_gains_little_on_each_of_very_many_units_disproves_a_plan(capacity):
    fair = network({"a": 1, "b": -1}, [("a", "b", 1), ("b", "a", -1, capacity)])
    gaining = network({"a": 1, "b": -1}, [("a", "b", 1), ("b", "a", -1 - 1e-8, capacity)])
    result = with_flows(by_highs(fair), [1, 0])
    assert_proved(fair, result)
    assert "round the cycle" in judged(gaining, result).faults[0].message


def test_gamma_is_the_results_unless_it_is_given():
    result = solve(SHOPS, gamma=2)
    assert assert_proved(SHOPS, result).notes == ("judged at --gamma 2",)
    assert "prices" in kinds(judged(SHOPS, result, gamma=0))


def test_partial_must_draw_on_the_cheaper_source():
    problem = network({"near": 4, "far": 4, "shop": -4}, [("near", "shop", 1), ("far", "shop", 3)])
    assert assert_proved(problem, solve(problem, balance="partial")).balance == "partial"
    scaled = solve(problem, balance="scale")
    assert assert_proved(problem, scaled).balance == "scale"
    assert "prices" in kinds(judged(problem, scaled, balance="partial"))
    assert kinds(judged(problem, scaled, balance="strict")) == {"balance"}


def test_most_must_ship_the_most_and_then_at_least_cost():
    assert assert_proved(SHORT, by_highs(SHORT, most=True)).unmet == pytest.approx(2)
    assert kinds(judged(SHOPS, by_highs(SHOPS, most=True, worth=1.5))) == {"served"}
    problem = network({"a": 4, "near": -4, "far": -4}, [("a", "near", 1), ("a", "far", 3)])
    result = by_highs(problem, most=True)
    far_first = changed(changed(with_flows(result, [0, 4]), "nodes", 1, unmet=4), "nodes", 2, unmet=0)
    assert kinds(judged(problem, far_first)) == {"prices"}


def test_most_must_use_all_that_a_nodes_limit_allows():
    def through_depot(most):
        return network(
            {"a": 9, "depot": 0, "b": -9}, [("a", "depot", 1), ("depot", "b", 1)], depot={"throughput": most}
        )

    assert_proved(through_depot(4), by_highs(through_depot(4), most=True))
    report = judged(through_depot(5), bare(by_highs(through_depot(4), most=True)))
    assert report.faults[0].message == "another plan ships 1 more"


def test_an_infeasible_result_needs_both_its_cut_and_its_plan():
    best = by_highs(SHORT, most=True)
    cut = Cut(nodes=["town"], direction="receive", needed=6, possible=4, shortfall=2, arcs=best.flows[2:])
    result = best.model_copy(update={"status": "infeasible", "cut": cut})
    assert_only_the_unspoilt_passes(SHORT, result)
    assert "served" in kinds(judged(SHORT, with_flows(result, [6, 2, 4])))
    loose = cut.model_copy(update={"nodes": ("farm",)})
    assert kinds(judged(SHORT, result.model_copy(update={"cut": loose}))) == {"cut"}


def test_a_rounded_plan_is_whole_and_next_to_the_optimum():
    problem = network({"a": 9, "b": -9}, [("a", "b", 1), ("a", "b", 1)])
    result = solve(problem, gamma=1, integer=True)
    assert result.status == "rounded"
    assert_proved(problem, result)
    assert kinds(judged(problem, with_flows(result, [4.5, 4.5]))) == {"whole"}
    assert kinds(judged(problem, with_flows(result, [2, 7]))) == {"prices"}


def test_a_cycle_must_be_endless_and_have_a_plan_beside_it():
    arcs = [("a", "b", -1), ("b", "a", -1), ("b", "c", 1, 2)]
    result = solve(problem := network({"a": 2, "b": 0, "c": -2}, arcs))
    assert_proved(problem, result)
    for other in (
        network({"a": 3, "b": 0, "c": -3}, arcs),
        network({"a": 2, "b": 0, "c": -2}, arcs, b={"throughput": 9}),
        network({"a": 2, "b": 0, "c": -2}, [("a", "b", 1), *arcs[1:]]),
        network({"a": 2, "b": 0, "c": -2}, [("a", "b", -1, 9), *arcs[1:]]),
    ):
        assert kinds(judged(other, result, balance="strict")) == {"cycle"}
    assert kinds(judged(problem, result, gamma=1)) == {"cycle"}


def test_an_unfinished_result_has_no_plan_and_no_cost():
    report = judged(SHOPS, solve(SHOPS, method="consensus", max_rounds=5))
    assert (report.verdict, report.exit_code, report.cost) == ("no plan", 4, None)


def test_a_loose_result_passes_only_at_its_own_tolerance():
    result = changed(bare(by_highs(SHOPS)), "flows", 1, flow=2.999)
    result = result.model_copy(update={"status": "provisional", "imbalance": 4e-4})
    assert "--tol" in judged(SHOPS, result).notes[0]
    assert_proved(SHOPS, result, tol=1e-3)


@pytest.mark.parametrize("options", [{"tol": 0}, {"tol": float("nan")}, {"gamma": -1}, {"balance": "all"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        check(SHOPS, {}, **options)


def test_the_proofs_load_none_of_the_solver():
    modules = ", ".join(f"otnode.checking.{name}" for name in ("optimality", "cuts", "rays", "dispatch"))
    script = f"import sys, {modules}; print(*sys.modules)"
    assert "otnode.methods" not in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_a_huge_supply_that_is_nearly_all_kept_neither_fails_a_plan_nor_excuses_one(efficiency):
    def sensor(capacity=None):
        arcs = [{"from": "a", "to": "b", "cost": 1, "efficiency": efficiency, "capacity": capacity}]
        return Problem(nodes=[{"id": "a", "supply": 3.4e38}, {"id": "b", "supply": -3}], arcs=arcs)

    assert_proved(sensor(), solve(sensor(), balance="most"))
    assert "served" in kinds(judged(sensor(), solve(sensor(capacity=2), balance="most")))
