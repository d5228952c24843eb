import subprocess

import pytest

from tests.daemons import Addresses, ByHand


@pytest.fixture
def by_hand(tmp_path):
    daemons = ByHand(tmp_path)
    yield daemons
    daemons.stop()


@pytest.fixture
def addresses():
    free = Addresses()
    yield free
    free.ports.close()


@pytest.fixture
def printed(capsys):
    def lines(show, *arguments):
        show(*arguments)
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line.strip("─")]

    return lines


def pytest_addoption(parser):
    parser.addoption(
        "--in-process", action="store_true", help="skip each test as soon as it starts a process"
    )


@pytest.fixture(scope="session", autouse=True)
def _no_processes_if_asked(request):
    def skip(*arguments, **options):
        pytest.skip("it starts a process")

    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("--in-process"):
            patch.setattr(subprocess.Popen, "_execute_child", skip)
        yield
