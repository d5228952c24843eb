"""One `otnode node` process for each node, as a user would start them, and timed by their own logs."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path
from subprocess import Popen
from typing import Any, NamedTuple

import tomli_w

from benchmarks.measuring import wait_until
from benchmarks.rigs.processes import python
from otnode import Client, Problem, Result
from otnode.fleet.processes import Ports
from otnode.fleet.split import local_configs
from otnode.methods.settings import Settings


class FirstPlan(NamedTuple):
    start_up_s: float
    """From the launch until the last link is up."""
    solving_s: float
    """From then until the last node has its plan: the election, the rounds and the agreement to stop."""
    result: Result


class Daemons:
    def __init__(self, folder: Path, addresses: dict[str, str]) -> None:
        self.processes: dict[Path, Popen[str]] = {}
        """By log file."""
        self.folder, self._addresses, self._launched_at = folder, addresses, time.time()

    def first_plan(self) -> FirstPlan:
        # Reading files, unlike asking for the status, does not disturb the solve.
        wait_until(lambda: all(self._times(log, "settled") for log in self.processes), "a plan", 0.2, 300)
        linked_at = max(max(self._times(log, "link")) for log in self.processes)
        settled_at = max(max(self._times(log, "settled")) for log in self.processes)
        with Client(next(iter(self._addresses.values()))) as client:
            result = client.status(wait=True, timeout_s=60)
        epochs = max(len(self._times(log, "settled")) for log in self.processes)
        if result.status != "optimal" or len(result.nodes) != len(self.processes) or epochs > 1:
            raise RuntimeError(f"the daemons did not reach the optimum in one epoch: {result.message}")
        return FirstPlan(linked_at - self._launched_at, settled_at - linked_at, result)

    def replanning_s(self, node: str, supply: float) -> float:
        """From asking for the change until the last node has its next plan."""
        before = {log: len(self._times(log, "settled")) for log in self.processes}
        with Client(self._addresses[node]) as client:
            client.status(wait=True, timeout_s=60)
            asked_at = time.time()
            client.set_supply(supply)
        wait_until(lambda: all(self._times(log, "settled")[n:] for log, n in before.items()), "a plan", 0.5)
        return max(self._times(log, "settled")[n] for log, n in before.items()) - asked_at

    def _times(self, log: Path, event: str) -> list[float]:
        text = log.read_text()
        if self.processes[log].poll() is not None:
            raise RuntimeError(f"a daemon ended: {text[-500:]}")
        # The last piece is empty, or a line that is still being written.
        entries = map(json.loads, text.split("\n")[:-1])
        return [datetime.fromisoformat(e["time"]).timestamp() for e in entries if e.get("event") == event]


@contextmanager
def daemons(
    problem: Problem, via: Callable[[str], str] = lambda address: address, **solver: Any
) -> Iterator[Daemons]:
    """Given where a node listens, `via` says where its neighbours should dial."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="otnode-")))
        ports = stack.enter_context(closing(Ports()))
        addresses = {node.id: ports.take() for node in problem.nodes}
        dialled = {node: via(address) for node, address in addresses.items()}
        configs = local_configs(
            problem, Settings(gamma=problem.gamma, **solver), dialled, start_timeout_s=300
        )
        ports.hand_over()
        fleet = Daemons(folder, addresses)
        for number, (node, config) in enumerate(configs.items()):
            path, log = folder / f"{number}.toml", folder / f"{number}.log"
            fields = config.model_dump(mode="json", exclude_none=True) | {"listen": addresses[node]}
            path.write_text(tomli_w.dumps(fields))
            command = ["-m", "otnode", "node", "--config", path, "--log-format=json", "--log-level=debug"]
            with log.open("w") as file:
                fleet.processes[log] = stack.enter_context(python(*command, stderr=file))
        yield fleet
