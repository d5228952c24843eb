import pytest
from openpyxl import load_workbook

from otnode.errors import RunError
from otnode.formats import result_workbook
from otnode.formats.reading import read
from otnode.formats.writing import write_result
from tests.checking.support import SHOPS, SHORT, by_highs, network
from tests.formats.support import save

MATRIX = ",Bern,Graz,Lyon,Supply\nNorth,4,6,,30\nSouth,5,3,7,25\nDemand,20,20,15,\n"


def sheets(folder, result):
    write_result(result, folder / "plan.xlsx")
    return {sheet.title: list(sheet.values) for sheet in load_workbook(folder / "plan.xlsx")}


def test_the_sheets_hold_the_summary_the_flows_and_the_nodes(tmp_path):
    book = sheets(tmp_path, by_highs(SHOPS))
    assert list(book) == ["Summary", "Flows", "Nodes"]
    assert {("status", "optimal"), ("cost", 15.5), ("mill → depot", 1.5)} < set(book["Summary"])
    assert book["Flows"][:2] == [
        ("from", "to", "flow", "cost", "capacity", "index", "total", "reduced_cost", "bottleneck"),
        ("mill", "depot", 3, 1, 3, 0, 3, -1.5, None),
    ]
    assert [row[:4] for row in book["Nodes"][::3]] == [
        ("id", "supply", "assigned", "unmet"),
        ("shop", -5, -5, 0),
    ]


def test_a_shortage_is_on_every_sheet(tmp_path):
    book = sheets(tmp_path, by_highs(SHORT, most=True))
    assert {("unmet", 2), ("town", 2), ("pump → town", 4)} < set(book["Summary"])
    assert [row[-1] for row in book["Flows"][1:]] == [None, None, "yes"]
    assert [row[3] for row in book["Nodes"][1:]] == [2, 0, 0, 2]


def test_a_cost_matrix_gets_its_plan_as_a_matrix_the_same_way_round(tmp_path):
    upright = sheets(tmp_path, by_highs(read(*save(tmp_path, {"m.csv": MATRIX}))))["Matrix"]
    assert upright == [
        ("from \\ to", "Bern", "Graz", "Lyon", "total"),
        ("North", 20, 10, None, 30),
        ("South", 0, 10, 15, 25),
        ("total", 20, 20, 15, None),
    ]
    text = "\n".join(map(",".join, zip(*(line.split(",") for line in MATRIX.splitlines()), strict=True)))
    turned = sheets(tmp_path, by_highs(read(*save(tmp_path, {"m.csv": text}))))["Matrix"]
    assert turned[1:] == list(zip(*upright, strict=True))[1:]


def test_a_sparse_problem_gets_no_matrix(tmp_path):
    supplies = {f"{side}{n}": sign for n in range(3) for side, sign in (("s", 1), ("t", -1))}
    assert "Matrix" not in sheets(
        tmp_path, by_highs(network(supplies, [(f"s{n}", f"t{n}", 1) for n in range(3)]))
    )


def test_ids_stay_text(tmp_path):
    ids = ["=1+1", "007", "1e5", "#N/A", "a\x07\uffff", "東\u200c京"]
    write_result(
        by_highs(network({"@": 6} | dict.fromkeys(ids, -1), [("@", id_, 1) for id_ in ids])),
        tmp_path / "a.xlsx",
    )
    book = load_workbook(tmp_path / "a.xlsx")
    for cells in (book["Flows"]["B"][1:], book["Nodes"]["A"][2:], book["Matrix"][1][1:-1]):
        assert [cell.value for cell in cells] == [*ids[:4], "a\\x07\\uffff", ids[5]]
        assert {cell.data_type for cell in cells} == {"s"}


def test_a_result_that_is_not_usable_has_no_flows_or_cost(tmp_path):
    book = sheets(tmp_path, by_highs(SHOPS).model_copy(update={"status": "unfinished", "usable": False}))
    assert (list(book), book["Nodes"][0]) == (["Summary", "Nodes"], ("id", "supply"))
    assert dict(book["Summary"])["usable"] == "no"
    assert "cost" not in dict(book["Summary"])


def test_a_sheet_never_outgrows_excel(tmp_path, monkeypatch):
    supplies = {f"t{n}": -1 for n in range(4)} | {f"s{n}": 1 for n in range(4)}
    result = by_highs(network(supplies, [(f"s{i}", f"t{j}", abs(i - j)) for i in range(4) for j in range(4)]))
    monkeypatch.setattr(result_workbook, "MAX_ROWS", 16)
    monkeypatch.setattr(result_workbook, "MAX_COLUMNS", 5)
    book = sheets(tmp_path, result)
    assert (len(book["Flows"]), "Matrix" in book) == (5, False)
    monkeypatch.setattr(result_workbook, "MAX_ROWS", 4)
    with pytest.raises(RunError, match=r"use \.csv"):
        sheets(tmp_path, result)
