import errno
import os

import pytest

from otnode.errors import InputError, RunError
from otnode.formats import writing
from otnode.formats.reading import read
from otnode.result import Flow, TracePoint
from tests.checking.support import SHORT, by_highs, without_reduced_costs
from tests.formats.support import EXAMPLES, highs, save


@pytest.fixture
def problem(tmp_path):
    return read(*save(tmp_path, {"truck.json": EXAMPLES["truck.json"]}))


def test_failed_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path,) = save(tmp_path, {"plan.json": "earlier"})
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(RunError, match=r"plan\.json: no space left"):
        writing.write_atomically(path, "later")
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_rewriting_keeps_permissions_and_links(tmp_path):
    key, link = tmp_path / "key", tmp_path / "link"
    writing.write_atomically(key, b"one", mode=0o600)
    link.symlink_to(key)
    writing.write_atomically(link, "two")
    assert (key.read_text(), key.stat().st_mode & 0o777, link.is_symlink()) == ("two", 0o600, True)


@pytest.mark.parametrize(
    ("id_", "cell"),
    [("=1+1", "'=1+1"), ("@a", "'@a"), ("-1+1", "'-1+1"), ("-1", "-1"), ("\x1b[m", "\\x1b[m")],
)
def test_ids_stay_text_in_csv(id_, cell):
    assert writing.flows_csv([Flow(tail=id_, head="b", flow=-2)]).splitlines()[1] == f"{cell},b,-2.0,0.0,"


def test_problem_and_result_come_back_as_written(tmp_path, problem):
    assert read(*save(tmp_path, {"again.json": writing.problem_json(problem)})) == problem
    result = highs(problem)
    writing.write_result(result, tmp_path / "plan.json")
    writing.write_result(result, tmp_path / "plan.CSV")
    assert writing.read_result(tmp_path / "plan.json") == result
    assert (tmp_path / "plan.CSV").read_text() == writing.result_csv(result)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("[]", "not an otnode result"), ('{"format": 2, "status": 1}', "upgrade"), ('{"status": 1}', "line 1")],
)
def test_other_json_is_not_taken_for_a_result(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        writing.read_result(*save(tmp_path, {"plan.json": content}))


def test_trace_has_a_column_for_each_node_that_ever_took_part(tmp_path):
    points = [TracePoint(round=1, error=2, cost=3), TracePoint(round=2, error=1, cost=4, norms={"a": 5})]
    writing.write_trace(points, tmp_path / "trace.csv")
    assert (
        tmp_path / "trace.csv"
    ).read_text() == "epoch,round,error,cost,norm:a\n1,1,2.0,3.0,\n1,2,1.0,4.0,5.0\n"


@pytest.mark.parametrize(
    ("name", "cause"), [("a.txt", "must end in .json or .csv"), ("no/a.csv", "not exist")]
)
def test_bad_output_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        writing.check_output_path(tmp_path / name, writing.RESULT_SUFFIXES)


def test_csv_keeps_its_first_columns_and_shows_the_shortage():
    lines = writing.result_csv(without_reduced_costs(by_highs(SHORT, most=True))).splitlines()
    assert lines[0] == "from,to,flow,cost,capacity,index,total,reduced_cost,bottleneck,from_unmet,to_unmet"
    assert lines[3] == "pump,town,4.0,2.0,4.0,0,8.0,,yes,0.0,2.0"


def test_only_json_holds_the_flows_of_a_result_that_is_not_usable(tmp_path, problem):
    result = highs(problem).model_copy(update={"status": "unfinished", "usable": False})
    assert len(writing.result_csv(result).splitlines()) == 1
    writing.write_result(result, tmp_path / "plan.json")
    assert writing.read_result(tmp_path / "plan.json") == result
