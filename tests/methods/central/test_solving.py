"""`central` in `solve`. Its statuses are proved by `otnode.check`, and its costs held to other solvers."""

import json
import subprocess
import sys

import networkx
import numpy as np
import pytest

import otnode
from otnode.methods.central import programmes
from otnode.methods.whole import part
from tests import model_oracle
from tests.methods.support import network
from tests.random_models import AWKWARD_UNITS, FEATURES, in_units, random_model
from tests.random_problems import random_document, short_network, tied_transport, with_limits
from tests.shared_data import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
RULES = ("strict", "partial", "most", "scale")
LINEAR = set(FEATURES) - {"entropy", "quadratic", "curve"}
SHARED = {
    f"{folder}/{name}": expected
    for folder in ("models", "hard")
    if DATA.is_dir()
    for name, expected in json.loads((DATA / folder / "expected.json").read_text()).items()
}


@pytest.fixture
def iterated(monkeypatch):
    """Has an entry for each part that was left to `edge`."""
    calls, run = [], part._run

    def counted(groups, coordinator, settings, watch):
        calls.extend([groups] * (settings.method == "central"))
        return run(groups, coordinator, settings, watch)

    monkeypatch.setattr(part, "_run", counted)
    return calls


def proved(problem, balance="strict", **options):
    result = otnode.solve(problem, method="central", balance=balance, **options)
    report = otnode.check(problem, result, balance=balance, compare=False)
    assert (report.verdict, report.faults, result.method) == ("proved", (), "central")
    return result


def by_networkx(problem):
    graph = networkx.MultiDiGraph()
    graph.add_nodes_from((node.id, {"demand": -int(node.supply)}) for node in problem.nodes)
    for arc in problem.arcs:
        bound = {} if arc.capacity is None else {"capacity": int(arc.capacity)}
        graph.add_edge(arc.tail, arc.head, weight=int(arc.cost), **bound)
    return networkx.min_cost_flow_cost(graph)


@pytest.mark.parametrize("seed", range(60))
def test_highs_alone_gives_every_status_of_a_linear_model_with_its_proof(seed, iterated):
    features = {feature for place, feature in enumerate(sorted(LINEAR)) if (seed * 37) >> place & 1}
    document = random_model(seed, features, sound=False)
    proved(otnode.Problem(**in_units(document, *AWKWARD_UNITS[seed % 5])), RULES[seed % 4])
    assert not iterated


@pytest.mark.parametrize("seed", range(20))
def test_a_curved_model_has_clarabels_objective(seed):
    problem = otnode.Problem(**random_model(seed, {"quadratic", FEATURES[seed % len(FEATURES)]}))
    best = model_oracle.best(problem)
    assert proved(problem).objective == pytest.approx(best.objective, abs=1e-5 * max(best.size, 1))


@pytest.mark.parametrize("seed", range(24))
def test_a_closed_network_gets_its_cut_or_cycle_under_every_rule(seed, iterated):
    document = short_network(seed) if seed % 3 else random_document(seed, linear=True, feasible=False)
    result = proved(otnode.Problem(**document), RULES[seed % 4])
    assert bool(result.cut) == (result.status == "infeasible")
    proved(otnode.Problem(**with_limits(document, seed)), RULES[seed % 4])
    assert not iterated


@pytest.mark.parametrize("option", ["exact", "integer"])
@pytest.mark.parametrize("seed", range(5))
def test_tied_plans_end_whole_at_the_cost_of_networkx(seed, option, iterated):
    problem = otnode.Problem(**tied_transport(seed))
    result = proved(problem, **{option: True})
    assert (result.status, result.cost, iterated) == ("optimal", by_networkx(problem), [])
    assert not any(flow.flow % 1 for flow in result.flows)


def test_whole_units_with_a_curved_cost_are_called_a_rounding(iterated):
    problem = network({"a": 3, "b": -3}, [("a", "b", 1), ("a", "b", 1)]).model_copy(update={"gamma": 1.0})
    result = proved(problem, integer=True)
    assert (result.status, sorted(f.flow for f in result.flows), iterated) == ("rounded", [1, 2], [])


def test_a_wrong_answer_from_highs_is_never_published(monkeypatch, iterated):
    right = programmes.optimum

    def dearest(programme, must_stop):
        return right(programme, must_stop)._replace(amounts=np.flip(right(programme, must_stop).amounts))

    monkeypatch.setattr(programmes, "optimum", dearest)
    assert proved(network({"a": 3, "b": -3}, [("a", "b", 1), ("a", "b", 2)])).cost == 3
    assert iterated


def test_a_time_limit_holds():
    result = otnode.solve(otnode.Problem(**tied_transport(0)), method="central", timeout=1e-9)
    assert (result.status, result.usable) == ("unfinished", False)
    assert "time limit" in result.message


def test_edge_never_imports_highs():
    code = "import otnode, sys; otnode.solve(otnode.from_cost_matrix([1], [1], [[1]]))\n"
    subprocess.run([sys.executable, "-c", code + "assert 'highspy' not in sys.modules"], check=True)


@needs_data
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * ("calvin" in name)) for name in SHARED]
)
def test_a_model_or_a_hard_case_has_its_known_answer(name):
    expected, flags = SHARED[name], SHARED[name].get("flags", [])
    balance = "most" if "most" in flags else "strict"
    result = proved(otnode.read(DATA / f"{name}.json"), balance, integer="--integer" in flags)
    assert result.status == expected["status"]
    for figure in {"objective", "cost", "unmet"} & expected.keys():
        assert getattr(result, figure) == pytest.approx(expected[figure], rel=1e-5, abs=1e-9)
