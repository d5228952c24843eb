import gzip
import subprocess
import sys

import pytest

from otnode.errors import InputError, InputWarning
from otnode.formats import text
from otnode.formats.text import printable, read_text
from tests.formats.support import save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_read_however_it_was_saved(tmp_path, encoding, newline):
    content = "id,supply\nZürich,1\n東京,-1\n"
    assert read_text(*save(tmp_path, {"f": content.replace("\n", newline).encode(encoding)})) == content


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Zürich Besançon Málaga São Tromsø"),
        ("cp1252", "Köln"),
        ("cp1250", "Łódź Wrocław Białystok Gdańsk Częstochowa"),
        ("cp1251", "Москва Казань Новосибирск Самара"),
        ("cp1253", "Αθήνα Θεσσαλονίκη Πάτρα Ηράκλειο"),
        ("cp932", "東京 大阪 さいたま 名古屋 つくば"),
    ],
)
def test_code_page_is_detected_and_mentioned(tmp_path, encoding, names):
    content = "id,supply\n" + "".join(f"{name},1\n" for name in names.split())
    (path,) = save(tmp_path, {"f": content.encode(encoding)})
    with pytest.warns(InputWarning, match="--encoding"):
        assert read_text(path) == content
    assert read_text(path, encoding) == content


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (gzip.compress(b"abc" * 99)[:-9], None, "damaged or cut short"),
        (gzip.compress(b"0" * 2000), None, "larger than the limit .* once unpacked"),
        (b"0" * 2000, None, "larger than the limit"),
        (b"\x89PNG\0\0\0\0", None, "not a text file"),
        ("Zürich Köln\n".encode() + b"Gen\xe8ve", None, "line 2: this is not utf-8"),
        ("Zürich".encode() + b"\xff", None, "line 1: this is not utf-8"),
        (b"a", "klingon", "unknown encoding"),
    ],
    ids=range(7),
)
def test_unreadable_file_is_refused_with_the_cause(tmp_path, monkeypatch, data, encoding, cause):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        read_text(*save(tmp_path, {"f": data}), encoding)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot be read: no such file"):
        read_text(tmp_path / "absent")


def test_printable_spells_out_controls_and_keeps_other_scripts():
    assert printable("\x1b[31m東京\n\u202e") == "\\x1b[31m東京\\n\\u202e"


def test_heavy_libraries_are_imported_only_when_needed():
    code = "import sys; from otnode.formats import arrays, plot, reading, toml, writing; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"charset_normalizer", "matplotlib", "networkx", "openpyxl", "pandas"} & set(loaded.split())
