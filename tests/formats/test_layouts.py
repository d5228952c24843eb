"""One known problem, laid out as people keep such things, never gets another cost without a word."""

import csv
import random
import warnings
from itertools import groupby

import openpyxl
import pytest

import otnode
from tests.formats.support import highs, refusal, save

SOURCES, SINKS = {"North": 30, "South": 25, "West": 10}, {"Bern": 20, "Graz": 20, "Lyon": 15, "Turin": 10}
COSTS = {"North": [4, 6, None, 9], "South": [5, 3, 7, 8], "West": [2, None, 6, 1.5]}
RIGHT = 290.0
ROUTES = [(a, b, c) for a, row in COSTS.items() for b, c in zip(SINKS, row, strict=True) if c is not None]


def matrix(chance, numbers=COSTS, *, margins=True):
    closed = chance.choice([None, "-", "x", "M"])
    rows = [[chance.choice([None, "From / To"]), *SINKS]]
    rows += [[source, *(closed if cost is None else cost for cost in row)] for source, row in numbers.items()]
    if margins:
        rows[0].append(chance.choice(["Supply", "Available", "Supply (t)"]))
        for row in rows[1:]:
            row.append(SOURCES[row[0]])
        rows.append([chance.choice(["Demand", "Required"]), *SINKS.values(), chance.choice([None, 65])])
        if chance.random() < 0.2:
            return [[row[-1], *row[:-1]] for row in rows[:-1]] + [[None, *rows[-1][:-1]]]
    if chance.random() < 0.3:
        rows[0][0] = chance.choice([None, "To \\ From"])
        return [list(row) for row in zip(*rows, strict=True)]
    return rows


def arc_list(chance):
    names = [["From", "Origin", "Source site"], ["To", "Destination"], ["Cost", "Cost per ton", "unit_cost"]]
    rows = [[chance.choice(each) for each in names], *map(list, chance.sample(ROUTES, len(ROUTES)))]
    if chance.random() < 0.3:
        heading, used, unused = chance.choice([("Active", "yes", "no"), ("Status", None, "Closed")])
        rows = [[*rows[0], heading], *([*row, used] for row in rows[1:]), ["North", "Lyon", 1, unused]]
    if chance.random() < 0.2:
        rows[1:] = [[*row[:2], f"{row[2]} EUR", *row[3:]] for row in rows[1:]]
    if chance.random() < 0.3:
        groups = groupby(sorted(rows[1:], key=lambda row: row[0]), lambda row: row[0])
        rows[1:] = [
            [None if at else name, *row[1:]] for name, group in groups for at, row in enumerate(group)
        ]
    if chance.random() < 0.4:
        extra = chance.choice(["Distance (km)", "Weight", "Min", "Carrier no", "Fixed cost"])
        rows = [[*row, chance.randint(1, 9) if place else extra] for place, row in enumerate(rows)]
    order = chance.sample(range(len(rows[0])), len(rows[0]))
    return [[row[column] for column in order] for row in rows]


def node_lists(chance):
    if chance.random() < 0.15:
        orders = [[name, part] for name, demand in SINKS.items() for part in (3, demand - 3)]
        numbered = ([number, *order] for number, order in enumerate(chance.sample(orders, len(orders)), 101))
        return [
            [["Plant", "Stock"], *map(list, SOURCES.items())],
            [["Order", "Customer", "Quantity"], *numbered],
        ]
    if chance.random() < 0.5:
        tables = [
            [["Plant", "Supply"], *map(list, SOURCES.items())],
            [["Customer", "Demand"], *map(list, SINKS.items())],
        ]
        return [table + [["Total", 65]] * (chance.random() < 0.4) for table in tables]
    if chance.random() < 0.5:
        return [[["Node", "Supply"], *map(list, SOURCES.items()), *([n, -d] for n, d in SINKS.items())]]
    rows = [[n, s, None] for n, s in SOURCES.items()] + [[n, None, d] for n, d in SINKS.items()]
    return [[["Site", "Supply", "Demand"], *rows] + [["Total", 65, 65]] * (chance.random() < 0.4)]


def tables_of(chance):
    kind = chance.randrange(3)
    tables = [
        [matrix(chance)],
        [matrix(chance, margins=False), *node_lists(chance)],
        [arc_list(chance), *node_lists(chance)],
    ][kind]
    tables[0] = [["Shipping cost"]] * (chance.random() < 0.3) + tables[0]
    if kind < 2 and chance.random() < 0.3:
        shipments = {source: [chance.randint(0, 9) for _ in SINKS] for source in SOURCES}
        tables.append([["Shipments"], *matrix(chance, shipments, margins=False)])
    if chance.random() < 0.3:
        chance.choice(tables).extend([[], ["Source: last year's tariff"]])
    return chance.sample(tables, len(tables))


def on_one_sheet(chance, tables):
    if chance.random() < 0.6:
        return [row for table in tables for row in table + [[]] * chance.randint(1, 2)]
    widths = [max(map(len, table)) + 1 for table in tables]
    return [
        [cell for table, width in zip(tables, widths, strict=True) for cell in _padded(table, line, width)]
        for line in range(max(map(len, tables)))
    ]


def _padded(table, line, width):
    row = table[line] if line < len(table) else []
    return row + [None] * (width - len(row))


def aligned(chance, rows):
    pad = chance.choice([str.ljust, str.rjust])
    texts = [["" if cell is None else str(cell) for cell in row] for row in rows]
    return "".join("".join(pad(text, 16 * (len(row) > 1)) for text in row).rstrip() + "\n" for row in texts)


def saved(chance, folder):
    tables = tables_of(chance)
    sheets = [on_one_sheet(chance, tables)] if chance.random() < 0.5 else tables
    if chance.random() < 0.5:
        paths = [folder / f"table{place}.csv" for place in range(len(sheets))]
        for path, rows in zip(paths, sheets, strict=True):
            with path.open("w", newline="") as file:
                if len(sheets) > 1 and chance.random() < 0.3:
                    file.write(aligned(chance, rows))
                else:
                    csv.writer(file).writerows(rows)
        return paths
    book = openpyxl.Workbook()
    book.active.append(["Ask the depot before you change these."])
    for rows in sheets:
        sheet, indent = book.create_sheet(), chance.randint(0, 2)
        for row in rows:
            sheet.append([None] * indent + row)
    if chance.random() < 0.7:
        book.remove(book.active)
    book.save(folder / "plan.xlsx")
    return [folder / "plan.xlsx"]


def test_the_known_problem_has_the_known_cost():
    nodes = [{"id": n, "supply": s} for n, s in SOURCES.items()] + [
        {"id": n, "supply": -d} for n, d in SINKS.items()
    ]
    arcs = [{"from": a, "to": b, "cost": cost} for a, b, cost in ROUTES]
    assert highs(otnode.Problem(nodes=nodes, arcs=arcs)).cost == pytest.approx(RIGHT)


def test_no_layout_changes_the_cost_in_silence(tmp_path):
    """The only doubt that may change the cost is that `Min` is a lower bound, and the warning must say so."""
    right, seeds = 0, range(300)
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                answer = highs(otnode.read(*saved(random.Random(seed), folder)))
            except otnode.InputError:
                continue
        if answer and answer.cost == pytest.approx(RIGHT):
            right += 1
        else:
            assert any("'Min' is read as a lower bound" in str(each.message) for each in caught), (
                f"seed {seed}"
            )
    assert right > 0.8 * len(seeds), "refusing everything would pass too"


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        (",X,Y\nA,1,2\nB,3,4\nA,0,0\n", "names 'A' twice"),
        ("From,To,Cost\nA,X,1\nB,Y,4\n\nFrom,To,Cost\nA,X,0\nB,Y,0\n", "a second table of arcs"),
    ],
)
def test_two_versions_of_the_costs_are_not_read_as_parallel_routes(tmp_path, costs, cause):
    files = {"costs.csv": costs, "nodes.csv": "Node,Supply\nA,1\nB,1\nX,-1\nY,-1\n"}
    assert cause in refusal(*save(tmp_path, files))
