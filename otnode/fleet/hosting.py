"""Which of a local fleet's nodes are running, in which process, and how to talk to each."""

import signal
from collections.abc import Callable, Mapping
from typing import IO

from otnode.daemon.client import Client
from otnode.daemon.config import NodeConfig
from otnode.daemon.faults import Fault
from otnode.daemon.requests import TraceFrom
from otnode.errors import InputError, RunError, did_you_mean
from otnode.fleet.processes import Ports, Worker
from otnode.fleet.worker import Assignment
from otnode.methods.tracing import Trace

START_S = 300.0
ANSWER_S = 60.0
LEAVE_S = 5.0


class Hosting:
    def __init__(self, log_level: str, traced_nodes: int | None, on_wait: Callable[[], None]) -> None:
        self._log_level, self._traced_nodes, self._on_wait = log_level, traced_nodes, on_wait
        self.configs: dict[str, NodeConfig] = {}
        self.ports = Ports()
        self.log: IO[bytes] | None = None
        self._workers: dict[str, Worker] = {}
        self._clients: dict[str, Client] = {}
        self._frozen: set[str] = set()
        self._trace_of_the_gone = Trace(traced_nodes or 0)

    @property
    def running(self) -> list[str]:
        return [node for node in self.configs if node in self._workers and node not in self._frozen]

    def config(self, node: str) -> NodeConfig:
        if node not in self.configs:
            raise InputError(f"unknown node {node!r}{did_you_mean(str(node), self.configs)}")
        return self.configs[node]

    def worker(self, node: str) -> Worker:
        self.config(node)
        if node not in self._workers:
            raise InputError(f"node {node!r} is not running")
        return self._workers[node]

    def client(self, node: str) -> Client:
        self.worker(node)
        if node in self._frozen:
            raise InputError(f"node {node!r} is frozen")
        if node not in self._clients:
            self._clients[node] = Client(self.configs[node].listen, timeout_s=ANSWER_S)
            self._clients[node].on_wait = self._on_wait
        return self._clients[node]

    def deaths(self) -> dict[str, str]:
        """The nodes whose process has ended though it should be running, each with how."""
        ended = {worker: worker.death() for worker in set(self._workers.values())}
        return {node: ended[worker] for node, worker in self._workers.items() if ended[worker]}

    def check(self) -> None:
        for death in self.deaths().values():
            raise RunError(death)

    def start(self, groups: list[Mapping[str, Fault]], start_timeout_s: float) -> None:
        """A process for each group of nodes. Returns once all are listening."""
        self.ports.hand_over()
        waiting, started = {"start_timeout_s": start_timeout_s}, []
        for group in groups:
            assignment = Assignment(
                configs=tuple(self.configs[node].model_copy(update=waiting) for node in group),
                faults=tuple(group.values()),
                traced_nodes=self._traced_nodes,
                log_level=self._log_level,
            )
            started.append(Worker(assignment, self.log))
            self._workers.update(dict.fromkeys(group, started[-1]))
        for worker in started:
            worker.wait_ready(START_S)

    def leave(self, node: str, heirs: list[str]) -> None:
        self._keep_trace(node)
        client = self.client(node)
        # Its process is meant to end now.
        client.on_wait = lambda: None
        client.leave(heirs)
        self.let_go(node, LEAVE_S)

    def crash(self, node: str) -> None:
        """Does nothing to a node that has stopped already."""
        self._keep_trace(node)
        if node in self._workers and self._shares_process(node):
            self.client(node).request(Fault(halt=True))
        self.let_go(node)

    def freeze(self, node: str) -> None:
        if self._shares_process(node):
            raise InputError(f"node {node!r} shares its process, so it cannot be frozen; name it in `apart`")
        self.worker(node).signal(signal.SIGSTOP)
        self._frozen.add(node)

    def thaw(self, node: str) -> None:
        self.worker(node).signal(signal.SIGCONT)
        self._frozen.discard(node)

    def let_go(self, node: str, grace_s: float = 0.0) -> None:
        """Count a node as stopped. A process that held no other is killed after `grace_s`."""
        worker = self._workers.pop(node, None)
        self._frozen.discard(node)
        if client := self._clients.pop(node, None):
            client.close()
        if worker and worker not in self._workers.values():
            worker.reap(grace_s)

    def stop(self) -> None:
        for worker in set(self._workers.values()):
            worker.kill()
        for node in list(self._workers):
            self.let_go(node)
        self.ports.close()

    def trace(self) -> Trace | None:
        if self._traced_nodes is None:
            return None
        whole = Trace(self._traced_nodes)
        whole.merge(self._trace_of_the_gone.points())
        for node in self.running:
            self._fetch_trace(node, whole)
        return whole

    def _keep_trace(self, node: str) -> None:
        if self._traced_nodes and node in self.running:
            self._fetch_trace(node, self._trace_of_the_gone)

    def _fetch_trace(self, node: str, into: Trace) -> None:
        start = 0
        while page := self.client(node).request(TraceFrom(start=start)).trace:
            into.merge(page)
            start += len(page)

    def _shares_process(self, node: str) -> bool:
        return list(self._workers.values()).count(self.worker(node)) > 1
