import argparse
import gzip
import json
import random
import re
import warnings

import pytest

from otnode.errors import InputError, InputWarning
from otnode.formats import dimacs, json_text, sheet, text, workbook
from otnode.formats.reading import read
from tests.formats.support import EXAMPLES, PAGE, highs, refusal, save
from tests.model_oracle import best
from tests.shared_data import DATA, needs_data

COMMANDS = re.findall(r"`otnode solve ([^`]+)` costs (\d+(?:\.\d+)?)", PAGE)
REFERENCE = json.loads((DATA / "expected.json").read_text()) if DATA.is_dir() else {}


def example(command):
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="+")
    parser.add_argument("--column", dest="columns", action="append")
    parser.add_argument("--no-bound")
    parser.add_argument("--ignore-capacities", action="store_true")
    options = vars(parser.parse_args(command.split()))
    return {name: EXAMPLES[name] for name in options.pop("names")}, options


@pytest.mark.filterwarnings("error::otnode.errors.InputWarning")
@pytest.mark.parametrize(("command", "cost"), COMMANDS)
def test_documented_example_costs_what_the_page_says_in_any_order(tmp_path, command, cost):
    files, options = example(command)
    paths = save(tmp_path, files)
    assert best(read(*paths, **options)).objective == pytest.approx(float(cost))
    assert read(*reversed(paths), **options) == read(*paths, **options)


def test_every_documented_file_is_run():
    assert {name for command, _ in COMMANDS for name in example(command)[0]} == set(EXAMPLES)


def test_documented_limits_are_the_real_ones():
    assert f"| {text.MAX_FILE_BYTES // 2**20} MiB |" in PAGE
    assert f"| {json_text.MAX_NESTING} levels |" in PAGE
    assert f"| {dimacs.MAX_DECLARED_NODES:,} |" in PAGE
    assert f"| {workbook.MAX_CELLS:,} |" in PAGE
    assert f"first {sheet.MAX_HEADER_ROW} rows" in PAGE


@pytest.mark.parametrize("command", [command for command, _ in COMMANDS])
def test_packed_utf16_files_with_odd_names_give_the_same_problem(tmp_path, command):
    files, options = example(command)
    packed = {
        f"{number}.txt": gzip.compress(content.replace("\n", "\r\n").encode("utf-16"))
        for number, content in enumerate(files.values())
    }
    assert read(*save(tmp_path, packed), **options) == read(*save(tmp_path, files), **options)


@needs_data
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_network_has_its_known_cost(name):
    entry = REFERENCE[name]
    unlimited = "--ignore-capacities" in entry.get("flags", ())
    problem = read(*(DATA / file for file in entry["files"]), ignore_capacities=unlimited)
    assert len(problem.nodes) == entry["nodes"]
    result = highs(problem)
    if entry["status"] == "optimal":
        assert result.cost == pytest.approx(entry["cost"], rel=1e-8)
    else:
        assert result is None


@needs_data
def test_pyomo_tables_need_flags_and_cost_5_with_them():
    paths = DATA / "tables/pyomo_arcs.csv", DATA / "tables/pyomo_nodes.csv"
    assert "--column NAME=demand" in refusal(*paths)
    with pytest.warns(InputWarning, match="backwards"):
        assert "--no-bound=-1" in refusal(*paths, columns={"Imbalance": "demand"})
    assert highs(read(*paths, columns={"Imbalance": "demand"}, no_bound=-1)).cost == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("problem.json", '"depot", "to"', '"depto", "to"', "line 3: .*'depto'; did you mean 'depot'"),
        ("problem.json", '"cost": 4', '"cots": 4', "line 4: .*did you mean 'cost'"),
        ("problem.json", '"cost": 4', '"cost": NaN', "line 4: .*finite"),
        ("problem.json", '"cost": 4', '"cost": 4, "cost": 5', "line 4: the key 'cost' is given twice"),
        ("problem.json", '"depot"}', '"mill"}', "line 1: .*duplicate node id 'mill'"),
        ("problem.json", '"arcs"', '"edges"', "line 2: .*did you mean 'arcs'"),
        ("problem.json", "4}]}", "4", "cut short"),
        ("problem.json", "4}]", "4},]", "line 4: .*remove the comma"),
        ("problem.json", "1.5", "[" * 100_000, "nested deeper"),
        ("network.min", "a 1 3 0 9 4\n", "", "line 6: line 2 promises 3 arcs but the file has 2"),
        ("network.min", "0 9 4", "0", "line 7: .*cut short"),
        ("network.min", "a 2 3", "a 2 4", "line 6: unknown node '4'"),
        ("network.min", "n 3", "n 1", "line 4: duplicate node id 1"),
        ("network.min", "1.5", "nan", "line 6: the cost 'nan' is not a number"),
        ("network.min", "0 3 1", "4 3 1", "line 5: .*below its lower bound"),
        ("network.min", "0 3 1", "0 -1 1", "line 5: .*--no-bound=-1"),
        ("network.min", "p min 3", "p min 3000000000", "line 2: .*above the limit"),
        ("network.min", "p min", "p max", "line 2: .*not 'p max'"),
        ("town_net.tntp", "1 3 9 10 4 ;", "", "line 4: .*cut short"),
        ("town_trips.tntp", "3 : 7", "8 : 7", "line 5: zone 8 has trips but no link"),
        ("network.graphml", 'target="shop"', 'target="shpo"', "line 8: .*did you mean 'shop'"),
        ("network.graphml", "</graphml>", "", "not valid XML"),
        ("network.graphml", "<graphml ", '<!DOCTYPE g [<!ENTITY a "b">]><graphml ', "entities"),
        ("network.graphml", "2.5", "<a>" * 100, "nested deeper"),
        ("links.json", '"target": "shop", ', "", "line 3: .*needs 'source' and 'target'"),
        ("arcs.csv", "depot,shop", "depto,shop", "row 3: .*did you mean 'depot'"),
        ("arcs.csv", "1.5", "NaN", "row 3: the cost 'NaN' is not a number"),
        ("arcs.csv", "1.5", "", "row 3: the cost is empty"),
        ("arcs.csv", "1,3", "1,5,3", "row 2: 5 cells under 4 headings"),
        ("arcs.csv", "depot,shop", '"depot,shop', "row 3: a quote opens here"),
        ("arcs.csv", "Capacity", "Weight", "row 1: both 'Cost' and 'Weight'"),
        ("nodes.csv", "depot", "mill", "row 3: duplicate node id 'mill'"),
        ("nodes.csv", "depot,0", "depot,\x1b[2J", r"row 3: the supply '\\x1b\[2J'"),
        ("matrix.csv", "20,20", "20,-20", "row 4: the demand of 'Graz' is negative"),
    ],
    ids=lambda value: value[:20],
)
def test_mistake_names_the_file_the_place_and_the_cause(tmp_path, name, old, new, message):
    files = next(files for files, _ in (example(command) for command, _ in COMMANDS) if name in files)
    assert old in files[name]
    files[name] = files[name].replace(old, new)
    assert re.search(f"{name}.*{message}", refusal(*save(tmp_path, files)))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["arcs.csv"], "also give a table of nodes"),
        (["nodes.csv"], "also give a table of arcs"),
        (["town_net.tntp"], "also needs its trips file"),
        (["problem.json", "arcs.csv"], "give it alone"),
        ([], "at least one file"),
    ],
)
def test_wrong_set_of_files_says_what_to_give(tmp_path, names, message):
    assert message in refusal(*save(tmp_path, {name: EXAMPLES[name] for name in names}))


def test_result_is_not_taken_for_a_problem(tmp_path):
    result = highs(read(*save(tmp_path, {"problem.json": EXAMPLES["problem.json"]})))
    assert "a result, not a problem" in refusal(*save(tmp_path, {"plan.json": json.dumps(result.to_dict())}))


def test_tntp_closes_endless_roads_and_arcs_through_zones(tmp_path):
    net = "<FIRST THRU NODE> 4\n1 9 5 1 1;\n9 1 5 1 1;\n9 2 5 1 1;\n9 3 5 1 1;\n3 9 5 1 1;\n1 3 5 1 inf;"
    trips = "Origin 1\n2 : 0.1; 2 : 0.2;\nOrigin 2\n3 : 0.3;"
    problem = read(*save(tmp_path, {"net.tntp": net, "trips.tntp": trips}), ignore_capacities=True)
    assert [arc.capacity for arc in problem.arcs] == [None, 0, 0, None, 0, 0]
    assert [node.id for node in problem.nodes] == ["1", "2", "3", "9"]


_SPLINTERS = (
    b'" , ; : { } [ ] < > - . 0 1e999 nan inf null true \\ud800 \\u0000 \xff \x00 \x1b \xc2\xb2'.split()
)


def mangled(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, 1000])
        elsewhere = data[rng.randrange(len(data) + 1) :][:30]
        filling = rng.choice([b"", b"\n", rng.choice(_SPLINTERS), rng.randbytes(2), b"9" * 400, elsewhere])
        data = data[:start] + filling + data[end:]
    return data


@pytest.mark.parametrize("command", [command for command, _ in COMMANDS])
def test_any_bytes_give_a_problem_or_one_line_that_names_a_file(tmp_path, command):
    rng = random.Random(command)
    files, options = example(command)
    refused = 0
    for _ in range(250):
        name = rng.choice(list(files))
        data = rng.randbytes(rng.randrange(60)) if rng.random() < 0.05 else mangled(files[name].encode(), rng)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                assert read(*save(tmp_path, files | {name: data}), **options).nodes
        except InputError as error:
            assert str(error).isprintable() and str(tmp_path) in str(error), data
            refused += 1
    assert 0 < refused < 250
