"""Files and objects as people keep them, each with its right cost and what is enough: see expected.json."""

import json
import runpy
import warnings

import pytest
from typer.testing import CliRunner

import otnode
from otnode.cli.app import app
from tests.formats.support import highs
from tests.shared_data import DATA, needs_data

INPUTS = DATA / "inputs"
CASES = json.loads((INPUTS / "expected.json").read_text()) if INPUTS.is_dir() else {"absent": {}}
# These are here for their size, so they test the reading against HiGHS and leave the solver to its own tests.
LARGE = ("many_isolated_nodes", "one_busy_node")
DOUBTS = {
    "formula_never_calculated": "C2 was never calculated",
    "hidden_row": "hidden row 5",
    "min_means_minutes": "if it is minutes, give --column 'Min=ignore'",
    "weight_beside_price": "--column 'Price ($/t)=cost'",
    "nan_in_matrix": "M.fillna(math.inf)",
    "networkx_no_weight": "did you mean weight='cost'",
}
LAYOUTS = DATA / "layouts"
LAID_OUT = json.loads((LAYOUTS / "expected.json").read_text()) if LAYOUTS.is_dir() else {"absent": {}}
DOUBTS |= {
    "no_row_names_a": "the rows have no names",
    "minus_one_a": "--no-route=-1",
    "other_units_a": "different units",
    "other_units_c": "different units",
    "two_currencies_a": "in £ here but in €",
    "struck_out_a": "A6 is struck out",
    "struck_out_comment_a": "'closed until June'",
    "row_twice_a": "also in row 6",
    "missing_marker_a": "--no-route",
    "missing_marker_b": "--no-route",
    "time_cells_a": "is a time",
    "time_cells_b": "is a time",
    "unnamed_margins_a": "no column is headed Supply",
    "wrong_cause_a": "has the keys 'nodes' and 'arcs'",
    "wrong_cause_b": "no supply or demand column among 'b_i'",
    "route_in_one_cell_a": "one cell holds a whole route",
    "warehouse_capacity_a": "--column 'Capacity=throughput'",
    "ampl_data_a": "AMPL",
    "ranked_choices_a": "ranked choices",
    "two_products_a": "one commodity",
    "ratings_minimised_a": "--maximize",
}


def cost_of(name):
    case = (CASES | LAID_OUT)[name]
    if "python" in case:
        return runpy.run_path(case["python"])["result"].cost
    if name in LARGE:
        return highs(otnode.read(*case["args"])).cost
    done = CliRunner().invoke(
        app, [case.get("command", "solve"), *case["args"], "--json"], catch_exceptions=False
    )
    assert done.exit_code == 0
    return json.loads(done.stdout)["cost"]


@needs_data
@pytest.mark.parametrize("name", CASES | LAID_OUT)
def test_input_is_read_or_its_doubt_is_named(name, monkeypatch):
    monkeypatch.chdir(INPUTS if name in CASES else LAYOUTS)
    case = (CASES | LAID_OUT)[name]
    must, right = case["must"], case["cost"] and pytest.approx(case["cost"], rel=1e-5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cost = cost_of(name)
        except otnode.InputError as error:
            assert "refuse" in must and DOUBTS[name] in str(error)
            return
    assert not (caught and "no warning" in must)
    if cost != right:
        assert "warn" in must.replace("no warning", "") and any(
            DOUBTS[name] in str(warning.message) for warning in caught
        )
