"""Outside programs that some tests need."""

import os
import shutil
import sys
from pathlib import Path

import pytest


def need(*names):
    """The path of the first of these programs. Without one the test skips, or in CI fails."""
    search = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]
    )
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    reason = f"{names[0]} is not installed"
    if os.environ.get("OTNODE_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)
