import pytest

from otnode.methods.answers import assemble
from otnode.methods.settings import Settings
from otnode.result import Flow, Plan


@pytest.mark.parametrize(("assigned", "flow", "imbalance"), [(0, 1e-15, 2e-9), (2e-15, 1e-15, 1), (2, 1, 1)])
def test_imbalance_is_relative_to_the_supply_and_has_a_floor_where_there_is_none(assigned, flow, imbalance):
    common = {"supply": 0, "price": 0, "status": "optimal", "flows": [Flow(tail="a", head="b", flow=flow)]}
    plans = [Plan(id="a", assigned=assigned, **common), Plan(id="b", assigned=-assigned, **common)]
    assert assemble(plans, Settings()).imbalance == pytest.approx(imbalance, rel=1e-9)
