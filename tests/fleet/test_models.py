"""Real daemons plan the whole model: the reference models, and a lossy network with storage that changes."""

import copy
from functools import cache

import pytest

import otnode
from tests import model_oracle
from tests.daemons import eventually
from tests.shared_data import EXPECTED_OF_MODELS, MODELS, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
TOL = 1e-5
"""Ten times the solver's, whose gap and imbalance both move the objective."""
PATIENCE_S = 300
TOO_LARGE = {"calvin_year"}
TOO_LARGE_TO_RUN = {*TOO_LARGE, "epanet_Net3x24"}
LONG = {
    *("SiouxFalls_congested", "SiouxFalls_entropic", "emhass_8x96", "feeder_16x24"),
    *("feeder_16x96", "feeder_40", "matching_10", "river_24x24", "river_60"),
}


def reference_models(without, slow):
    names = [name for name in EXPECTED_OF_MODELS if name not in without]
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names]


@cache
def solved(name):
    problem = otnode.read(MODELS / f"{name}.json")
    return problem, otnode.solve(problem)


def amounts(result):
    return [amount for flow in result.flows for amount in flow.schedule or [flow.flow]]


def assert_proved(problem, result):
    report = otnode.check(problem, result, compare=False)
    assert (report.verdict, report.faults) == ("proved", ())


def assert_expected(name, problem, result):
    expected = EXPECTED_OF_MODELS[name]
    assert result.status == expected["status"], result
    assert_proved(problem, result)
    if "objective" in expected:
        size = model_oracle.best(problem).size
        assert result.objective == pytest.approx(expected["objective"], abs=TOL * size)
        assert result.unmet == pytest.approx(expected.get("unmet", 0), abs=TOL)
    if "flows" in expected:
        assert amounts(result) == pytest.approx(expected["flows"], rel=TOL)
    found = {node.id: node.marginal_cost for node in result.nodes}
    for node, marginal_cost in expected.get("marginal_cost", {}).items():
        assert found[node] == pytest.approx(marginal_cost, rel=1e-3)


@needs_data
@pytest.mark.parametrize("name", reference_models(TOO_LARGE, slow={"epanet_Net3x24", "feeder_16x96"}))
def test_solve_gives_the_expected_answer(name):
    assert_expected(name, *solved(name))


@needs_data
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", reference_models(TOO_LARGE_TO_RUN, slow=LONG))
def test_run_gives_it_too_with_the_rounds_and_flows_of_solve(name):
    problem, alone = solved(name)
    result = otnode.run(problem, processes=1)
    assert_expected(name, problem, result)
    assert result.rounds == alone.rounds
    assert amounts(result) == pytest.approx(amounts(alone), abs=TOL * max(amounts(alone), default=0))


def cable(one, other, efficiency):
    return {"from": one, "to": other, "cost": 0.2, "capacity": 8, "efficiency": efficiency, "two_way": True}


VILLAGE = {
    "periods": 4,
    "nodes": [
        {"id": "grid", "offers": [{"max": 12, "cost": [2, 9, 14, 5]}]},
        {"id": "farm", "supply": [-1, -2, -3, -1], "offers": [{"max": [0, 4, 1, 0]}]},
        {
            "id": "store",
            "storage": {"capacity": 6, "level": 1, "charge": 4, "discharge_efficiency": 0.9, "loss": 0.02},
        },
        {"id": "mill", "supply": -1, "bids": [{"max": 2, "value": 7}]},
    ],
    "arcs": [
        cable("grid", "farm", 0.95),
        cable("farm", "store", 0.9),
        cable("store", "mill", 0.97),
        cable("mill", "grid", 0.85),
    ],
}
UNEVEN = [
    {"delay_s": 0.001, "jitter_s": 0.002},
    {"link": ("farm", "store"), "delay_s": 0.008, "jitter_s": 0.004},
    {"node": "mill", "delay_s": 0.002},
]


class Village:
    """A cluster, beside the problem that it should now be solving."""

    def __init__(self, cluster):
        self.cluster, self.document = cluster, copy.deepcopy(VILLAGE)

    def update(self, node, **keys):
        self.cluster.update(node, **keys)
        own = next(each for each in self.document["nodes"] if each["id"] == node)
        own |= keys | {"storage": own["storage"] | keys["storage"]} if "storage" in keys else keys

    def join(self, node, arcs, **keys):
        self.cluster.join(node, arcs, **keys)
        self.document["nodes"].append({"id": node, **keys})
        self.document["arcs"] += arcs

    def lose(self, node, how):
        how(node)
        self.document["nodes"] = [each for each in self.document["nodes"] if each["id"] != node]
        self.document["arcs"] = [arc for arc in self.document["arcs"] if node not in (arc["from"], arc["to"])]

    def assert_right(self, status="optimal"):
        problem = otnode.Problem(**self.document)
        result, best = eventually(self._final), model_oracle.best(problem)
        assert (result.status, best.status) == (status, status), result
        assert result.objective == pytest.approx(best.objective, abs=TOL * best.size)
        assert result.unmet == pytest.approx(best.unmet, rel=TOL, abs=TOL)
        assert_proved(problem, result)
        return result

    def _final(self):
        result = self.cluster.wait(PATIENCE_S)
        return None if result.status == "provisional" else result


@pytest.mark.parametrize(
    ("barrier", "track"),
    [
        pytest.param("strict", None, marks=pytest.mark.slow),
        pytest.param("strict", 0.01, marks=pytest.mark.slow),
        pytest.param("loose", None, marks=pytest.mark.slow),
        ("loose", 0.01),
    ],
)
def test_a_lossy_network_with_storage_stays_right_through_changes_behind_uneven_delays(barrier, track):
    settings = {"barrier": barrier, "track": track, "reassign": "named", "peer_timeout_s": 3}
    with otnode.Cluster(otnode.Problem(**VILLAGE), processes=1, impairments=UNEVEN, **settings) as cluster:
        village = Village(cluster)
        village.assert_right()

        village.update("store", start=1, storage={"level": 4.5})
        village.update("farm", start=1, supply=[-2, -4, -1, -1], offers=[{"max": [7, 1, 0, 0]}])
        result = village.assert_right()
        assert (result.start, sorted(result.behind)) == (1, ["grid", "mill"])

        arcs = [cable("barn", "farm", 0.92), cable("barn", "mill", 0.8)]
        village.join("barn", arcs, start=1, supply=-0.5, storage={"capacity": 3, "level": 2})
        village.assert_right()

        village.lose("store", cluster.leave)
        village.assert_right()

        village.lose("grid", cluster.crash)
        village.assert_right("infeasible")
