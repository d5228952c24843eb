"""Decisions on the wire, and the table of stages."""

from typing import get_args

import pytest

from otnode.methods.decisions import (
    Continue,
    Finish,
    GiveWay,
    Keep,
    PackedDecision,
    Polish,
    Probe,
    StartAgain,
    Switch,
)
from otnode.methods.messages import (
    BoundTest,
    Grid,
    Inconsistent,
    Progress,
    Reset,
    Restart,
    StageName,
    Termination,
)
from otnode.methods.stages.registry import STAGES
from otnode.methods.stages.transitions import ITERATIONS, TRANSITIONS


@pytest.mark.parametrize(
    "decision",
    [
        Continue(),
        Continue(
            progress=Progress(), keep=Keep(), publish=True, restart=Restart(2.0), cut_search=(0, 1), round=7
        ),
        Finish(Termination("optimal"), revise=True, keep=Keep(1.5, Grid(2, None))),
        GiveWay(),
        Switch("rounding", keep=Keep()),
        StartAgain("most", Reset(1.0, False, 9.0), proof=Termination("infeasible", side="send")),
        Polish("vertex", BoundTest(0.0, 1.0, 1.0, None)),
        Probe("elastic", 3.0),
    ],
)
def test_every_kind_comes_off_the_wire_as_it_went_on(decision):
    assert PackedDecision.of(decision).unpacked() == decision


def test_a_decision_of_two_kinds_is_refused():
    with pytest.raises(Inconsistent):
        PackedDecision(stage="most", opening=Reset(1.0, False), penalty=1.0).unpacked()


def test_every_stage_has_a_way_in_and_a_way_on():
    assert set(STAGES) == set(get_args(StageName)) == {stage for stage, _ in TRANSITIONS}
    assert set(TRANSITIONS.values()) - {"main"} | {"cycles", *ITERATIONS} == set(STAGES)
