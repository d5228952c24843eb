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


def cost_of(name):
    case = CASES[name]
    if "python" in case:
        return runpy.run_path(case["python"])["result"].cost
    if name in LARGE:
        return highs(otnode.read(*case["args"])).cost
    done = CliRunner().invoke(app, ["solve", *case["args"], "--json"], catch_exceptions=False)
    assert done.exit_code == 0
    return json.loads(done.stdout)["cost"]


@needs_data
@pytest.mark.parametrize("name", CASES)
def test_input_is_read_or_its_doubt_is_named(name, monkeypatch):
    monkeypatch.chdir(INPUTS)
    must, right = CASES[name]["must"], pytest.approx(CASES[name]["cost"], rel=1e-5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cost = cost_of(name)
        except otnode.InputError as error:
            assert "refuse" in must and DOUBTS[name] in str(error)
            return
    if cost != right:
        assert "warn" in must and any(DOUBTS[name] in str(warning.message) for warning in caught)
