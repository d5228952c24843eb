import copy
import math
import pickle
import random
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import otnode
from otnode.errors import InputError, InputWarning
from otnode.problem import Arc, Problem, compact_arc
from otnode.result import Flow, flow_on_arc

NODES = [{"id": "a", "supply": 6}, {"id": "b"}, {"id": "c", "supply": -6}]
ARCS = [{"from": "a", "to": "b", "cost": 2}, {"from": "b", "to": "c", "cost": 1.5}]
PLAIN = Problem(nodes=NODES, arcs=ARCS)


def test_the_quick_way_to_an_arc_agrees_with_validation():
    rng, quick = random.Random(0), 0
    odd = [
        None,
        True,
        "",
        "2",
        "x" * 300,
        "\ud800",
        -1,
        10**400,
        math.nan,
        math.inf,
        1e51,
        np.float32(1),
        0.5,
    ]
    for _ in range(2000):
        fields = {
            "from": "a",
            "to": 7,
            "cost": 2,
            "capacity": 3.5,
            "lower": 1,
            "quadratic": 0,
            "two_way": True,
        }
        fields.pop(rng.choice([*fields, "none"]), None)
        fields |= {rng.choice([*fields, "other"]): rng.choice(odd) for _ in range(rng.randrange(2))}
        made = compact_arc(fields)
        if made is not fields:
            quick += 1
            checked = Arc.model_validate(fields)
            assert (made, hash(made), repr(made)) == (checked, hash(checked), repr(checked))
    assert 500 < quick < 1500


def test_compact_arcs_and_flows_behave_as_any_other():
    arc = PLAIN.arcs[0]
    flow = flow_on_arc(arc, 2.5, 1, -0.5)
    assert flow == Flow(tail="a", head="b", flow=2.5, index=1, cost=2, reduced_cost=-0.5)
    assert type(PLAIN.arcs) is tuple
    assert pickle.loads(pickle.dumps(PLAIN)) == copy.deepcopy(PLAIN) == Problem(**PLAIN.model_dump()) == PLAIN
    assert (arc.model_copy(update={"cost": 9.0}).cost, arc.cost, PLAIN.arcs[1].cost) == (9, 2, 1.5)
    with pytest.raises(ValidationError):
        arc.cost = 1


def test_arcs_and_flows_take_a_few_hundred_bytes_each():
    count = 5000
    records = [{"from": "a", "to": "b", "cost": n + 0.5} for n in range(count)]
    tracemalloc.start()
    try:
        problem = Problem(nodes=NODES, arcs=records)
        for_arcs = tracemalloc.get_traced_memory()[0]
        flows = tuple(flow_on_arc(arc, 0.0) for arc in problem.arcs)
        for_flows = tracemalloc.get_traced_memory()[0] - for_arcs
    finally:
        tracemalloc.stop()
    assert max(for_arcs, for_flows) / len(flows) < 280


def test_a_pickle_without_private_attributes_still_solves():
    old = Problem.__new__(Problem)
    old.__setstate__(PLAIN.__getstate__() | {"__pydantic_private__": None})
    assert otnode.solve(old).cost == pytest.approx(21)


@pytest.mark.parametrize(("node", "end"), [(1, 1.0), (1.0, 1), ("1", "1.00"), (np.int64(1), np.float64(1))])
def test_an_unknown_id_matches_its_spelling_with_or_without_a_point(node, end):
    problem = Problem(nodes=[{"id": node}, {"id": "b"}], arcs=[{"from": end, "to": "b", "cost": 1}])
    assert problem.arcs[0].tail == problem.nodes[0].id == str(node)


def test_ids_that_differ_by_a_point_stay_apart_when_both_are_nodes():
    nodes = [{"id": "1"}, {"id": "1.0"}]
    assert Problem(nodes=nodes, arcs=[{"from": "1.0", "to": "1", "cost": 1}]).arcs[0].tail == "1.0"
    with pytest.raises(InputError, match="unknown node"):
        Problem(nodes=nodes, arcs=[{"from": "1.00", "to": "1", "cost": 1}])


@pytest.mark.parametrize(
    "nodes",
    [
        pd.DataFrame({"ID": list("abc"), "Supply": [6, 0, -6]}),
        pd.DataFrame({"supply": [6, 0, -6]}, index=list("abc")),
        pd.DataFrame({"id": list("abc"), "demand": [-6, 0, 6]}),
        pd.Series({"a": 6, "b": 0, "c": -6}),
        pd.Series({"a": -6, "b": 0, "c": 6}, name="demand"),
    ],
)
@pytest.mark.parametrize("index", [None, ["from", "to"], ["to", "from"]])
def test_frames_and_series_give_the_same_problem(nodes, index):
    arcs = pd.DataFrame(ARCS)
    assert Problem(nodes=nodes, arcs=arcs.set_index(index) if index else arcs) == PLAIN


@pytest.mark.parametrize("kind", ["float64", "Int64"])
def test_nan_is_an_empty_cell_where_one_is_allowed_and_refused_elsewhere(kind):
    arcs = pd.DataFrame(ARCS).assign(capacity=pd.Series([3, None], dtype=kind))
    for given in (arcs, arcs.to_dict("records") if kind == "float64" else arcs):
        with pytest.warns(InputWarning, match="capacity of NaN is read as unlimited"):
            assert [arc.capacity for arc in Problem(nodes=NODES, arcs=given).arcs] == [3, None]
    with pytest.raises(InputError, match=r"arcs\[1\].cost.*finite"):
        Problem(nodes=NODES, arcs=pd.DataFrame(ARCS).assign(cost=[1, None]))
    with pytest.raises(InputError, match=r"nodes\[0\].id.*NaN"):
        Problem(nodes=[{"id": math.nan}])
    with pytest.raises(InputError, match=r"unknown column 'price'.*otnode\.read"):
        Problem(nodes=NODES, arcs=pd.DataFrame(ARCS).assign(price=1))


def test_a_result_is_short_to_look_at_and_whole_as_a_frame(monkeypatch):
    arcs = [{"from": "<b>", "to": n, "cost": 1} for n in range(30)]
    nodes = [{"id": "<b>", "supply": 30}, *({"id": n, "supply": -1} for n in range(30))]
    result = otnode.solve(Problem(nodes=nodes, arcs=arcs))
    assert repr(result).startswith("<Result optimal: cost 30; 31 nodes, 30 arcs") and len(str(result)) < 80
    assert "&lt;b&gt;" in result._repr_html_() and "20 smaller flows" in result._repr_html_()
    flows = result.to_pandas()
    assert list(flows["to"]) == [str(n) for n in range(30)] and flows["capacity"].isna().all()
    assert (flows["flow"] * flows["cost"]).sum() == pytest.approx(30)
    assert result.to_pandas("nodes").set_index("id").loc["<b>", "supply"] == 30
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(otnode.RunError, match="pip install pandas"):
        result.to_pandas()
