import io
import random

import pytest
from openpyxl import Workbook

import otnode
from otnode.errors import InputError, InputWarning
from otnode.formats import text, workbook
from otnode.formats.numbers import local_number
from otnode.formats.reading import read
from tests.formats.support import EXAMPLES, highs, refusal, save

NODES = "id,supply\na,2\nb,-2\n"
ARC_ROWS = [["Routes, 2024"], [], ["From", "To", "Cost"], [1, "Zürich", 1.234]]
NODE_ROWS = [["Node", "Demand"], [1.0, -2], ["Zürich", 2]]


def with_arcs(folder, arcs):
    return save(folder, {"arcs.csv": arcs, "nodes.csv": NODES})


def xlsx(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.filterwarnings("error::otnode.errors.InputWarning")
@pytest.mark.parametrize(
    "arcs",
    [
        " SOURCE , Target ,Weight, Upper Bound \n a , b ,1234.5, 3000\n",
        "tail\thead\tunit_cost\tcap\na\tb\t1234.5\t3e3\n",
        "from;to;cost (€);capacity\na;b;1.234,50 €;3.000\n",
        "sep=;\nfrom;to;cost;capacity\na;b;1\u00a0234,5;3 000\n",
        'from,to,cost,capacity\na,b,"$1,234.50","3,000"\n',
        "Routes, costs, and more\n;;;\nStart;End;Cost;Max;\n\na;b;1'234.5;3000;\n;;;\n",
    ],
)
def test_table_as_people_save_it_gives_the_clean_result(tmp_path, arcs):
    (arc,) = read(*with_arcs(tmp_path, arcs)).arcs
    assert (arc.tail, arc.head, arc.cost, arc.capacity) == ("a", "b", 1234.5, 3000)


@pytest.mark.parametrize(
    ("written", "value"),
    [("(5)", -5), ("\u22125", -5), ("-$1,200", -1200), ("12,34,567", 1234567), ("1,5", None), ("10²", None)],
)
def test_spreadsheet_number(written, value):
    assert local_number(written, ".") == value


def test_ambiguous_number_is_refused_until_a_flag_or_another_number_settles_it(tmp_path):
    paths = with_arcs(tmp_path, "from;to;cost\na;b;1.250\n")
    assert "row 2: the cost '1.250' is ambiguous" in refusal(*paths)
    assert [read(*paths, decimal=mark).arcs[0].cost for mark in ".,"] == [1.25, 1250]
    save(tmp_path, {"nodes.csv": "id;supply\na;2,5\nb;-2,5\n"})
    assert read(*paths).arcs[0].cost == 1250


@pytest.mark.parametrize(("costs", "cause"), [(("1,5", "2.5"), "one style"), (("$1", "€2"), "in €")])
def test_mixed_styles_are_refused(tmp_path, costs, cause):
    assert cause in refusal(*with_arcs(tmp_path, "from;to;cost\na;b;{}\nb;a;{}\n".format(*costs)))


@pytest.mark.parametrize(
    ("arcs", "note"),
    [
        ("from,to,cost,capacty\na,b,1000,2\n", "ignored the column 'capacty'.*did you mean 'capacity'"),
        ("from,to,cost\n,,EUR/t\na,b,1000\n", "row 2: ignored this row, which looks like units"),
        ("from,to,distance\na,b,1000\n", "'distance' is read as the cost"),
        ('from,to,cost\na,b,"1,000"\n', "is read as 1000"),
        ("from,to,cost\na,b,1000\nTotal,,1000\n", "row 3: ignored this row of totals"),
    ],
)
def test_whatever_is_ignored_or_assumed_is_mentioned(tmp_path, arcs, note):
    with pytest.warns(InputWarning, match=note):
        assert [arc.cost for arc in read(*with_arcs(tmp_path, arcs)).arcs] == [1000]


def test_column_flag_beats_the_usual_heading_and_is_checked(tmp_path):
    paths = with_arcs(tmp_path, "from,to,cost,Toll\na,b,1,7\n")
    assert read(*paths, columns={"toll": "cost", "cost": "ignore"}).arcs[0].cost == 7
    assert "did you mean 'Toll'" in refusal(*paths, columns={"Tol": "cost"})
    assert "did you mean 'cost'" in refusal(*paths, columns={"Toll": "cots"})


def test_transposed_matrix_is_the_same_problem(tmp_path):
    rows = [line.split(",") for line in EXAMPLES["matrix.csv"].splitlines()]
    transposed = "\n".join(",".join(column) for column in zip(*rows, strict=True))
    assert highs(read(*save(tmp_path, {"matrix.csv": transposed}))).cost == pytest.approx(275)


def test_matrix_may_have_a_column_of_remarks(tmp_path):
    with pytest.warns(InputWarning, match="ignored the column 'Remarks'"):
        problem = read(*save(tmp_path, {"matrix.csv": ",b,supply,Remarks\na,3,2,new\ndemand,2,,\n"}))
    assert [node.id for node in problem.nodes] == ["a", "b"]


def test_matrix_may_use_a_name_on_both_sides(tmp_path):
    with pytest.warns(InputWarning, match="both a row and a column"):
        problem = read(*save(tmp_path, {"matrix.csv": ",a,supply\na,3,2\ndemand,2,\n"}))
    assert {node.id: node.supply for node in problem.nodes} == {"a (supply)": 2, "a (demand)": -2}


def test_workbook_holds_both_tables_beside_other_sheets(tmp_path):
    paths = save(tmp_path, {"plan.xlsx": xlsx(notes=[["Read me"]], nodes=NODE_ROWS, arcs=ARC_ROWS)})
    with pytest.warns(InputWarning, match="sheet 'notes': ignored"):
        problem = read(*paths)
    assert {node.id: node.supply for node in problem.nodes} == {"1": 2, "Zürich": -2}
    assert problem.arcs[0].cost == 1.234


def test_formula_without_a_saved_value_is_not_taken_for_an_empty_cell(tmp_path):
    paths = save(tmp_path, {"plan.xlsx": xlsx(nodes=[*NODE_ROWS, ["c", "=1+1"]], arcs=ARC_ROWS)})
    assert "sheet 'nodes', row 4: a formula has no saved value" in refusal(*paths)


def test_workbook_limits_count_what_is_unpacked(tmp_path, monkeypatch):
    paths = save(tmp_path, {"plan.xlsx": xlsx(nodes=NODE_ROWS, arcs=ARC_ROWS)})
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    assert "limit of 5 cells" in refusal(*paths)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", paths[0].stat().st_size)
    assert "once unpacked" in refusal(*paths)


def test_damaged_workbook_gives_a_problem_or_one_line(tmp_path):
    rng, whole = random.Random(1), xlsx(nodes=NODE_ROWS, arcs=ARC_ROWS)
    for _ in range(60):
        at = rng.randrange(len(whole))
        data = whole[:at] + rng.choice([b"", rng.randbytes(1) + whole[at + 1 :]])
        try:
            assert read(*save(tmp_path, {"plan.xlsx": data})).arcs[0].cost == 1.234
        except InputError as error:
            assert str(error).isprintable() and "plan.xlsx" in str(error)


@pytest.mark.parametrize(("total", "doubted"), [(12, False), (99, True)])
def test_a_total_under_a_matrix_is_quoted_and_checked(tmp_path, total, doubted):
    path, said = tmp_path / "week.csv", []
    path.write_text(
        f"Week 12\n\nPlant,x,y,Capacity\na,2,4,7\nb,3,1,5\nDemand,3,4,\n\nTotal capacity,{total}\n"
    )
    with pytest.warns(otnode.InputWarning, match="'Total capacity'") as caught:
        otnode.read(path, report=said.append)
    assert any("sum of neither" in str(each.message) for each in caught) == doubted
    assert "A3:D6" in said[0]
