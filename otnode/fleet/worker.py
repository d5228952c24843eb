"""A process that hosts one or more of a launcher's nodes. It ends when they do, or when the launcher does."""

import asyncio
import os
import sys
import threading
import time

from otnode.daemon.config import NodeConfig
from otnode.daemon.control import Control
from otnode.daemon.faults import Fault
from otnode.daemon.logs import log_to_stderr
from otnode.daemon.roster import WatchedList
from otnode.daemon.service import on_termination, run_loop
from otnode.daemon.sockets import new_context
from otnode.errors import OtnodeError
from otnode.methods.tracing import Trace
from otnode.problem import Model

READY = "ready"


class Assignment(Model):
    configs: tuple[NodeConfig, ...]
    faults: tuple[Fault, ...]
    traced_nodes: int | None
    """The size of the network, if every round is to be recorded."""
    log_level: str


async def host(assignment: Assignment) -> None:
    context, controls = new_context(), []
    for config, fault in zip(assignment.configs, assignment.faults, strict=True):
        try:
            control = Control(config, WatchedList(None, config), context, faults=True)
        except OtnodeError as error:
            print(f"node {config.id!r}: {error}".replace("\n", " "), flush=True)
            os._exit(1)
        control.inject(fault)
        control.agent.record_trace(
            Trace(assignment.traced_nodes, time.monotonic) if assignment.traced_nodes else None
        )
        controls.append(control)
    stopping = asyncio.Event()
    on_termination(stopping.set)
    print(READY, flush=True)
    await asyncio.gather(*(_tend(control, stopping) for control in controls))
    context.term()


async def _tend(control: Control, stopping: asyncio.Event) -> None:
    await control.shell.until(stopping.is_set)
    if not control.shell.closed:
        await control.say_goodbye()
        control.shell.close()


def _exit_with_launcher() -> None:
    """The pipe closes when the launcher ends, however it ends."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(0)


def main() -> None:
    assignment = Assignment.model_validate_json(sys.stdin.buffer.readline())
    threading.Thread(target=_exit_with_launcher, daemon=True).start()
    log_to_stderr(level=assignment.log_level)
    run_loop(host(assignment))


if __name__ == "__main__":
    main()
