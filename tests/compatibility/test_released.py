from tests.compatibility.released import version_1 as version_1


def test_version_1_is_what_runs(version_1):
    assert version_1.otnode("--version").stdout == "otnode 1.0.0\n"
