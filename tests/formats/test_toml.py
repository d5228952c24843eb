import pytest

from otnode.errors import InputError
from otnode.formats.toml import load_toml, read_toml
from otnode.problem import Arc, Model
from tests.formats.support import save

CONFIG = """id = "Zürich"
[solver]
gamma = 0.5
tol = 0.1

[[arcs]]
from = "a"
to = "b"
cost = 1

[[arcs]]
from = "b"
to = "a"
cost = 2
"""


class Solver(Model):
    gamma: float = 0
    tol: float = 0


class Config(Model):
    id: str
    solver: Solver | None = None
    arcs: tuple[Arc, ...] = ()


def test_config_saved_by_notepad_is_read(tmp_path):
    (path,) = save(tmp_path, {"node.toml": CONFIG.replace("\n", "\r\n").encode("utf-16")})
    assert read_toml(path)["id"] == "Zürich"


def test_overrides_merge_into_tables_and_take_the_blame_for_their_own_faults(tmp_path):
    (path,) = save(tmp_path, {"node.toml": CONFIG})
    assert load_toml(path, Config, {"solver": {"gamma": 2}}).solver == Solver(gamma=2, tol=0.1)
    with pytest.raises(InputError, match=r"^solver\.gamma: .*option or variable"):
        load_toml(path, Config, {"solver": {"gamma": "much"}})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gamma", "gama", "line 3: .*did you mean 'gamma'"),
        ("cost = 2", "cots = 2", "line 14: .*did you mean 'cost'"),
        ("cost = 2", "", "line 11: .*'cost' is missing"),
        ("cost = 1", "cost = nan", "line 9: .*finite"),
        ("0.5", "0,5", "line 3: .*decimal point"),
        ('"Zürich"', "\u201cZürich\u201d", "line 1: .*straight quotes"),
        ('"Zürich"', "Zürich", "line 1: .*needs quotes"),
        ("0.5", "[" * 5000, "nest"),
    ],
    ids=range(8),
)
def test_fault_names_the_file_the_line_and_the_cause(tmp_path, old, new, message):
    (path,) = save(tmp_path, {"node.toml": CONFIG.replace(old, new)})
    with pytest.raises(InputError, match=f"node.toml.*{message}"):
        load_toml(path, Config)
