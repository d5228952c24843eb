"""The `otnode_cluster` fixture. pytest loads this in every project that has otnode, so it imports little.

A plugin that an old pytest cannot load stops that project's tests, so it uses nothing newer than pytest 6.0:
no stash, no new style of wrapper, and no annotation that is evaluated.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pytest

if TYPE_CHECKING:
    from otnode import Cluster, Problem

SHOWN_LINES = 200
"""The end of a log tells what went wrong, and a long solve on many nodes would bury the failure itself."""
_LOGS: WeakKeyDictionary[pytest.Item, list[Path]] = WeakKeyDictionary()


@pytest.fixture
def otnode_cluster(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., Cluster]]:
    """Call it with a problem or its file, and any options of `otnode.Cluster`, for a running cluster.

    The cluster stops when the test ends. If the test fails, its report shows the daemons' logs.
    """
    import otnode

    logs = _LOGS.setdefault(request.node, [])
    with ExitStack() as clusters:

        def start(problem: Problem | str | PathLike[str], **options: Any) -> Cluster:
            whole = otnode.read(problem) if isinstance(problem, str | PathLike) else problem
            log_file = options.pop("log_file", None) or tmp_path_factory.mktemp("otnode") / "daemons.log"
            cluster = otnode.Cluster(whole, log_file=log_file, **{"log_level": "info", **options})
            logs.append(Path(log_file))
            return clusters.enter_context(cluster)

        yield start


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed:
        logs = dict.fromkeys(_LOGS.get(item, []))
        report.sections += [(f"otnode daemons: {log}", _end_of(log)) for log in logs if log.exists()]


def _end_of(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    earlier = len(lines) - SHOWN_LINES
    return "\n".join([f"({earlier} earlier lines are in the file)"] * (earlier > 0) + lines[-SHOWN_LINES:])
