"""Losses, offers, bids, storage, curves and series, as tables and graphs state them."""
# ruff: noqa: E501 (a case reads best on one line)

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import otnode
from tests.formats.support import EXAMPLES, refusal, save
from tests.model_oracle import best

pytestmark = pytest.mark.filterwarnings("error::otnode.errors.InputWarning")

NODES = "Node,Supply\nwell,10\nfarm,-9\n"
LINES = "From,To,Cost\ngrid,house,1\ngrid,shop,2\n"
GRID = "Offers\nNode,Cost\ngrid,3\n"
HOURS = [f"2030-06-01 0{hour}:00" for hour in range(3)]


def files(folder, *texts):
    return save(folder, {f"table{at}.csv": text for at, text in enumerate(texts)})


def pipe(heading, cell):
    return f"From,To,Cost,Capacity,{heading}\nwell,farm,2,18,{cell}\n"


@pytest.mark.parametrize(
    ("heading", "cell", "role", "terms"),
    [
        ("Efficiency", "0.9", None, (0.9, 2, 18)),
        ("Efficiency", "90%", None, (0.9, 2, 18)),
        ("Line efficiency (%)", "90", None, (0.9, 2, 18)),
        ("efficiency_pct", "90 %", None, (0.9, 2, 18)),
        ("Efficiency", "", None, (1, 2, 18)),
        ("Loss", "0", None, (1, 2, 18)),
        ("Loss (%)", "10", "loss", (0.9, 2, 18)),
        ("amplitude", "0.9", "efficiency", (0.9, 2, 18)),
        ("amplitude", "0.9", "amplitude", (0.9, 1.8, 20)),
    ],
)
def test_losses_become_an_efficiency(tmp_path, heading, cell, role, terms):
    (arc,) = otnode.read(*files(tmp_path, pipe(heading, cell), NODES), columns=role and {heading: role}).arcs
    assert (arc.efficiency, arc.cost, arc.capacity) == pytest.approx(terms)


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("amplitude", "0.9", "--column 'amplitude=amplitude' if they count what arrives"),
        ("Losses", "2%", "--column 'Losses=loss'"),
        ("Gain", "1.1", "--column 'Gain=efficiency'"),
        ("Efficiency", "90", "a percentage?"),
        ("Efficiency (%)", "0.9", "take the % away"),
        ("Efficiency", "0", "row 2: efficiency: should be above 0"),
    ],
)
def test_a_loss_whose_meaning_is_open_is_refused(tmp_path, heading, cell, cause):
    assert cause in refusal(*files(tmp_path, pipe(heading, cell), NODES))


def devices_of(problem):
    return {
        node.id: node.model_dump(mode="json", exclude={"id"}, exclude_defaults=True) for node in problem.nodes
    }


DEMANDS = "Node,Demand\nhouse,4\nshop,5\n"
SINKS = {"house": {"supply": -4}, "shop": {"supply": -5}}


@pytest.mark.parametrize(
    ("tables", "wanted"),
    [
        (["Plant,Capacity,Unit cost\ngrid,20,3\n", DEMANDS], {"grid": {"offers": [{"max": 20, "cost": 3}]}} | SINKS),
        (["Supplier,Available,Price\ngrid,20,3\n", DEMANDS], {"grid": {"offers": [{"max": 20, "cost": 3}]}} | SINKS),
        (["Node,Capacity,Production cost,Demand\ngrid,20,3,\nhouse,,,4\nshop,,,5\n"], {"grid": {"offers": [{"max": 20, "cost": 3}]}} | SINKS),
        ([GRID, DEMANDS], {"grid": {"offers": [{"cost": 3}]}} | SINKS),
        (
            ["Node,Offer,Min,Max,Cost\ngrid,day,1,5,3\ngrid,peak,,,8\n", "Node,Supply\ngrid,0\nhouse,-4\nshop,-5\n"],
            {"grid": {"offers": [{"name": "day", "min": 1, "max": 5, "cost": 3}, {"name": "peak", "cost": 8}]}} | SINKS,
        ),
        (
            [GRID, "Customer,Max,Value\nhouse,4,9\nshop,5,2\n"],
            {"grid": {"offers": [{"cost": 3}]}, "house": {"bids": [{"max": 4, "value": 9}]}, "shop": {"bids": [{"max": 5, "value": 2}]}},
        ),
        (
            [f"{GRID}\nBids\nNode,Quantity,Price\nhouse,4,9\nshop,5,2\n"],
            {"grid": {"offers": [{"cost": 3}]}, "house": {"bids": [{"max": 4, "value": 9}]}, "shop": {"bids": [{"max": 5, "value": 2}]}},
        ),
        (
            ["Node,Max,Cost,Value\ngrid,9,3,\nhouse,4,,9\nshop,5,,2\n"],
            {"grid": {"offers": [{"max": 9, "cost": 3}]}, "house": {"bids": [{"max": 4, "value": 9}]}, "shop": {"bids": [{"max": 5, "value": 2}]}},
        ),
        (
            ["Node,Side,Quantity,Price\ngrid,sell,9,3\nhouse,buy,4,9\nshop,buy,5,2\n"],
            {"grid": {"offers": [{"max": 9, "cost": 3}]}, "house": {"bids": [{"max": 4, "value": 9}]}, "shop": {"bids": [{"max": 5, "value": 2}]}},
        ),
        (
            [GRID, DEMANDS, "Batteries\nNode,Capacity (kWh),Level,Charge efficiency\nhouse,8,2,95%\n"],
            {"grid": {"offers": [{"cost": 3}]}} | SINKS | {"house": {"supply": -4, "storage": {"capacity": 8, "level": 2, "charge_efficiency": 0.95}}},
        ),
    ],
)  # fmt: skip
def test_tables_give_offers_bids_and_storage(tmp_path, tables, wanted):
    assert devices_of(otnode.read(*files(tmp_path, LINES, *tables))) == wanted


def test_a_price_that_could_be_paid_or_earned_is_refused(tmp_path):
    paths = files(tmp_path, LINES, "Node,Supply\ngrid,9\n", "Node,Max,Price\nhouse,4,9\nshop,5,2\n")
    assert "--column 'Price=value'" in refusal(*paths)
    assert otnode.read(*paths, columns={"Price": "value"}).nodes[1].bids[0].value == 9


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Bids\nSupplier,Capacity,Price\ngrid,20,3\n", "--column 'Price=cost'"),
        ("Plant,Supply,Capacity,Cost\ngrid,9,20,3\n", "has a supply, a 'Capacity' and a 'Cost'"),
        ("Site,Capacity,Unit cost\ngrid,20,3\nhouse,5,1\n", "what goods from there cost"),
    ],
)
def test_an_offer_is_not_guessed(tmp_path, table, cause):
    assert cause in refusal(*files(tmp_path, LINES, DEMANDS, table))


def wide(heading="Time,house,shop", labels=HOURS):
    return f"{heading}\n" + "".join(f"{label},{at + 1},5\n" for at, label in enumerate(labels))


def long(labels=HOURS, heading="Time"):
    rows = (f"{label},house,{at + 1}\n{label},shop,5\n" for at, label in enumerate(labels))
    return f"{heading},Node,Demand\n{''.join(rows)}"


def check_series(problem, labels=HOURS):
    assert (problem.periods, problem.labels) == (3, tuple(labels))
    assert best(problem).objective == pytest.approx(6 * 4 + 15 * 5)
    assert next(node for node in problem.nodes if node.id == "house").supply == (-1, -2, -3)


@pytest.mark.parametrize(
    "labels",
    [
        HOURS,
        ["1", "2", "3"],
        ["23", "0", "1"],
        ["23:30", "23:45", "0:00"],
        ["Mon", "Tue", "Wed"],
        ["2030-01", "2030-02", "2030-03"],
        ["31.01.2030", "1.02.2030", "2.02.2030"],
        ["1/31/2030 23:00", "2/1/2030 0:00", "2/1/2030 1:00"],
        ["2030-10-27T02:00+02:00", "2030-10-27T02:00+01:00", "2030-10-27T03:00+01:00"],
    ],
)
def test_long_and_wide_series_keep_their_labels(tmp_path, labels):
    for table in (long(labels), f"Demand\n{wide(labels=labels)}"):
        check_series(otnode.read(*files(tmp_path, LINES, GRID, table)), labels)


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        ([LINES, wide()], {"series": "demand"}),
        ([LINES, wide("Period,house demand (kW),load_shop")], {}),
        ([LINES, wide(",house,shop")], {"columns": ["house=demand", "shop=demand"]}),
        ([LINES, "Node,Supply\nhouse,0\nshop,0\n", long(heading="When")], {"columns": {"When": "period"}}),
        ([LINES, "\n".join([long().split("\n")[0], *long().split("\n")[:0:-1]])], {}),
        ([LINES, long().replace("Demand", "Load")], {}),
        ([LINES, long(heading="Date,Time").replace("-01 ", "-01,")], {}),
        ([LINES, wide("Date,Time,House,SHOP").replace("-01 ", "-01,")], {"series": "demand"}),
        (["Cost,house,shop\ngrid,1,2\n", f"Load\n{wide()}"], {}),
        (["Cost,house,shop\ngrid,1,2\n", long()], {}),
        ([f"{LINES}\nDemand\n{wide()}"], {"periods": 3}),
    ],
)
def test_series_as_people_keep_them(tmp_path, tables, options):
    check_series(otnode.read(*files(tmp_path, GRID, *tables), **options))


def test_series_from_pandas_and_a_workbook(tmp_path):
    paths, times = files(tmp_path, LINES, GRID), pd.to_datetime(HOURS)
    frame, labels = pd.DataFrame({"house": [1, 2, 3], "shop": 5.0}, times), list(map(str, times))
    check_series(otnode.read(*paths, frame, series="demand"), labels)
    check_series(otnode.read(*paths, frame.reset_index(drop=True), series="demand"), ())
    check_series(otnode.read(*paths, frame.stack().rename_axis(["time", "node"]).rename("demand")), labels)
    frame.to_excel(tmp_path / "day.xlsx", sheet_name="Demand")
    check_series(otnode.read(*paths, tmp_path / "day.xlsx"), labels)


def test_prices_and_arcs_may_vary_by_period(tmp_path):
    lines = "From,To,Period,Cost,Capacity\ngrid,house,1,1,\ngrid,house,2,x,\ngrid,shop,,2,7\n"
    problem = otnode.read(*files(tmp_path, lines, DEMANDS, "Hour,grid price,grid max\n1,3,20\n2,8,30\n"))
    assert [(arc.cost, arc.capacity) for arc in problem.arcs] == [((1, 0), (None, 0)), (2, 7)]
    assert devices_of(problem)["grid"] == {"offers": [{"cost": [3, 8], "max": [20, 30]}]}


SPRING = [f"2030-03-31 0{hour}:00" for hour in (0, 1, 3, 4)]
AUTUMN = [f"2030-10-27 0{hour}:00" for hour in (1, 2, 2, 3)]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ([wide(labels=SPRING)], "between '2030-03-31 01:00' and '2030-03-31 03:00'"),
        ([long(SPRING)], "if the clocks changed"),
        ([wide(labels=AUTUMN)], "row 4: the period '2030-10-27 02:00' is repeated from row 3"),
        ([long(AUTUMN)], "the period '2030-10-27 02:00' is repeated"),
        ([long(["1", "2", "4", "5"])], "between '2' and '4'"),
        ([long().replace(f"{HOURS[1]},shop,5\n", "")], f"the period '{HOURS[1]}' is missing for 'shop'"),
        ([long().replace(",house,2", ",house,")], f"no number for the period '{HOURS[1]}'"),
        ([wide().replace(",2,", ",,")], "row 3: the demand of 'house' is empty"),
        ([wide("Time,house,shpo")], "no arc names a node 'shpo'"),
        (
            [wide(), f"Time,grid price\n{HOURS[0]},1\n{HOURS[1]},2\n"],
            f"the period '{HOURS[2]}' is missing here",
        ),
    ],
)
def test_a_period_that_is_missing_or_repeated_is_named(tmp_path, tables, cause):
    assert cause in refusal(*files(tmp_path, LINES, GRID, *tables), series="demand")


def test_a_series_must_say_what_it_holds_and_agree_with_the_flag(tmp_path):
    paths = files(tmp_path, LINES, GRID, wide())
    assert "--series demand" in refusal(*paths)
    assert "3 periods, but --periods is 4" in refusal(*paths, series="demand", periods=4)


def test_periods_may_come_from_the_flag(tmp_path):
    (path,) = files(
        tmp_path, json.dumps({"nodes": [{"id": "a", "supply": [1, -1], "storage": {"capacity": 1}}]})
    )
    assert "2 numbers, but periods is 1" in refusal(path)
    assert otnode.read(path, periods=2).periods == 2


def test_a_graph_holds_every_key(tmp_path):
    graph = nx.DiGraph(periods=2, entropy=0.5)
    graph.add_node("a", offers=[{"cost": [1, 4]}])
    graph.add_node("b", demand=[1, 2], bids=[{"max": 1, "value": 9}], storage={"capacity": 3})
    graph.add_edge("a", "b", weight=[1, 2], capacity=[5, 6], efficiency=0.9, curve=[[0, 0], [2, 1]])
    nodes = [{"id": "a", **graph.nodes["a"]}, {"id": "b", **graph.nodes["b"], "supply": [-1, -2]}]
    arc = {"from": "a", "to": "b", "cost": [1, 2], **graph.edges["a", "b"]}
    del nodes[1]["demand"], arc["weight"]
    wanted = otnode.Problem(nodes=nodes, arcs=[arc], periods=2, entropy=0.5)
    assert otnode.read(*files(tmp_path, json.dumps(nx.node_link_data(graph, edges="edges")))) == wanted
    graph.edges["a", "b"]["capacity"] = np.array([5, 6])
    assert otnode.from_networkx(graph) == wanted


def test_congestion_follows_the_formula_of_tntp(tmp_path):
    net = "<NUMBER OF LINKS> 1\n1 3 0.5 10 2 0.15 4 ;\n"
    paths = save(tmp_path, {"net.tntp": net, "trips.tntp": EXAMPLES["town_trips.tntp"]})
    (arc,) = otnode.read(*paths, congestion=True).arcs
    flows = np.linspace(0, 5, 999)
    times = arc.cost + np.interp(flows, *zip(*arc.curve, strict=True))
    assert arc.capacity is None and times == pytest.approx(2 * (1 + 0.15 * (flows / 0.5) ** 4), rel=0.012)
    save(tmp_path, {"net.tntp": net.replace("0.15 4", "")})
    assert "line 2: --congestion needs" in refusal(*paths, congestion=True)
