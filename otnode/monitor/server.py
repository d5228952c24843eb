"""The monitor as a whole: the feed, the web server, and the two ways to run them."""

import asyncio
import errno
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import quote

from aiohttp import web

from otnode.daemon.addresses import Endpoint
from otnode.daemon.keys import load_key
from otnode.daemon.reporter import interval_s
from otnode.daemon.service import notify, on_termination, run_loop
from otnode.errors import InputError, RunError
from otnode.monitor.controls import Controls, Launcher
from otnode.monitor.feed import Feed
from otnode.monitor.guard import Guard
from otnode.monitor.observer import Observer
from otnode.monitor.routes import Routes

TOKEN_VARIABLE = "OTNODE_MONITOR_TOKEN"
MAINTAIN_S = 0.3


@dataclass(frozen=True)
class Options:
    listen: str = "tcp://127.0.0.1:0"
    http: str = "127.0.0.1:0"
    any_port: bool = False
    """Take a free port if that of `http` is in use."""
    key_file: Path | None = None
    peers_file: Path | None = None
    insecure: bool = False
    control: bool = False
    operator_key_file: Path | None = None
    allow_hosts: Sequence[str] = ()
    period_names: Mapping[int, str] = field(default_factory=dict)
    """Daemons know periods only by their numbers."""
    token: str = field(default_factory=lambda: os.environ.get(TOKEN_VARIABLE, "").strip(), repr=False)


class Monitor:
    """Runs while the `async with` block does."""

    def __init__(self, options: Options, launcher: Launcher | None = None) -> None:
        if options.control and options.key_file and not options.operator_key_file:
            raise InputError("with keys in use, --control needs --operator-key-file")
        if options.control and options.operator_key_file:
            if not options.peers_file:
                raise InputError("--operator-key-file needs --peers-file, which has the nodes' public keys")
            load_key(options.operator_key_file)
        if not (options.token.isascii() and options.token.isprintable()):
            raise InputError(f"{TOKEN_VARIABLE} must be printable ASCII")
        self._options, self._launcher = options, launcher
        self._http = _http_endpoint(options.http)
        self.token = options.token or secrets.token_urlsafe(16)
        self.observer = Observer(options.period_names)
        self.address = self.url = ""

    async def __aenter__(self) -> Self:
        options = self._options
        async with AsyncExitStack() as resources:
            feed = Feed(
                self.observer,
                options.listen,
                key_file=options.key_file,
                peers_file=options.peers_file,
                insecure=options.insecure,
            )
            resources.callback(feed.close)
            if self._launcher:
                feed.on_leave = self._launcher.note_leave
            controls = Controls(self.observer.nodes, feed, options.operator_key_file, self._launcher)
            routes = Routes(self.observer, controls if options.control else None)
            app = routes.application(Guard(self.token, [self._http.host, *options.allow_hosts]))
            listener = resources.enter_context(_bind(self._http, options.any_port))
            runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0, handler_cancellation=True)
            await runner.setup()
            resources.push_async_callback(runner.cleanup)
            resources.callback(routes.stream.close)
            await web.SockSite(runner, listener).start()
            resources.callback(asyncio.create_task(self._maintain(feed)).cancel)
            self.address, self.url = feed.address, _url(self._http, listener.getsockname()[1])
            self._resources = resources.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._resources.aclose()

    def announcement(self) -> list[str]:
        """Lines for whoever started it. A token of their own choosing stays out of the log."""
        shown = self._options.control and not self._options.token
        lines = [f"Monitor: {self.url}{f'#token={quote(self.token)}' if shown else ''}"]
        if not self._http.is_loopback:
            lines.append(
                f"Anyone who can reach {self._options.http} can read the page, which is not encrypted."
            )
        return lines

    async def _maintain(self, feed: Feed) -> None:
        loop, observer = asyncio.get_running_loop(), self.observer
        while True:
            feed.tend()
            # The log and the timeline go on while nobody watches. Each snapshot is a review too.
            if loop.time() - observer.reviewed_at >= interval_s(len(observer.nodes.latest), solving=False):
                observer.review(loop.time())
            await asyncio.sleep(MAINTAIN_S)


async def serve(monitor: Monitor, on_ready: Callable[[], None]) -> None:
    """Run until a signal says to stop."""
    stopping = asyncio.Event()
    on_termination(stopping.set)
    async with monitor:
        on_ready()
        notify("READY=1")
        await stopping.wait()


@contextmanager
def in_background(monitor: Monitor) -> Iterator[Monitor]:
    """Run on a thread of its own, beside a program that blocks."""
    started: Future[None] = Future()
    stopping: Future[None] = Future()

    async def main() -> None:
        try:
            await monitor.__aenter__()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await asyncio.wrap_future(stopping)
        await monitor.__aexit__()

    thread = threading.Thread(target=run_loop, args=(main(),), name="monitor", daemon=True)
    thread.start()
    try:
        started.result()
        yield monitor
    finally:
        stopping.set_result(None)
        thread.join()


def _http_endpoint(text: str) -> Endpoint:
    try:
        return Endpoint.parse(text.removeprefix("http://"))
    except InputError:
        raise InputError(f"--http takes HOST:PORT, such as 127.0.0.1:8080, not {text!r}") from None


def _bind(endpoint: Endpoint, any_port: bool) -> socket.socket:
    try:
        family = socket.AF_INET6 if endpoint.is_ipv6 else socket.AF_INET
        # As for a node, `::` takes IPv4 too.
        both = endpoint.host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(endpoint, family=family, dualstack_ipv6=both)
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        if in_use and any_port:
            return _bind(endpoint._replace(port=0), any_port=False)
        cause = "the port is already in use; choose another with --http" if in_use else error.strerror
        raise RunError(f"cannot serve the page on {str(endpoint).removeprefix('tcp://')}: {cause}") from None


def _url(endpoint: Endpoint, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(endpoint.host, endpoint.host)
    return f"http://{str(Endpoint(host, port)).removeprefix('tcp://')}/"
