"""Losses, offers, bids, storage and periods in tables, files, data frames and plots."""

import csv
import io
import math

import pytest
from openpyxl import load_workbook

from otnode import Plan, Problem, check
from otnode.cli.printing import print_plan, print_result
from otnode.formats.plot import write_plot
from otnode.formats.writing import result_csv, write_result, write_trace
from otnode.result import PriceRay, TracePoint
from tests.checking.support import by_oracle, changed
from tests.random_models import random_model_problem


def day(capacity=None, labels=("night", "noon", "dusk"), name="tariff"):
    return Problem(
        periods=3,
        start=7,
        labels=labels,
        nodes=[
            {"id": "grid", "offers": [{"name": name, "cost": [1, 5, 2]}]},
            {"id": "house", "supply": [-1, -4, -1], "storage": {"capacity": 3, "charge_efficiency": 0.75}},
        ],
        arcs=[{"from": "grid", "to": "house", "cost": 1, "efficiency": 0.8, "capacity": capacity}],
    )


MARKET = Problem(
    nodes=[
        {"id": "well", "offers": [{"max": 10, "cost": 2}]},
        {"id": "farm", "bids": [{"name": "crops", "max": 20, "value": 10}]},
    ],
    arcs=[{"from": "well", "to": "farm", "cost": 1, "efficiency": 0.9}],
)


def test_one_period_shows_losses_what_offers_and_bids_get_and_marginal_costs(printed):
    assert printed(print_result, by_oracle(MARKET), False)[:-1] == [
        *("from to sent received lost capacity unit cost cost", "well farm 10 9 1 1 10"),
        *("node offer puts in max unit cost cost", "well offer 1 10 full 10 2 20"),
        *("node bid takes max unit value value", "farm crops 9 20 10 90"),
        *("node marginal cost", "well 8", "farm 10"),
    ]


def test_periods_are_summed_up_with_who_is_behind_and_the_warnings(printed):
    result = by_oracle(day()).model_copy(update={"behind": ("house",), "warnings": ("goods are burnt",)})
    lines = printed(print_result, result, False)
    assert lines[0].startswith("3 periods, night to dusk.")
    assert lines[1:7] == [
        *("from to now sent received lost cost", "grid house 6.25 8.75 7 1.75 8.75"),
        *("node offer now puts in cost", "grid tariff 6.25 8.75 15"),
        *("storage now level before level after takes gives lowest highest", "house takes 4 0 0 4 3 0 3"),
    ]
    assert lines[-2:] == ["behind period 7, and planned from earlier data: house", "warning: goods are burnt"]


def test_a_shortage_names_its_periods_and_shows_no_marginal_costs(printed, tmp_path):
    ray = (PriceRay(id="house", prices=(0, -1, -1)),)
    result = by_oracle(day([1.25, 2.5, 0], ())).model_copy(update={"price_ray": ray})
    assert printed(print_result, result, False)[-5:-1] == [
        *("goes short in periods needs gets short by", "house 8 to 9 5 2 3"),
        *("bottleneck in periods capacity", "grid → house 8 to 9 0 to 2.5"),
    ]
    write_plot(day(), result, tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert ("Unmet demand" in picture, "Marginal costs" in picture) == (True, False)


def test_a_nodes_own_plan_shows_its_storage_and_that_it_is_late(printed):
    result = by_oracle(day())
    own = {"status": "optimal", "flows": result.flows, "start": 7, "periods": 3, "late_by": 2}
    lines = printed(print_plan, Plan(**dict(result.nodes[1]), **own))
    assert {"house takes 4 0 0 4 3 0 3", "this node's start is 2 periods behind the network's"} <= set(lines)


def test_the_csv_has_every_amount_in_every_period():
    rows = list(csv.DictReader(io.StringIO(result_csv(by_oracle(day(name="=1+1"))))))
    shown = ("period", "label", "flow", "received", "to_marginal_cost")
    assert [[row[key] for key in shown] for row in rows if row["kind"] == "arc"] == [
        ["7", "night", "6.25", "5.0", "2.5"],
        ["8", "noon", "1.25", "1.0", "7.5"],
        ["9", "dusk", "1.25", "1.0", "3.75"],
    ]
    assert [row["flow"] for row in rows if row["kind"] == "level"] == ["3.0", "0.0", "0.0"]
    assert {row["name"] for row in rows if row["kind"] == "offer"} == {"'=1+1"}


@pytest.mark.parametrize("seed", range(15))
def test_any_plan_can_be_shown_and_its_totals_add_up_to_its_cost(seed, tmp_path, printed):
    problem = random_model_problem(seed, sound=False)
    result = by_oracle(problem) or by_oracle(random_model_problem(seed, {"storage", "periods", "curve"}))
    totals = [float(row["total"]) for row in csv.DictReader(io.StringIO(result_csv(result)))]
    assert math.fsum(totals) == pytest.approx(result.cost, abs=1e-6 * math.fsum(map(abs, totals)))
    assert printed(print_result, result, False)[-1].startswith(result.status)
    write_result(result, tmp_path / "plan.xlsx")
    assert len(result.to_pandas("schedule")) == result.periods
    assert len(result.to_pandas("nodes")) == result.periods * len(result.nodes)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_our_own_table_with_offers_and_bids_can_be_checked(tmp_path, name):
    write_result(by_oracle(MARKET), tmp_path / name)
    report = check(MARKET, tmp_path / name, compare=False)
    assert (report.verdict, report.cost) == ("feasible", pytest.approx(-60))


def test_the_workbook_and_the_data_frame_have_a_row_for_each_period(tmp_path):
    write_result(result := by_oracle(day()), tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["Summary", "Schedule", "Flows", "Devices", "Nodes"]
    headings, *rows = book["Schedule"].values
    assert dict(zip(headings, rows[1], strict=True)) == {
        "period": "noon",
        "grid → house": 1.25,
        "grid: tariff": 1.25,
        "grid: marginal cost": 5,
        "house: charge": 0,
        "house: discharge": 3,
        "house: level": 0,
        "house: marginal cost": 7.5,
    }
    frame = result.to_pandas("schedule")
    assert (list(frame.columns), list(frame.loc["noon"])) == (list(headings[1:]), pytest.approx(rows[1][1:]))
    assert list(result.to_pandas()["received"]) == pytest.approx([5, 1, 1])
    assert list(result.to_pandas("devices").query("kind == 'offer'")["total"]) == pytest.approx(
        [6.25, 6.25, 2.5]
    )


def test_two_amounts_of_one_name_keep_a_column_each():
    columns = by_oracle(day(name="marginal cost")).to_pandas("schedule").columns
    assert {"grid: marginal cost", "grid: marginal cost (2)"} <= set(columns)


def test_plots_show_a_schedule_over_time_and_one_periods_dispatch(tmp_path):
    trace = tuple(TracePoint(round=n, error=1 / n, cost=1) for n in (1, 2))
    cases = [
        (
            day(name="$x^$"),
            ("Flows", "grid: $x^$", "Storage levels", "Marginal costs", "noon", "Convergence"),
        ),
        (MARKET, ("10 → 9", "crops: 9", "marginal cost: 8")),
    ]
    for problem, wanted in cases:
        write_plot(problem, by_oracle(problem).model_copy(update={"trace": trace}), tmp_path / "plan.svg")
        picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
        assert [words for words in wanted if words not in picture] == []


def test_a_traces_measures_come_after_the_columns_that_programs_know(tmp_path):
    point = TracePoint(round=1, error=2, cost=3, norms={"a": 4}, objective=5, gap=0.5, time_s=0.25)
    write_trace([point], tmp_path / "trace.csv")
    assert (tmp_path / "trace.csv").read_text().splitlines() == [
        "epoch,round,error,cost,norm:a,objective,imbalance,gap,time_s",
        "1,1,2.0,3.0,4.0,5.0,,0.5,0.25",
    ]


def test_an_arc_worth_enlarging_saves_only_what_the_offers_behind_it_allow(printed):
    nodes = [{"id": id_, "offers": [{"cost": cost}]} for id_, cost in (("cheap", 1), ("dear", 4))]
    arcs = [{"from": node["id"], "to": "town", "cost": 0, "capacity": 5} for node in nodes]
    result = by_oracle(Problem(nodes=[*nodes, {"id": "town", "supply": -10}], arcs=arcs))
    # Both arcs are full, so any marginal cost from 4 up proves the plan.
    result = changed(result, "nodes", 2, price=-60, marginal_cost=60, marginal_costs=None)
    result = changed(changed(result, "flows", 0, reduced_cost=-59), "flows", 1, reduced_cost=-56)
    assert printed(print_result, result, False)[-3:-1] == [
        "worth enlarging capacity saves per unit",
        "cheap → town 5 3",
    ]
