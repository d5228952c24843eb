import sys
import venv

import pytest

from tests.deploy.lab import Lab, why_no_lab
from tests.deploy.support import DEPENDENCIES, REPOSITORY, run


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, REPOSITORY)
    (built,) = folder.glob("otnode-*.whl")
    return built


@pytest.fixture(scope="session")
def image(wheel, tmp_path_factory):
    """An environment with otnode from the wheel, which borrows the dependencies of the one that we run in."""
    prefix = tmp_path_factory.mktemp("image") / "venv"
    venv.create(prefix, symlinks=True)
    python = prefix / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-index", "--no-deps", wheel)
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(str(DEPENDENCIES))
    run("chmod", "-R", "a+rX", prefix)
    assert run(python, "-c", "import otnode; print(otnode.__file__)", cwd=prefix).stdout.startswith(
        str(prefix)
    )
    return prefix


@pytest.fixture
def lab(request, tmp_path_factory):
    if reason := why_no_lab():
        pytest.skip(reason)
    made = Lab(tmp_path_factory.mktemp("lab"), request.getfixturevalue("image"))
    try:
        made.open()
        yield made
    finally:
        made.close()
