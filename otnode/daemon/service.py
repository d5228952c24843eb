"""A node as a process: limits, signals, health checks, and systemd's notify protocol."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
from collections.abc import Callable

from otnode.daemon.embedding import run_loop as run_loop
from otnode.daemon.health import answering_checks
from otnode.daemon.node import Node


def allow_many_files() -> None:
    """Each link costs a few descriptors, and the usual soft limit is 1,024 or 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        # macOS calls its hard limit infinite, and refuses anything over a limit of its own.
        for wanted in (2**20, 65_536, 10_240):
            with contextlib.suppress(ValueError, OSError):
                wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
                return


def on_termination(stop: Callable[[], object]) -> None:
    if sys.platform != "win32":
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)


async def serve(node: Node) -> None:
    """Run until an operator or a signal tells the node to leave."""
    stopping = asyncio.Event()
    on_termination(stopping.set)
    async with answering_checks(), node:
        # Neither readiness nor the watchdog waits on a neighbour, or one dead node would restart them all.
        notify("READY=1")
        tasks = [asyncio.create_task(job) for job in (stopping.wait(), node.wait_closed(), _feed_watchdog())]
        await asyncio.wait(tasks[:2], return_when=asyncio.FIRST_COMPLETED)
        notify("STOPPING=1")
        for task in tasks:
            task.cancel()


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def _feed_watchdog() -> None:
    interval, owner = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    while interval.isdigit() and int(interval) and owner in (None, str(os.getpid())):
        notify("WATCHDOG=1")
        await asyncio.sleep(int(interval) / 2e6)
