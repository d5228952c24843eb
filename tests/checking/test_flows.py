"""A user's own flows, however they are laid out."""

import json

import pytest
from openpyxl import Workbook, load_workbook

from otnode import InputError, InputWarning, solve
from otnode.checking.check import check
from otnode.formats.writing import write_result
from tests.checking.support import SHOPS, SHORT, by_highs, kinds, network
from tests.daemons import otnode, strict_json
from tests.formats.support import save
from tests.random_problems import random_problem, rescaled

TRANSPORT = network(
    {"North": 30, "South": 25, "Bern": -20, "Graz": -35},
    [("North", "Bern", 4), ("North", "Graz", 6), ("South", "Bern", 5), ("South", "Graz", 3)],
)
ROWS = [("North", "Bern", 7.5), ("North", "Graz", 22.5), ("South", "Bern", 12.5), ("South", "Graz", 12.5)]
LONG = "".join(f"{tail},{head},{flow}\n" for tail, head, flow in ROWS)


def checked(folder, problem, text, **options):
    return check(problem, *save(folder, {"plan": text}), **options)


def workbook(path, **sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        f"from,to,flow\n{LONG}",
        f"Plan for May\n\nOrigin;Destination;Quantity (t)\n{LONG.replace(',', ';').replace('.', ',')}",
        f"source,target,amount\r\n{LONG}".encode("utf-16"),
        ",Bern,Graz\nNorth,7.5,22.5\nSouth,12.5,12.5\n",
        "Plan,,,\nfrom \\ to,Bern,Graz,Supply\nNorth,7.5,22.5,30\nSouth,12.5,12.5,25\nTotal,20,35,55\n",
        "GRAZ,,bern\n22.5,North,7.5\n12.5,south,12.5\n",
        "\tNorth\tSouth\nBern\t7.5\t12.5\nGraz\t22.5\t12.5\n",
        json.dumps({"flows": [{"from": tail, "to": head, "flow": flow} for tail, head, flow in ROWS]}),
        json.dumps({"North": {"Bern": 7.5, "Graz": 22.5}, "South": {"Bern": 12.5, "Graz": 12.5}}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_layout_gives_the_cost_and_the_saving(tmp_path, text):
    report = checked(tmp_path, TRANSPORT, text)
    assert (report.verdict, report.exit_code) == ("feasible", 0)
    assert (report.cost, report.best_cost, report.saving) == pytest.approx((265, 215, 50))


def test_a_matrix_may_have_notes_and_ids_that_are_numbers(tmp_path):
    problem = network({1: 3, 2: 4, 3: -3, 4: -4}, [(1, 3, 1), (1, 4, 5), (2, 4, 2)])
    with pytest.warns(InputWarning, match="ignored the column 'note'"):
        assert checked(tmp_path, problem, "May\n,3,4,note\n1,3,,agreed\n2,-,4,\n").cost == 11


def test_flows_may_be_a_dict():
    assert check(SHOPS, {"mill": {"shop": 5}}).saving == pytest.approx(4.5)
    assert check(SHOPS, {("mill", "shop"): 2, ("mill", "depot"): 3, ("depot", "shop"): 3}).saving == 0
    with pytest.raises(InputError, match="finite number"):
        check(SHOPS, {"mill": {"shop": float("nan")}})


def test_each_fault_is_named_with_its_amount(tmp_path):
    report = checked(tmp_path, SHOPS, "from,to,flow\nmill,depot,4\ndepot,shop,-1\nmil,shop,2\nshop,mill,1\n")
    assert (report.verdict, report.exit_code, report.saving) == ("broken", 3, None)
    assert [(fault.message, fault.amount) for fault in report.faults] == [
        ("row 4: mil → shop carries 2, but the problem has no node 'mil'; did you mean 'mill'?", 2),
        ("row 5: shop → mill carries 1, but the problem has no such arc", 1),
        ("mill → depot carries 4, above its capacity of 3", 1),
        ("depot → shop carries -1, below its lower bound of 0", 1),
        ("node shop sends 1, but its demand is 5", 6),
        ("node depot receives 5 more than it sends", 5),
        ("node mill sends 4, but its supply is 5", 1),
    ]


def test_limits_and_whole_units_are_held_to():
    truck = {"limits": [{"arcs": [{"to": "b", "weight": 2}], "min": 3}]}
    problem = network(
        {"a": 2, "b": 0, "c": -2},
        [("a", "b", 1), ("b", "c", 1), ("a", "c", 1)],
        a=truck,
        b={"throughput": 1.75},
    )

    def by_way_of_b(flow, **options):
        return check(
            problem, {("a", "b"): flow, ("b", "c"): flow, ("a", "c"): 2 - flow}, compare=False, **options
        )

    assert by_way_of_b(1.5).ok
    assert by_way_of_b(1).faults[0].message.endswith("limit 1: the flows come to 2, and must be at least 3")
    assert "throughput" in by_way_of_b(2).faults[0].message
    assert kinds(by_way_of_b(1.5, integer=True)) == {"whole"}


def test_one_unit_in_millions_is_mentioned_and_is_a_fault_in_whole_units():
    problem = network({"a": 5e6, "b": -5e6}, [("a", "b", 1)])
    assert "out of balance by 1" in check(problem, {("a", "b"): 4_999_999}).notes[0]
    assert kinds(check(problem, {("a", "b"): 4_999_999}, integer=True)) == {"balance"}


def test_supplies_that_differ_need_a_rule():
    problem = network({"near": 4, "far": 4, "shop": -4}, [("near", "shop", 1), ("far", "shop", 3)])
    halves = {("near", "shop"): 2, ("far", "shop"): 2}
    with pytest.raises(InputError, match="--balance"):
        check(problem, halves)
    assert check(problem, halves, balance="scale").saving == 0
    assert check(problem, halves, balance="partial").saving == pytest.approx(4)
    assert kinds(check(problem, {("near", "shop"): 3}, balance="partial")) == {"balance"}


def test_a_plan_for_a_short_network_is_pointed_to_most():
    flows = {"well": {"pump": 7}, "pump": {"farm": 3, "town": 4}}
    assert "--balance most" in check(SHORT, flows).message
    report = check(SHORT, flows, balance="most", compare=False)
    assert (report.ok, report.unmet) == (True, 2)


def test_parallel_arcs_go_by_index_or_order_or_else_the_cheapest_first(tmp_path):
    problem = network({"a": 5, "b": -5}, [("a", "b", 10), ("a", "b", 1, 3)])
    assert checked(tmp_path, problem, "from,to,flow,index\na,b,1,1\na,b,4,0\n").cost == 41
    assert checked(tmp_path, problem, "from,to,flow\na,b,4\na,b,1\n").cost == 41
    with pytest.warns(InputWarning, match="cheapest is filled first"):
        assert checked(tmp_path, problem, "from,to,flow\na,b,5\n").cost == 23


def test_ids_that_a_spreadsheet_took_for_numbers_are_found(tmp_path):
    problem = network({"007": 2, "1e5": -2}, [("007", "1e5", 1)])
    assert check(problem, workbook(tmp_path / "a.xlsx", Plan=[("from", "to", "flow"), (7, 100000, 2)])).ok


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_our_own_tables_pass_with_awkward_ids_and_rounded_flows(tmp_path, suffix):
    ids = ["=1+1", "007", "7", "a\x1b[m", "_x0041_", "total", " b"]
    awkward = network(dict.fromkeys(ids, -1) | {"to": 7}, [("to", id_, 1) for id_ in ids])
    for problem in [awkward, *(rescaled(random_problem(seed), flows=7.0**seed / 300) for seed in range(8))]:
        result = solve(problem)
        write_result(result, tmp_path / f"plan.{suffix}")
        report = check(problem, tmp_path / f"plan.{suffix}", compare=False)
        assert report.faults == ()
        assert report.cost == pytest.approx(result.cost, rel=1e-4)


def test_an_edit_to_one_of_two_sheets_is_not_overlooked(tmp_path):
    write_result(by_highs(TRANSPORT), path := tmp_path / "plan.xlsx")
    book = load_workbook(path)
    book["Matrix"]["B2"] = 19
    book.save(path)
    with pytest.raises(InputError, match="--plan-sheet"):
        check(TRANSPORT, path)
    assert [check(TRANSPORT, path, sheet=name).ok for name in ("flows", "matrix")] == [True, False]


def test_a_matrix_of_costs_beside_the_plan_is_not_taken_for_it(tmp_path):
    costs = [("", "Bern", "Graz"), ("North", 4, 6), ("South", 5, 3)]
    flows = [("", "Bern", "Graz"), ("North", 20, 10), ("South", None, 25)]
    assert check(TRANSPORT, workbook(tmp_path / "a.xlsx", Costs=costs, Plan=flows)).cost == 215
    with pytest.raises(InputError, match="each of 'Costs', 'May' could be the plan"):
        check(TRANSPORT, workbook(tmp_path / "a.xlsx", Costs=costs, May=flows))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "found no plan"),
        ("from,to,flow\n", "no flows"),
        ("from,to,cost\nmill,shop,4\n", "--plan-column NAME=flow"),
        ("from,to,qty,amount\nmill,shop,5,20\n", "each of 'qty', 'amount' could be the flow"),
        ("from,to,flow\nmill,shop,five\n", "row 2: the flow 'five' is not a number"),
        ("from,to,flow\nmill,shop,inf\n", "beyond the limit"),
        ("from,to,flow\nmill,,5\n", "row 2: the 'to' cell is empty"),
        ('{"nodes": [], "arcs": []}', "neither a result nor a list of flows"),
        ('{"status": "optimal"}', "is missing"),
    ],
)
def test_a_file_that_is_no_plan_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        checked(tmp_path, SHOPS, text)


def test_the_command_gives_exit_codes_and_json(tmp_path):
    files = {
        "costs.csv": ",shop,Supply\nmill,4,5\nDemand,5,\n",
        "plan.csv": "from,to,May,June\nmill,shop,5,4\n",
    }
    problem, plan = save(tmp_path, files)
    done = otnode("check", problem, "--plan", plan, "--plan-column", "May=flow", "--json")
    assert (done.returncode, strict_json(done.stdout)["ok"], strict_json(done.stdout)["cost"]) == (
        0,
        True,
        20,
    )
    done = otnode("check", problem, "--plan", plan, "--plan-column", "June=flow")
    assert done.returncode == 3
    assert done.stderr.startswith("Read costs from")
    assert "  node shop receives 4, but its demand is 5\n" in done.stdout
