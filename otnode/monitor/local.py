"""A fleet on this machine with a monitor beside it, as `otnode run --monitor` has."""

import queue
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Self

from otnode.errors import OtnodeError
from otnode.fleet.cluster import Cluster
from otnode.fleet.hosting import LEAVE_S
from otnode.methods.messages import Progress
from otnode.monitor.controls import JoinOrder, LauncherOrder, LinkOrder, SlowOrder
from otnode.monitor.server import Monitor, Options, in_background
from otnode.problem import Problem
from otnode.result import Result

DEFAULT_HTTP = "127.0.0.1:8080"


def peer_timeout_s(nodes: int) -> float:
    """Short, so that a crash shows soon, but long enough for many nodes that share a few processors."""
    return max(2.0, nodes / 20)


class _Disturbed(Exception):
    """The fleet must be seen to before the wait goes on."""


class MonitoredCluster(Cluster):
    """A cluster whose nodes others may add, crash or send away, and whose links they may break.

    A cluster belongs to one thread. The monitor's thread leaves jobs for it, which `wait` and `tend` do.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        http: str | None = None,
        announce: Callable[[str], None] = lambda line: None,
        period_names: Mapping[int, str] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(problem, **{"peer_timeout_s": peer_timeout_s(len(problem.nodes)), **options})
        names = period_names or dict(enumerate(problem.labels, problem.start))
        self.monitor = Monitor(
            Options(http=http or DEFAULT_HTTP, any_port=not http, control=True, period_names=names), self
        )
        self._announce = announce
        self._jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._waiting = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(in_background(self.monitor))
            self._common["monitor"] = self.monitor.address
            for line in self.monitor.announcement():
                self._announce(line)
            super().__enter__()
            self._cleanup.push(stack.pop_all())
        return self

    def submit(self, order: LauncherOrder) -> Future[None]:
        done: Future[None] = Future()
        self._jobs.put(partial(self._obey, order, done))
        return done

    def note_leave(self, node: str) -> None:
        self._jobs.put(partial(self._hosting.let_go, node, LEAVE_S))

    def _check(self) -> None:
        if not self._waiting:
            super()._check()
        elif not self._jobs.empty() or self._hosting.deaths():
            raise _Disturbed

    def wait(
        self, timeout_s: float | None = None, on_progress: Callable[[int, Progress], None] | None = None
    ) -> Result:
        while True:
            self.tend()
            self._waiting = True
            try:
                return super().wait(timeout_s, on_progress)
            except _Disturbed:
                continue
            finally:
                self._waiting = False

    def tend(self, patience_s: float = 0.0) -> None:
        """Do the jobs in hand, after waiting a while for the first."""
        with suppress(queue.Empty):
            while True:
                self._release_dead()
                job = self._jobs.get(timeout=patience_s)
                self._release_dead()
                job()
                patience_s = 0.0

    def _release_dead(self) -> None:
        """A process that someone else ended is a leave or a crash like any other."""
        for node in self._hosting.deaths():
            self._hosting.let_go(node)

    def _obey(self, order: LauncherOrder, done: Future[None]) -> None:
        if not done.set_running_or_notify_cancel():
            return
        try:
            self._carry_out(order)
        except OtnodeError as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    def _carry_out(self, order: LauncherOrder) -> None:
        if isinstance(order, JoinOrder):
            self.join(order.node, order.arcs, supply=order.supply, takes_from=order.takes_from)
        elif isinstance(order, SlowOrder):
            self.impair(order.node, order.to, delay_s=order.delay_s)
        elif isinstance(order, LinkOrder):
            (self.cut if order.action == "cut" else self.heal)(order.node, order.to)
        else:
            (self.crash if order.action == "crash" else self.restart)(order.node)
