import pytest

from otnode import InputError
from otnode.daemon.addresses import Endpoint
from otnode.daemon.config import load_config

HEAD = 'id = "a"\nlisten = "tcp://127.0.0.1:7001"\n'


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "a.toml"
    path.write_bytes(text.encode(encoding))
    return load_config(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("suply = 2", "line 3: suply: unknown key 'suply'; did you mean 'supply'"),
        ("supply = nan", "line 3: supply: .*finite"),
        ('[solver]\nmethod = "egde"', "line 4: solver.method: should be 'edge', 'consensus' or 'central'"),
        ('[[peers]]\nid = "b"\naddress = "7002"', "line 5: .*not an address"),
        ('[[peers]]\nid = "b"', "line 3: .*needs an 'address'"),
        ('[[peers]]\nid = "b"\naddress = "h:1"\n[[peers]]\nid = "b"\naddress = "h:2"', "line 7: .*same id"),
        ('[[arcs]]\nfrom = "b"\nto = "c"\ncost = 1', "line 3: .*does not touch node 'a'"),
        ('key_file = "a.key"\n[[peers]]\nid = "b"\naddress = "h:1"', "line 4: .*public 'key'"),
        ('operators = ["short"]', "line 3: .*40 characters"),
        ("supply = 1.5\n[solver]\ninteger = true", "line 5: .*not a whole number"),
        ("format = 2\nnovelty = 1", "reads format 1, not 2"),
    ],
)
def test_a_mistake_names_its_line_and_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"a\.toml.*{words}"):
        load(tmp_path, HEAD + text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_like_the_clean_one(tmp_path, encoding):
    text = HEAD.replace('"a"', '"Zürich"') + "supply = 2.5\n"
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, text)


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, HEAD + 'state_dir = "state"').state_dir == tmp_path / "state"


@pytest.mark.parametrize(
    ("typed", "meant", "loopback"),
    [
        ("127.0.0.1:1", "tcp://127.0.0.1:1", True),
        (" TCP://localhost:80/ ", "tcp://localhost:80", True),
        ("[::1]:7", "tcp://[::1]:7", True),
        ("tcp://*:7", "tcp://0.0.0.0:7", False),
        ("127.0.0.1.example:7", "tcp://127.0.0.1.example:7", False),
    ],
)
def test_addresses_as_people_type_them(typed, meant, loopback):
    endpoint = Endpoint.parse(typed)
    assert (str(endpoint), endpoint.is_loopback) == (meant, loopback)
