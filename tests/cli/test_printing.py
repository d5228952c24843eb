import io
import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import load_workbook

from otnode.cli.printing import Outputs, print_node, print_result
from otnode.errors import InputError
from otnode.formats.writing import write_result
from otnode.methods.settings import Settings
from otnode.protocol.views import LinkView, NodeView
from otnode.result import Plan
from tests.checking.support import SHOPS, SHORT, by_highs, network
from tests.daemons import OTNODE


def test_a_shortage_shows_who_goes_short_and_the_bottleneck(printed):
    result = by_highs(SHORT, most=True).model_copy(update={"status": "infeasible", "message": "too narrow"})
    assert printed(print_result, result, False)[4:] == [
        *("goes short needs gets short by", "town 6 4 2", "has left over has sends keeps", "well 9 7 2"),
        *("bottleneck capacity", "pump → town 4"),
        "infeasible: too narrow; the plan that ships the most has cost 21, unmet demand 2",
    ]


def test_every_bottleneck_is_named_and_no_arc_is_blamed_for_a_lack_of_supply(printed):
    arcs = [("a", "b", 1, 1), ("a", "c", 1, 2), ("a", "d", 1, 3)]
    lines = printed(
        print_result, by_highs(network({"a": 9, "b": -3, "c": -3, "d": -3}, arcs), most=True), False
    )
    assert lines[-4:-1] == ["bottleneck capacity", "a → b 1", "a → c 2"]
    lines = printed(print_result, by_highs(network({"a": 1, "b": -3}, arcs[:1]), most=True), False)
    assert lines[-3:-1] == ["goes short needs gets short by", "b 3 1 2"]


def test_the_few_most_valuable_upgrades_are_named_but_no_closed_arc(printed):
    arcs = [("a", "b", 0, 0), *(("a", "b", cost, 1) for cost in range(7, 0, -1)), ("a", "b", 10)]
    lines = printed(print_result, by_highs(network({"a": 9, "b": -9}, arcs)), False)
    assert lines[-7:-1] == [
        "worth enlarging capacity saves per unit",
        *(f"a → b #{index} 1 {index + 2}" for index in range(7, 2, -1)),
    ]


@pytest.mark.parametrize("status", ["unfinished", "infeasible", "unbounded"])
def test_a_result_that_is_not_usable_shows_no_flows_and_no_cost(printed, status):
    result = by_highs(SHOPS).model_copy(update={"status": status, "usable": False, "message": "why"})
    (line,) = printed(print_result, result, False)
    assert line.startswith(status) and line.endswith("why") and "15.5" not in line


def test_a_provisional_plan_is_shown(printed):
    lines = printed(print_result, by_highs(SHOPS).model_copy(update={"status": "provisional"}), False)
    assert lines[1] == "mill depot 3 full 3 1 3"
    assert lines[-1].startswith("provisional: cost 15.5 ")


def test_a_node_shows_its_last_usable_plan_when_the_latest_is_not(printed):
    own = {"id": "mill", "supply": 5, "assigned": 5, "price": 4, "flows": by_highs(SHOPS).flows[:1]}
    good = Plan(**own, status="optimal", unmet=2, imbalance=2e-7, age_s=61.24)
    link = LinkView(id="depot", state="up", since_s=9, round_trip_s=0.0123)
    view = NodeView(**own, incarnation=1, phase="settled", current=True, settings=Settings(), links=[link])
    figures = "optimal, usable, from data 61.2 s old, assigned 5, unmet 2, price 4, imbalance 2e-07"
    lines = printed(print_node, view.model_copy(update={"plan": good, "last_usable": good}))
    assert (lines[1], lines[-1], len(lines)) == (f"plan: {figures}", "depot up 9 s 12.3 ms", 6)
    bad = Plan(**own, status="unfinished", reason="out of time")
    lines = printed(print_node, view.model_copy(update={"plan": bad, "last_usable": good}))
    assert lines[1:3] == [
        "plan: unfinished, not usable, loaded from disk; out of time",
        f"last usable plan: {figures}",
    ]


def test_an_upgrade_that_another_full_arc_would_waste_is_not_named(printed):
    arcs = [("a", "b", 1, 3), ("b", "c", 1, 3), ("a", "c", 6), ("a", "c", 5, 1)]
    result = by_highs(network({"a": 9, "b": 0, "c": -9}, arcs))
    assert min(arc.reduced_cost for arc in result.flows[:2]) < -1
    assert printed(print_result, result, False)[-3:-1] == [
        "worth enlarging capacity saves per unit",
        "a → c #1 1 1",
    ]


def test_a_closed_arc_is_part_of_the_bottleneck(printed):
    result = by_highs(network({"a": 9, "b": -9}, [("a", "b", 1, 0), ("a", "b", 2, 4)]), most=True)
    assert printed(print_result, result, False)[-4:-1] == ["bottleneck capacity", "a → b 0", "a → b #1 4"]


@pytest.mark.parametrize(("name", "suffix"), [("-", ".csv"), ("-.csv", ".csv"), ("-.json", ".json")])
def test_standard_output_gets_what_the_file_would_hold_and_nothing_else(capsysbinary, tmp_path, name, suffix):
    result = by_highs(network({"Zürich": 2, "b": -2}, [("Zürich", "b", 1)]))
    Outputs(False, Path(name), inputs=[Path("-")]).deliver(None, result)
    write_result(result, tmp_path / f"plan{suffix}")
    written = capsysbinary.readouterr()
    assert written.out == (tmp_path / f"plan{suffix}").read_bytes()
    assert written.err.startswith(b"optimal: cost 2 ")


def test_a_workbook_goes_down_a_pipe_but_not_to_a_terminal(monkeypatch):
    piped = subprocess.run([*OTNODE, "solve", "--output", "-.xlsx"], capture_output=True, check=True)
    assert ("status", "optimal") in load_workbook(io.BytesIO(piped.stdout))["Summary"].values
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(InputError, match="cannot go to a terminal"):
        Outputs(False, Path("-.xlsx"))
    with pytest.raises(InputError, match="both write to standard output"):
        Outputs(True, Path("-"))
