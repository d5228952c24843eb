import json

import pytest
from typer.testing import CliRunner

import otnode
from otnode.cli.app import app
from tests.formats.support import save
from tests.model_oracle import best
from tests.random_models import random_model


def convert(*words):
    return CliRunner().invoke(app, ["convert", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("seed", range(12))
def test_what_is_written_reads_back_as_the_same_problem(tmp_path, seed, suffix):
    features = None if suffix == "json" else ("efficiency", "devices", "storage", *["periods"] * (seed % 2))
    document = random_model(seed, features)
    # Tables have no place for a fleet's own numbering of the periods.
    for holder in (document, *document["nodes"]) if features else ():
        holder.pop("start", None)
    (path,) = save(tmp_path, {"given.json": json.dumps(document)})
    convert(path, "--output", written := tmp_path / f"written.{suffix}")
    if suffix == "json":
        assert otnode.read(written) == otnode.read(path)
    else:
        assert best(otnode.read(written)).objective == pytest.approx(best(otnode.read(path)).objective)


def test_gains_are_written_as_they_were_given(tmp_path):
    done = convert(
        *save(tmp_path, {"jobs.csv": ",Wash\nAna,7\n"}), "--assignment", "--maximize", "-o", "-.csv"
    )
    assert done.stdout == "Arcs\nfrom,to,cost,capacity\nAna,Wash,7,\n\nNodes\nnode,supply\nAna,1\nWash,-1\n"
    assert "solve it with --assignment --maximize" in done.stderr


def test_nothing_is_lost_or_overwritten(tmp_path):
    (path,) = save(tmp_path, {"given.json": json.dumps(random_model(1, ("curve",)))})
    with pytest.raises(otnode.InputError, match=r"'curve'; write it as \.json"):
        convert(path, "-o", tmp_path / "tables.csv")
    with pytest.raises(otnode.InputError, match="named twice"):
        convert(path, "-o", path)
    assert list(tmp_path.iterdir()) == [path]
