"""Each principle by which an input is doubted, on layouts other than those that first showed the need."""
# ruff: noqa: E501 (a case reads best on one line)

import io
import warnings
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.comments import Comment
from openpyxl.styles import Font
from scipy import sparse

import otnode
from tests.formats.support import highs, outcome, refusal, save

NODES = "Node,Supply\nNorth,30\nSouth,25\nBern,-20\nGraz,-20\nLyon,-15\n"
ROUTES = ["North,Bern,4", "North,Graz,6", "North,Lyon,9", "South,Bern,5", "South,Graz,3", "South,Lyon,7"]
PLANTS = "Plant,Supply\nNorth,30\nSouth,25\n"
CITIES = "City,Supply\nAix,5\nBex,0\nCox,-5\n"
SQUARE = "Aix,Bex,Cox\nAix,,1,9\nBex,7,,2\nCox,6,8,\n"
FOUR = "City,Supply\nAix,5\nBex,-5\nCox,4\nDax,-4\n"
WATER = "Node,Supply\nwell,10\npump,0\nfarm,-10\n"
RANKS = "Ana,1,2,3\nBen,1,3,2\nCai,1,2,3\nDev,2,1,3\nEli,1,3,2\n"
STUDENTS = f"Student,Bridges,Dams,Roads\n{RANKS}"
JOBS = ",Wash,Cut,Pack\nAna,7,3,9\nBen,4,8,6\nCai,5,2,6\n"
MATCH = {"assignment": True}


def arcs(heading="", usual="", odd=""):
    """265 as it stands, and 315 without the fifth route, whose cell is `odd`."""
    cells = [f",{odd if at == 4 else usual}" * bool(heading) for at in range(6)]
    return f"From,To,Cost{',' * bool(heading)}{heading}\n" + "".join(map("{}{}\n".format, ROUTES, cells))


def pipes(heading, yes, no):
    """20 if the second pipe runs both ways, and else 60."""
    return f"From,To,Cost,{heading}\nwell,pump,1,{no}\nfarm,pump,1,{yes}\nwell,farm,6,{no}\n"


CLEAN = {
    "destination by origin": ([f"Destination \\ Origin,{SQUARE}", CITIES], {}, 30),
    "arrows": ([f"From → / To ↓,{SQUARE}", CITIES], {}, 30),
    "from above the columns": ([f",From,,\nTo,{SQUARE}", CITIES], {}, 30),
    "to above the columns": ([f",To,,\nFrom,{SQUARE}", CITIES], {}, 15),
    "axes in the title": ([f"Cost from column to row\n,{SQUARE}", CITIES], {}, 30),
    "from and to as usual": ([f"From/To,{SQUARE}", CITIES], {}, 15),
    "supplies beat a corner": (["To/From,Bern,Graz,Lyon\nNorth,4,6,9\nSouth,5,3,7\n", NODES], {}, 265),
    "a triangle called symmetric": (["Symmetric costs\n,Aix,Bex,Cox,Dax\nAix,0,4,9,20\nBex,,0,1,8\nCox,,,0,12\nDax,,,,0\n", FOUR], {}, 56),
    "a triangle by flag": ([",Aix,Bex,Cox\nBex,4,,\nCox,9,1,\nDax,20,8,12\n", FOUR], {"two_way": True}, 56),
    "a triangle with no way back": (["km,Aix,Bex,Cox\nAix,0,1,9\nBex,x,0,2\nCox,x,x,0\n", CITIES], {}, 15),
    "a hub with empty margins": ([",Hub,C1,C2,Supply\nP1,2,9,9,30\nP2,1,8,9,25\nHub,-,3,2,\nDemand,,30,25,\n"], {}, 225),
    "a hub with stock": ([",Hub,C1,Supply\nP1,2,9,30\nHub,0,3,5\nDemand,0,35,\n"], {}, 165),
    "all nodes on both sides": ([",A,B,C,Supply\nA,0,1,9,5\nB,1,0,2,0\nC,9,2,0,0\nDemand,0,0,5,\n"], {}, 15),
    "direction": ([pipes("Direction", "both", "one-way"), WATER], {}, 20),
    "one way": ([pipes("oneway", "False", "True"), WATER], {}, 20),
    "directed": ([pipes("Directed", "0", "1"), WATER], {}, 20),
    "kind of link": ([pipes("Kind", "Two-way", ""), WATER], {}, 20),
    "reverse cost": ([pipes("Reverse cost", "1", ""), WATER], {}, 20),
    "status": ([arcs("Status", "Open", "Closed"), NODES], {}, 315),
    "only exceptions": ([arcs("Status", "", "closed"), NODES], {}, 315),
    "enabled": ([arcs("Enabled", "1", "0"), NODES], {}, 315),
    "available": ([arcs("Available?", "Y", "N"), NODES], {}, 315),
    "ticked": ([arcs("In use", "x", ""), NODES], {}, 315),
    "blocked": ([arcs("Blocked", "", "TRUE"), NODES], {}, 315),
    "open or empty": ([arcs("Status", "ok", ""), NODES], {}, 265),
    "both, of something else": ([pipes("Fuel", "both", "both"), WATER], {}, 60),
    "a compass": ([arcs("Direction", "NE", "S"), NODES], {}, 265),
    "stores that send to stores": ([f"Store,{SQUARE}", CITIES], {}, 15),
    "a job called Code": ([JOBS.replace("Cut", "Code")], MATCH, 13),
    "margins of any name": ([",X,Y,Stock\nA,1,2,2\nB,3,1,1\nOrders,2,1,\n"], MATCH, 3),
    "parallel routes with times": (["From,To,Cost,Time\nwell,farm,1,5\nwell,farm,2,3\n", WATER], {}, 10),
    "both ways in the title": (["Roads (both directions)\nFrom,To,Cost\nwell,pump,1\nfarm,pump,1\n", WATER], {}, 20),
    "one axis in the title": ([f"Each row is a destination\n,{SQUARE}", CITIES], {}, 30),
    "is_active": ([arcs("is_active", "true", "false"), NODES], {}, 315),
    "a fence": ([f"```csv\n{arcs()}```\n", NODES], {}, 265),
    "a plant's cost in the margin": ([",Bern,Graz,Lyon,Capacity,Unit cost\nNorth,4,6,9,45,10\nSouth,5,3,7,45,2\nDemand,20,20,15,,\n"], {}, 445),
    "a carrier": ([arcs("Carrier", "Ace", "Bolt"), NODES], {}, 265),
    "a distance": ([arcs("Distance (km)", "120", "80"), NODES], {}, 265),
    "an id": ([arcs("Lane ID", "1", "2"), NODES], {}, 265),
    "last week's flow": ([arcs("Flow", "3", "9"), NODES], {}, 265),
    "per crate": ([arcs().replace("Cost", "Cost per barge"), NODES.replace("Supply", "Supply (barges)")], {}, 265),
    "one unit, spelt twice": ([arcs("Capacity (tonnes)", "99", "99"), NODES.replace("Supply", "Supply [t]")], {}, 265),
    "units in cells": ([arcs("Capacity", "99t", "1.5e2").replace(",4,", ",EUR 4,").replace(",9,", ",9 €/t,"), NODES], {}, 265),
    "no route by flag": ([arcs().replace(",3", ",NULL"), NODES], {"no_route": "null"}, 315),
    "quotas in a column": ([",Ana,Ben,Cai,Seats\nDams,1,1,2,2\nRoads,3,2,4,2\n"], MATCH, 5),
    "quotas first": ([f"Student,Bridges,Dams,Roads\nMax students,2,2,2\n{RANKS}"], MATCH, 7),
    "quotas on both sides": (["Who,A,B,Capacity\nAna,1,2,2\nBen,5,9,1\nNeeded,2,1,\n"], MATCH, 8),
    "quotas in a table": ([STUDENTS, "Project,Places\nBridges,2\nDams,2\nRoads,2\n"], MATCH, 7),
    "quotas beside a list": (["Student,Project,Cost\nAna,A,1\nBen,A,1\nBen,B,5\n", "Project,Capacity\nA,2\nB,1\n"], MATCH, 2),
    "Max last": ([JOBS.replace("Cai", "Max")], MATCH, 13),
    "Max first": ([JOBS.replace("Ana", "Max")], MATCH, 13),
    "Min": ([JOBS.replace("Cai", "Min")], MATCH, 13),
    "Max across": (["Job,Ana,Ben,Max\nWash,7,4,5\nCut,3,8,2\nPack,9,6,6\n"], MATCH, 13),
    "Max as a source": ([",Bern,Graz,Lyon\nNorth,4,6,9\nMax,5,3,7\n", NODES.replace("South", "Max")], {}, 265),
    "jobs named like roles": ([JOBS.replace(",Wash,Cut,Pack", "Worker,Orders,Stock,Inventory")], MATCH, 13),
    "numbered workers": (["Worker,Wash,Cut,Pack\n7,7,3,9\n4,4,8,6\n5,5,2,6\n"], MATCH, 13),
    "ranks, where 1 is best": ([f"Rating (1 = best)\n{JOBS}"], MATCH, 13),
    "a name above its group": (["From,To,Cost\nNorth\n,Bern,4\n,Graz,6\n,Lyon,9\nSouth\n,Bern,5\n,Graz,3\n,Lyon,7\n", NODES], {}, 265),
    "grouped by customer": (["Customer,Plant,Cost\nBern,North,4\n,South,5\nGraz,North,6\n,South,3\nLyon,North,9\n,South,7\n", NODES], {}, 265),
    "supplies after the names": (["Plant,Supply,Bern,Graz,Lyon\nDemand,,20,20,15\nNorth,30,4,6,9\nSouth,25,5,3,7\n"], {}, 265),
    "both margins first": (["Supply,,Bern,Graz,Lyon\n,Demand,20,20,15\n30,North,4,6,9\n25,South,5,3,7\n"], {}, 265),
    "R with spaces": (['"Bern" "Graz" "Lyon" "Supply"\n"North" 4 6 9 30\n"South" 5 3 7 25\n"Demand" 20 20 15 NA\n'], {}, 265),
    "R's list": (['"from" "to" "cost"\n' + "".join(f'"{n}" {r.replace(",", " ")}\n' for n, r in enumerate(ROUTES, 1)), NODES], {}, 265),
    "R's list with commas": (['"from","to","cost"\n' + "".join(f'"{n}",{r}\n' for n, r in enumerate(ROUTES, 1)), NODES], {}, 265),
    "R's print": (["       Bern Graz Lyon Supply\nNorth     4    6    9     30\nSouth     5    3    7     25\nDemand   20   20   15\n"], {}, 265),
    "single spaces": (["Bern Graz Lyon Supply\nNorth 4 6 9 30\nSouth 5 3 7 25\nDemand 20 20 15\n"], {}, 265),
    "aligned, with gaps": (["Freight, week 12\n\n           New York   Graz   Lyon   Supply\nSan Diego         4      6              30\nSouth             5      3      7       25\nDemand           20     20     15\n"], {}, 275),
    "aligned on the left": (["From     To      Cost  Capacity\n-------  ------  ----  --------\nPlant 1  Shop 1  2\nPlant 1  Shop 1  1     3\n", "Node     Supply\nPlant 1  5\nShop 1   -5\n"], {}, 7),
    "spaced unevenly": (["from to  cost\nwell   pump 1\npump farm   1\n", WATER], {}, 20),
    "orders": ([arcs(), PLANTS, "Order no,Date,Customer,Demand\n1,2030-01-02,Bern,12\n2,2030-01-02,Graz,20\n3,2030-01-03,Bern,8\n4,2030-01-05,Lyon,15\n"], {}, 265),
    "a circulation": (["From,To,Cost,Min,Max\na,b,2,3,9\nb,a,1,0,9\n"], {"relays": True}, 9),
}  # fmt: skip

DOUBTED = {
    "a lower triangle": (["Distances\n,Aix,Bex,Cox,Dax\nAix,-,,,\nBex,4,-,,\nCox,9,1,-,\nDax,20,8,12,-\n", FOUR], {}, "read both ways"),
    "a triangle of costs": ([",Aix,Bex,Cox\nAix,,1,9\nBex,,,2\nCox,,,\n", CITIES], {}, "--two-way"),
    "a triangle of zeros": (["km,Aix,Bex,Cox\nAix,0,1,9\nBex,0,0,2\nCox,0,0,0\n", CITIES], {}, "--no-route=0"),
    "to over from": ([f"To / From,{SQUARE}", CITIES], {}, "columns send to the rows"),
    "a remark": ([arcs("Notes", "", "road closed until May"), NODES], {}, "'Notes', which could change"),
    "an unknown switch": ([arcs("Approved", "yes", "no"), NODES], {}, "'Approved', which could change"),
    "salaries among scores": (["Name,Wash,Lohn,Cut\nAna,7,3000,3\nBen,4,4000,8\n"], MATCH, "'Lohn' is read as a node"),
    "no column names": (["Ana,1,2,3\nBen,4,8,6\nCai,5,2,6\n"], MATCH, "'Ana' is read as the columns' names"),
    "a corner in German": ([f"Nach \\ Von,{SQUARE}", CITIES], {}, "if the columns send"),
    "a toll": ([arcs("Toll", "0", "9"), NODES], {}, "'Toll', which could change"),
    "ages": (["Name,Age,Wash,Cut\nAna,31,7,3\nBen,45,4,8\n"], MATCH, "ignored the column 'Age'"),
    "ages in German": (["Name,Alter,Wash,Cut\nAna,31,7,3\nBen,45,4,8\n"], MATCH, "'Alter' is read as a node"),
    "a running count": (["Name,Lfd,Wash,Cut,Pack\nAna,1,7,3,9\nBen,2,4,8,6\nCai,3,5,2,6\n"], MATCH, "'Lfd' is read as a node"),
    "places in German": ([f"{STUDENTS}Plätze,2,1,2\n"], MATCH, "'Plätze' is read as a node"),
    "Max as a quota": ([f"{STUDENTS}Max,3,1,2\n"], MATCH, "--column 'Max=demand'"),
    "rising first costs": (["Wash,Cut,Pack\n4,3,9\n5,8,6\n7,2,6\n"], MATCH, "the rows have no names"),
    "-999 in a list": ([arcs().replace(",3", ",-999"), NODES], {}, "--no-route=-999"),
    "9999 among gains": ([JOBS.replace("8", "9999")], MATCH | {"maximize": True}, "--no-route=9999"),
    "a second price": ([arcs() + "South,Graz,8\n", NODES], {}, "also in row 6"),
    "an order twice": ([arcs(), PLANTS, "Customer,Demand\nBern,10\nGraz,20\nBern,10\nLyon,15\n"], {}, "added up"),
    "seconds and days": ([arcs("Capacity (m3/s)", "99", "99"), NODES.replace("Supply", "Supply (m³/day)")], {}, "different units"),
    "units that we do not know": ([arcs("Capacity (bales)", "99", "99"), NODES.replace("Supply", "Supply (sacks)")], {}, "different units"),
    "a price for another unit": ([arcs().replace("Cost", "Cost per truck"), NODES.replace("Supply", "Supply (t)")], {}, "different units"),
    "cells against a heading": ([arcs("Capacity", "99 kg", "99 kg"), NODES.replace("Supply", "Supply (t)")], {}, "different units"),
    "a column of units": ([arcs(), "Node,Supply,Unit\nNorth,30,t\nSouth,25,kg\nBern,-20,t\nGraz,-20,t\nLyon,-15,t\n"], {}, "different units"),
    "margins": ([",Bern,Supply (GWh)\nNorth,4,3\nDemand (MWh),3,\n"], {}, "different units"),
    "higher is better": ([f"Fit (higher is better)\n{JOBS}"], MATCH, "--maximize"),
    "no demand": ([arcs(), PLANTS], {"relays": True}, "no node has a demand"),
    "no amounts at all": ([arcs()], {"relays": True}, "would ship nothing"),
    "arcs the wrong way": ([arcs().replace("From,To", "To,From"), NODES], {}, "no open arc leaves"),
}  # fmt: skip

REFUSED = {
    "a hub with both amounts": ([",Hub,C1,Supply\nP1,2,9,30\nHub,,3,5\nDemand,10,25,\n"], {}, "one node or two"),
    "a return cost": ([pipes("Return cost", "1", "2"), WATER], {}, "--column 'Return cost=reverse_cost'"),
    "a state that we do not know": ([arcs("Status", "Active", "Repairs"), NODES], {}, "not 'Repairs'"),
    "a coded direction": ([pipes("Dir", "0", "1"), WATER], {}, "which way a route runs"),
    "against the arrow": ([pipes("oneway", "-1", "yes"), WATER], {}, "yes or no, not '-1'"),
    "a plant that is shut": ([arcs(), "Plant,Supply,Active\nNorth,55,yes\nSouth,25,no\n"], {"relays": True}, "'South' is marked as not in use"),
    "no row names": (["Job1,Job2\n7.5,3\n4,8\n"], MATCH, "--column 'Job1=id'"),
    "two units in a column": ([arcs("Capacity", "99 t", "900 kg"), NODES], {}, "in kg here but in t above"),
    "two currencies": ([arcs().replace(",4", ",4 USD").replace(",3", ",3 EUR"), NODES], {}, "in EUR here"),
    "thousands": ([arcs().replace(",4", ",$4k"), NODES], {}, "'$4k' is not a number"),
    "a lost reference": ([arcs().replace("South,Graz", "#REF!,Graz"), NODES], {"relays": True}, "A6 holds the error #REF!"),
    "a lost name": ([JOBS.replace("Ben", "#N/A")], MATCH, "the error #N/A"),
    "a slip, not a group": ([arcs().replace("South,Graz", ",Graz"), NODES], {}, "'from' cell is empty"),
    "only one margin": (["Plant,Bern,Graz\nNorth,4,6\nSouth,5,3\nDemand,20,20\n"], {"relays": True}, "nothing gives a supply or a demand for the rows"),
    "margins that differ": ([",B1,B2,ai\nA1,4,6,30\nA2,5,3,25\nbj,20,20,\n"], {}, "no column is headed Supply"),
    "two products": ([arcs(), PLANTS, "Customer,Product,Demand\nBern,Oats,20\nBern,Malt,35\n"], {}, "one commodity"),
    "two scenarios": ([arcs(), PLANTS, "Customer,Scenario,Demand\nBern,low,20\nBern,high,35\n"], {}, "duplicate node id"),
    "a time in a list": ([arcs().replace(",4", ",1:30"), NODES], {}, "write each time as a plain number"),
    "a decimal comma in every row": (["From,To,Cost\n1,2,1,5\n2,3,2,5\n", "Node,Supply\n1,1\n2,0\n3,-1\n"], {}, "4 cells under 3"),
    "a key at the wrong level": (['{"nodes": [{"id": "a"}], "supply": 3}'], {}, "belongs at another level"),
}  # fmt: skip


def files_of(folder, texts):
    return save(folder, {f"table{at}.txt": text for at, text in enumerate(texts)})


@pytest.mark.parametrize("name", CLEAN)
def test_an_ordinary_input_is_read_with_no_warning(tmp_path, name):
    texts, options, cost = CLEAN[name]
    assert outcome(*files_of(tmp_path, texts), **options) == (pytest.approx(cost), [])


@pytest.mark.parametrize("name", DOUBTED)
def test_a_doubt_is_named(tmp_path, name):
    texts, options, doubt = DOUBTED[name]
    with pytest.warns(otnode.InputWarning) as caught:
        otnode.read(*files_of(tmp_path, texts), **options)
    assert doubt in " ".join(str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::otnode.errors.InputWarning")
@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_true_cause(tmp_path, name):
    texts, options, cause = REFUSED[name]
    assert cause in refusal(*files_of(tmp_path, texts), **options)


def workbook(folder, change):
    book = Workbook()
    for row in ([None, "Bern", "Graz", "Lyon", "Supply"], ["North", 4, 6, 9, 30], ["South", 5, 3, 7, 25]):
        book.active.append(row)
    book.active.append(["Demand", 20, 20, 15])
    change(book.active)
    book.save(folder / "plan.xlsx")
    return folder / "plan.xlsx"


def test_a_struck_cell_counts_only_if_the_user_says_so(tmp_path):
    path = workbook(tmp_path, lambda sheet: setattr(sheet["C3"], "font", Font(strike=True)))
    assert "C3 is struck out" in refusal(path)
    assert [outcome(path, struck=choice) for choice in ("skip", "read")] == [(315, []), (265, [])]


def test_a_comment_on_a_cell_in_use_is_quoted(tmp_path):
    path = workbook(tmp_path, lambda sheet: setattr(sheet["C3"], "comment", Comment("shut in May", "")))
    assert "C3 is read in spite of its comment 'shut in May'" in outcome(path)[1][0]


@pytest.mark.parametrize(
    ("formats", "cause"),
    [
        ({"B2": '"$"#,##0.00', "C3": "#,##0.00\\ [$€-407]"}, "in € here but in $"),
        ({"B2": '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)', "C3": "[$CHF] 0.00"}, "in CHF here but in $"),
        ({"E2": '0 "t"', "E3": '0" kg"'}, "in kg here but in t"),
        ({"B2": '"$"#,##0.00', "C3": "[$$-409]0.0", "C2": "0.00E+00", "D2": "[Red]0"}, None),
    ],
)
def test_a_unit_in_a_format_counts(tmp_path, formats, cause):
    path = workbook(
        tmp_path, lambda sheet: [setattr(sheet[at], "number_format", f) for at, f in formats.items()]
    )
    assert cause in refusal(path) if cause else outcome(path) == (265, [])


def test_strict_ooxml_and_its_escapes_are_read(tmp_path):
    path, data = workbook(tmp_path, lambda sheet: sheet.cell(2, 1, "North_x000D_\n")), io.BytesIO()
    with zipfile.ZipFile(path) as usual, zipfile.ZipFile(data, "w") as strict:
        for name in usual.namelist():
            xml = usual.read(name).replace(b"<workbook ", b'<workbook conformance="strict" ')
            for space in (b"spreadsheetml", b"officeDocument", b"drawingml"):
                xml = xml.replace(
                    b"schemas.openxmlformats.org/%s/2006" % space, b"purl.oclc.org/ooxml/" + space
                )
            strict.writestr(name, xml)
    path.write_bytes(data.getvalue())
    assert otnode.read(path).nodes[0].id == "North"
    assert outcome(path) == (265, [])


@pytest.mark.parametrize("kind", ["frame of 0", "frame of NaN", "one sparse column", "blocks"])
def test_what_a_sparse_matrix_does_not_store_is_no_route(kind):
    dense = np.array([[5.0, 0], [1, 7]])
    costs = {
        "frame of 0": pd.DataFrame(dense).astype(pd.SparseDtype(float, 0)),
        "frame of NaN": pd.DataFrame(np.where(dense, dense, np.nan)).astype(pd.SparseDtype(float)),
        "one sparse column": pd.DataFrame(dense).astype({1: pd.SparseDtype(float, 0)}),
        "blocks": sparse.bsr_array(dense, blocksize=(2, 2)),
    }[kind]
    with warnings.catch_warnings(action="ignore" if kind == "blocks" else "error"):
        assert highs(otnode.from_cost_matrix([1, 1], [1, 1], costs)).cost == 12


def test_a_missing_time_is_no_cost():
    times = np.array([[5, "NaT"], [1, 7]], dtype="timedelta64[m]")
    for costs in (times, list(map(list, times)), pd.DataFrame(times), [[5, pd.NaT], [1, 7]]):
        with pytest.raises(otnode.InputError, match=r"NaT|holds times"):
            otnode.from_cost_matrix([1, 1], [1, 1], costs)


def test_networkx_gives_every_term_or_names_what_it_leaves():
    graph = nx.DiGraph([("a", "b", {"weight": 1}), ("b", "c", {"weight": 1}), ("a", "c", {"weight": 5})])
    nx.set_node_attributes(graph, {"a": -4, "c": 4}, "demand")
    graph.nodes["b"]["throughput"], graph.edges["a", "c"]["lower"] = 2, 1
    assert highs(otnode.from_networkx(graph)).cost == 14
    assert highs(otnode.from_networkx(graph, ignore=["throughput"])).cost == 11
    graph.edges["a", "b"]["min_flow"] = 1
    with pytest.warns(otnode.InputWarning, match="'min_flow', which could change the answer"):
        otnode.from_networkx(graph)


PLANS = {
    "ticks": (JOBS, ",Wash,Cut,Pack\nAna,✓,,\nBen,,✓,\nCai,,,✓\n", 21),
    "pairs": (JOBS, "Who,Does\nAna,Wash\nBen,Cut\nCai,Pack\n", 21),
    "own headings, sinks first": (None, "Kunde,Werk,Qty\nBern,North,20\nGraz,North,10\nGraz,South,10\nLyon,South,15\n", 275),
    "a list with its total": (None, "Plant,Store,Units,Cost\nNorth,Bern,20,80\nNorth,Graz,10,60\nSouth,Graz,10,30\nSouth,Lyon,15,105\nTotal cost,,,275\n", 275),
    "sums all round": (None, ",Bern,Graz,Lyon,Total shipped\nNorth,20,10,,30\nSouth,,10,15,25\nTotal received,20,20,15,55\nTotal cost:,275\n", 275),
    "beside its costs": (None, ",Bern,Graz,Lyon,,,Bern,Graz,Lyon\nNorth,4,6,9,,North,20,10,0\nSouth,5,3,7,,South,0,10,15\n", 275),
    "a list under its costs": (None, f"{arcs()}\nFrom,To,Tons\nNorth,Bern,20\nNorth,Graz,10\nSouth,Graz,10\nSouth,Lyon,15\n\n{NODES}", 275),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*notes or totals")
@pytest.mark.parametrize("name", PLANS)
def test_a_plan_is_read_as_its_author_laid_it_out(tmp_path, name):
    costs, plan, cost = PLANS[name]
    problem = otnode.read(*files_of(tmp_path, [costs] if costs else [arcs(), NODES]), assignment=bool(costs))
    report = otnode.check(problem, *save(tmp_path, {"mine.csv": plan}), compare=False)
    assert (report.ok, report.cost) == (True, cost)


def test_an_empty_plan_is_doubted(tmp_path):
    problem = otnode.read(*files_of(tmp_path, [JOBS]), assignment=True)
    with pytest.warns(otnode.InputWarning, match="ships nothing"):
        otnode.check(problem, *save(tmp_path, {"mine.csv": ",Wash,Cut\nAna,0,0\n"}), compare=False)
