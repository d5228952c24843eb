import sys

import pytest

from otnode.errors import InputError
from otnode.formats.plot import require_matplotlib, write_plot
from otnode.formats.reading import read
from otnode.result import TracePoint
from tests.checking.support import SHORT, by_highs
from tests.formats.support import EXAMPLES, highs, save


@pytest.fixture
def problem(tmp_path):
    return read(*save(tmp_path, {"p.json": EXAMPLES["problem.json"].replace("depot", "$x^$ 東京\\u001b")}))


def test_svg_shows_ids_as_text_with_flows_and_convergence(tmp_path, problem):
    trace = tuple(TracePoint(round=n, error=error, cost=1) for n, error in enumerate([1, 0.01, 0], 1))
    write_plot(problem, highs(problem).model_copy(update={"trace": trace}), tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert all(words in picture for words in ("$x^$ 東京\\x1b", "flow at capacity", "Convergence", ">0.01<"))


def test_result_without_flows_or_trace_is_drawn(tmp_path, problem):
    result = highs(problem).model_copy(update={"status": "unbounded", "flows": (), "cycle": ("mill",)})
    write_plot(problem, result, tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"\.\[plot\]"):
        require_matplotlib()


def test_a_shortage_is_drawn_and_an_iterate_is_not(tmp_path):
    result = by_highs(SHORT, most=True)
    write_plot(SHORT, result, tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert all(words in picture for words in ("cost 21, unmet demand 2", "short by 2", "bottleneck", ">7<"))
    write_plot(
        SHORT, result.model_copy(update={"status": "unfinished", "usable": False}), tmp_path / "plan.svg"
    )
    picture = (tmp_path / "plan.svg").read_text(encoding="utf-8")
    assert "no plan to act on" in picture
    assert not any(words in picture for words in ("cost 21", "short by", ">7<", ">flow<"))
