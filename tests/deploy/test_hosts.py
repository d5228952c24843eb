import pytest

from otnode.deploy.hosts import Machine, read_hosts
from otnode.errors import InputError

EXPECTED = {"Zürich": Machine("pi1.local"), "2": Machine("10.0.0.2", 7100), "c": Machine("fd00::3")}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,host\nZürich,pi1.local\n2,10.0.0.2:7100\nc,fd00::3\n", "utf-8"),
        (",id,host,port\n0,Zürich,pi1.local,\n1,2.0,10.0.0.2,7100.0\n2,c,fd00::3,\n", "utf-8"),
        (
            "Our Pis\r\n\r\nHostname;Port;Node\r\nPI1.local;;Zürich\r\n10.0.0.2;7100;2\r\n[fd00::3];;c",
            "utf-8-sig",
        ),
        ("ID\tAddress\nZu\u0308rich \tpi1.local\n# spare\n2\ttcp://10.0.0.2:7100\nc\tfd00::3\n", "utf-16"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "hosts.csv").write_bytes(text.encode(encoding))
    assert read_hosts([str(tmp_path / "hosts.csv")], list(EXPECTED)) == EXPECTED


def test_pairs_can_be_joined_by_commas_or_given_one_by_one():
    given = ["Zürich=pi1.local, 2=10.0.0.2:7100", "c=fd00::3", "x,y=z=[fd00::4]:9"]
    assert read_hosts(given, [*EXPECTED, "x,y=z"]) == EXPECTED | {"x,y=z": Machine("fd00::4", 9)}


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("id,host\npump,pi1", "no machine for 'tank'"),
        ("id,host\npump,pi1\ntnak,pi2", "row 3: the problem has no node 'tnak'; did you mean 'tank'"),
        ("id,host\npump,pi1\npump,pi2", "row 3: node 'pump' already has the host pi1"),
        ("id,host\npump,-oOption", "row 2: '-oOption' is not a host"),
        ("id,host\n,pi1", "row 2: the host 'pi1' has no id"),
        ("id,host\npump,pi one", "is not a host"),
        ("id,host\npump,192.168.1", "is not a host"),
        ("id,host\npump,0.0.0.0", "is not a host"),
        ("id,host\npump,pi1:70000", "not a whole number from 1 to 65535"),
        ("id,host,port\npump,pi1:1,2", "disagree"),
        ("id,host\npump,pi1,7002", "3 cells under 2 headings"),
        ("pump,pi1\ntank,pi2", "start the file with the line id,host"),
    ],
)
def test_a_mistake_is_named_with_its_row(tmp_path, rows, complaint):
    (tmp_path / "hosts.csv").write_text(rows)
    with pytest.raises(InputError, match=complaint):
        read_hosts([str(tmp_path / "hosts.csv")], ["pump", "tank"])
